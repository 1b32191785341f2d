"""Medians of objects and of the background around them, which cannot be summed over leaves."""

import numpy as np
from scipy import ndimage

from ..runtime.jit import helper, kernel

MARGIN = 8  # pixels of the finest axis by which an object's box grows to find its background


@helper
def _select(values: np.ndarray, count: int, rank: int) -> float:
    """Partition the first `count` values about the one of this rank, and return it."""
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return values[rank]


@kernel
def _find_medians(
    labels: np.ndarray,
    values: np.ndarray,
    wanted: np.ndarray,
    boxes: np.ndarray,
    scratch: np.ndarray,
    medians: np.ndarray,
) -> None:
    for row in range(len(wanted)):
        count, box = 0, boxes[row]
        for z in range(box[0], box[3]):
            for y in range(box[1], box[4]):
                for x in range(box[2], box[5]):
                    value = values[z, y, x]
                    if labels[z, y, x] == wanted[row] and value - value == 0:  # finite
                        scratch[count] = value
                        count += 1
        if count:
            lower = _select(scratch, count, (count - 1) // 2)
            medians[row] = (lower + _select(scratch, count, count // 2)) / 2


def find_medians(
    labels: np.ndarray, values: np.ndarray, wanted: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Find the median of the finite `values` with each `wanted` label, or NaN if there are none.

    The arrays are int32 and float64 (Z, Y, X). Each label is looked for in one box, from a row of
    `low` up to but not including a row of `high`.
    """
    boxes = np.hstack([np.maximum(low, 0), np.minimum(high, labels.shape)]).astype(np.int64)
    scratch = np.empty(np.prod(boxes[:, 3:] - boxes[:, :3], axis=1).max(initial=0))
    medians = np.full(len(wanted), np.nan)
    _find_medians(labels, values, wanted.astype(np.int32), boxes, scratch, medians)
    return medians


def find_darkest(values: np.ndarray, places: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Find the lowest mean of a patch of (Z, Y, X) values within `reach` of each of the places."""
    known, patch = np.isfinite(values), (1, 2 * MARGIN, 2 * MARGIN)
    share = ndimage.uniform_filter(known.astype(np.float32), patch)
    means = ndimage.uniform_filter(np.where(known, values, 0), patch) / share.clip(0.5)
    lowest = ndimage.minimum_filter(np.where(share > 0.5, means, np.inf), 2 * reach + 1)
    found = lowest[*np.minimum(places, np.subtract(values.shape, 1)).T]
    return np.where(np.isfinite(found), found, np.nan)
