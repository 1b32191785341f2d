"""A leaf's shape is given by its moments and its bounding box."""

from typing import NamedTuple

import numpy as np

from ..images.image_data import Array
from ..runtime.jit import kernel
from .windows import windows

# The column of `LeafShapes.sums` that holds the product of two of z, y and x.
PRODUCTS = ((4, 5, 6), (5, 7, 8), (6, 8, 9))


class LeafShapes(NamedTuple):
    """Row i describes label i, in pixel indices (z, y, x); z is 0 in a plane.

    The sums are of whole numbers, so they are exact and their order does not matter.
    """

    sums: np.ndarray  # of 1, z, y, x, zz, zy, zx, yy, yx, xx
    low: np.ndarray
    high: np.ndarray


@kernel
def _add_runs(labels: np.ndarray, corner: np.ndarray, shapes: LeafShapes) -> None:
    depth, height, width = labels.shape
    for k in range(depth):
        for j in range(height):
            row, z, y, start = labels[k, j], corner[0] + k, corner[1] + j, 0
            for stop in range(1, width + 1):
                if stop < width and row[stop] == row[start]:
                    continue
                label, n, first = row[start], float(stop - start), corner[2] + start
                x = n * first + n * (n - 1) / 2
                xx = n * first * (first + n - 1) + n * (n - 1) * (2 * n - 1) / 6
                terms = (n, n * z, n * y, x, n * z * z, n * z * y, z * x, n * y * y, y * x, xx)
                for i in range(10):
                    shapes.sums[label, i] += terms[i]
                lows, highs = (z, y, first), (z, y, first + n - 1)
                for i in range(3):
                    shapes.low[label, i] = min(shapes.low[label, i], lows[i])
                    shapes.high[label, i] = max(shapes.high[label, i], highs[i])
                start = stop


def leaf_shapes(labels: Array, count: int) -> LeafShapes:
    """Measure the shapes of the labels from 0 to `count`."""
    rows = count + 1
    shapes = LeafShapes(np.zeros((rows, 10)), np.full((rows, 3), np.inf), np.zeros((rows, 3)))
    for window in windows(labels.shape):
        corner = np.array([0, *(each.start for each in window)][-3:], float)
        _add_runs(np.array(labels[window], np.int32, order="C", ndmin=3), corner, shapes)
    return shapes
