"""One cell for each seed: where cells meet, and how far each reaches into the background.

Every pixel falls to the seed with the cheapest path to it, where edges and walls are dear. It
then gets the sensitivity from which it belongs to that cell. Lengths are in pixels of the finest
axis, and arrays have the image's own 2 or 3 axes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...leaves.candidates import Candidates
from ...runtime.progress import Progress
from .background import blur, estimate_background, estimate_noise
from .paths import find_zones, flood_levels

_NEVER = 255
_CLEAR = 12.0  # a cell's contrast over the remaining noise at which smoothing is enough
_NOISE = 3.0  # standard deviations that a cell's pixels lie above the background
_FAINTEST = 0.2  # of a cell's brightness beside its seed: anything fainter is its glow
_EDGE = 0.48  # of the brightest pixel nearby: where a blurred edge lies
_RANGE = 64.0  # the ratio of the thresholds at the two ends of the sensitivity
_EDGE_COST = 1.0  # of a typical gradient within cells, beside 1 for plain distance
_DARK_COST = 10.0
_WALL_COST = 30.0
_WALL = 0.35  # of a cell's brightest wall: the least that stops it
_GLOW = 0.15  # of a nucleus's brightness: less than this around it is no stain
_OWN = 0.7  # the quantile of the pixels beside a seed that is its cell's brightness
_MOST_PIECES = 100  # of a mask that each get a background of their own
_LONGEST = 4.0  # typical cell radii that a cell may reach


class Growth(NamedTuple):
    zones: np.ndarray  # int32: the seed that each pixel falls to, or 0
    reach: np.ndarray  # uint8: the sensitivity from which it belongs, as in `Candidates.reach`
    stain: str  # what was followed: "cytoplasm", "walls" or "none"


@dataclass(frozen=True, eq=False)
class _Field:
    """The seeds, and what follows from their places alone."""

    seeds: np.ndarray
    inside: np.ndarray
    steps: tuple[float, ...]
    distance: np.ndarray  # from the nearest seed
    nearest: np.ndarray
    radius: float  # of a typical seed; for points, a quarter of the way to the next one
    progress: Progress

    def quantiles(
        self, values: np.ndarray, zones: np.ndarray, where: np.ndarray, share: float
    ) -> np.ndarray:
        """Give a quantile of each zone's values in some pixels, by label; NaN if it has none."""
        labels, own = zones[where], values[where]
        thinned = slice(None, None, len(own) // (500 * int(self.seeds.max())) + 1)
        labels, own = labels[thinned], own[thinned]
        counts = np.bincount(labels, minlength=self.seeds.max() + 1)
        places = np.cumsum(counts) - counts + (share * (counts - 1)).astype(int)
        ordered = np.append(own[np.lexsort((own, labels))], np.nan).astype(np.float32)
        return ordered[np.where(counts > 0, places, -1)]

    def measure_rings(
        self, values: np.ndarray, near: float, far: float, share: float
    ) -> np.ndarray:
        """Give a quantile, from 0 up, of the values between two distances from each seed."""
        ring = self.inside & (self.distance >= near) & (self.distance <= far)
        return np.fmax(self.quantiles(values, self.nearest, ring, share), 0)

    def find_zones(self, cost: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        barred = np.where(self.inside, cost, np.inf)
        return find_zones(self.seeds, barred, height, self.steps, self.progress)


def _typical(values: np.ndarray, default: float = 0.0) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else default


def _survey_seeds(
    seeds: np.ndarray, inside: np.ndarray, steps: tuple[float, ...], progress: Progress
) -> _Field:
    distance, source = ndimage.distance_transform_edt(seeds == 0, steps, return_indices=True)
    nearest = seeds[tuple(source)]

    def find_radius(labels: np.ndarray) -> float:
        sizes = np.bincount(labels.ravel())[1:]
        size = np.median(sizes[sizes > 0]) * math.prod(steps)
        return float((size / (math.pi if len(steps) == 2 else 4.19)) ** (1 / len(steps)))

    radius = find_radius(seeds)
    if radius < 1.5 * max(steps):
        radius = min(find_radius(nearest) / 4, 8.0)
    return _Field(
        seeds, inside, steps, distance.astype(np.float32), nearest, max(radius, 2.0), progress
    )


def _find_height(field: _Field, image: np.ndarray, sigma: float) -> tuple[np.ndarray, float]:
    """Smooth the image as much as its noise needs, and subtract its background.

    The number is the noise that remains.
    """
    outer = field.inside & (field.seeds == 0)
    far = outer & (field.distance >= np.median(field.distance[outer]))
    smoothed = blur(image, sigma, field.steps)
    low, high = np.percentile(smoothed[outer], [10, 90])
    pixel_noise = estimate_noise(image, outer & (smoothed <= np.percentile(smoothed[outer], 30)))
    high = max(high, np.percentile(smoothed[outer & ~far | (field.seeds > 0)], 90))
    for wider in (sigma, *(each for each in (1.5, 2.2, 3.2) if each > sigma)):
        pooled = math.prod(max(1, 2 * math.sqrt(math.pi) * wider / step) for step in field.steps)
        noise = pixel_noise / math.sqrt(pooled)
        if high - low >= 2 * _CLEAR * noise:
            break
    smoothed = smoothed if wider == sigma else blur(image, wider, field.steps)
    noise = max(noise, 0.004 * (high - low), 1e-6 * float(abs(smoothed).max()), 1e-30)
    pieces, count = ndimage.label(field.inside)  # drawn regions may lie far apart, in other light
    pieces = pieces if count <= _MOST_PIECES else field.inside.astype(np.int32)
    height = np.zeros(image.shape, np.float32)
    for number, box in enumerate(ndimage.find_objects(pieces), 1):
        own = pieces[box] == number
        rest = smoothed[box] - estimate_background(smoothed[box], far[box] & own, noise)
        np.copyto(height[box], rest, where=own)
    return height, noise


def _follow_cytoplasm(
    field: _Field, height: np.ndarray, noise: float, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the zones, and the sensitivity that each pixel needs. `own` is each cell's height."""
    box = [2 * round(2.5 / step) + 1 for step in field.steps]
    brightest = ndimage.maximum_filter(height, box)

    def find_threshold(zones: np.ndarray) -> np.ndarray:
        level = np.minimum(_EDGE * brightest, _EDGE * own[zones])
        return np.maximum(np.maximum(level, _FAINTEST * own[zones]), _NOISE * noise)

    stained = height > find_threshold(field.nearest)
    normalised = np.log(np.maximum(height, 0) + max(0.2 * _typical(own[1:]), 5 * noise))
    slopes = [
        np.gradient(normalised, step, axis=axis) ** 2
        for axis, step in enumerate(field.steps)
        if normalised.shape[axis] > 1
    ]
    slope = np.sum(slopes, axis=0)
    slope /= max(_typical(slope[stained & (field.seeds == 0)][::7]), 1e-4)
    cost = 1 + _EDGE_COST * np.minimum(slope, 25) + _DARK_COST * ~stained
    zones = field.find_zones(cost, height)[0]
    ratio = find_threshold(zones) / np.maximum(height, 1e-3 * noise)
    needed = 0.5 + np.log(ratio) / math.log(_RANGE)
    dark = (needed > 0.5) & field.inside & (own > _NOISE * noise)[zones]
    wide = ndimage.minimum_filter(dark, [2 * round(field.radius / 3 / s) + 1 for s in field.steps])
    if wide.mean() < 0.002:  # the cells are confluent, and what seemed dark is the dimmest of them
        needed = np.minimum(needed, 0.5)
    extent = field.quantiles(field.distance, zones, (needed <= 0.5) & (field.seeds == 0), 0.9)
    longest = _LONGEST * max(_typical(extent[1:]), field.radius)
    return zones, np.maximum(needed, 0.5 * np.sqrt(field.distance / longest))


def _follow_walls(
    field: _Field, height: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the zones, the sensitivity that each pixel needs, and how well the walls close.

    The last is the share of the zones' rims that even the cheapest path reaches only over a wall.
    """
    box = [2 * math.ceil(max(6, field.radius / 2) / step) + 1 for step in field.steps]
    height = height - ndimage.grey_opening(height, box) - np.float32(2 * noise)
    walls = field.measure_rings(height, 2, 4 * field.radius, 0.97)
    walls = np.maximum(walls, max(_typical(walls[1:]) / 4, noise))
    height = height / blur(walls[field.nearest], 2.0, field.steps)
    zones, peak = field.find_zones(1 + _WALL_COST * height.clip(0, 1.5) ** 2, height)
    beyond = (peak > _WALL) & (height < 0.85 * peak)
    extent = field.quantiles(field.distance, zones, (height > _WALL) & ~beyond, 0.5)
    typical = max(_typical(extent[1:]), field.radius)
    share = field.distance / (_LONGEST * np.fmax(extent, typical / 2))[zones]
    closed = float(np.mean(peak[_find_rims(zones)] > _WALL))
    return zones, np.where(beyond, 0.51 + share, 0.5 * np.sqrt(share)), closed


def _follow_stain(
    field: _Field, image: np.ndarray, stain: str, sigma: float
) -> tuple[np.ndarray, np.ndarray, str] | None:
    """Give the zones, the sensitivity that each pixel needs, and the stain; None without one."""
    height, noise = _find_height(field, image, sigma)
    measure = partial(field.measure_rings, height)
    own = measure(2, 2 + field.radius / 2, _OWN)
    walls = measure(2, 4 * field.radius, 0.97)
    nucleus, beside, wall = (_typical(each[1:]) for each in (measure(0, 0, 0.5), own, walls))
    if stain == "auto" and (wall < 2 * _NOISE * noise or wall < _GLOW * nucleus):
        return None
    if stain == "walls" or (stain == "auto" and _typical(measure(1, 2, 0.5)[1:]) < wall / 3):
        zones, needed, closed = _follow_walls(field, height, noise)
        if stain == "walls" or closed > 0.5:
            return zones, needed, "walls"
    if stain == "auto" and beside < max(_NOISE * noise, _GLOW * nucleus):
        return None
    return *_follow_cytoplasm(field, height, noise, own), "cytoplasm"


def _find_rims(zones: np.ndarray) -> np.ndarray:
    from skimage.segmentation import find_boundaries

    return find_boundaries(np.pad(zones, 1))[(slice(1, -1),) * zones.ndim]


def _settle(field: _Field, zones: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Turn what each pixel needs into a reach at which every cell is connected and has no holes."""
    sown = field.seeds > 0
    levels = np.ceil(needed * Candidates.FULL_REACH - 1e-3).clip(1, _NEVER - 1).astype(np.uint8)
    levels[sown] = 0
    drained = flood_levels(_NEVER - 1 - levels, zones, _find_rims(zones))
    levels = _NEVER - 1 - drained.clip(0, _NEVER - 1)
    return np.where(zones > 0, flood_levels(levels, zones, sown), _NEVER).astype(np.uint8)


def grow_cells(
    image: np.ndarray,
    seeds: np.ndarray,
    inside: np.ndarray | None,
    steps: Sequence[float],
    *,
    stain: str = "auto",
    distance: float | None = None,
    sigma: float = 1.0,
    foreground: np.ndarray | None = None,
    progress: Progress | None = None,
) -> Growth:
    """Grow int32 `seeds`, numbered from 1, on an image in which the stain is bright.

    At the usual sensitivity no cell reaches further than `distance` from its seed. If that is
    given and `stain` is "auto", the image is not looked at. A `foreground` takes the place of
    the one that would be found.
    """
    inside = np.ones(seeds.shape, bool) if inside is None else inside
    seeds = seeds * inside
    if not seeds.any() or seeds[inside].all():
        return Growth(seeds, np.where(seeds, 0, _NEVER).astype(np.uint8), stain)
    field = _survey_seeds(seeds, inside, tuple(steps), progress or Progress())
    stain = "none" if stain == "auto" and distance is not None else stain
    if stain != "none" and (found := _follow_stain(field, image, stain, sigma)):
        zones, needed, stain = found
    else:
        zones, needed, stain = field.nearest * inside, np.zeros(seeds.shape, np.float32), "none"
        distance = field.radius if distance is None else distance
    if foreground is not None:
        needed = np.where(foreground, np.minimum(needed, 0.5), np.maximum(needed, 0.51))
    if distance is not None:
        needed = np.maximum(needed, 0.5 * field.distance / max(distance, 1e-6))
    return Growth(zones, _settle(field, zones, needed), stain)
