"""The frame in which a point or a stroke of a film lies."""

from typing import Any

import numpy as np

from ..images.image_data import Array, Index
from .corrections.drawing import Axes
from .corrections.recording import Point, find_pixel, resolve_scale
from .corrections.selection import Clicks, select
from .corrections.strokes import across, check_line
from .film import Film


def is_mask(given: Any) -> bool:
    return getattr(given, "dtype", None) == np.bool_


def locate_point(film: Film, point: Point) -> tuple[Index, tuple[int, ...]]:
    """Find the frame that a point lies in, and its pixel there."""
    pixel = find_pixel(point, film.shape)
    inside = tuple(at for axis, at in enumerate(pixel) if axis not in film.axes)
    return tuple(pixel[axis] for axis in film.axes), inside


def locate_stroke(film: Film, stroke: Any, axes: Axes = None) -> tuple[Index, Any, Axes]:
    """Find the frame of a line or a boolean image, and give it and its plane's `axes` there."""
    if not film.axes:
        return (), stroke, axes
    whole = is_mask(stroke) and stroke.shape == film.shape
    points = np.argwhere(stroke) if whole else check_line(stroke, film.shape)
    indices = [tuple(each) for each in np.unique(points[:, film.axes], axis=0).tolist()]
    if len(indices) != 1 or indices[0] not in film.list_indices():
        raise ValueError("A stroke must lie in one frame. Draw one in each frame.")
    stroke = stroke[film.locate(indices[0])] if whole else np.delete(points, film.axes, 1)
    if across(axes, film.shape) is not None and axes is not None:
        spatial = [axis for axis in range(len(film.shape)) if axis not in film.axes]
        axes = [n for n, axis in enumerate(spatial) if axis in np.mod(axes, len(film.shape))]
    return indices[0], stroke, axes


def _list_pixels(given: Any, shape: tuple[int, ...]) -> np.ndarray:
    """List the pixels of a boolean image, of some points, or of one point."""
    if is_mask(given):
        if given.shape != shape:
            raise ValueError(f"The mask has shape {given.shape}. Pass one of shape {shape}.")
        return np.argwhere(np.asarray(given))
    points = list(given) if np.iterable(given) else [given]
    points = [points] if points and not np.iterable(points[0]) else points
    return np.array([find_pixel(each, shape) for each in points], int).reshape(-1, len(shape))


def locate_clicks(film: Film, inside: Any, outside: Any) -> tuple[Index, np.ndarray, np.ndarray]:
    """Find the one frame that all these points or boolean images lie in, and their pixels there."""
    inside, outside = (_list_pixels(each, film.shape) for each in (inside, outside))
    if not len(inside):
        raise ValueError("Nothing is inside. Pass a point of the object, as in [(row, column)].")
    if np.isin(*(np.ravel_multi_index(each.T, film.shape) for each in (inside, outside))).any():
        raise ValueError("A pixel is both inside and outside. Leave it out of one of them.")
    places = np.vstack([inside, outside])[:, film.axes]
    if (places != places[0]).any():
        raise ValueError("These points lie in different frames. Select in one frame at a time.")
    index = tuple(places[0].tolist())
    return index, np.delete(inside, film.axes, 1), np.delete(outside, film.axes, 1)


def paint_selection(film: Film, inside: Any, outside: Any, lam: float | None, grow: int) -> Array:
    """Make the mask of `Result.select`, which is False in all other frames."""
    index, inside, outside = locate_clicks(film, inside, outside)
    frame = film.get_frame(index)
    mask = select(frame, Clicks(inside, outside, resolve_scale(frame, lam), grow)).paint(frame)
    if not film.axes:
        return mask
    whole = np.zeros(film.shape, bool)
    whole[film.locate(index)] = mask
    return whole
