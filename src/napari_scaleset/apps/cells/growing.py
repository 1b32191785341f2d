"""One cell for each seed: where cells meet, and how far each reaches into the background.

Every pixel falls to the seed with the cheapest path to it, where edges and boundaries are dear.
Whether it is part of that cell is a sum of log odds: from the stain, from the network, and from its
distance. The seeds say how far to trust the first two on this image. Lengths are in pixels of the
finest axis, and arrays have the image's own 2 or 3 axes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from ...leaves.candidates import Candidates
from ...method.pixels.extents import ball
from ...runtime.progress import Progress
from .background import blur, estimate_background, estimate_noise
from .paths import find_zones, flood_levels

_NEVER = 255
_NOISE = 3.0  # standard deviations that a cell's pixels lie above the background
_FAINTEST = 0.2  # of a cell's brightness, or of the network's foreground: less is background
_GLOW = 0.15  # of a nucleus's brightness: less than this around it is no stain
_WIDEST = 6.0  # cell radii: wider light is background
_STAIN_ODDS, _DISTANCE_ODDS = 3.0, 2.5  # for each factor of e, beside the network's own log odds
_RANGE = 15.0  # log odds between the two ends of the sensitivity
_WALL_COST, _BOUNDARY_COST, _OUTSIDE_COST = 30.0, 10.0, 4.0  # beside 1 for plain distance


class CellMaps(NamedTuple):
    """What the network sees."""

    foreground: np.ndarray
    boundary: np.ndarray
    diameter: float  # of a typical object, which may be a nucleus


class Growth(NamedTuple):
    zones: np.ndarray  # int32: the seed that each pixel falls to, or 0
    reach: np.ndarray  # uint8: the sensitivity from which it belongs, as in `Candidates.reach`
    blind: bool = False  # no cells show, so the seeds were widened by their own radius


@dataclass(frozen=True, eq=False)
class _Field:
    """The seeds, and what follows from their places alone."""

    seeds: np.ndarray
    inside: np.ndarray
    steps: tuple[float, ...]
    distance: np.ndarray  # from the nearest seed
    nearest: np.ndarray
    radius: float  # of a typical seed
    room: float  # half of the way from a typical seed's centre to the next

    def find_ring(self, width: float) -> np.ndarray:
        """Find the pixels around the seeds, beyond the first, which has the seed's own blur."""
        return self.inside & (self.distance > 1) & (self.distance <= 2 + width)

    def measure_quantiles(self, values: np.ndarray, where: np.ndarray, share: float) -> np.ndarray:
        """Measure a quantile, from 0 up, of some pixels' values for each seed that is nearest."""
        labels, own, count = self.nearest[where], values[where], int(self.seeds.max())
        thinned = slice(None, None, len(own) // (200 * count) + 1)
        labels, own = labels[thinned], own[thinned]
        counts = np.bincount(labels, minlength=count + 1)
        places = np.cumsum(counts) - counts + (share * (counts - 1)).astype(int)
        ordered = np.append(own[np.lexsort((own, labels))], np.float32(0))
        return ordered[np.where(counts > 0, places, -1)].clip(0)


def _survey_seeds(seeds: np.ndarray, inside: np.ndarray, steps: tuple[float, ...]) -> _Field:
    distance, source = ndimage.distance_transform_edt(seeds == 0, steps, return_indices=True)
    places = np.nonzero(seeds)
    sizes = np.bincount(labels := seeds[places])
    centres = np.stack([np.bincount(labels, each) for each in places], axis=1)[sizes > 0]
    centres *= np.array(steps) / sizes[sizes > 0, None]
    radius = 9 * (np.median(sizes[sizes > 0]) / ball(9, steps)) ** (1 / len(steps))
    room = max(np.median(KDTree(centres).query(centres, 2)[0][:, 1]) / 2, radius)
    nearest = seeds[tuple(source)]
    return _Field(seeds, inside, steps, distance.astype(np.float32), nearest, radius, room)


def _measure_stain(
    field: _Field, image: np.ndarray, sigma: float, radius: float
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Measure each pixel's brightness above the background, in two units that depend on its cell.

    The first is where the cell ends: at half the height of its edge. The second is the cell's own
    brightness. The flag tells whether there is more around the seeds than their glow.
    """
    smoothed, outer = blur(image, sigma, field.steps), field.inside & (field.seeds == 0)
    low, dark, high = np.percentile(smoothed[outer][:: outer.size // 100_000 | 1], [10, 30, 90])
    pooled = math.prod(max(1, 2 * math.sqrt(math.pi) * sigma / step) for step in field.steps)
    noise = estimate_noise(image, outer & (smoothed <= dark)) / math.sqrt(pooled)
    noise = float(max(noise, 0.004 * (high - low), 1e-6 * abs(smoothed).max(), 1e-30))
    bare = outer & (field.distance > 1.5 * radius)
    floor = estimate_background(smoothed, outer, bare, _WIDEST * radius, field.steps)
    height = np.maximum(smoothed - floor - 2 * noise, 0)  # an opening follows the noise's troughs
    own = field.measure_quantiles(height, field.find_ring(0.6 * radius), 0.8)
    nuclei = field.measure_quantiles(height, field.seeds > 0, 0.5)
    shows, own = np.median(own[1:]) > _GLOW * np.median(nuclei[1:]), own[field.nearest]
    brightest = ndimage.maximum_filter(height, [2 * round(2.5 / step) + 1 for step in field.steps])
    edge = np.maximum(np.minimum(brightest, own) / 2, _FAINTEST * own)
    unit = max(float(np.median(own[field.seeds > 0])), 25 * noise)
    return height / np.maximum(edge, _NOISE * noise), height / unit, bool(shows)


def _measure_edges(field: _Field, height: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """Measure the squared relative gradient, over the one that is typical of the seeds' `rim`."""
    level, slope = np.log(height + _FAINTEST), np.zeros(height.shape, np.float32)
    for axis in np.flatnonzero(np.array(height.shape) > 1):
        slope += np.gradient(level, field.steps[axis], axis=axis) ** 2
    return np.minimum(slope / max(float(np.median(slope[rim])), 1e-4), 25)


def _weigh_pixels(
    field: _Field, image: np.ndarray, maps: CellMaps, stain: str, sigma: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Give each pixel's cost to a path and its log odds of being in a cell; None if none shows.

    Pixels beside the seeds are in cells, and the furthest are not, unless the cells fill the field.
    A cue counts by how well it tells those two apart.
    """
    radius = min(field.room, 1.5 * max(maps.diameter, 2 * field.radius))
    ratio, height, shows = _measure_stain(field, image, sigma, radius)
    far = field.inside & (field.distance >= np.percentile(field.distance[field.inside], 80))
    rim = ring if (ring := field.find_ring(radius / 5)).any() else far
    stained, seen = ratio > 1, maps.foreground > _FAINTEST
    beside, beyond = (np.array([stained[each].mean(), seen[each].mean()]) for each in (rim, far))
    if max(shows * beside[0], beside[1]) < 0.5 and (stain == "auto" or not stained.any()):
        return None
    trusted = (beside - beyond).clip(0) ** 2 * [stain != "walls", stain != "cytoplasm"]
    by_stain, by_network = trusted.tolist()
    filled = beyond[1] / max(beside[1], 0.5)  # cells that fill the field go on until they meet
    usual = float(radius / max(1 - filled**3, 0.1))
    odds = _DISTANCE_ODDS * np.log(usual / (field.distance + float(field.radius)))
    odds = np.minimum(odds, 1 / max(by_stain, by_network, 0.01))  # it outvotes no trusted cue
    odds += by_stain * _STAIN_ODDS * np.log(ratio.clip(_FAINTEST, 1 / _FAINTEST))
    odds += by_network * (
        special.logit(maps.foreground.clip(0.02, 0.98)) - special.logit(_FAINTEST)
    )
    if stain == "walls" or (stain == "auto" and beside[0] < max(0.9 * beyond[0], 0.5)):
        box = [2 * math.ceil(radius / step) + 1 for step in field.steps]
        cost = _WALL_COST * ndimage.white_tophat(height, box).clip(0, 1.5) ** 2
    else:
        cost = _measure_edges(field, height, rim)
    cost += 1 + _BOUNDARY_COST * maps.boundary
    cost += _OUTSIDE_COST * (1 - maps.foreground + by_stain * ~stained)
    return cost, odds


def _settle(seeds: np.ndarray, zones: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Turn what each pixel needs into a reach at which every cell is connected and has no holes."""
    from skimage.segmentation import find_boundaries

    levels = np.ceil(needed * Candidates.FULL_REACH - 1e-3).clip(1, _NEVER - 1).astype(np.uint8)
    levels[seeds > 0] = 0
    rims = find_boundaries(np.pad(zones, 1))[(slice(1, -1),) * zones.ndim]
    levels = _NEVER - 1 - flood_levels(_NEVER - 1 - levels, zones, rims).clip(0, _NEVER - 1)
    return np.where(zones > 0, flood_levels(levels, zones, seeds > 0), _NEVER).astype(np.uint8)


def grow_cells(
    image: np.ndarray,
    seeds: np.ndarray,
    inside: np.ndarray | None,
    steps: Sequence[float],
    predict: Callable[[], CellMaps],
    *,
    stain: str,
    distance: float | None,
    sigma: float,
    foreground: np.ndarray | None,
    progress: Progress,
) -> Growth:
    """Grow int32 `seeds`, numbered from 1 and all `inside`, on an image whose stain is bright.

    At the usual sensitivity no cell reaches further than `distance` from its seed. If that is
    given and `stain` is "auto", the image is not looked at. A `foreground` takes the place of
    the one that would be found.
    """
    inside = np.ones(seeds.shape, bool) if inside is None else inside
    if not seeds.any() or seeds[inside].all():
        return Growth(seeds, np.where(seeds, 0, _NEVER).astype(np.uint8))
    field = _survey_seeds(seeds, inside, tuple(steps))
    looks = stain != "none" and (stain != "auto" or distance is None)
    stain = "cytoplasm" if stain == "auto" and foreground is not None else stain
    if found := looks and _weigh_pixels(field, image, predict(), stain, sigma):
        cost, needed = found[0], 0.5 - found[1] / _RANGE
        cost = cost if foreground is None else cost + _BOUNDARY_COST * ~foreground
        zones = find_zones(seeds, np.where(inside, cost, np.inf), steps, progress)
    else:
        zones, needed = field.nearest * inside, np.zeros(seeds.shape, np.float32)
        if distance is None:  # points have no radius of their own
            distance = field.radius if field.radius >= 1.5 * max(steps) else min(field.room / 3, 8)
    if foreground is not None:
        needed = np.where(foreground, np.minimum(needed, 0.5), np.maximum(needed, 0.51))
    if distance is not None:
        needed = np.maximum(needed, 0.5 * field.distance / max(distance, 1e-6))
    return Growth(zones, _settle(seeds, zones, needed), looks and not found)
