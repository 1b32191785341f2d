"""Spots: peaks that are followed from fine scales to coarse ones, and outlined at half height."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from ...method.pixels.gaussian import smooth
from ...runtime.progress import Progress
from .peaks import (
    LEAST,
    Peaks,
    compute_gains,
    compute_response,
    count_noise_peaks,
    find_peaks,
    measure_falls,
    stabilise_noise,
)

_SIGMAS = (1.0, 1.41, 2.0, 2.83, 4.0)
_FALSE_SHARE = 0.08  # of the spots, at the usual sensitivity
_FALSE_ALARM = 0.002  # the chance of a spot in an image of noise
_CLEAR = 5.0  # standard deviations from which a spot is no part of a larger one
_DECOY = 3.2  # the height at which dark peaks are counted
_FALL = 3.0  # a peak is at most this many times as high as the image falls around it
_PASSING = 0.7  # of the peaks of noise, the share that passes for spots
_WEAKEST = 0.65  # of the significant height: the least of a candidate


class Spots(NamedTuple):
    labels: np.ndarray  # int32 (Z, Y, X), from 1 by falling strength
    strength: np.ndarray  # each one's height over the least that is significant in this image


class _Track(NamedTuple):
    """Each row is a spot, as far as the scales so far show it."""

    places: np.ndarray
    heights: np.ndarray
    sigmas: np.ndarray
    responses: np.ndarray  # at its own scale, where that is greatest


def _measure_clutter(dark: Peaks, response: np.ndarray, sigma: float, expected: float) -> float:
    """Find how much higher the dark peaks are than white noise would make them.

    Texture and smoothed noise have as many dark peaks as bright ones, and spots add only bright
    ones. The dark rings that the filter draws around those are left out.
    """
    side, places = 2 * math.ceil(4 * sigma) + 1, tuple(dark.places.T)
    brightest = ndimage.maximum_filter(response, (1, side, side))[places]
    heights = np.sort(dark.heights[brightest < -1.5 * response[places]])
    rank = max(round(_PASSING * expected), 8)
    return max(1.0, float(heights[-rank]) / _DECOY) if len(heights) >= rank else 1.0


def _find_bright_peaks(
    blurred: np.ndarray,
    responses: tuple[np.ndarray, np.ndarray],
    inside: np.ndarray,
    sigma: float,
    steps: tuple[float, ...],
) -> _Track:
    """Find the peaks of one scale, with their heights over both the noise and the texture."""
    gains, reach = compute_gains(blurred.shape, sigma, steps), 4 * sigma / _find_sides(steps)
    response, coarser = responses
    places, heights = find_peaks(blurred, responses, gains, inside, reach)
    dark = find_peaks(blurred, (-response, -coarser), gains, inside, reach)
    expected = float(count_noise_peaks(_DECOY, int(inside.sum()), sigma, steps))
    raised = _FALL * measure_falls(blurred, places, sigma) / gains[tuple(places.T)]
    heights = np.minimum(heights, raised) / _measure_clutter(dark, response, sigma, expected)
    margin = np.minimum(places, np.subtract(blurred.shape, 1) - places)[:, 1:].min(axis=1)
    kept = (heights > LEAST) & (margin >= sigma // 2)  # a mirrored slope is a ridge along the edge
    places, heights = places[kept], heights[kept]
    own = response[tuple(places.T)].astype(float)
    return _Track(places, heights, np.full(len(heights), sigma), own)


def _find_sides(steps: tuple[float, ...]) -> np.ndarray:
    """Give the sides of a pixel in which a spot is round: it may be twice as long along Z."""
    return np.array((1.0, *steps)[-3:]) * [0.5, 1, 1]


def _follow(known: _Track, found: _Track, sides: np.ndarray) -> _Track:
    """Add the peaks of the next scale, each of which is a known spot, a cluster or a new spot."""
    if not len(known.heights) or not len(found.heights):
        return _Track(*map(np.concatenate, zip(known, found, strict=True)))
    sigma = found.sigmas[0]
    apart, peak = spatial.cKDTree(found.places * sides).query(known.places * sides)
    near, clear = apart <= 1.5 * sigma, known.heights >= _CLEAR
    clear_ones = np.bincount(peak[near & clear], minlength=len(found.heights))
    same = near & clear & (clear_ones[peak] == 1) & (apart <= 0.8 * sigma)
    known.heights[same] = np.maximum(known.heights, found.heights[peak])[same]
    grown = same & (found.responses[peak] > known.responses)
    for own, other in zip(known[2:], found[2:], strict=True):
        own[grown] = other[peak[grown]]
    best = np.zeros(len(found.heights))
    np.maximum.at(best, peak[near], known.heights[near])
    new = (clear_ones == 0) & (found.heights > best)
    kept = ~(near & new[peak])
    return _Track(*(np.concatenate([a[kept], b[new]]) for a, b in zip(known, found, strict=True)))


def _find_threshold(found: np.ndarray, tried: np.ndarray, expected: np.ndarray) -> float:
    """Find the least height above which noise explains only a small share of the peaks.

    `expected` has the number that noise would give above each of the rising heights `tried`.
    """
    above = len(found) - np.searchsorted(np.sort(found), tried)
    allowed = _FALSE_ALARM + _FALSE_SHARE * np.maximum(above - 2, 0)
    return float(tried[np.argmax(expected <= allowed)])


def _outline(
    image: np.ndarray, even: np.ndarray, spots: _Track, inside: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    """Give each spot the connected pixels, nearest to it, that reach half its height.

    `even` is the image with its noise stabilised, in which a response is half a spot's height.
    """
    from skimage.measure import label

    centres, count = np.zeros(image.shape, np.int32), len(spots.heights)
    centres[tuple(spots.places[::-1].T)] = np.arange(count, 0, -1)
    distance, source = ndimage.distance_transform_edt(centres == 0, sides, return_indices=True)
    zones = centres[tuple(source)]
    sigmas = np.append(0, spots.sigmas)
    at, every = tuple(spots.places.T), slice(None, None, image.size // 10_000 + 1)
    levels, values = (np.sort(np.append(each.flat[every], each[at])) for each in (even, image))
    base = np.interp(even[at] - 2 * spots.responses, levels, values)
    floor = np.append(np.inf, np.minimum((image[at] + base) / 2, image[at]))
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
    even, pixels = stabilise_noise(image, inside, steps), int(np.count_nonzero(inside))
    sides = _find_sides(steps)
    track = _Track(np.empty((0, 3), int), *np.empty((3, 0)))
    tried = np.arange(LEAST, 12, 0.02)
    expected = np.zeros(len(tried))
    blurred = smooth(even, sigmas[0] / min(steps), steps)
    lighting = smooth(even, 3 * sigmas[-1] / min(steps), steps)  # its curvature is no spot's
    response = compute_response(blurred - lighting, sigmas[0])
    for number, sigma in enumerate(sigmas):
        progress.at(number / len(sigmas))
        wider = (*sigmas, sigmas[-1] * math.sqrt(2))[number + 1]
        next_blurred = smooth(even, wider / min(steps), steps)
        coarser = compute_response(next_blurred - lighting, wider)
        found = _find_bright_peaks(blurred, (response, coarser), inside, sigma, steps)
        track = _follow(track, found, sides)
        expected += count_noise_peaks(tried, pixels, sigma, steps)
        blurred, response = next_blurred, coarser
    strength = track.heights / _find_threshold(track.heights, tried, expected)
    order = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength > _WEAKEST)]
    if not len(order):
        return Spots(np.zeros(image.shape, np.int32), np.empty(0))
    track = _Track(*(each[order] for each in track))
    image, even = (smooth(each, 0.6 / min(steps), steps) for each in (image, even))
    labels = _outline(image, even, track, inside, sides)
    present = np.bincount(labels.ravel(), minlength=len(order) + 1)[1:] > 0
    return Spots(
        np.append(0, np.cumsum(present)).astype(np.int32)[labels], strength[order][present]
    )
