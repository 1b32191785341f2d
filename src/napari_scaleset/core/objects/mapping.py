"""The maps of a whole image or volume, at the image's own resolution."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from ..runtime.progress import Progress
from .cues import Maps
from .look import scale_for, shape_at
from .maps import BODY, CORE, WALL, Range, compressed
from .network import Weights
from .planes import plane_odds, resized

_VOLUME_DIAMETER = 20.0  # in the network's pixels; a volume is seen three times, so smaller
_LEAST_SLICES = 2.5  # through an object, for the views from the side


def network_scale(diameter: float, dimensions: int) -> float:
    return scale_for(diameter) if dimensions == 2 else min(_VOLUME_DIAMETER / diameter, 1.0)


def working_copy(image: np.ndarray, steps: Sequence[float], diameter: float) -> np.ndarray:
    """The (Z, Y, X) brightness as the network sees it. Only a volume's slices may stay thick."""
    shape = (1, *shape_at(image.shape[-len(steps) :], steps, network_scale(diameter, len(steps))))
    if len(steps) == 3 and not _seen_from_the_side(image.shape, steps, diameter):
        shape = (min(len(image), shape[1]), *shape[2:])
    return resized(image, shape[-3:])


def _seen_from_the_side(shape: Sequence[int], steps: Sequence[float], diameter: float) -> bool:
    thick = shape[0] * steps[0] >= 0.7 * diameter and shape[0] >= 8
    return thick and diameter / steps[0] >= _LEAST_SLICES


def object_maps(
    weights: Weights,
    image: np.ndarray,
    steps: Sequence[float],
    diameter: float,
    levels: Range,
    report: Progress,
) -> Maps:
    """A volume is shown plane by plane along each of its axes, and the answers are averaged."""
    small = working_copy(image, steps, diameter)
    axes = range(3 if len(steps) == 3 and _seen_from_the_side(image.shape, steps, diameter) else 1)
    odds = np.zeros((3, *small.shape), np.float32)
    for axis in axes:
        planes = np.moveaxis(small, axis, 0)
        if len(axes) > 1:  # neighbouring planes show the same objects under other noise
            planes = ndimage.gaussian_filter1d(planes, 1.0, axis=0)
        odds += np.moveaxis(plane_odds(weights, planes, levels, report), 1, axis + 1) / len(axes)
    if len(steps) == 3:
        odds = ndimage.gaussian_filter(odds, (0, 0.7, 0.7, 0.7))
    body = special.expit(resized(odds[BODY], image.shape))
    rest = special.expit(odds[CORE]), special.expit(odds[WALL]), compressed(small, levels)
    return Maps(body, *(resized(each, image.shape) for each in rest))
