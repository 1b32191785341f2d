"""Paths through the pixels from seeds: the cheapest ones, and those that climb least."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...runtime.jit import kernel
from ...runtime.progress import Progress


def _pad(array: np.ndarray, dtype: type, fill: float = 0) -> np.ndarray:
    return np.pad(array.astype(dtype, copy=False), 1, constant_values=fill).reshape(-1)


def _unpad(flat: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    return flat.reshape(np.add(shape, 2))[(slice(1, -1),) * len(shape)].copy()


def _list_moves(shape: Sequence[int], most_axes: int) -> tuple[np.ndarray, np.ndarray]:
    """List the moves to a pixel's neighbours, and their offsets in the padded, flat array."""
    every = itertools.product((-1, 0, 1), repeat=len(shape))
    moves = np.array([move for move in every if 0 < np.count_nonzero(move) <= most_axes])
    return moves, moves @ np.cumprod([1, *np.add(shape, 2)[:0:-1]])[::-1]


@kernel
def _sweep(
    cost: np.ndarray,
    paths: tuple[np.ndarray, np.ndarray, np.ndarray],
    moves: tuple[np.ndarray, np.ndarray],
    backwards: bool,
) -> int:
    """Extend each path that has changed to its pixel's neighbours, and count those paths."""
    (total, owner, changed), (offsets, lengths), count = paths, moves, 0
    for i in range(cost.size):
        p = cost.size - 1 - i if backwards else i
        if changed[p]:
            changed[p], count = False, count + 1
            for k in range(offsets.size):
                q = p + offsets[k]
                extended = total[p] + lengths[k] * (cost[p] + cost[q])
                if extended < total[q]:
                    total[q], owner[q], changed[q] = extended, owner[p], True
    return count


def find_zones(
    seeds: np.ndarray, cost: np.ndarray, steps: Sequence[float], progress: Progress
) -> np.ndarray:
    """Give each pixel to the seed with the cheapest path to it; infinite costs bar the way.

    Sweeps to and fro read the memory in order, so that a pixel takes as long in any size of image.
    """
    moves, offsets = _list_moves(seeds.shape, 2)
    costs, owner = _pad(cost, np.float32, np.inf), _pad(seeds, np.int32)
    paths = np.where(owner, 0, np.inf), owner, owner > 0
    lengths, sweeps = np.linalg.norm(moves * steps, axis=1), 0
    while _sweep(costs, paths, (offsets, lengths), sweeps % 2 == 1):
        sweeps += 1
        progress.at(1 - 0.7**sweeps)
    return _unpad(owner, seeds.shape)


@kernel
def _flood(
    levels: np.ndarray,
    zones: np.ndarray,
    sources: np.ndarray,
    offsets: np.ndarray,
    lists: tuple[np.ndarray, np.ndarray],
    flooded: np.ndarray,
) -> None:
    """Flood one zone after another, while it is in the cache. `sources` come by zone.

    Each level has a linked list of the pixels that wait at it.
    """
    first, following = lists
    for i, source in enumerate(sources):
        flooded[source] = levels[source]
        following[source], first[levels[source]] = first[levels[source]], source
        if i + 1 < sources.size and zones[sources[i + 1]] == zones[source]:
            continue
        for level in range(255):
            while first[level] >= 0:
                p = first[level]
                first[level] = following[p]
                for offset in offsets:
                    q = p + offset
                    reached = max(level, levels[q])
                    if reached < flooded[q] and zones[q] == zones[p]:
                        flooded[q] = reached
                        following[q], first[reached] = first[reached], q


def flood_levels(levels: np.ndarray, zones: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Find the uint8 level from which each pixel is joined to a source within its own zone.

    This is a reconstruction by erosion that stops at the zones' borders. What no source reaches
    gets 255.
    """
    padded = _pad(levels, np.uint8, 255)
    flooded = np.full(padded.size, 255, np.uint8)
    lists = np.full(256, -1, np.int64), np.empty(padded.size, np.int32)
    starts, offsets = np.flatnonzero(np.pad(sources, 1)), _list_moves(levels.shape, 1)[1]
    owners = _pad(zones, np.int32)
    starts = starts[np.argsort(owners[starts], kind="stable")]
    _flood(padded, owners, starts, offsets, lists, flooded)
    return _unpad(flooded, levels.shape)
