"""A correction pins some regions: it gives their leaves or pixels an id and a state."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...images.image_data import Index
from ...io.container import Container, Draft, require, within
from ..history import Action, Target
from .calls import Call

FREE, EDITED, LOCKED, ERASED = range(4)
STATES = ("", "edited", "locked", "erased")
_HIGHEST = 2**31 - 2**22  # an id that leaves room for more


@dataclass(frozen=True, eq=False)
class Correction(Action):
    """The first three columns of `rows` are a place, the id of its region, and its state.

    Files before version 3 recorded no ids, only numbers that tell one correction's regions apart.
    Such a `legacy` correction gives the labels and regions that it gave in that release.
    """

    call: Call
    rows: np.ndarray
    legacy: bool = False
    # The highest id of the film's other frames. The pieces that it leaves get higher ones.
    taken: int = field(default=0, kw_only=True)

    @property
    def highest_id(self) -> int:
        return int(self.rows[:, 1].max(initial=0))

    def to_pixels(self, leaves: np.ndarray) -> "PixelCorrection":
        """Give the same correction by the pixels that it has on these `leaves`."""
        raise NotImplementedError

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        draft.add(folder, {"rows": self.rows})
        return self.call._asdict() | {"legacy": self.legacy, "taken": self.taken}

    def check(self, on: Target) -> Self:
        """Require of a correction from a file that it fits its frame."""
        require(within(self.rows[:, 1], _HIGHEST) and within(self.rows[:, 2], ERASED), "edits")
        require(0 <= self.taken <= _HIGHEST, "edits")
        return self


@dataclass(frozen=True, eq=False)
class LeafCorrection(Correction):
    """Its places are leaf labels. That needs no pixels, but holds only while the leaves stay."""

    kind = "leaves"

    def to_pixels(self, leaves: np.ndarray) -> "PixelCorrection":
        row = np.full(int(leaves.max()) + 1, -1, np.int32)
        row[self.rows[:, 0]] = np.arange(len(self.rows))
        pixels = np.flatnonzero((row >= 0)[leaves])
        _, ids, states = self.rows[row[leaves.reshape(-1)[pixels]]].T
        runs = find_runs(pixels, ids, states)
        return PixelCorrection(self.frame, self.call, runs, self.legacy, taken=self.taken)

    def check(self, on: Target) -> Self:
        places = self.rows[:, 0]
        require(self.rows.shape[1] == 3 and places.all(), "edits")
        require(within(places, on[0].hierarchy.n_leaves), "edits")
        return super().check(on)

    @classmethod
    def unpack(
        cls, frame: Index, entry: dict[str, Any], file: Container, folder: str, on: Target
    ) -> Self:
        rows = file.array(folder + "rows", "i4", 2)
        call, taken = Call.unpack(entry), int(entry.get("taken", 0))
        return cls(frame, call, rows, bool(entry["legacy"]), taken=taken).check(on)


@dataclass(frozen=True, eq=False)
class PixelCorrection(Correction):
    """Its places are flat pixel indices, which keep their meaning when the leaves change.

    Each starts a run of pixels, whose length is in a fourth column.

    Earlier corrections may have cut a piece off a leaf, or taken its id. So that this one does not
    change the id that such a leaf then got, each row of `anchors` has one of its pixels, that id,
    and the id that it has in the base hierarchy, which is 0 for a piece.
    """

    kind = "pixels"
    anchors: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int64))

    def list_pixels(self) -> np.ndarray:
        """List the flat indices of all runs."""
        starts, lengths = self.rows[:, 0], self.rows[:, 3]
        return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())

    def to_pixels(self, leaves: np.ndarray) -> "PixelCorrection":
        return self

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        draft.add(folder, {"anchors": self.anchors})
        return super().pack(draft, folder)

    def check(self, on: Target) -> Self:
        size, (starts, _, _, lengths) = math.prod(on[1].shape), self.rows.T
        require(on[1].pixels is not None and within(self.rows, 2**31 - 1), "edits")
        require(within(starts + lengths, size), "edits")
        require((starts[1:] >= (starts + lengths)[:-1]).all(), "edits")
        pixels, ids, _ = self.anchors.T
        require(within(pixels, size - 1) and within(ids, _HIGHEST), "edits")
        return super().check(on)

    @classmethod
    def unpack(
        cls, frame: Index, entry: dict[str, Any], file: Container, folder: str, on: Target
    ) -> Self:
        rows, anchors = (file.array(folder + name, "i8", 2) for name in ("rows", "anchors"))
        call, taken = Call.unpack(entry), int(entry.get("taken", 0))
        return cls(frame, call, rows, bool(entry["legacy"]), anchors, taken=taken).check(on)


def find_runs(pixels: np.ndarray, ids: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Make the rows of a `PixelCorrection` that gives rising flat indices these ids and states."""
    goes_on = np.zeros(len(pixels), bool)
    goes_on[1:] = (np.diff(pixels) == 1) & (np.diff(ids) == 0) & (np.diff(states) == 0)
    starts = np.flatnonzero(~goes_on)
    lengths = np.diff(starts, append=len(pixels))
    return np.stack([pixels[starts], ids[starts], states[starts], lengths], axis=1, dtype=np.int64)
