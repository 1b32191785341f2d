"""Objects are found in a few maps, whether our network made them or someone else's did."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from ....images.statistics import ImageStatistics
from ....method.pixels.extents import window
from ....method.pixels.gaussian import smooth
from ....method.pixels.watershed import watershed
from .config import Config

DIAMETER = "objects diameter"  # that of a typical object, in the survey
_MOST_STRETCH = 8.0


class Maps(NamedTuple):
    """The arrays are (Z, Y, X). The first three run from 0 to 1, as `targets` describes."""

    foreground: np.ndarray
    distance: np.ndarray
    boundary: np.ndarray
    tone: np.ndarray  # the image as the network saw it, with bright objects
    size: np.ndarray | None  # log₂ of the diameter that the network expects, on any coarser grid
    scale: float  # the network's pixels for each of the image's, for a typical object


def _resize_plane(plane: np.ndarray, height: int, width: int) -> np.ndarray:
    picture = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(picture.resize((width, height), Image.Resampling.BILINEAR))


def resize(volume: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Interpolate a (Z, Y, X) array linearly, and average where it shrinks."""
    depth, height, width = shape
    if volume.shape[1:] != (height, width):
        volume = np.stack([_resize_plane(plane, height, width) for plane in volume])
    if len(volume) != depth:
        volume = _resize_plane(volume.reshape(len(volume), -1), depth, height * width)
    return volume.reshape(depth, height, width)


def scale_shape(shape: Sequence[int], steps: Sequence[float], scale: float) -> tuple[int, ...]:
    """Return the shape with square pixels, unless that would stretch an axis beyond all use."""
    factors = (min(step * scale, _MOST_STRETCH) for step in steps)
    return tuple(max(1, round(n * factor)) for n, factor in zip(shape, factors, strict=True))


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the value that has half of the weight below it."""
    order = np.argsort(values, axis=None)
    running = np.cumsum(weights.reshape(-1)[order], dtype=float)
    return float(values.reshape(-1)[order[np.searchsorted(running, running[-1] / 2)]])


def complete_maps(
    foreground: np.ndarray | None,
    boundary: np.ndarray | None,
    steps: tuple[float, ...],
    config: Config,
    stats: ImageStatistics,
) -> Maps:
    """Make all maps from one or both probability maps of another program.

    With boundaries alone, whatever they enclose is an object. The image has no say, since its
    objects may look like anything.
    """
    given = next(each for each in (foreground, boundary) if each is not None)
    blank = np.zeros_like(given)
    foreground = blank + 1 if foreground is None else foreground
    boundary = blank if boundary is None else boundary
    interior = foreground * (1 - boundary)
    peaks = ndimage.maximum_filter(interior, window(4, steps))
    core = smooth(interior, 0.7, steps) > np.maximum(peaks / 2, config.faintest)
    if core.all() or not core.any():
        stats.setdefault(DIAMETER, config.diameter)
        return Maps(foreground, interior, boundary, blank, None, 1.0)
    depth = blank.copy()
    depth[...] = ndimage.distance_transform_edt(core.reshape(core.shape[-len(steps) :]), steps)
    depth = smooth(depth + interior, 1.0, steps)
    basins, count = watershed(-depth)
    radius = np.ones(count + 1, np.float32)
    np.maximum.at(radius, basins[core], depth[core])
    areas = np.bincount(basins[core], minlength=count + 1)
    typical = stats.of(DIAMETER, lambda: 2 * weighted_median(radius, areas))
    distance = depth / smooth(np.maximum(radius, typical / 6)[basins], typical / 6, steps)
    scale = min(config.diameter / typical, 2)
    return Maps(foreground, distance.clip(0, 1), boundary, blank, None, scale)
