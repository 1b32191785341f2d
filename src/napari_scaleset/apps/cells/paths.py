"""Paths through the pixels from seeds: the cheapest ones, and those that climb least."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...runtime.jit import inline, kernel
from ...runtime.progress import Progress

_UNSEEN, _DONE = -1, -2  # in place of a position in the heap
_BATCH = 1 << 19  # pixels between two reports of progress


class _Front(NamedTuple):
    """Flat views of a padded volume, and an indexed heap of its pixels."""

    cost: np.ndarray
    total: np.ndarray
    owner: np.ndarray
    peak: np.ndarray
    heap: np.ndarray
    position: np.ndarray
    offsets: np.ndarray
    lengths: np.ndarray


@inline
def _place(front: _Front, pixel: int, at: int) -> None:
    front.heap[at], front.position[pixel] = pixel, at


@inline
def _sift_up(front: _Front, pixel: int, at: int) -> None:
    while at and front.total[front.heap[(at - 1) // 2]] > front.total[pixel]:
        _place(front, front.heap[(at - 1) // 2], at)
        at = (at - 1) // 2
    _place(front, pixel, at)


@inline
def _sift_down(front: _Front, pixel: int, size: int) -> None:
    at, child, heap, total = 0, 1, front.heap, front.total
    while child < size:
        child += child + 1 < size and total[heap[child + 1]] < total[heap[child]]
        if total[heap[child]] >= total[pixel]:
            break
        _place(front, heap[child], at)
        at, child = child, 2 * child + 1
    _place(front, pixel, at)


@kernel
def _advance(front: _Front, height: np.ndarray, size: int, batch: int) -> int:
    """Settle up to `batch` pixels by Dijkstra's algorithm, and return the heap's new size."""
    for _ in range(batch):
        if size == 0:
            break
        p, size = front.heap[0], size - 1
        _sift_down(front, front.heap[size], size)
        front.position[p] = _DONE
        for k in range(front.offsets.size):
            q = p + front.offsets[k]
            if front.position[q] == _DONE:
                continue
            total = front.total[p] + front.lengths[k] * (front.cost[p] + front.cost[q])
            if total < front.total[q]:
                front.total[q], front.owner[q] = total, front.owner[p]
                front.peak[q] = max(front.peak[p], height[q])
                if front.position[q] == _UNSEEN:
                    front.position[q], size = size, size + 1
                _sift_up(front, q, front.position[q])
    return size


def _pad(array: np.ndarray, dtype: type, fill: float = 0) -> np.ndarray:
    return np.pad(array.astype(dtype, copy=False), 1, constant_values=fill).reshape(-1)


def _unpad(flat: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    return flat.reshape(np.add(shape, 2))[(slice(1, -1),) * len(shape)].copy()


def _list_moves(shape: Sequence[int], most_axes: int) -> tuple[np.ndarray, np.ndarray]:
    """List the moves to a pixel's neighbours, and their offsets in the padded, flat array."""
    every = itertools.product((-1, 0, 1), repeat=len(shape))
    moves = np.array([move for move in every if 0 < np.count_nonzero(move) <= most_axes])
    return moves, moves @ np.cumprod([1, *np.add(shape, 2)[:0:-1]])[::-1]


def find_zones(
    seeds: np.ndarray,
    cost: np.ndarray,
    height: np.ndarray,
    steps: Sequence[float],
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Give each pixel to the seed with the cheapest path to it; infinite costs bar the way.

    The second array has the greatest `height` along each of those paths, after the seed.
    """
    moves, offsets = _list_moves(seeds.shape, 2)
    costs, owner = _pad(cost, np.float32, np.inf), _pad(seeds, np.int32)
    sown = np.flatnonzero(owner)
    heap, position = np.empty(owner.size, np.int32), np.full(owner.size, _UNSEEN, np.int32)
    position[np.isinf(costs)] = _DONE
    heap[: len(sown)], position[sown] = sown, np.arange(len(sown))
    total, peak = np.where(owner, 0, np.inf), np.zeros(owner.size, np.float32)
    lengths = np.linalg.norm(moves * steps, axis=1)
    front = _Front(costs, total, owner, peak, heap, position, offsets, lengths)
    size, heights, settled = len(sown), _pad(height, np.float32), 0
    while size := _advance(front, heights, size, _BATCH):
        settled += _BATCH
        progress.at(settled / owner.size)
    return _unpad(owner, seeds.shape), _unpad(peak, seeds.shape)


@kernel
def _flood(
    levels: np.ndarray,
    zones: np.ndarray,
    sources: np.ndarray,
    offsets: np.ndarray,
    lists: tuple[np.ndarray, np.ndarray],
    flooded: np.ndarray,
) -> None:
    """Each level has a linked list of the pixels that wait at it."""
    first, following = lists
    for p in sources:
        flooded[p] = levels[p]
        following[p], first[levels[p]] = first[levels[p]], p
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
    _flood(padded, _pad(zones, np.int32), starts, offsets, lists, flooded)
    return _unpad(flooded, levels.shape)
