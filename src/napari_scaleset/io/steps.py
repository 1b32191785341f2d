"""The record of one edit, as results and files keep it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

FREE, EDITED, LOCKED, ERASED = range(4)
STATES = ("", "edited", "locked", "erased")
# The number of points that each action takes; None for a line of any length.
ACTIONS = {"split": 1, "merge": 1, "join": 2, "lock": 1, "release": 1, "erase": 1, "clear": 0}
ACTIONS_ON_PIXELS = {"add": 1, "cut": None, "paint": None, "rub_out": None, "learn": 0}

Option = bool | int | float | tuple[int, ...]


def _none() -> np.ndarray:
    return np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Step:
    """One edit: the call that made it, and the label and state that it gave some places.

    The places are leaves, or, if there are `lengths`, the flat indices at which runs of pixels
    start. Pixels keep their meaning when the leaves change. Their labels only tell the regions
    of this one step apart.
    """

    action: str
    points: tuple[tuple[int, ...], ...]
    lam: float
    places: np.ndarray = field(default_factory=_none)
    labels: np.ndarray = field(default_factory=_none)
    states: np.ndarray = field(default_factory=_none)
    lengths: np.ndarray | None = None
    options: Mapping[str, Option] = field(default_factory=dict)  # the call's other arguments
    relative: float = 1.0  # λ over that of the first cut, which means the same on other leaves
    sensitivity: float | None = None  # at which it was made
    carried: bool = False  # it was made on another result
    lesson: int = 0  # for "learn": the number of the model that it brought

    def pixels(self) -> np.ndarray:
        """The flat indices of all runs."""
        assert self.lengths is not None
        before = np.cumsum(self.lengths) - self.lengths
        return np.repeat(self.places - before, self.lengths) + np.arange(self.lengths.sum())

    def with_pixels(self, pixels: np.ndarray, labels: np.ndarray, states: np.ndarray) -> "Step":
        """The same call, giving each of these rising flat indices a label and a state."""
        goes_on = np.zeros(len(pixels), bool)
        goes_on[1:] = (np.diff(pixels) == 1) & (np.diff(labels) == 0) & (np.diff(states) == 0)
        starts = np.flatnonzero(~goes_on)
        lengths = np.diff(starts, append=len(pixels))
        places, labels, states = pixels[starts], labels[starts], states[starts]
        return replace(self, places=places, labels=labels, states=states, lengths=lengths)

    def by_pixels(self, leaves: np.ndarray) -> "Step":
        """The same edit, given by the pixels that it has on these `leaves`."""
        if self.lengths is not None:
            return self
        row = np.full(int(leaves.max()) + 1, -1, np.int32)
        row[self.places] = np.arange(len(self.places))
        pixels = np.flatnonzero((row >= 0)[leaves])
        rows = row[leaves.reshape(-1)[pixels]]
        return self.with_pixels(pixels, self.labels[rows], self.states[rows])
