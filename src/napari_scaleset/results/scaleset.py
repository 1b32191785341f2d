"""The result of a build."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..core.settings import Settings
from ..core.tree.hierarchy import Hierarchy
from ..io.archive import Part, Saved, write_archive
from ..io.atomic import PathLike
from .edits import Edits
from .regions import Regions

if TYPE_CHECKING:
    import pandas as pd


class ScaleSet:
    """Every optimal cut of one image. Made by `build` or `load`.

    Attributes
    ----------
    spacing : tuple of float
    unit : str or None
        The unit of `spacing`.
    settings : Settings
    first_lambda : float
        The λ of ``cut()``.
    metadata : dict
        Saved with the result, as JSON. A bound layer keeps its λ here as "lam".

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> s = nss.build(coins())
    >>> s.n_regions(s.lambda_max)
    1
    """

    def __init__(
        self, regions: Regions, spacing: Sequence[float], settings: Settings, first_lambda: float
    ) -> None:
        self._regions = regions
        self.settings = settings
        self.first_lambda = first_lambda
        self.spacing = tuple(spacing)
        self.unit: str | None = None
        self.metadata: dict[str, Any] = {}

    @property
    def _hierarchy(self) -> Hierarchy:
        return self._regions.hierarchy

    @property
    def initial(self) -> Any:
        """The leaves, numbered from 1 with 0 outside; read-only."""
        return self._regions.leaves

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's spatial shape."""
        return self.initial.shape

    @property
    def parents(self) -> np.ndarray:
        """Each node's parent in the cleaned tree, read-only. A root is its own parent.

        Node i is leaf i + 1 of `initial` for i < `n_leaves`; the others follow by rising scale.
        """
        return self._hierarchy.parents

    @property
    def scales(self) -> np.ndarray:
        """Each node's scale of appearance λ⁺, read-only."""
        return self._hierarchy.scales

    @property
    def breakpoints(self) -> np.ndarray:
        """The λ at which each distinct cut begins, rising from 0."""
        return self._hierarchy.breakpoints

    @property
    def n_leaves(self) -> int:
        return self._hierarchy.n_leaves

    @property
    def lambda_max(self) -> float:
        """The λ from which each connected piece of the image is one region."""
        return self._hierarchy.lambda_max

    @property
    def lambda_unit(self) -> float:
        """D(image) / C(image): the λ of ``relative=1``."""
        return self._hierarchy.lambda_unit

    @property
    def searches_cut_short(self) -> int:
        """How many searches of `sm` or `sm5` reached ``search_budget``."""
        return self._hierarchy.searches_cut_short

    def energy(self, lam: Any) -> Any:
        """The energy of the optimal cut at `lam`, a number or an array."""
        return self._hierarchy.energy(lam)

    def n_regions(self, lam: Any) -> Any:
        """The number of regions in the optimal cut at `lam`, a number or an array."""
        return self._hierarchy.n_regions(lam)

    def lambda_for(
        self,
        lam: float | None = None,
        *,
        x: float | None = None,
        n_regions: int | None = None,
        relative: float | None = None,
    ) -> float:
        """The λ at which `cut` cuts when given the same arguments."""
        return self._hierarchy.resolve(
            lam, x=x, n_regions=n_regions, relative=relative, default=self.first_lambda
        )

    def cut(
        self,
        lam: float | None = None,
        *,
        x: float | None = None,
        n_regions: int | None = None,
        relative: float | None = None,
        edited: bool = False,
    ) -> Any:
        """The optimal cut as int32 labels, at a scale given in at most one way.

        Label 0 is outside. A region keeps its label at every scale at which it exists, and a
        merged one takes that of its largest part, so labels are not consecutive.

        Parameters
        ----------
        lam : float
            λ itself.
        x : float
            λ as a fraction of `lambda_max`.
        n_regions : int
            The optimal cut whose count is nearest this.
        relative : float
            λ as a multiple of `lambda_unit`, which carries over between images.
        edited : bool
            Whether to apply `edits`.
        """
        lam = self.lambda_for(lam, x=x, n_regions=n_regions, relative=relative)
        return self._regions.painted(self._regions.lookup(lam, edited))

    @cached_property
    def edits(self) -> Edits:
        """Local corrections, with undo. Only calls with ``edited=True`` apply them."""
        return Edits(self._regions)

    def features(
        self, lam: float | None = None, *, edited: bool = False, **scale: Any
    ) -> "pd.DataFrame":
        """One row for each region of the `cut` with the same arguments.

        The columns are ``label``; ``size`` and ``perimeter`` in the units of `spacing`, the
        latter as the area of the region's pixel faces; ``mean``, or ``mean_0`` and so on for
        several channels; and the λ at which it ``appears`` and ``vanishes``. With `edited`, a
        column ``edit`` says which regions are pinned.
        """
        import pandas as pd

        return pd.DataFrame(self._regions.columns(self.lambda_for(lam, **scale), edited))

    def mean_image(self, lam: float | None = None, *, edited: bool = False, **scale: Any) -> Any:
        """The image with each region of the `cut` in its mean colour, and 0 outside.

        Several channels come last.
        """
        colours = self._regions.mean_table(
            self._regions.lookup(self.lambda_for(lam, **scale), edited)
        )
        planes = [self._regions.painted(np.ascontiguousarray(channel)) for channel in colours.T]
        return planes[0] if len(planes) == 1 else np.stack(planes, axis=-1)

    def saliency(self) -> Any:
        """An image of the contours, each at the λ at which it vanishes.

        A face is drawn on its first pixel. Contours with the outside never vanish and are left out.
        """
        return self._regions.saliency()

    def stable_scales(self, count: int = 5) -> np.ndarray:
        """A λ inside each of the `count` cuts that last longest in log λ, the longest first.

        The finest and coarsest cuts last for ever and do not count.
        """
        return self._hierarchy.stable_scales(count)

    def tree_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Parents and altitudes for ``higra.Tree``. A forest gets a root of infinite altitude."""
        parents, scales = self.parents.astype(np.int64), self.scales.copy()
        roots = parents == np.arange(len(parents))
        if roots.sum() == 1:
            return parents, scales
        parents[roots] = len(parents)
        return np.append(parents, len(parents)), np.append(scales, np.inf)

    def save(self, path: PathLike) -> None:
        """Write a .scaleset file, with `edits` and `metadata`. An old file is whole or replaced."""
        write_archive(path, Saved(self.settings, self.metadata, [part_of(self)]))

    def __copy__(self) -> Self:
        """A result with its own edits and metadata, which shares the large arrays."""
        twin = object.__new__(type(self))
        own = {"_regions": self._regions.detached(), "metadata": copy.deepcopy(self.metadata)}
        vars(twin).update(vars(self) | own)
        vars(twin).pop("edits", None)
        return twin

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of shape {self.shape}: {self.n_leaves} leaves, "
            f"{self.settings.heuristic}, {self.settings.energy}, lambda_max {self.lambda_max:.4g}>"
        )


def regions_of(result: ScaleSet) -> Regions:
    """The package's own way into a result."""
    return result._regions


def part_of(result: ScaleSet) -> Part:
    """What a file keeps of one image or frame."""
    regions = regions_of(result)
    leaves = regions.leaves if isinstance(regions.leaves, np.ndarray) else None
    about = result.spacing, result.unit, result.first_lambda
    return Part(regions.hierarchy, leaves, *regions.facts, *about, regions.pins.done)


def common_unit(result: ScaleSet) -> float:
    """The λ that stands for the same scale in other images built with these settings.

    With the boundary energy D / C grows with the image's size, so the first cut serves.
    """
    return result.first_lambda if result.settings.energy == "boundary" else result.lambda_unit
