"""The light that a culture would give without its cells, and the noise in it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...method.pixels.gaussian import smooth

_POINTS = 20_000  # of the coarse grid
_ROUNDS = 8


def blur(image: np.ndarray, sigma: float, steps: Sequence[float]) -> np.ndarray:
    """Smooth a 2D or 3D image by `sigma` pixels of its finest axis."""
    return smooth(image.reshape(-1, *image.shape[-2:]), sigma, steps).reshape(image.shape)


def estimate_noise(image: np.ndarray, where: np.ndarray) -> float:
    """Estimate the noise of one pixel from second differences, clipped so that edges drop out."""
    bends = np.abs(np.diff(image, 2))[where[..., 1:-1]]
    if not bends.size:
        return 0.0
    return float(np.minimum(bends, 4 * bends.mean()).mean()) * math.sqrt(math.pi / 12)


def estimate_background(smoothed: np.ndarray, far: np.ndarray, noise: float) -> np.ndarray:
    """Fit a smooth surface to the darkest of the pixels that are `far` from the seeds.

    A quadratic is pressed up from below, and then bent to follow the pixels that lie within the
    `noise` of it. Under a colony, where there are none, it keeps its course.
    """
    stride = max(1, round((smoothed.size / _POINTS) ** (1 / smoothed.ndim)))
    coarse = tuple(slice(None, None, min(stride, max(1, n // 8))) for n in smoothed.shape)
    values, usable = smoothed[coarse].astype(float), far[coarse]
    if not usable.any():
        return np.full(smoothed.shape, smoothed.min())
    axes = np.meshgrid(*(np.linspace(-1, 1, n) for n in values.shape), indexing="ij")
    pairs = itertools.combinations_with_replacement([np.ones(values.shape), *axes], 2)
    terms = np.stack([a * b for a, b in pairs], axis=-1)
    rows, known = terms[usable], values[usable]
    stiffness = np.diag(np.arange(rows.shape[1]) > 0) * 1e-3
    fitted = np.full(len(known), np.percentile(known, 10))
    for _ in range(3 * _ROUNDS):  # a quantile regression, by reweighted least squares
        weights = np.where(known > fitted, 0.05, 1) / np.maximum(abs(known - fitted), noise)
        weighted = rows.T * (weights / weights.sum())
        factors = np.linalg.solve(weighted @ rows + stiffness, weighted @ known)
        fitted = rows @ factors
    surface = terms @ factors
    reach = [max(values.shape) / 24] * values.ndim
    for _ in range(_ROUNDS):
        dark = usable & (values - surface < 3 * noise)
        share = ndimage.gaussian_filter(dark.astype(float), reach)
        surface += ndimage.gaussian_filter((values - surface) * dark, reach) / (share + 0.02)
    zoom = np.divide(smoothed.shape, surface.shape)
    return ndimage.zoom(surface, zoom, np.float32, order=1, mode="nearest")
