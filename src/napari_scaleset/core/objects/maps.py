"""What the network is shown, and what it is to answer.

Its three maps run from 0 to 1. *Body* is 1 inside any object. *Core* rises from an object's
outline to its innermost point. *Wall* is high where two objects touch.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..pixels.gaussian import smooth
from ..survey import sample

BODY, CORE, WALL = range(3)
_SURROUND = 3.0  # σ of the local contrast, in squares of 4 pixels
_LEAST_CONTRAST = 0.04
_WALL_WIDTH = 0.22  # of the radius
_CROSS = ndimage.generate_binary_structure(2, 1)
_WEIGHTS = np.array([1.0, 2.0, 1.0], np.float32)[:, None, None, None]


class Range(NamedTuple):
    low: float
    span: float


def usual_range(values: np.ndarray, inside: np.ndarray | None = None) -> Range:
    """That of most pixels, so that a few bright ones matter little."""
    low, high, top = np.percentile(sample(values, inside), [10, 90, 99.9])
    return Range(float(low), float(max(high - low, 0.05 * (top - low)) or np.ptp(values) or 1.0))


def sturdy_range(values: np.ndarray, inside: np.ndarray | None = None) -> Range:
    """The same, unless a mark that is far brighter than all else has widened it."""
    low, span = usual_range(values, inside)
    most = 1.5 * (float(np.percentile(sample(values, inside), 97)) - low)
    return Range(low, max(min(span, most), span / 100) if most > 0 else span)


def _surround(planes: np.ndarray) -> np.ndarray:
    """A wide local mean of (N, H, W) planes, computed on a coarse grid."""
    count, height, width = planes.shape
    coarse = planes.reshape(count, height // 4, 4, width).sum(axis=2)
    coarse = sum(coarse[..., i::4] for i in range(4)) / np.float32(16)
    coarse = ndimage.gaussian_filter(coarse, (0, _SURROUND, _SURROUND))
    wide = coarse.repeat(4, axis=1).repeat(4, axis=2)
    return np.stack([smooth(plane[None], 1.5, (1.0, 1.0))[0] for plane in wide])


def compressed(image: np.ndarray, levels: Range) -> np.ndarray:
    """Linear within the range, and logarithmic beyond it."""
    tone = np.arcsinh((image - np.float32(levels.low)) * np.float32(2 / levels.span))
    return np.clip(0.7 * tone, -4, 5)


def shown(planes: np.ndarray, levels: Range) -> np.ndarray:
    """(2, N, H, W): the brightness, compressed; and its contrast with the surround."""
    tone = compressed(planes, levels)
    apart = tone - _surround(tone)
    local = apart / np.sqrt(_surround(apart * apart) + _LEAST_CONTRAST**2)
    return np.stack([tone - 0.5, 0.7 * local])


def true_maps(labels: np.ndarray) -> np.ndarray:
    """(3, H, W) for a plane of labels. The image's border is no outline."""
    body = labels > 0
    if not body.any():
        return np.zeros((3, *labels.shape), np.float32)
    rim = ndimage.maximum_filter(labels, footprint=_CROSS) != ndimage.minimum_filter(
        labels, footprint=_CROSS
    )
    depth = (ndimage.distance_transform_edt(~rim) + 0.5) * body
    radius = np.full(labels.max() + 1, 0.5)
    np.maximum.at(radius, labels[body], depth[body])
    gap, nearest = ndimage.distance_transform_edt(~body, return_indices=True)
    owner = labels[tuple(nearest)]
    width = np.maximum(_WALL_WIDTH * radius[owner], 1.0)
    seam = (ndimage.maximum_filter(owner, footprint=_CROSS) != owner) & (gap <= width)
    seam |= (ndimage.minimum_filter(owner, footprint=_CROSS) != owner) & (gap <= width)
    wall = np.exp(-((ndimage.distance_transform_edt(~seam) / width) ** 2)) * seam.any()
    return np.stack([body, depth / radius[labels], wall]).astype(np.float32)


def loss_slope(odds: np.ndarray, wanted: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
    """That of the cross-entropy, in which walls count more."""
    return (special.expit(odds) - wanted) * (_WEIGHTS * (weight * (1 + 2 * wanted[WALL])))
