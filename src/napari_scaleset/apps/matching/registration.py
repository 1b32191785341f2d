"""The shift between two images that share part of a scene."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal
from skimage.measure import block_reduce
from skimage.segmentation import find_boundaries

_MOST_PIXELS = 2**18  # larger images are searched at a lower resolution first
_LEAST_OVERLAP = 0.05  # of the smaller image
# A lead is the best shift's score over that of the best unrelated one. Chance stays below these:
_LEAST_LEAD = 1.5  # in a scene of many objects
CLEAR_LEAD = 2.5  # in one of few


class MatchedImage(NamedTuple):
    """One image as it is compared: its regions, and its brightness if that is known."""

    labels: np.ndarray
    image: np.ndarray | None


def find_overlap(
    shape: Sequence[int], other: Sequence[int], shift: Sequence[float]
) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Give the windows of two images that show the same, if the scene moved by `shift`."""
    steps = np.rint(shift).astype(int)
    low, high = np.maximum(0, -steps), np.minimum(shape, np.subtract(other, steps))
    return tuple(map(slice, low, high)), tuple(map(slice, low + steps, high + steps))


def find_shift(a: MatchedImage, b: MatchedImage) -> tuple[np.ndarray, float] | None:
    """Find how far the scene moved from `a` to `b`, and that shift's lead; None if it has none.

    Fine texture decides between images of one stain, and outlines between those of two.
    """
    factors = np.ones(a.labels.ndim, int)
    while math.prod(sides := np.maximum(a.labels.shape, b.labels.shape) // factors) > _MOST_PIXELS:
        factors[sides.argmax()] *= 2
    found = [_find_peak(*pair) for pair in _list_maps(a, b, factors)]
    best = max(range(len(found)), key=lambda kind: min(found[kind][1], CLEAR_LEAD))
    shift, lead = found[best]
    if lead < _LEAST_LEAD:
        return None
    if (factors == 1).all():
        return shift, lead
    shift, parts = np.rint(shift * factors), []
    windows = find_overlap(a.labels.shape, b.labels.shape, shift)
    busy = _find_busy_window(a.labels[windows[0]])
    for view, window in zip((a, b), windows, strict=True):
        image = None if view.image is None else view.image[window][busy]
        parts.append(MatchedImage(view.labels[window][busy], image))
    first, second = list(_list_maps(parts[0], parts[1], factors // factors))[best]
    return shift + _find_peak(first, second, factors)[0], lead


def _find_busy_window(labels: np.ndarray) -> tuple[slice, ...]:
    """Find a window that is small enough to search, by keeping the half with more outlines."""
    edges, window = find_boundaries(labels), [slice(0, side) for side in labels.shape]
    while edges[*window].size > _MOST_PIXELS:
        axis = int(np.argmax(edges[*window].shape))
        start, stop = window[axis].start, window[axis].stop
        halves = slice(start, (start + stop) // 2), slice((start + stop) // 2, stop)
        window[axis] = max(
            halves, key=lambda h: edges[*window[:axis], h, *window[axis + 1 :]].sum()
        )
    return tuple(window)


def _list_maps(a: MatchedImage, b: MatchedImage, factors: np.ndarray) -> Iterator[list[np.ndarray]]:
    """List pairs of maps to correlate. None has slow changes, which would match by chance."""

    def reduce(image: np.ndarray) -> np.ndarray:
        whole = tuple(slice(max(n // f * f, 1)) for n, f in zip(image.shape, factors, strict=True))
        return block_reduce(image[whole].astype(np.float32), tuple(factors.tolist()), np.mean)

    def detail(image: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(image, 1) - ndimage.gaussian_filter(image, 3)

    if a.image is not None and b.image is not None:
        images = [reduce(image - image.mean()) for image in (a.image, b.image)]
        yield [ndimage.gaussian_laplace(image, 1) for image in images]
        yield [detail(ndimage.gaussian_gradient_magnitude(image, 1.5)) for image in images]
    yield [detail(reduce(find_boundaries(view.labels))) for view in (a, b)]


def _find_peak(
    a: np.ndarray, b: np.ndarray, reach: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """Find the shift of the most significant correlation, and its lead over any other peak."""

    def correlate(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return signal.fftconvolve(np.flip(x).astype(float), y.astype(float))

    if not a.any() or not b.any():
        return np.zeros(a.ndim), 0.0
    a, b, ones = a / a.std(), b / b.std(), (np.ones(a.shape), np.ones(b.shape))
    count = correlate(*ones)
    # The floor keeps two blank corners from agreeing perfectly.
    powers = (correlate(x, y) + 0.02 * count for x, y in ((a * a, ones[1]), (ones[0], b * b)))
    correlation = correlate(a, b) / np.sqrt(math.prod(powers))
    score = np.arctanh(correlation.clip(-0.9, 0.9)) * np.sqrt(count)
    score[count < _LEAST_OVERLAP * min(a.size, b.size)] = 0
    still = np.subtract(a.shape, 1)
    if reach is not None:
        near = tuple(map(slice, (still - reach).clip(0), still + reach + 1))
        score, inside = np.zeros_like(score), score[near]
        score[near] = inside
    if score.max() <= 0:
        return np.zeros(a.ndim), 0.0
    peak = np.array(np.unravel_index(score.argmax(), score.shape))
    shift = (peak - still).astype(float)
    for axis, step in enumerate(np.eye(a.ndim, dtype=int)):
        if 0 < peak[axis] < score.shape[axis] - 1:
            before, at, after = (correlation[*(peak + k * step)] for k in (-1, 0, 1))
            if at > max(before, after):
                shift[axis] += (after - before) / (2 * (2 * at - before - after))
    hills = ndimage.label(score > score.max() / 3)[0]
    rival = score[hills != hills[*peak]].max(initial=0)
    return shift, float(score.max() / max(rival, score.max() / 100))
