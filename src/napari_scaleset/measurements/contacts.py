"""A contact is the part of an outline that lies between two leaves.

By Crofton's formula, the length of an outline, or the area of a surface, follows from how often
lines in all directions cross it. The lines here join each pixel to its 8 or 26 neighbours, and
each direction stands for the share of all directions that are nearest to it. With square pixels
that is scikit-image's `perimeter_crofton`.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..images.axes import working_axes
from ..images.image_data import Array
from ..runtime.jit import kernel
from .windows import read_with_rim, windows

_BATCH = 1 << 18  # rows that the kernel fills before they are put aside
_RECENT = 1 << 16


class Contacts(NamedTuple):
    """One row for each two labels that touch, if only at a corner. Label 0 is outside."""

    pairs: np.ndarray
    faces: np.ndarray  # the area of the pixel faces between them
    crofton: np.ndarray


def _shares(units: np.ndarray) -> np.ndarray:
    """Find the share of the circle or sphere that is nearest to each of these unit vectors."""
    if units.shape[1] == 3:
        from scipy.spatial import SphericalVoronoi

        return SphericalVoronoi(units, threshold=1e-12).calculate_areas() / (4 * np.pi)
    angles = np.arctan2(*units.T)
    order = np.argsort(angles)
    shares = np.empty(len(units))
    shares[order] = (np.roll(angles[order], -1) - np.roll(angles[order], 1)) % (2 * np.pi)
    return shares / (4 * np.pi)


def _directions(shape: Sequence[int], spacing: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """List the steps to a pixel's neighbours, and what a crossing adds to `faces` and `crofton`."""
    axes = working_axes(shape)
    steps = np.array(
        [each for each in itertools.product((-1, 0, 1), repeat=len(axes)) if any(each)]
    )
    sides = np.take(spacing, axes)
    lengths = np.linalg.norm(steps * sides, axis=1)
    between_lines = math.prod(sides) / lengths
    shares = _shares(steps * sides / lengths[:, None])
    faces = between_lines * (np.abs(steps).sum(axis=1) == 1)
    crofton = between_lines * shares * (np.pi if len(axes) == 2 else 4)
    moves = np.zeros((len(steps), 3), np.int64)
    moves[:, np.add(axes, 3 - len(shape))] = steps
    return moves, np.stack([faces, crofton], axis=1)


class _ContactTally(NamedTuple):
    keys: np.ndarray  # the higher label × 2³² + the lower
    sums: np.ndarray
    recent: np.ndarray  # a hash table of rows, where newer ones push out older ones


@kernel
def _cross(
    flat: np.ndarray,
    rows: np.ndarray,
    width: int,
    jumps: np.ndarray,
    weights: np.ndarray,
    tally: _ContactTally,
) -> tuple[int, int]:
    """Tally the `rows` of pixels that start there. Returns the rows done and those filled."""
    count = 0
    for done in range(rows.size):
        if count + width * jumps.size > tally.keys.size:
            return done, count
        for p in range(rows[done], rows[done] + width):
            a = np.int64(flat[p])
            for d in range(jumps.size if a else 0):
                b = np.int64(flat[p + jumps[d]])
                if b >= a:
                    continue
                key, slot = (a << 32) + b, (a * 40503 + b * 13) & (tally.recent.size - 1)
                index = tally.recent[slot]
                if index >= count or tally.keys[index] != key:
                    index, count = count, count + 1
                    tally.recent[slot], tally.keys[index] = index, key
                    tally.sums[index, 0] = tally.sums[index, 1] = 0.0
                tally.sums[index, 0] += weights[d, 0]
                tally.sums[index, 1] += weights[d, 1]
    return rows.size, count


def sum_by_key(keys: np.ndarray, columns: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """List the distinct label pairs in `keys`, higher × 2³² + lower, and each column's sums."""
    distinct, place = np.unique(keys, return_inverse=True)
    pairs = np.stack([distinct & 0xFFFFFFFF, distinct >> 32], axis=1).astype(np.int32)
    return pairs, *(np.bincount(place, column, len(distinct)) for column in columns)


def leaf_contacts(labels: Array, spacing: Sequence[float]) -> Contacts:
    moves, weights = _directions(labels.shape, spacing)
    tally = _ContactTally(
        np.empty(_BATCH, np.int64), np.empty((_BATCH, 2)), np.zeros(_RECENT, np.int64)
    )
    keys, sums = [], []
    for window in windows(labels.shape):
        grid = read_with_rim(labels, window)
        depth, height, width = grid.shape
        planes = np.arange(depth)[slice(1, -1) if labels.ndim == 3 else slice(None)]
        rows = ((planes[:, None] * height + np.arange(1, height - 1)) * width + 1).ravel()
        jumps = moves @ [height * width, width, 1]
        while len(rows):
            done, count = _cross(grid.reshape(-1), rows, width - 2, jumps, weights, tally)
            keys.append(tally.keys[:count].copy())
            sums.append(tally.sums[:count].copy())
            rows = rows[done:]
    return Contacts(*sum_by_key(np.concatenate(keys), list(np.concatenate(sums).T)))
