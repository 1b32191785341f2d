"""Points on a screen become the pixels of a brush stroke, or the parts that a line cuts."""

import math
import numbers
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...images.axes import working_axes

_FARTHEST = 100  # times the image's size: how far outside it a stroke may go


def check_line(points: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Check a line, and return (n, ndim) pixel indices, which may lie outside the image."""
    try:
        line = np.floor(np.array(points, float, ndmin=2) + 0.5)
    except (TypeError, ValueError):
        line = np.empty(0)
    near = (np.abs(line) < _FARTHEST * max(shape)).all()
    if line.shape[1:] != (len(shape),) or not len(line) or not near:
        raise ValueError(
            f"A line must be a list of points in or near the image, each with {len(shape)} "
            f"indices, not {points!r}."
        )
    return line.astype(np.int64)


def across(axes: Sequence[int] | None, shape: tuple[int, ...]) -> int | None:
    """Find the axis of a volume that is not among the two `axes` of a plane."""
    if axes is None:
        return None
    ndim = len(shape)
    listed = list(axes) if isinstance(axes, list | tuple | np.ndarray) else []
    plane = {a % ndim for a in listed if isinstance(a, int | np.integer) and -ndim <= a < ndim}
    if not len(listed) == len(plane) == 2:
        raise ValueError(f"axes must be two different axes of the shape {shape}, not {axes!r}.")
    return next((axis for axis in range(ndim) if axis not in plane), None)


def trace_line(line: np.ndarray) -> np.ndarray:
    """List the pixels along a line, in order. Each shares a face with the next."""
    moves = [line[:1]]
    for step in np.diff(line, axis=0):
        times = np.concatenate([(np.arange(n) + 0.5) / max(n, 1) for n in np.abs(step)])
        axes = np.repeat(np.arange(len(step)), np.abs(step))[np.argsort(times, kind="stable")]
        moves.append(np.diag(np.sign(step))[axes])
    return np.cumsum(np.concatenate(moves), axis=0)


def _drawn(path: np.ndarray, corner: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Make a box of this corner and shape, True on the path."""
    path, box = path - corner, np.zeros(shape, bool)
    box[tuple(path[((path >= 0) & (path < shape)).all(axis=1)].T)] = True
    return box


def brush_line(
    line: np.ndarray,
    radius: float,
    flat_axis: int | None,
    shape: tuple[int, ...],
    spacing: Sequence[float],
) -> np.ndarray:
    """List the flat indices within `radius` pixels, of the finest axis, of the line."""
    if not isinstance(radius, numbers.Real) or not 0 <= radius <= _FARTHEST * max(shape):
        raise ValueError(f"radius must be a number of pixels from 0 up, not {radius!r}.")
    radius = min(radius, math.hypot(*shape))
    steps = np.divide(spacing, min(spacing[axis] for axis in working_axes(shape)))
    if flat_axis is not None:
        steps[flat_axis] = radius + 1
    reach, path = (radius / steps).astype(np.int64), trace_line(line)
    path = path[((path >= -reach) & (path < reach + shape)).all(axis=1)]
    if not len(path):
        return np.empty(0, np.int64)
    low = np.minimum(path.min(axis=0), np.maximum(path.min(axis=0) - reach, 0))
    high = np.maximum(path.max(axis=0) + 1, np.minimum(path.max(axis=0) + 1 + reach, shape))
    distance = ndimage.distance_transform_edt(~_drawn(path, low, high - low), sampling=steps)
    found = np.argwhere(distance <= radius * (1 + 1e-9)) + low
    return np.ravel_multi_index(found[((found >= 0) & (found < shape)).all(axis=1)].T, shape)


def lengthen_line(line: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Let a line go on straight beyond the image at both ends.

    The direction is taken over the last third, because a hand wavers where it stops.
    """
    path, ends = trace_line(line), []
    for own in (path, path[::-1]):
        heading = own[0] - own[min(len(own) - 1, max(len(own) // 3, 2))]
        if len(line) == 2:
            heading = own[0] - own[-1]
        ends.append(own[:1] + heading * -(-2 * max(shape) // max(1, np.abs(heading).max())))
    return np.concatenate([ends[0], line, ends[1]])


def find_parts(
    region: np.ndarray, corner: np.ndarray, line: np.ndarray, flat_axis: int | None
) -> np.ndarray | None:
    """Label the parts into which a line cuts a region, or return None if it stays whole.

    `region` is a box with its first pixel at `corner`. The cut goes straight through `flat_axis`.
    The line's own pixels, and crumbs beside it, go to the nearest part.
    """
    from skimage.segmentation import watershed

    path, shape = trace_line(line), list(region.shape)
    if flat_axis is not None:
        path[:, flat_axis], shape[flat_axis] = corner[flat_axis], 1
    wall = _drawn(path, corner, shape)
    parts, count = ndimage.label(region & ~wall)
    solid = np.bincount(parts[region & ~ndimage.binary_dilation(wall)], minlength=count + 1) > 0
    if solid.sum() < 2:
        return None
    return watershed(np.zeros(region.shape), parts * solid[parts], mask=region)
