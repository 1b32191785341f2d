"""A leaf's intensities are kept as sums, which add up to those of any region."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..images.image_data import Array
from ..runtime.jit import kernel
from .windows import windows


class LeafValues(NamedTuple):
    """Each is (leaves, channels), and row i describes label i + 1. NaN pixels do not count."""

    pixels: np.ndarray
    total: np.ndarray
    error: np.ndarray  # the sum of squared differences from the mean
    low: np.ndarray
    high: np.ndarray

    def channel(self, index: int) -> "LeafValues":
        return LeafValues(*(each[:, index : index + 1] for each in self))

    def grouped(self, group: np.ndarray, count: int) -> "LeafValues":
        """Add up the rows, giving row i the label ``group[i]``, up to `count`; 0 leaves it out."""
        low = np.full((self.pixels.shape[1], count + 1), np.inf)
        high, pixels, total, error = -low, *np.empty((3, *low.shape))
        for c, own in enumerate(zip(*(each.T for each in self), strict=True)):
            own_pixels, own_total, own_error, own_low, own_high = own
            pixels[c] = np.bincount(group, own_pixels, count + 1)
            total[c] = np.bincount(group, own_total, count + 1)
            mean = total[c] / np.maximum(pixels[c], 1)
            apart = own_total / np.maximum(own_pixels, 1) - mean[group]
            error[c] = np.bincount(group, own_error + own_pixels * apart**2, count + 1)
            np.minimum.at(low[c], group, own_low)
            np.maximum.at(high[c], group, own_high)
        return LeafValues(*(each.T[1:] for each in (pixels, total, error, low, high)))


@kernel
def _accumulate(labels: np.ndarray, values: np.ndarray, rows: np.ndarray) -> None:
    """Fill rows with the pixels, the first value, offsets from it, their squares, and extremes.

    Offsets are from one of the label's own values, so nothing cancels.
    """
    for p in range(labels.size):
        row, value = rows[labels[p]], values[p]
        if value - value != 0:  # NaN or infinite
            continue
        if row[0] == 0:
            row[1] = value
        row[0] += 1
        row[2] += value - row[1]
        row[3] += (value - row[1]) ** 2
        row[4], row[5] = min(row[4], value), max(row[5], value)


def leaf_values(labels: Array, count: int, channels: Iterable[Array]) -> LeafValues:
    """Measure labels 1 to `count` on `channels`, each of the labels' shape."""
    planes = list(channels)
    rows = np.zeros((len(planes), count + 1, 6))
    rows[..., 4], rows[..., 5] = np.inf, -np.inf
    for window in windows(labels.shape):
        if not (part := np.asarray(labels[window])).any():
            continue
        own = np.array(part, np.int32, order="C").reshape(-1)
        for c, plane in enumerate(planes):
            _accumulate(own, as_float(plane[window]).reshape(-1), rows[c])
    pixels, first, offsets, squares, low, high = rows[:, 1:].T
    error = np.maximum(squares - offsets**2 / np.maximum(pixels, 1), 0)
    return LeafValues(pixels.copy(), pixels * first + offsets, error, low.copy(), high.copy())


def as_float(array: Array) -> np.ndarray:
    """Make a float64 copy in memory, with NaN for masked values."""
    read = array.compute() if hasattr(array, "compute") else array
    values = np.array(read, float, order="C")
    if isinstance(read, np.ma.MaskedArray):
        values[np.ma.getmaskarray(read)] = np.nan
    return values


def join_values(parts: Sequence[LeafValues], leaf_of: np.ndarray) -> LeafValues:
    """Join the rows of all `parts` in turn, where row i belongs to the label ``leaf_of[i + 1]``."""
    whole = LeafValues(*(np.concatenate(each) for each in zip(*parts, strict=True)))
    return whole.grouped(leaf_of[1:], int(leaf_of.max()))
