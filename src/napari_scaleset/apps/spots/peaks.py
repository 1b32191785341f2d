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
_LARGER = 0.7  # a curvature that is less than this share of the next scale's belongs to that one
_TOP = 1.3  # the radius, in σ, of the widest flat top that is one peak
_FLAT = 1e-12  # of the squared range: a variance that is only rounding
_AROUND = np.arange(9).reshape(1, 3, 3) != 4


class Smoothed(NamedTuple):
    """An image at one scale."""

    blurred: np.ndarray
    sigma: float


class Peaks(NamedTuple):
    places: np.ndarray  # (n, 3) pixel indices
    scores: np.ndarray  # in standard deviations of the noise

    def take(self, which: np.ndarray) -> "Peaks":
        return Peaks(self.places[which], self.scores[which])


def find_finest_scales(image: np.ndarray) -> np.ndarray:
    """Find the least σ at which each pixel can be a spot: 0, but on and around saturated areas.

    A flat top is one peak only at a scale near its radius. At finer ones its rim is a ring of them.
    """
    finest = (image == image.max()).astype(np.float32)
    for plane in filter(np.any, finest):
        plane[:] = ndimage.maximum_filter(ndimage.distance_transform_edt(plane), 11) / _TOP
    return finest


def stabilise_noise(image: np.ndarray, inside: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    """Transform an image so that its noise has a standard deviation of 1 at any brightness.

    The variance is fitted as a straight line in the brightness, and the transform is then the
    generalised Anscombe's. Skewed noise varies more where it happens to be high, so the same line
    takes its skew out. Flat areas are clipped or empty, and say nothing about the noise.
    """
    image = (image - image[inside].min()) / np.float32(np.ptp(image[inside]) or 1)
    squares = np.diff(np.diff(image, 2, 1), 2, 2) ** 2 / 36
    noisy = inside[:, 1:-1, 1:-1] & (squares > _FLAT)
    if not noisy.any():
        return np.zeros(image.shape, np.float32)
    if (image <= ndimage.maximum_filter(image, footprint=_AROUND, mode="mirror")).all():
        return image * 1000  # a drawing or a mask: noise would lift some pixel over its neighbours
    every = slice(None, None, np.count_nonzero(noisy) // 400_000 | 1)
    squares, light = squares[noisy][every], smooth(image, 2.0, steps)[:, 1:-1, 1:-1][noisy][every]
    order = np.argsort(light)
    shares = np.array([*np.arange(1, 10) / 10, 0.95, 0.98])
    parts = [each for each in np.split(order, (shares * len(order)).astype(int)) if len(each) > 30]
    parts = parts or [order]
    means = np.array([light[each].mean() for each in parts], float)
    variances = np.array([np.minimum(squares[e], 12 * squares[e].mean()).mean() for e in parts])
    gain, base = 0.0, 0.0
    if np.ptp(means) > 0:
        weights = np.sqrt(list(map(len, parts))) / variances
        gain, base = np.polyfit(means - means[0], variances.astype(float), 1, w=weights)
    if gain <= 1e-3 * (base := max(base, 0.0)):
        return image / np.float32(math.sqrt(np.median(variances)))
    variance = np.maximum(base + gain * (image.astype(float) - means[0]), 0)
    return (2 / gain * (np.sqrt(variance + 0.375 * gain**2) - math.sqrt(base))).astype(np.float32)


def lower_lone_pixels(even: np.ndarray) -> np.ndarray:
    """Let no pixel rise over its highest neighbour by more than that does over the mean of all.

    Optics light up several pixels, while a photon or a noisy pixel of the camera is alone.
    """
    highest = ndimage.maximum_filter(even, footprint=_AROUND, mode="mirror")
    return np.minimum(
        even, 2 * highest - ndimage.uniform_filter(np.minimum(even, highest), (1, 3, 3))
    )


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
    score: np.ndarray | float, pixels: int, sigma: float, steps: tuple[float, ...]
) -> np.ndarray:
    """Give the number of peaks above a score that noise is expected to have at one scale."""
    cells = pixels * 1.5 / sigma**2 / (2 * math.pi) ** 1.5
    if len(steps) == 3:
        cells = cells * np.minimum(np.multiply(score, steps[0]) / (sigma * 3.5), 1)
    return cells * score * np.exp(-0.5 * np.square(score))


def measure_curvatures(level: Smoothed, places: np.ndarray) -> np.ndarray:
    """Measure the smaller and the larger downward curvature at some places, normalised by scale.

    An edge or a line adds only to the larger. At a spot's scale, each is a quarter of its height.
    """
    (blurred, sigma), (z, y, x) = level, places.T

    def read(down: int, right: int) -> np.ndarray:
        _, height, width = blurred.shape
        return blurred[z, (y + down).clip(0, height - 1), (x + right).clip(0, width - 1)]

    yy, xx = (2 * read(0, 0) - read(i, j) - read(-i, -j) for i, j in ((1, 0), (0, 1)))
    xy = (read(1, 1) + read(-1, -1) - read(1, -1) - read(-1, 1)) / 4
    mean, apart = (yy + xx) / 2, np.hypot((yy - xx) / 2, xy)
    return sigma**2 * np.array([mean - apart, mean + apart], float)


def _find_prominence(standard: np.ndarray, peaks: Peaks, reach: np.ndarray) -> np.ndarray:
    """Give how far the straight way from each peak to a higher one within `reach` dips at least."""
    pairs = spatial.cKDTree(peaks.places / reach).query_pairs(1.0, output_type="ndarray")
    lower, higher = np.take_along_axis(pairs, peaks.scores[pairs].argsort(axis=1), 1).T
    shares = np.linspace(0.2, 0.8, 7)[:, None, None]
    way = peaks.places[lower] * shares + peaks.places[higher] * (1 - shares)
    saddle = ndimage.map_coordinates(standard, np.moveaxis(way, -1, 0), order=1).min(axis=0)
    prominence = np.full(len(peaks.scores), np.inf)
    np.minimum.at(prominence, lower, peaks.scores[lower] - saddle)
    return prominence


def find_peaks(
    level: Smoothed, coarser: Smoothed, gains: np.ndarray, inside: np.ndarray, reach: np.ndarray
) -> Peaks:
    """Find the round peaks of one level that the `coarser` one does not explain.

    A peak's score is lowered if it is elongated, or only a ripple on a peak within `reach`.
    Beside an edge, which grows with the scale, only its curvature along that edge counts.
    """
    response = compute_response(*level)
    standard = response / gains
    places = np.argwhere(
        (response == ndimage.maximum_filter(response, 3)) & (standard > LEAST) & inside
    )
    least, most = measure_curvatures(level, places)
    next_least, next_most = measure_curvatures(coarser, places)
    alone = least + most >= _LARGER * (next_least + next_most)
    own = alone | (least >= _LARGER * next_least)
    peaks = Peaks(places, standard[tuple(places.T)].astype(float)).take(own)
    shares = np.clip(least / most / _ROUND, 0, 1) ** 2 * np.where(
        alone, 1, 2 * least / (least + most)
    )
    scores = peaks.scores * shares[own]
    scores = np.minimum(scores, 2 * _find_prominence(standard, peaks, reach))
    return Peaks(peaks.places, scores).take(scores > LEAST)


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
