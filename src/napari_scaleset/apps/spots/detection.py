"""Spots: peaks that are followed from fine scales to coarse ones, and outlined at half height."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from ...method.pixels.gaussian import smooth
from ...runtime.progress import Progress
from .peaks import (
    LEAST,
    Peaks,
    Smoothed,
    compute_gains,
    compute_response,
    count_noise_peaks,
    find_finest_scales,
    find_peaks,
    lower_lone_pixels,
    measure_curvatures,
    measure_falls,
    stabilise_noise,
)

_SIGMAS = (1.0, 1.41, 2.0, 2.83, 4.0)
_FALSE_SHARE = 0.08  # of the spots, at the usual sensitivity
_FALSE_ALARM = 0.002  # the chance of a spot in an image of noise
_CLEAR = 5.0  # standard deviations from which a spot is no part of a larger one
_PART = 0.7  # and the share of that one's response; less is a ripple on its rim
_DECOY = 3.2  # the score at which dark peaks are counted
_FALL = 3.0  # a peak is at most this many times as high as the image falls around it
_PASSING = 0.7  # of the peaks of noise, the share that passes for spots
_WEAKEST = 0.65  # of the significant score: the least of a candidate


class Spots(NamedTuple):
    labels: np.ndarray  # int32 (Z, Y, X), from 1 by falling strength
    heights: np.ndarray  # above their surroundings, in the image's values
    strengths: np.ndarray  # each one's score over the least that is significant in this image


class _Track(NamedTuple):
    """Each row is a spot, as far as the scales so far show it."""

    places: np.ndarray
    scores: np.ndarray
    sigmas: np.ndarray
    responses: np.ndarray  # twice the smaller curvature at its own scale, where that is greatest


def _measure_clutter(dark: Peaks, response: np.ndarray, sigma: float, expected: float) -> float:
    """Find how much higher the dark peaks are than white noise would make them.

    Texture and smoothed noise have as many dark peaks as bright ones, and spots add only bright
    ones. The dark rings that the filter draws around those are left out.
    """
    side, places = 2 * math.ceil(4 * sigma) + 1, tuple(dark.places.T)
    brightest = ndimage.maximum_filter(response, (1, side, side))[places]
    scores = np.sort(dark.scores[brightest < -1.5 * response[places]])
    rank = max(round(_PASSING * expected), 8)
    return max(1.0, float(scores[-rank]) / _DECOY) if len(scores) >= rank else 1.0


def _find_bright_peaks(
    level: Smoothed,
    coarser: Smoothed,
    lighting: np.ndarray,
    inside: np.ndarray,
    steps: tuple[float, ...],
) -> _Track:
    """Find the peaks of one scale, with their scores over both the noise and the texture."""
    blurred, sigma = level
    gains, reach = compute_gains(blurred.shape, sigma, steps), 4 * sigma / _find_sides(steps)
    response = compute_response(*level)
    places, scores = find_peaks(level, coarser, gains, inside, reach)
    dark = find_peaks(
        Smoothed(-blurred, sigma), Smoothed(-coarser.blurred, coarser.sigma), gains, inside, reach
    )
    expected = float(count_noise_peaks(_DECOY, int(inside.sum()), sigma, steps))
    raised = _FALL * measure_falls(blurred + lighting, places, sigma) / gains[tuple(places.T)]
    scores = np.minimum(scores, raised) / _measure_clutter(dark, response, sigma, expected)
    margin = np.minimum(places, np.subtract(blurred.shape, 1) - places)[:, 1:].min(axis=1)
    kept = (scores > LEAST) & (margin >= sigma // 2)  # a mirrored slope is a ridge along the edge
    places, scores = places[kept], scores[kept]
    own = 2 * measure_curvatures(level, places)[0]
    return _Track(places, scores, np.full(len(scores), sigma), own)


def _find_sides(steps: tuple[float, ...]) -> np.ndarray:
    """Give the sides of a pixel in which a spot is round: it may be twice as long along Z."""
    return np.array((1.0, *steps)[-3:]) * [0.5, 1, 1]


def _follow(known: _Track, found: _Track, sides: np.ndarray) -> _Track:
    """Add the peaks of the next scale, each of which is a known spot, a cluster or a new spot."""
    if not len(known.scores) or not len(found.scores):
        return _Track(*map(np.concatenate, zip(known, found, strict=True)))
    sigma = found.sigmas[0]
    apart, peak = spatial.cKDTree(found.places * sides).query(known.places * sides)
    near, clear = apart <= 1.5 * sigma, known.scores >= _CLEAR
    clear &= known.responses >= _PART * found.responses[peak]
    clear_ones = np.bincount(peak[near & clear], minlength=len(found.scores))
    same = near & clear & (clear_ones[peak] == 1) & (apart <= 0.8 * sigma)
    known.scores[same] = np.maximum(known.scores, found.scores[peak])[same]
    grown = same & (found.responses[peak] > known.responses)
    for own, other in zip(known[2:], found[2:], strict=True):
        own[grown] = other[peak[grown]]
    best = np.zeros(len(found.scores))
    np.maximum.at(best, peak[near], known.scores[near])
    new = (clear_ones == 0) & (found.scores > best)
    kept = ~(near & new[peak])
    return _Track(*(np.concatenate([a[kept], b[new]]) for a, b in zip(known, found, strict=True)))


def _find_least_significant(found: np.ndarray, tried: np.ndarray, expected: np.ndarray) -> float:
    """Find the least score above which noise explains only a small share of the peaks.

    `expected` has the number that noise would give above each of the rising scores `tried`.
    """
    above = len(found) - np.searchsorted(np.sort(found), tried)
    allowed = _FALSE_ALARM + _FALSE_SHARE * np.maximum(above - 2, 0)
    return float(tried[np.argmax(expected <= allowed)])


def _measure_heights(image: np.ndarray, spots: _Track, steps: tuple[float, ...]) -> np.ndarray:
    """Measure each spot's height by its smaller curvature, and by its larger one."""
    heights = np.zeros((2, len(spots.sigmas)))
    for sigma in np.unique(spots.sigmas):
        level, own = (
            Smoothed(smooth(image, sigma / min(steps), steps), sigma),
            spots.sigmas == sigma,
        )
        heights[:, own] = 4 * measure_curvatures(level, spots.places[own])
    return heights


def _outline(
    image: np.ndarray, spots: _Track, heights: np.ndarray, inside: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """Give each spot the connected pixels, nearest to it, that reach half its height."""
    from skimage.measure import label

    centres, count = np.zeros(image.shape, np.int32), len(spots.scores)
    centres[tuple(spots.places[::-1].T)] = np.arange(count, 0, -1)
    distance, source = ndimage.distance_transform_edt(centres == 0, sides, return_indices=True)
    zones = centres[tuple(source)]
    sigmas = np.append(0, spots.sigmas)
    floor = np.append(np.inf, image[tuple(spots.places.T)] - heights / 2)
    own = inside & (distance <= (1.8 * sigmas + 0.3)[zones]) & (image >= floor[zones])
    pieces = label(zones * own, connectivity=1)
    kept = np.zeros(pieces.max() + 1, np.int32)
    kept[pieces[centres > 0]] = centres[centres > 0]
    kept[0] = 0
    return kept[pieces]


def find_spots(
    image: np.ndarray,
    inside: np.ndarray | None,
    steps: tuple[float, ...],
    diameter: float | None = None,
    progress: Progress | None = None,
) -> Spots:
    """Find the bright spots of a (Z, Y, X) image, and fainter candidates beside them.

    With a `diameter`, in pixels of the finest axis, only spots within twice that are looked for.
    """
    inside = np.ones(image.shape, bool) if inside is None else inside
    steps, progress = tuple(each / min(steps[-2:]) for each in steps), progress or Progress()
    sigmas = list(_SIGMAS)
    if diameter is not None:
        sigmas = sorted({max(1.0, diameter / 2.355 * 2 ** (k / 2)) for k in range(-2, 3)})
    finest, pixels = find_finest_scales(image), int(np.count_nonzero(inside))
    even = stabilise_noise(image, inside, steps)
    sides = _find_sides(steps)
    track = _Track(np.empty((0, 3), int), *np.empty((3, 0)))
    tried = np.arange(LEAST, 12, 0.02)
    expected = np.zeros(len(tried))
    lighting = smooth(even, 3 * sigmas[-1] / min(steps), steps)  # its curvature is no spot's
    flat = lower_lone_pixels(even) - lighting
    levels = (
        Smoothed(smooth(flat, s / min(steps), steps), s) for s in (*sigmas, sigmas[-1] * 2**0.5)
    )
    for number, (level, coarser) in enumerate(itertools.pairwise(levels)):
        progress.at(number / len(sigmas))
        searched = inside & (finest.clip(max=sigmas[-1]) <= level.sigma)
        track = _follow(track, _find_bright_peaks(level, coarser, lighting, searched, steps), sides)
        expected += count_noise_peaks(tried, pixels, level.sigma, steps)
    strengths = track.scores / _find_least_significant(track.scores, tried, expected)
    heights, most = _measure_heights(image, track, steps)  # no edge or fibre adds to the first
    order = np.argsort(-strengths, kind="stable")
    order = order[(strengths[order] > _WEAKEST) & (heights[order] > 0)]
    if not len(order):
        return Spots(np.zeros(image.shape, np.int32), np.empty(0), np.empty(0))
    track = _Track(*(each[order] for each in track))
    image = smooth(image, 0.6 / min(steps), steps)
    labels = _outline(image, track, (heights + most)[order] / 2, inside, sides)
    present = np.bincount(labels.ravel(), minlength=len(order) + 1)[1:] > 0
    labels = np.append(0, np.cumsum(present)).astype(np.int32)[labels]
    return Spots(labels, heights[order][present], strengths[order][present])
