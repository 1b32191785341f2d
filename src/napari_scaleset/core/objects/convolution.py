"""3×3 convolutions of float32 (C, N, H, W) arrays, as matrix products on pieces that fit the cache.

Three copies of a piece, shifted along X, go into one product that gives three partial results,
which are added shifted along Y. That moves a third of the memory that nine copies would, and
needs no compiling. Weights are (out, in, 3, 3), and the border is zero.
"""

from collections.abc import Iterator

import numpy as np

_PIECE = 2560  # positions


def _pieces(shape: tuple[int, ...]) -> Iterator[tuple[slice, int, int]]:
    """Several whole images, or some rows of one."""
    _, count, height, width = shape
    together = max(1, _PIECE // (height * width))
    rows = -(-height // -(-height // max(16, _PIECE // width)))
    for first in range(0, count, together):
        for top in range(0, height, rows):
            yield slice(first, first + together), top, min(top + rows, height)


def _shifted(x: np.ndarray, top: int, stop: int) -> np.ndarray:
    """(3, C, N, rows + 2, W): these rows and one on each side, moved right, not, and left."""
    low, high = max(top - 1, 0), min(stop + 1, x.shape[2])
    out = np.empty((3, *x.shape[:2], stop - top + 2, x.shape[3]), np.float32)
    middle = out[1]
    middle[:, :, 0] = middle[:, :, -1] = 0
    middle[:, :, low - top + 1 : high - top + 1] = x[:, :, low:high]
    flat = out.reshape(3, -1)
    flat[0, 1:], flat[2, :-1] = flat[1, :-1], flat[1, 1:]
    out[0, ..., 0] = out[2, ..., -1] = 0
    return out


def _add_product(matrix: np.ndarray, shifted: np.ndarray, out: np.ndarray) -> None:
    parts = (matrix @ shifted.reshape(matrix.shape[1], -1)).reshape(3, -1, *shifted.shape[2:])
    out += parts[0, :, :, :-2]
    out += parts[1, :, :, 1:-1]
    out += parts[2, :, :, 2:]


def _as_matrix(weights: np.ndarray) -> np.ndarray:
    return weights.transpose(2, 0, 3, 1).reshape(3 * len(weights), -1)


def add_convolution(x: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    matrix = _as_matrix(weights)
    for images, top, stop in _pieces(x.shape):
        _add_product(matrix, _shifted(x[:, images], top, stop), out[:, images, top:stop])


def convolution_slopes(
    x: np.ndarray, weights: np.ndarray, slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes of a loss along `x` and along `weights`, from its `slope` along the result."""
    matrix = _as_matrix(weights[:, :, ::-1, ::-1].swapaxes(0, 1))
    along_x, total = np.zeros_like(x), np.zeros(matrix.shape[::-1], np.float32)
    for images, top, stop in _pieces(x.shape):
        shifted = _shifted(slope[:, images], top, stop)
        _add_product(matrix, shifted, along_x[:, images, top:stop])
        lowered = np.zeros((3, len(x), *shifted.shape[2:]), np.float32)
        for row in range(3):
            lowered[row, :, :, row : row + stop - top] = x[:, images, top:stop]
        total += shifted.reshape(len(total), -1) @ lowered.reshape(3 * len(x), -1).T
    return along_x, total.reshape(3, -1, 3, len(x)).transpose(1, 3, 2, 0)[:, :, ::-1, ::-1]
