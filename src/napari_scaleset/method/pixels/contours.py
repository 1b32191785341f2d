"""The contours between labels are gathered in one pass over the faces."""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import inline, kernel

# `a` and `b` are labels, a < b, and label 0 is the outside. `area` is the contour's size,
# `length` what it adds to C (the area, unless edge-weighted), `relief` the relief summed over it.
CONTOUR = np.dtype(
    [("a", "i4"), ("b", "i4"), ("area", "f8"), ("length", "f8"), ("relief", "f8")], align=True
)


class Faces(NamedTuple):
    """The input of `trace`: (Z × Y, X) views, and how faces count."""

    labels: np.ndarray
    relief: np.ndarray
    height: int
    areas: tuple[float, float, float]  # of a face across Z, Y and X; 0 across Z in 2D
    softness: float  # a face counts 1 / (1 + (softness × relief)²) in C


class _Tally(NamedTuple):
    contours: np.ndarray
    recent: np.ndarray  # a hash table of contours, where newer ones push out older ones
    found: np.ndarray
    outside: np.ndarray  # a row of label 0


@inline
def _tally_row(faces: Faces, tally: _Tally, count: int, sides: tuple, area: float) -> int:
    """Add the faces between two rows: `sides` is both rows' labels, then both rows' relief."""
    here, there, relief_here, relief_there = sides
    found, differing = tally.found, 0
    for x in range(there.size):  # no branch here: borders fall at random
        found[differing] = x
        differing += here[x] != there[x]
    for i in range(differing):
        x = found[i]
        a, b = min(here[x], there[x]), max(here[x], there[x])
        slot = (a * 13 + b * 40503 + (b >> 7)) & (tally.recent.size - 1)
        fresh, index = tally.contours[count], tally.recent[slot]
        fresh.a, fresh.b, fresh.area, fresh.length, fresh.relief = a, b, 0.0, 0.0, 0.0
        known = (tally.contours[index].a == a) & (tally.contours[index].b == b)
        index = index if known else count
        count += index == count
        tally.recent[slot] = index
        level = 0.5 * (np.float64(relief_here[x]) + np.float64(relief_there[x])) * (a > 0)
        contour = tally.contours[index]
        contour.area += area
        contour.relief += area * level
        contour.length += area / (1.0 + (faces.softness * level) ** 2) if faces.softness else area
    return count


@kernel
def _trace(faces: Faces, first: int, stop: int, tally: _Tally) -> int:
    labels, relief, height, count = faces.labels, faces.relief, faces.height, 0
    rows, width = labels.shape
    for row in range(first, stop):
        y = row % height
        for side in range(7):  # back and forth in Z, Y and X; then the faces inside the row
            area = faces.areas[min(side // 2, 2)]
            here, there, beside = labels[row], tally.outside, relief[row]
            if side == 0 and row >= height:
                there, beside = labels[row - height], relief[row - height]
            elif side == 2 and y > 0:
                there, beside = labels[row - 1], relief[row - 1]
            elif (side == 1 and row + height < rows) or (side == 3 and y + 1 < height):
                continue  # the next row counts this face
            elif side == 4:
                there = there[:1]
            elif side == 5:
                here, there = here[width - 1 :], there[:1]
            elif side == 6:
                there, beside = here[1:], beside[1:]
            if area:
                count = _tally_row(faces, tally, count, (here, there, relief[row], beside), area)
    return count


def trace(faces: Faces, first: int, stop: int) -> np.ndarray:
    """Find the contours on these rows.

    A pair of labels may appear more than once; see `combine`.
    """
    width = faces.labels.shape[1]
    most = (stop - first) * (5 * width + 2) + 1
    tally = _Tally(
        contours=np.empty(most, CONTOUR),
        recent=np.zeros(1 << (17 if faces.areas[0] else 14), np.int32),
        found=np.empty(width + 1, np.int32),
        outside=np.zeros(width, np.int32),
    )
    return tally.contours[: _trace(faces, first, stop, tally)].copy()


@kernel
def _count_by_label(contours: np.ndarray, ends: np.ndarray) -> None:
    for i in range(contours.size):
        ends[contours[i].b + 1] += 1


@kernel
def _file_by_label(contours: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    for i in range(contours.size):
        b = contours[i].b
        out[ends[b]] = contours[i]
        ends[b] += 1


@kernel
def _add_repeats(contours: np.ndarray, last: np.ndarray) -> int:
    """Compact, in place, contours that are sorted by `b`. Those with a = b are dropped."""
    count = 0
    for i in range(contours.size):
        contour = contours[i]
        if contour.a == contour.b:
            continue
        index = last[contour.a]
        if index >= 0 and contours[index].b == contour.b:
            contours[index].area += contour.area
            contours[index].length += contour.length
            contours[index].relief += contour.relief
        else:
            last[contour.a] = count
            contours[count] = contour
            count += 1
    return count


def combine(parts: list[np.ndarray], labels: int) -> np.ndarray:
    """Make one contour for each pair of distinct labels in `parts`, sorted by `b`; linear time."""
    ends = np.zeros(labels + 2, np.int64)
    for part in parts:
        _count_by_label(part, ends)
    np.cumsum(ends, out=ends)
    contours = np.empty(ends[-1], CONTOUR)
    for part in parts:
        _file_by_label(part, ends, contours)
    return contours[: _add_repeats(contours, np.full(labels + 1, -1, np.int32))]
