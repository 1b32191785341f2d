"""The result of a build."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from ..core.inputs.axes import describe
from ..core.inputs.image_data import ImageLike
from ..core.settings import Settings
from ..core.tree.hierarchy import Hierarchy
from ..io.archive import Saved
from ..io.atomic import PathLike
from .doubts import least_certain
from .edits import Edits
from .filters import Filters, FiltersLike
from .model import Model, public_model
from .records import save_regions
from .regions import Regions
from .sources import channels_of, restored_pixels

if TYPE_CHECKING:
    import pandas as pd

_Result = TypeVar("_Result")


class ScaleSet:
    """Every optimal cut of one image. Made by `build` or `load`.

    Attributes
    ----------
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

    def __init__(self, regions: Regions) -> None:
        self._regions = regions
        self.metadata: dict[str, Any] = {}

    @property
    def settings(self) -> Settings:
        return self._regions.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._regions.settings = settings

    @property
    def first_lambda(self) -> float:
        """The λ of ``cut()``."""
        return self._regions.ground.first_lambda

    @first_lambda.setter
    def first_lambda(self, lam: float) -> None:
        self._regions.set_ground(replace(self._regions.ground, first_lambda=self.lambda_for(lam)))

    @property
    def sensitivity(self) -> float | None:
        """From 0 to 1: higher admits fainter objects, and lower drops doubtful ones.

        Setting it needs no rebuild and keeps the edits. None if there are no candidate objects to
        pick from, which only the nuclei preset and the objects relief find.
        """
        return self._regions.sensitivity

    @sensitivity.setter
    def sensitivity(self, sensitivity: float) -> None:
        self._regions.set_sensitivity(sensitivity)

    @property
    def model(self) -> Model | None:
        """The taught model that found the objects, if there is one."""
        return public_model(self._regions.lesson.model)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on how the image was taken, such as that padding was left outside."""
        return self._regions.notes

    @property
    def channel_names(self) -> tuple[str, ...] | None:
        return self._regions.sources.channel_names

    @property
    def spacing(self) -> tuple[float, ...]:
        """The size of a pixel along each axis. Setting it corrects every measurement.

        The regions and their λ stay as they were built.
        """
        return self._regions.sources.spacing

    @spacing.setter
    def spacing(self, spacing: Sequence[float]) -> None:
        blank = np.broadcast_to(False, (1, *self.shape))
        checked = describe(blank, 0, spacing).spacing
        if checked != self.spacing:
            self._regions.set_sources(replace(self._regions.sources, spacing=checked))

    @property
    def unit(self) -> str | None:
        """The unit of `spacing`. Setting it names the unit, and converts nothing."""
        return self._regions.sources.unit

    @unit.setter
    def unit(self, unit: str | None) -> None:
        if (name := None if unit is None else str(unit)) != self.unit:
            self._regions.set_sources(replace(self._regions.sources, unit=name))

    @property
    def filters(self) -> Filters:
        """The range that an object's measurements must lie in for it to be kept, by column.

        Set them all at once, as in ``{"size": (50, None), "on_border": False}``. Both ends count
        as inside, and None leaves one open. Other objects get label 0 in every cut, and no row in
        any table, until the filter is widened or removed.
        """
        return MappingProxyType(self._regions.filters)

    @filters.setter
    def filters(self, filters: FiltersLike | None) -> None:
        self._regions.set_filters(filters)

    def measure_image(
        self, name: str, image: ImageLike | PathLike | None, channel_axis: int | None = None
    ) -> None:
        """Also measure another image of the same shape, in the columns ``mean_<name>`` and so on.

        It is saved with the result. None in place of the image takes it away again.
        """
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"The image needs a name for its columns, not {name!r}.")
        channels = None if image is None else channels_of(image, channel_axis, self.shape)
        self._regions.set_image(name, channels)

    def restore_image(self, image: ImageLike | PathLike, channel_axis: int | None = None) -> None:
        """Give a result from a file of version 1 the image that it was built from.

        It can then be painted, taught and measured in full. Another image is refused.
        """
        regions = self._regions
        regions.require_memory("restore_image")
        channels = channels_of(image, channel_axis, self.shape)
        pixels = restored_pixels(regions.ground, regions.sources, channels)
        regions.set_sources(replace(regions.sources, pixels=regions.pixels or pixels))

    @property
    def _hierarchy(self) -> Hierarchy:
        return self._regions.hierarchy

    @property
    def initial(self) -> Any:
        """The leaves, numbered from 1 with 0 outside; read-only."""
        return self._regions.ground.leaves

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's spatial shape."""
        return self._regions.sources.shape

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
        sensitivity: float | None = None,
    ) -> Any:
        """The optimal cut as int32 labels, at a scale given in at most one way.

        Label 0 is outside, background, or dropped by `filters`. A region keeps its label at every
        scale at which it exists, and a merged one takes that of its largest part, so labels are
        not consecutive.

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
        sensitivity : float
            Another `sensitivity`, for this call alone.
        """
        shown = at_sensitivity(self, sensitivity)
        lam = shown.lambda_for(lam, x=x, n_regions=n_regions, relative=relative)
        return regions_of(shown).painted(regions_of(shown).lookup(lam, edited))

    @cached_property
    def edits(self) -> Edits:
        """Local corrections, with undo. Only calls with ``edited=True`` apply them."""
        return Edits(self._regions)

    def features(
        self,
        lam: float | None = None,
        *,
        edited: bool = False,
        sensitivity: float | None = None,
        **scale: Any,
    ) -> "pd.DataFrame":
        """One row for each region of the `cut` with the same arguments.

        The columns are those of `measure`, and the λ at which the region ``appears`` and
        ``vanishes``. Objects that a model found have a ``confidence``. With `edited`, a column
        ``edit`` says which regions are pinned.
        """
        import pandas as pd

        regions = regions_of(shown := at_sensitivity(self, sensitivity))
        columns = regions.columns(shown.lambda_for(lam, **scale), edited, regions.column_names())
        return pd.DataFrame(columns).assign(unit=regions.unit_name)

    def least_certain(self, count: int = 10, lam: float | None = None) -> "pd.DataFrame":
        """The `count` uncorrected objects of lowest confidence, the lowest first.

        The columns are ``label``, ``confidence``, and a ``point`` inside the object.
        """
        import pandas as pd

        return pd.DataFrame(least_certain(self._regions, self.lambda_for(lam), count))

    def mean_image(self, lam: float | None = None, *, edited: bool = False, **scale: Any) -> Any:
        """The image with each region of the `cut` in its mean colour, and 0 outside.

        Several channels come last.
        """
        regions = regions_of(shown := at_sensitivity(self, scale.pop("sensitivity", None)))
        colours = regions.mean_table(regions.lookup(shown.lambda_for(lam, **scale), edited))
        planes = [regions.painted(np.ascontiguousarray(channel)) for channel in colours.T]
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
        """Write a .scaleset file, with the pixels, `edits`, `filters` and `metadata`.

        An old file is whole or replaced.
        """
        save_regions(path, Saved(self.settings, self.metadata), [self._regions])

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


def at_sensitivity(result: _Result, sensitivity: float | None) -> _Result:
    """A copy of a `ScaleSet` or `FrameSet` with this sensitivity; for None, the result itself."""
    if sensitivity is None:
        return result
    twin: Any = copy.copy(result)
    twin.sensitivity = sensitivity
    return twin


def common_unit(result: ScaleSet) -> float:
    """The λ that stands for the same scale in other images built with these settings.

    With the boundary energy D / C grows with the image's size, so the first cut serves.
    """
    return result.first_lambda if result.settings.energy == "boundary" else result.lambda_unit
