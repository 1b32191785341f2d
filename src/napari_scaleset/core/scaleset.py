"""The result of a build."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .hierarchy import Hierarchy, frozen
from .pixels.paint import paint
from .settings import Settings


class Cuts:
    """What every result with one hierarchy answers without touching pixels."""

    def __init__(self, hierarchy: Hierarchy, settings: Settings, first_lambda: float) -> None:
        self._hierarchy = hierarchy
        self.settings = settings
        self.first_lambda = first_lambda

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


class ScaleSet(Cuts):
    """Every optimal cut of one image. Made by `build` or `load`.

    Attributes
    ----------
    initial : ndarray
        The leaves, numbered from 1 with 0 outside; read-only.
    spacing : tuple of float
    settings : Settings
    first_lambda : float
        The λ of ``cut()``.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        *,
        initial: np.ndarray,
        leaf_mean: np.ndarray,
        contour_labels: np.ndarray,
        contour_area: np.ndarray,
        spacing: Sequence[float],
        settings: Settings,
        first_lambda: float,
    ) -> None:
        super().__init__(hierarchy, settings, first_lambda)
        self.initial = frozen(initial)
        self.spacing = tuple(spacing)
        self._leaf_mean = frozen(leaf_mean)  # (leaves, channels)
        self._contour_labels = frozen(contour_labels)  # (contours, 2) leaf labels; 0 is outside
        self._contour_area = frozen(contour_area)

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's spatial shape."""
        return self.initial.shape

    def cut(
        self,
        lam: float | None = None,
        *,
        x: float | None = None,
        n_regions: int | None = None,
        relative: float | None = None,
    ) -> np.ndarray:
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
        """
        lam = self.lambda_for(lam, x=x, n_regions=n_regions, relative=relative)
        return paint(self._hierarchy.lookup(lam), self.initial)

    def __repr__(self) -> str:
        return (
            f"<ScaleSet of shape {self.shape}: {self.n_leaves} leaves, "
            f"{self.settings.heuristic}, {self.settings.energy}, lambda_max {self.lambda_max:.4g}>"
        )
