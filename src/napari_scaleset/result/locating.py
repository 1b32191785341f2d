"""The frame in which a point or a stroke of a film lies."""

from typing import Any

import numpy as np

from ..images.image_data import Index
from .corrections.drawing import Axes
from .corrections.recording import Point, find_pixel
from .corrections.strokes import across, check_line
from .film import Film


def locate_point(film: Film, point: Point) -> tuple[Index, tuple[int, ...]]:
    """Find the frame that a point lies in, and its pixel there."""
    pixel = find_pixel(point, film.shape)
    inside = tuple(at for axis, at in enumerate(pixel) if axis not in film.axes)
    return tuple(pixel[axis] for axis in film.axes), inside


def locate_stroke(film: Film, stroke: Any, axes: Axes = None) -> tuple[Index, Any, Axes]:
    """Find the frame of a line or a boolean image, and give it and its plane's `axes` there."""
    if not film.axes:
        return (), stroke, axes
    is_mask = getattr(stroke, "dtype", None) == np.bool_ and stroke.shape == film.shape
    points = np.argwhere(stroke) if is_mask else check_line(stroke, film.shape)
    indices = [tuple(each) for each in np.unique(points[:, film.axes], axis=0).tolist()]
    if len(indices) != 1 or indices[0] not in film.list_indices():
        raise ValueError("A stroke must lie in one frame. Draw one in each frame.")
    stroke = stroke[film.locate(indices[0])] if is_mask else np.delete(points, film.axes, 1)
    if across(axes, film.shape) is not None and axes is not None:
        spatial = [axis for axis in range(len(film.shape)) if axis not in film.axes]
        axes = [n for n, axis in enumerate(spatial) if axis in np.mod(axes, len(film.shape))]
    return indices[0], stroke, axes
