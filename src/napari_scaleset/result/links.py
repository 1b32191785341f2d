"""The other objects that a frame is linked to: its seeds, its nuclei or its children."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..measurements.pixels import Pixels
from ..runtime.lazy import lazy
from ..runtime.messages import word
from .recipe import Recipe, make_recipe

if TYPE_CHECKING:
    from .frame import FrameState

SEEDS = ""  # the name of the link to a frame's seeds, which no related objects can have
STALE = word(
    "The seeds have changed since these objects were grown from them, so the result is stale. ",
    ("Call follow_seeds() to grow them again.", 'Press "Grow again".'),
)


class Objects:
    """The objects of a label image, or those that a result showed when it was saved."""

    def __init__(
        self,
        labels: np.ndarray,
        recipe: Recipe | None = None,
        totals: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.labels = labels
        self.recipe = recipe  # None for plain labels, and for a result of another image
        self.totals = totals  # a result's own sums, by rising label
        self.summed = None if totals is None else list(totals)


class ShownObjects(Objects):
    """The objects that a frame of a result shows, worked out when they are first asked for.

    `on` has the pixels of the frame that is linked to them. Equal keys mean equal objects.
    """

    def __init__(self, frame: "FrameState", in_film: bool, model: Any, on: Pixels | None) -> None:
        self.frame, self.in_film, self._model, self._on = frame, in_film, model, on
        self.key = frame.built, frame.sources, frame.view, frame.actions, frame.seeds_now
        intensities = frame.sources.intensities
        self.summed = ["size", *(n for n, each in intensities.items() if each.statistic == "sum")]

    @property
    def lam(self) -> float:
        return self.frame.find_shown_lambda(self.in_film)

    @lazy
    def labels(self) -> np.ndarray:
        return np.asarray(self.frame.painted(self.frame.lookup(self.lam, True)))

    @lazy
    def recipe(self) -> Recipe | None:
        same = _are_one_image(self.frame.pixels, self._on)
        return make_recipe(self.frame, self.in_film, self._model, False) if same else None

    @lazy
    def totals(self) -> Mapping[str, np.ndarray]:
        columns = self.frame.columns(self.lam, True, self.summed)
        return {name: columns[name] for name in self.summed or ()}


def _are_one_image(own: Pixels | None, other: Pixels | None) -> bool:
    """Tell whether two frames were built on the same pixels, where both have them."""
    if own is None or other is None or own.data.shape != other.data.shape:
        return False
    masks = [each.inside for each in (own, other) if each.inside is not None]
    both: Any = np.logical_and(masks[0], masks[-1]) if masks else ...
    return np.array_equal(own.data[:, both], other.data[:, both], equal_nan=True)
