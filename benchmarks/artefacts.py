"""Ordinary artefacts, as changes to a labelled image. Each returns the image and its truth.

Images are float arrays with the spatial axes of their truth first, and 0 for no light.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

Pair = tuple[np.ndarray, np.ndarray]


def _over(truth: np.ndarray, image: np.ndarray, field: np.ndarray) -> np.ndarray:
    """A field over the spatial axes, ready to multiply the image."""
    return np.broadcast_to(field, truth.shape).reshape(
        *truth.shape, *[1] * (image.ndim - truth.ndim)
    )


def _last_two(truth: np.ndarray, rows: slice, columns: slice) -> tuple[slice, ...]:
    return (*[slice(None)] * (truth.ndim - 2), rows, columns)


def _marked(image: np.ndarray, truth: np.ndarray, where: tuple, value: float) -> Pair:
    image, truth = image.copy(), truth.copy()
    image[where], truth[where] = value, 0
    return image, truth


def hot_pixel(image: np.ndarray, truth: np.ndarray) -> Pair:
    return _marked(image, truth, tuple(n // 3 for n in truth.shape), 200 * image.max())


def speck(image: np.ndarray, truth: np.ndarray) -> Pair:
    """Round, and brightest in its middle."""
    axes = zip(np.indices(truth.shape, sparse=True), truth.shape, strict=True)
    square = sum(((at - n // 2) / max(1.5, n / 54)) ** 2 for at, n in axes)
    glow = _over(truth, image, 30 * image.max() * np.sqrt((1 - square).clip(0)))
    return image + glow, truth * (square >= 1)


def scale_bar(image: np.ndarray, truth: np.ndarray) -> Pair:
    height, width = truth.shape[-2:]
    rows = slice(height - height // 16, height - height // 16 + max(2, height // 60))
    where = _last_two(truth, rows, slice(width * 7 // 10, width * 19 // 20))
    return _marked(image, truth, where, 4 * image.max())


def brighter_tenth(image: np.ndarray, truth: np.ndarray) -> Pair:
    """A tenth of the objects, eight times as bright."""
    chosen = ndimage.gaussian_filter((truth % 10 == 1).astype(float), 1)
    base = np.median(image[truth == 0])
    return base + (image - base) * (1 + 7 * _over(truth, image, chosen)), truth


def _padded(image: np.ndarray, truth: np.ndarray, widths: list, value: float) -> Pair:
    more = [(0, 0)] * (image.ndim - truth.ndim)
    return np.pad(image, widths + more, constant_values=value), np.pad(truth, widths)


def black_canvas(image: np.ndarray, truth: np.ndarray) -> Pair:
    """With a camera's offset, so that the canvas is far below the background."""
    widths = [(0, 0)] * (truth.ndim - 2) + [(n // 4, n // 9) for n in truth.shape[-2:]]
    return _padded(image + 0.5 * np.ptp(image), truth, widths, 0)


def white_frame(image: np.ndarray, truth: np.ndarray) -> Pair:
    return _padded(image, truth, [(0, 0)] * (truth.ndim - 2) + [(10, 10)] * 2, image.max() + 1)


def blank_slices(image: np.ndarray, truth: np.ndarray) -> Pair:
    return _padded(image, truth, [(10, 10), (0, 0), (0, 0)], 0)


def missing_tile(image: np.ndarray, truth: np.ndarray) -> Pair:
    rows, columns = (slice(n // 2, None) for n in truth.shape[-2:])
    return _marked(image + 0.5 * np.ptp(image), truth, _last_two(truth, rows, columns), 0)


def rotation(image: np.ndarray, truth: np.ndarray) -> Pair:
    axes = truth.ndim - 1, truth.ndim - 2
    turned = ndimage.rotate(image + 0.5 * np.ptp(image), 17, axes, order=1)
    return turned, ndimage.rotate(truth, 17, axes, order=0)


def vignetting(image: np.ndarray, truth: np.ndarray) -> Pair:
    y, x = np.ogrid[-1 : 1 : truth.shape[-2] * 1j, -1 : 1 : truth.shape[-1] * 1j]
    return image * _over(truth, image, 0.35 ** ((x * x + y * y) / 2)), truth


def darker_tile(image: np.ndarray, truth: np.ndarray) -> Pair:
    columns = np.arange(truth.shape[-1])
    return image * _over(truth, image, np.where(columns < 0.55 * len(columns), 1, 0.7)), truth


def dimming(image: np.ndarray, truth: np.ndarray) -> Pair:
    return image * _over(truth, image, np.geomspace(1, 0.2, len(truth))[:, None, None]), truth


def noise(image: np.ndarray, truth: np.ndarray) -> Pair:
    """Of half the image's own spread."""
    return image + np.random.default_rng(0).normal(0, 0.5 * image.std(), image.shape), truth


def _rescaled(image: np.ndarray, truth: np.ndarray, factor: float) -> Pair:
    factors = [factor] * truth.ndim + [1] * (image.ndim - truth.ndim)
    return ndimage.zoom(image, factors, order=1), ndimage.zoom(truth, factor, order=0)


def shrunk(image: np.ndarray, truth: np.ndarray) -> Pair:
    return _rescaled(image, truth, 0.6)


def enlarged(image: np.ndarray, truth: np.ndarray) -> Pair:
    return _rescaled(image, truth, 1.4)


Artefact = Callable[[np.ndarray, np.ndarray], Pair]
OUTLIERS: list[Artefact] = [hot_pixel, speck, scale_bar]
FILL: list[Artefact] = [black_canvas, white_frame, missing_tile, rotation]
LIGHTING: list[Artefact] = [vignetting, darker_tile]
IN_DEPTH: list[Artefact] = [blank_slices, dimming]
