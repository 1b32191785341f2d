"""Gaussian smoothing and gradient magnitude work in float32, with mirrored borders.

They match `scipy.ndimage`, several times faster: each row is filtered along all axes while it
is in the cache, with loops that vectorise. Flat areas come out exactly flat.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...runtime.jit import helper, inline, kernel
from ...runtime.progress import Progress
from ...runtime.threads import run_all, spans

_TRUNCATE = 4.0


def _taps(sigma: float) -> np.ndarray:
    """Make half kernels, from the centre outwards: row 0 smooths and row 1 differentiates."""
    sigma = max(sigma, 0.05)  # in the limit: no smoothing, and a central difference
    x = np.arange(max(1, int(_TRUNCATE * sigma + 0.5)) + 1)
    bell = np.exp(-0.5 * (x / sigma) ** 2)
    taps = np.stack([bell / (2 * bell.sum() - 1), x * bell / (2 * (x * x * bell).sum())])
    return np.where(taps < 1e-12, 0, taps)


def _axis_taps(sigma: float, steps: Sequence[float]) -> tuple[np.ndarray, ...]:
    finest = min(steps)
    steps = (finest, *steps)[-3:]
    return tuple(
        (_taps(sigma * finest / step) * [[1], [finest / step]]).astype(np.float32) for step in steps
    )


@inline
def _mirror(index: int, size: int) -> int:
    if 0 <= index < size:
        return index
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@inline
def _start(out: np.ndarray, centre: np.ndarray, weight: float) -> None:
    for i in range(out.size):
        out[i] = weight * centre[i]


@inline
def _add(
    out: np.ndarray, after: np.ndarray, before: np.ndarray, weight: float, sign: float
) -> None:
    for i in range(out.size):
        out[i] += weight * (after[i] + sign * before[i])


@helper
def _across(rows: np.ndarray, at: int, taps: np.ndarray, order: int, out: np.ndarray) -> None:
    """Filter a 2D array along its first axis, at one position."""
    _start(out, rows[at], taps[order, 0])
    for k in range(1, taps.shape[1]):
        after, before = rows[_mirror(at + k, len(rows))], rows[_mirror(at - k, len(rows))]
        _add(out, after, before, taps[order, k], np.float32(1 - 2 * order))


@helper
def _filter_row(
    plane: np.ndarray, y: int, taps: tuple, y_order: int, x_order: int, work: np.ndarray
) -> None:
    """Filter one row of a plane along Y and X, into ``work[1]``."""
    width, reach = plane.shape[1], taps[2].shape[1] - 1
    padded, out = work[0], work[1, :width]
    _across(plane, y, taps[1], y_order, padded[reach : reach + width])
    for k in range(reach):
        padded[reach - 1 - k] = padded[reach + _mirror(-1 - k, width)]
        padded[reach + width + k] = padded[reach + _mirror(width + k, width)]
    _start(out, padded[reach:], taps[2][x_order, 0])
    for k in range(1, reach + 1):
        sign = np.float32(1 - 2 * x_order)
        _add(out, padded[reach + k :], padded[reach - k :], taps[2][x_order, k], sign)


@kernel
def _filter_rows(
    plane: np.ndarray,
    first: int,
    taps: tuple,
    orders: np.ndarray,
    square: bool,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to `out` the plane's rows from `first` on, filtered with each (Y, X) pair of orders."""
    for y in range(len(out)):
        total, row = out[y], work[1]
        for term in range(len(orders)):
            _filter_row(plane, first + y, taps, orders[term, 0], orders[term, 1], work)
            for x in range(total.size):
                total[x] += row[x] * row[x] if square else row[x]


@kernel
def _filter_depth(
    planes: np.ndarray, z: int, taps: np.ndarray, order: int, out: np.ndarray
) -> None:
    _across(planes, z, taps, order, out)


_PLAIN, _SLOPES = np.array([[0, 0]]), np.array([[1, 0], [0, 1]])


def _filter(
    channels: Sequence[np.ndarray],
    taps: tuple[np.ndarray, ...],
    gradient: bool,
    out: np.ndarray,
    progress: Progress | None,
) -> None:
    """Add to `out` the smoothed channels, or their squared derivatives."""
    depth, height, width = out.shape
    orders = _SLOPES if gradient else _PLAIN

    def scratch() -> np.ndarray:
        return np.empty((2, width + 2 * taps[2].shape[1]), np.float32)

    def rows(span: tuple[int, int]) -> None:
        for channel in channels:
            part = out[0, slice(*span)]
            _filter_rows(channel[0], span[0], taps, orders, gradient, scratch(), part)

    def planes(span: tuple[int, int]) -> None:
        plane, work = np.empty((height, width), np.float32), scratch()
        for z in range(*span):
            for channel in channels:
                for order, in_plane in enumerate([orders, _PLAIN] if gradient else [orders]):
                    _filter_depth(channel.reshape(depth, -1), z, taps[0], order, plane.reshape(-1))
                    _filter_rows(plane, 0, taps, in_plane, gradient, work, out[z])

    if depth == 1:
        run_all(rows, spans(height, width), progress)
    else:
        run_all(planes, spans(depth, height * width), progress)


def smooth(channel: np.ndarray, sigma: float, steps: Sequence[float]) -> np.ndarray:
    """Smooth a (Z, Y, X) array by `sigma` pixels of the finest of the 2 or 3 `steps`."""
    out = np.zeros(channel.shape, np.float32)
    plain = np.ascontiguousarray(channel, np.float32)
    _filter([plain], _axis_taps(sigma, steps), False, out, None)
    return out


def gradient_magnitude(
    values: np.ndarray, sigma: float, steps: Sequence[float], progress: Progress | None = None
) -> tuple[np.ndarray, float]:
    """Compute the norm of the Gaussian gradient over all channels of a (C, Z, Y, X) array.

    Returns it per pixel of the finest axis, with the unit it is to be multiplied by. float64
    input is scaled by a power of two to fit float32, which changes no rounding.
    """
    out = np.zeros(values.shape[1:], np.float32)
    taps, unit = _axis_taps(sigma, steps), 1.0
    if values.dtype == np.float32:
        _filter(list(values), taps, True, out, progress)
    else:
        unit = math.ldexp(1.0, math.frexp(max(-values.min(), values.max()))[1] - 40)
        scaled = np.empty_like(out)
        for channel in values:
            np.multiply(channel, 1 / unit, out=scaled, casting="same_kind")
            _filter([scaled], taps, True, out, progress)
    return np.sqrt(out, out=out), unit
