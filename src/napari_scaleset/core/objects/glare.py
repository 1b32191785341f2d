"""Keeping something far brighter than the objects from hiding those around it.

The network judges a pixel by its contrast with a wide surround, so glare blinds it nearby. Such
an image is mapped again with the glare taken out, and the glare itself keeps the first maps.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..pixels.extents import ball, grid_strides, window
from ..pixels.gaussian import smooth
from ..survey import sample
from .cues import Maps
from .look import Look

_GLARING, _EDGE, _CEILING = 5.0, 3.0, 1.25  # in heights of a usual object
_LIGHT = 0.75  # of a usual object's; what has less beyond the edge does no harm
_SPECK, _HALO, _RIM = 0.55, 0.25, 0.1  # in diameters
_ENOUGH = 3  # objects, to tell what is usual
_BLUR = 2  # pixels around a speck that its light reaches


class Usual(NamedTuple):
    height: float  # of an object above the background
    known: bool  # if not, something large and bright may be the only object


class Glare(NamedTuple):
    tamed: np.ndarray  # the image without it
    share: np.ndarray  # from 0 to 1: where the first maps are kept

    def joined(self, first: Maps, second: Maps) -> Maps:
        pairs = zip(first[:3], second[:3], strict=True)
        body, core, wall = (new + self.share * (old - new) for old, new in pairs)
        return Maps(body, core, wall, second.tone)


def usual_height(image: np.ndarray, maps: Maps, look: Look, steps: tuple[float, ...]) -> Usual:
    """That of the median object in the maps of a (Z, Y, X) image."""
    few = tuple(slice(None, None, stride) for stride in grid_strides(look.diameter / 8, steps))
    cores, count = ndimage.label(top := (maps.core[few] > 0.5) & (maps.body[few] > 0.5))
    if count >= _ENOUGH:
        level = np.median(
            np.bincount(cores[top], image[few][top])[1:] / np.bincount(cores[top])[1:]
        )
    else:
        level = np.percentile(sample(image, None), 99.5)
    return Usual(max(float(level) - look.levels.low, look.levels.span / 2), count >= _ENOUGH)


def _grown(labels: np.ndarray, reach: float, steps: tuple[float, ...]) -> np.ndarray:
    return ndimage.maximum_filter(labels, window(reach, steps))


def _filled(image: np.ndarray, specks: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    """Each labelled speck takes the median of the pixels around it."""
    specks, out = _grown(specks, _BLUR, steps), image.copy()
    around = _grown(specks, 1, steps) * (specks == 0)
    if len(ringed := np.unique(around[ring := around > 0])):
        level = np.full(specks.max() + 1, np.median(image[ring]), image.dtype)
        level[ringed] = ndimage.median(image[ring], around[ring], ringed)
        out[specks > 0] = level[specks[specks > 0]]
    return out


def find_glare(
    image: np.ndarray, maps: Maps, look: Look, steps: tuple[float, ...], usual: Usual
) -> Glare | None:
    """A speck, dark or bright, is filled in, and larger glare is dimmed."""
    low, height = look.levels.low, usual.height
    if max(image.max() - low, low - image.min()) <= _GLARING * height:
        return None
    excess = (smooth(image, 1.0, steps) - np.float32(low)) / np.float32(height)
    parts, count = ndimage.label(far := abs(excess) > _EDGE)
    size, body, light, peak = (
        np.bincount(parts[far], weights, count + 1)
        for weights in (
            None,
            maps.body[far],
            excess[far] - excess[far].clip(-_EDGE, _EDGE),
            abs(excess[far]) > _GLARING,
        )
    )
    whole = ball(look.diameter / 2, steps)  # a usual object's pixels
    glaring = (abs(light) > _LIGHT * whole) & (peak > 0)
    speck = glaring & (size < _SPECK ** len(steps) * whole) & (body < size / 2)
    dimmed = usual.known and (glaring & ~speck & (light > 0)).any()
    if not dimmed and not speck.any():
        return None
    tamed = _filled(image, parts * speck[parts], steps) if speck.any() else image
    if not dimmed:
        return Glare(tamed, np.zeros((1, 1, 1), np.float32))
    # Dimmed, a halo would pass for an object, so it keeps the first maps too.
    bright = (excess > _EDGE) & ~speck[parts]
    halo = _grown(bright, _HALO * look.diameter, steps) & (excess > _CEILING)
    kept = _grown(bright | halo, _RIM * look.diameter, steps)
    share = smooth(kept.astype(np.float32), 1.0, steps)
    return Glare(np.minimum(tamed, np.float32(low + _CEILING * height)), share)
