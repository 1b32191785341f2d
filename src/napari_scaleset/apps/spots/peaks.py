"""Peaks of the Laplacian of Gaussian at one scale, and how far each stands out of the noise.

Arrays are (Z, Y, X), and lengths are in pixels of the finest axis. Curvature is taken within the
planes only, because a microscope draws a point out along Z.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from ...method.pixels.gaussian import smooth

LEAST = 2.5  # standard deviations; lower peaks are not looked at
_ROUND = 0.35  # the ratio of its two curvatures below which a peak is more and more an edge
_RAY = 6.0  # pixels within which the image must fall, or 3 σ if that is more
_BARRED = 4  # of 16 directions at σ = 1; a larger spot is told from its neighbours at that scale
_LARGER = 0.8  # a response that is less than this share of the next scale's belongs to that one


class Peaks(NamedTuple):
    places: np.ndarray  # (n, 3) pixel indices
    heights: np.ndarray  # in standard deviations of the noise

    def take(self, which: np.ndarray) -> "Peaks":
        return Peaks(self.places[which], self.heights[which])


def stabilise_noise(image: np.ndarray, inside: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    """Transform an image so that its noise has a standard deviation of 1 at any brightness.

    The variance is fitted as a straight line in the brightness, as for a camera or a photon
    counter, and the transform is then the generalised Anscombe's.
    """
    span = float(np.ptp(image[inside]))
    if min(image.shape[1:]) < 3 or not span:
        return np.zeros(image.shape, np.float32)
    image = (image - image[inside].min()) / np.float32(span)
    inner = inside[:, 1:-1, 1:-1]
    inner = inner if inner.any() else np.ones_like(inner)
    every = slice(None, None, np.count_nonzero(inner) // 400_000 | 1)
    squares = np.diff(np.diff(image, 2, 1), 2, 2)[inner][every] ** 2 / 36
    light = smooth(image, 2.0, steps)[:, 1:-1, 1:-1][inner][every]
    order = np.argsort(light)
    shares = np.array([*np.arange(1, 10) / 10, 0.95, 0.98])
    parts = [each for each in np.split(order, (shares * len(order)).astype(int)) if len(each) > 30]
    parts = parts or [order]
    means = np.array([light[each].mean() for each in parts], float)
    variances = np.array([np.minimum(squares[e], 12 * squares[e].mean()).mean() for e in parts])
    variances = np.maximum(variances.astype(float), 1e-6)
    gain, base = 0.0, float(np.median(variances))
    if np.ptp(means) > 2 * math.sqrt(base):  # with less, the noise itself orders the parts
        weights = np.sqrt(list(map(len, parts))) / variances
        gain, base = np.polyfit(means - means[0], variances, 1, w=weights)
    if gain <= 1e-3 * base or base <= 0:
        return image / np.float32(math.sqrt(np.median(variances)))
    variance = np.maximum(base + gain * (image.astype(float) - means[0]), 0)
    return (2 / gain * (np.sqrt(variance + 0.375 * gain**2) - math.sqrt(base))).astype(np.float32)


def compute_response(blurred: np.ndarray, sigma: float) -> np.ndarray:
    """Compute the scale-normalised, negative Laplacian of an image that is smoothed by `sigma`."""
    taps = np.array([-1, 2, -1]) * sigma**2
    return ndimage.correlate1d(blurred, taps, 1) + ndimage.correlate1d(blurred, taps, 2)


def compute_gains(shape: tuple[int, ...], sigma: float, steps: tuple[float, ...]) -> np.ndarray:
    """Compute each pixel's standard deviation of the response to white noise of deviation 1.

    It is higher near the image's edges, where mirroring counts the same pixels twice.
    """
    plain, bent, mixed = (list[np.ndarray]() for _ in range(3))
    for size, step in zip(shape, (1.0, *steps)[-3:], strict=True):
        short = min(size, 2 * math.ceil(4 * sigma / step) + 5)
        bell = ndimage.gaussian_filter1d(np.eye(short), sigma / step, axis=0)
        bend = ndimage.correlate1d(bell, np.array([-1, 2, -1]) * sigma**2, 0)
        from_edge = np.minimum(np.arange(size), np.arange(size)[::-1]).clip(0, short // 2)
        for kept, product in ((plain, bell * bell), (bent, bend * bend), (mixed, bell * bend)):
            kept.append(product.sum(axis=1)[from_edge].astype(np.float32))
    within = np.outer(plain[1], bent[2]) + np.outer(bent[1], plain[2]) + 2 * np.outer(*mixed[1:])
    return np.sqrt(plain[0][:, None, None] * np.maximum(within, 1e-12))


def count_noise_peaks(
    height: np.ndarray | float, pixels: int, sigma: float, steps: tuple[float, ...]
) -> np.ndarray:
    """Give the number of peaks above a height that noise is expected to have at one scale."""
    cells = pixels * 1.5 / sigma**2 / (2 * math.pi) ** 1.5
    if len(steps) == 3:
        cells = cells * np.minimum(np.multiply(height, steps[0]) / (sigma * 3.5), 1)
    return cells * height * np.exp(-0.5 * np.square(height))


def _find_roundness(blurred: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Give the smaller curvature over the larger one: 1 for a disc, and 0 for an edge or line."""
    z, y, x = places.T

    def read(down: int, right: int) -> np.ndarray:
        _, height, width = blurred.shape
        return blurred[z, (y + down).clip(0, height - 1), (x + right).clip(0, width - 1)]

    yy, xx = (read(i, j) + read(-i, -j) - 2 * read(0, 0) for i, j in ((1, 0), (0, 1)))
    xy = (read(1, 1) + read(-1, -1) - read(1, -1) - read(-1, 1)) / 4
    mean, apart = abs(yy + xx) / 2, np.hypot((yy - xx) / 2, xy)
    return (mean - apart) / np.maximum(mean + apart, 1e-20)


def _find_prominence(scores: np.ndarray, peaks: Peaks, reach: np.ndarray) -> np.ndarray:
    """Give how far the straight way from each peak to a higher one within `reach` dips at least."""
    pairs = spatial.cKDTree(peaks.places / reach).query_pairs(1.0, output_type="ndarray")
    lower, higher = np.take_along_axis(pairs, peaks.heights[pairs].argsort(axis=1), 1).T
    shares = np.linspace(0.2, 0.8, 7)[:, None, None]
    way = peaks.places[lower] * shares + peaks.places[higher] * (1 - shares)
    saddle = ndimage.map_coordinates(scores, np.moveaxis(way, -1, 0), order=1).min(axis=0)
    prominence = np.full(len(peaks.heights), np.inf)
    np.minimum.at(prominence, lower, peaks.heights[lower] - saddle)
    return prominence


def find_peaks(
    blurred: np.ndarray,
    responses: tuple[np.ndarray, np.ndarray],
    gains: np.ndarray,
    inside: np.ndarray,
    reach: np.ndarray,
) -> Peaks:
    """Find the round peaks of the first of two `responses` that the next scale does not explain.

    A peak's height is lowered if it is elongated, or only a ripple on a peak within `reach`.
    """
    response, coarser = responses
    scores = response / gains
    top = response == ndimage.maximum_filter(response, 3)
    top &= (scores > LEAST) & inside & (response >= _LARGER * coarser)
    peaks = Peaks(np.argwhere(top), scores[top].astype(float))
    heights = peaks.heights * np.minimum(_find_roundness(blurred, peaks.places) / _ROUND, 1) ** 2
    heights = np.minimum(heights, 2 * _find_prominence(scores, peaks, reach))
    return Peaks(peaks.places, heights).take(heights > LEAST)


def measure_falls(blurred: np.ndarray, places: np.ndarray, sigma: float) -> np.ndarray:
    """Measure how far the image falls away from some places, in all directions but the worst few.

    A neighbouring spot bars only those few. From the rim of a nucleus, half of them do not fall.
    """
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    rays = np.array([0 * turns, np.sin(turns), np.cos(turns)])[..., None] * np.linspace(
        1.5 * sigma, max(3 * sigma, _RAY), 5
    )
    along = ndimage.map_coordinates(
        blurred, places.T[..., None, None] + rays[:, None], order=1, mode="reflect"
    )
    barred = math.ceil(_BARRED / sigma**2)
    return blurred[tuple(places.T)] - np.sort(along.min(axis=2), axis=1)[:, -barred - 1]
