"""Functions that tell bright objects from their background.

The image is smoothed until its objects stand well clear of the noise, and uneven lighting is
taken out. An object then ends at a fixed share of its own brightness, so that dim and bright
objects both get a fair outline. All lengths are in pixels of the finest axis.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..images.statistics import ImageStatistics, sample
from ..method.pixels.extents import ball, grid_strides, window
from ..method.pixels.gaussian import gradient_magnitude, smooth
from ..runtime.progress import Progress

_CLEAR = 20.0  # contrast over remaining noise at which smoothing is enough
_SIGMAS = (1.0, 1.5, 2.2, 3.2)  # multiples of the least smoothing
_TWO_CLASSES = 2.4  # contrast over the background's spread; halving pure noise gives about 2
_OUTLIER = 7.0  # spreads above the background, for objects too rare to form a class
_TONE = 0.8  # a power that keeps a few very bright objects from setting the threshold
_LIGHTING = 2.5  # radii: the reach of the opening that estimates the lighting
_SOFTEST_EDGE = 30.0  # pixels from background to full brightness
_USUAL_RADIUS = 12.0  # stands in until an object has been seen
_OWN_RANGE = (0.55, 2.0)  # an object's brightness counts as within these multiples of the typical


class IntensityLevels(NamedTuple):
    background: float
    contrast: float  # of a typical object over the background; 0 if there is none
    floor: float  # no outline lies less than this above the background


class _Look(NamedTuple):
    sigma: float
    noise: float  # that remains after this smoothing
    radius: float
    glow: bool  # what stands out has no edges, so it is lighting


class Foreground(NamedTuple):
    mask: np.ndarray
    height: np.ndarray  # smoothed brightness over the background
    contrast: float
    radius: float  # of a typical object
    sigma: float  # the smoothing that was needed


def _pixel_noise(image: np.ndarray, inside: np.ndarray | None) -> float:
    """Estimate the noise from second differences, clipped so that edges hardly count."""
    if image.shape[-1] < 3:
        return 0.0
    bends = np.abs(image[..., 2:] + image[..., :-2] - 2 * image[..., 1:-1])
    bends = sample(bends, None if inside is None else inside[..., 1:-1])
    if not bends.size:
        return 0.0
    return float(np.minimum(bends, 4 * bends.mean()).mean()) * math.sqrt(math.pi / 12)


def _levels(image: np.ndarray, inside: np.ndarray | None, noise: float) -> IntensityLevels:
    from skimage.filters import threshold_otsu

    values = np.sort(sample(image, inside)).astype(float)

    def quantile(share: float, among: np.ndarray = values) -> float:
        return float(among[int(share * (len(among) - 1))])

    low, high = quantile(0.05), quantile(0.999)
    if high > low:
        tones = ((values.clip(low, high) - low) / (high - low)) ** _TONE
        dark, bright = np.split(values, [np.searchsorted(tones, threshold_otsu(tones), "right")])
        background = quantile(0.5, dark)
        contrast = quantile(0.5, bright) - background
        if contrast > _TWO_CLASSES * max(1.5 * noise, background - quantile(0.16, dark)):
            return IntensityLevels(background, contrast, 0.0)
    background = quantile(0.5)
    spread = max(noise, background - quantile(0.16))
    rare = image > background + _OUTLIER * spread
    rare = image[rare if inside is None else rare & inside]
    contrast = float(np.median(rare)) - background if rare.size else 0.0
    return IntensityLevels(background, contrast, 0.6 * _OUTLIER * spread)


def typical_radius(mask: np.ndarray, steps: tuple[float, ...]) -> float:
    """Estimate the radius from each piece's volume over its surface, despite clumps and specks."""
    pieces, count = ndimage.label(mask)
    if not count:
        return 2.0
    surface = np.zeros(count + 1)
    for axis, step in zip(range(3 - len(steps), 3), steps, strict=True):
        along = np.moveaxis(pieces, axis, 0)
        rim = along[1:] != along[:-1]
        surface += np.bincount(along[1:][rim] + along[:-1][rim], minlength=count + 1) / step
        surface += np.bincount(along[[0, -1]].ravel(), minlength=count + 1) / step
    volume = np.bincount(pieces[mask])[1:]
    radii = volume / surface[1:] * (8 / math.pi if len(steps) == 2 else 4.5)
    order = np.argsort(radii)
    weight = np.cumsum(surface[1:][order])
    return max(2.0, float(radii[order[np.searchsorted(weight, weight[-1] / 2)]]))


def _lighting(image: np.ndarray, radius: float, steps: tuple[float, ...]) -> np.ndarray:
    """Estimate the lighting by a smoothed opening, computed on a coarse grid."""
    strides = grid_strides(radius / 3, steps)
    box = window(_LIGHTING * radius, tuple(np.multiply(steps, strides[-len(steps) :])))
    light = image[tuple(slice(None, None, stride) for stride in strides)]
    light = ndimage.uniform_filter(ndimage.grey_opening(light, box), box)
    for axis in (2, 1, 0):
        if strides[axis] > 1:
            near, rest = np.divmod(np.arange(image.shape[axis]), strides[axis])
            share = (rest / strides[axis]).astype(np.float32).reshape(-1, *[1] * (2 - axis))
            here = light.take(near, axis)
            light = here + share * (light.take(near + 1, axis, mode="clip") - here)
    return light


def _without_holes(mask: np.ndarray, largest: float, flat: bool) -> np.ndarray:
    gaps, _ = ndimage.label(~mask)
    hole = np.bincount(gaps.ravel()) <= largest
    for axis in range(int(flat), 3):
        hole[gaps.take([0, -1], axis)] = False
    return mask | hole[gaps] if hole[1:].any() else mask


def _slope_of_outline(
    image: np.ndarray, mask: np.ndarray, steps: tuple[float, ...], *, large: bool
) -> float:
    """Measure the slope of the softest quarter of the outlines of `large` pieces, widely."""
    rim = mask[..., 1:] != mask[..., :-1]
    if not rim.any():
        return 0.0
    slope = float(np.abs(image[..., 1:][rim] - image[..., :-1][rim]).mean()) / steps[-1]
    if large:
        wide, _ = gradient_magnitude(image[None], 2.0, steps)
        slope = min(slope, float(np.percentile(wide[..., 1:][rim], 25)))
    return slope


def _choose_smoothing(
    image: np.ndarray,
    inside: np.ndarray | None,
    steps: tuple[float, ...],
    least: float,
    at: Progress,
) -> _Look:
    """Find the least smoothing that shows two clear classes, or else that shows any object."""
    pixel_noise = _pixel_noise(image, inside)
    best: Any = None
    for sigma in dict.fromkeys(max(least, each * min(max(least, 0.5), 1)) for each in _SIGMAS):
        pooled = math.prod(max(1, 2 * math.sqrt(math.pi) * sigma / step) for step in steps)
        noise, smoothed = pixel_noise / math.sqrt(pooled), smooth(image, sigma, steps)
        at.at(0.0)
        levels = _levels(smoothed, inside, noise)
        clear = levels.contrast >= _CLEAR * noise
        classes = levels.contrast > 0 and not levels.floor
        rank = (classes, levels.contrast > 0, clear, sigma if classes else -sigma)
        if best is None or rank > best[0]:
            best = rank, sigma, noise, levels, smoothed
        if clear and classes:
            break
    _, sigma, noise, levels, smoothed = best
    mask = smoothed > levels.background + max(levels.contrast / 2, levels.floor)
    mask = mask if inside is None else mask & inside
    radius = typical_radius(mask, steps) if levels.contrast else _USUAL_RADIUS
    slope = _slope_of_outline(smoothed, mask, steps, large=radius > 1.5 * _USUAL_RADIUS)
    glow = bool(levels.contrast > _SOFTEST_EDGE * slope > 0)
    return _Look(sigma, noise, max(_USUAL_RADIUS if glow else radius, 2 * sigma), glow)


def find_foreground(
    image: np.ndarray,
    inside: np.ndarray | None,
    steps: tuple[float, ...],
    *,
    sigma: float,
    level: float,
    radius: float | None,
    stats: ImageStatistics,
    progress: Progress,
) -> Foreground:
    """Find the objects of a (Z, Y, X) brightness. They end at `level` times their own height."""
    look = stats.of("look", lambda: _choose_smoothing(image, inside, steps, sigma, progress))
    if look.glow and radius is None:
        image = image - _lighting(smooth(image, look.sigma, steps), look.radius, steps)
        look = stats.of("again", lambda: _choose_smoothing(image, inside, steps, sigma, progress))
    rough = stats.of("rough radius", lambda: radius or look.radius)
    height = smooth(image, look.sigma, steps)
    height -= _lighting(height, rough, steps)
    levels = stats.of("levels", lambda: _levels(height, inside, look.noise))
    height -= levels.background
    if not levels.contrast:
        return Foreground(np.zeros(image.shape, bool), height, 1.0, rough, look.sigma)
    own = smooth(height, min(0.3 * rough, 8), steps)
    progress.at(0.0)
    own = ndimage.maximum_filter(own, window(0.7 * rough, steps))
    progress.at(0.0)
    own = own.clip(*(np.float32(levels.contrast * each) for each in _OWN_RANGE))
    mask = height > np.maximum(level * own, levels.floor)
    mask = _without_holes(mask, 0.5 * ball(rough, steps), len(steps) == 2)
    mask = mask if inside is None else mask & inside
    radius = radius or stats.of("radius", lambda: typical_radius(mask, steps))
    return Foreground(mask, height, levels.contrast, radius, look.sigma)
