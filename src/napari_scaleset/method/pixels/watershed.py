"""In this linear-time watershed, every pixel follows its lowest neighbour down to a minimum.

Without ties this is exactly the flooding of `skimage.segmentation.watershed`, which spends its
time in a priority queue. A plateau with no lower neighbour is one minimum; the pixels of any
other plateau drain by the shortest way out.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import helper, inline, kernel
from ...runtime.progress import Progress
from ...runtime.threads import run_all, spans

# A pixel's way down is 0 to 5, an index into `strides` (the opposite way is `way ^ 1`), or:
_LEVEL = 6  # no neighbour is lower
_QUEUED = 7  # on the plateau under study
_SETTLED = 8  # in a minimum, or outside


class _Basins(NamedTuple):
    """Flat views of the volume."""

    relief: np.ndarray
    way: np.ndarray
    labels: np.ndarray
    strides: np.ndarray
    queue: np.ndarray
    shape: tuple[int, int, int]


@inline
def _prefer(lowest: np.ndarray, way: np.ndarray, beside: np.ndarray, code: int) -> None:
    for x in range(beside.size):
        lower = beside[x] < lowest[x]
        way[x] = code if lower else way[x]
        lowest[x] = beside[x] if lower else lowest[x]


@kernel
def _descend(basins: _Basins, first: int, stop: int, lowest: np.ndarray) -> None:
    """Point each pixel of these rows at its lowest neighbour."""
    depth, height, width = basins.shape
    for row in range(first, stop):
        z, y = divmod(row, height)
        start = row * width
        here, way = basins.relief[start : start + width], basins.way[start : start + width]
        for x in range(width):
            lowest[x], way[x] = here[x], _LEVEL
        exists = (z > 0, z + 1 < depth, y > 0, y + 1 < height, True, True)
        for code in range(6):
            if exists[code]:
                skip, short = int(code == 4), int(code >= 4)
                at = start + basins.strides[code] + skip
                _prefer(lowest[skip:], way[skip:], basins.relief[at : at + width - short], code)
        for x in range(width):
            way[x] = _SETTLED if here[x] == np.inf else way[x]


@inline
def _equal_sides(basins: _Basins, p: int, z: int, y: int, x: int) -> int:
    """Set one bit for each way that leads to a pixel of the same height."""
    depth, height, width = basins.shape
    exists = (z > 0, z + 1 < depth, y > 0, y + 1 < height, x > 0, x + 1 < width)
    sides = 0
    for code in range(6):
        if exists[code] and basins.relief[p + basins.strides[code]] == basins.relief[p]:
            sides |= 1 << code
    return sides


@helper
def _settle_plateau(basins: _Basins, seed: int, label: int) -> bool:
    """Label the plateau at `seed` if it is a minimum, or else point it at its exits."""
    way, queue, strides, (_, height, width) = basins.way, basins.queue, basins.strides, basins.shape
    sides = basins.labels  # borrowed until the plateau is settled
    queue[0], way[seed] = seed, _QUEUED
    size, done, exits = 1, 0, 0
    while done < size:  # gather the plateau, with the pixels beside an exit first
        p = queue[done]
        row, x = divmod(p, width)
        sides[p] = _equal_sides(basins, p, row // height, row % height, x)
        out = -1
        for code in range(6):
            if sides[p] >> code & 1:
                q = p + strides[code]
                if way[q] == _LEVEL:
                    queue[size], way[q] = q, _QUEUED
                    size += 1
                elif way[q] < _LEVEL:
                    out = code
        if out >= 0:
            sides[p] |= out << 6
            queue[done], queue[exits] = queue[exits], p
            exits += 1
        done += 1
    if exits == 0:
        for i in range(size):
            way[queue[i]], basins.labels[queue[i]] = _SETTLED, label
        return True
    for i in range(exits):
        way[queue[i]] = sides[queue[i]] >> 6
    for i in range(size):  # breadth first from the exits
        p = queue[i]
        for code in range(6):
            if sides[p] >> code & 1 and way[p + strides[code]] == _QUEUED:
                queue[exits], way[p + strides[code]] = p + strides[code], code ^ 1
                exits += 1
        sides[p] = 0
    return False


@kernel
def _label_minima(basins: _Basins, first: int, stop: int, count: int, found: np.ndarray) -> int:
    """Number the minima that begin in these rows, after the `count` found so far."""
    _, height, width = basins.shape
    for row in range(first, stop):
        z, y = divmod(row, height)
        way, level = basins.way[row * width : (row + 1) * width], 0
        for x in range(width):  # no branch here: minima fall at random
            found[level] = x
            level += way[x] == _LEVEL
        for x in found[:level]:
            p = row * width + x
            if way[x] != _LEVEL:
                continue
            if _equal_sides(basins, p, z, y, x) == 0:
                count += 1
                way[x], basins.labels[p] = _SETTLED, count
            elif _settle_plateau(basins, p, count + 1):
                count += 1
    return count


@kernel
def _drain(basins: _Basins, first: int, stop: int) -> None:
    """Give each pixel its minimum's label. Threads that meet write the same values."""
    way, labels, strides = basins.way, basins.labels, basins.strides
    for p in range(first, stop):
        q = p + strides[way[p]]
        for _ in range(3):  # most ways end by now, and unconditional steps are never mispredicted
            q += strides[way[q]]
        if labels[q] == 0:
            end = q
            while labels[end] == 0 and way[end] != _SETTLED:
                end += strides[way[end]]
            on = q
            while on != end:
                labels[on] = labels[end]
                on += strides[way[on]]
        labels[p] = labels[q]


def watershed(
    relief: np.ndarray, inside: np.ndarray | None = None, progress: Progress | None = None
) -> tuple[np.ndarray, int]:
    """Find the int32 basins of a finite (Z, Y, X) relief, from 1 with 0 outside, and the count."""
    depth, height, width = relief.shape
    if inside is not None:
        relief = np.where(inside, relief, relief.dtype.type(np.inf))
    basins = _Basins(
        relief=relief.reshape(-1),
        way=np.empty(relief.size, np.uint8),
        labels=np.zeros(relief.size, np.int32),
        strides=np.array([-height * width, height * width, -width, width, -1, 1, 0, 0, 0]),
        queue=np.empty(relief.size, np.int32),
        shape=(depth, height, width),
    )
    pieces = spans(depth * height, width)
    run_all(lambda rows: _descend(basins, *rows, np.empty(width, relief.dtype)), pieces, progress)
    count, found = 0, np.empty(width + 1, np.int32)
    for rows in pieces:
        count = _label_minima(basins, *rows, count, found)
        if progress:
            progress.at(0.0)
    run_all(lambda rows: _drain(basins, rows[0] * width, rows[1] * width), pieces, progress)
    return basins.labels.reshape(relief.shape), count
