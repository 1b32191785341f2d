"""The light that a culture would give without its cells, and the noise in it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...method.pixels.gaussian import smooth
from ..nuclei.detector.maps import resize

_POINTS = 21  # of the coarse grid, across the window


def blur(image: np.ndarray, sigma: float, steps: Sequence[float]) -> np.ndarray:
    """Smooth a 2D or 3D image by `sigma` pixels of its finest axis."""
    return smooth(image.reshape(-1, *image.shape[-2:]), sigma, steps).reshape(image.shape)


def estimate_noise(image: np.ndarray, where: np.ndarray) -> float:
    """Estimate the noise of one pixel from second differences, clipped so that edges drop out."""
    bends = np.abs(np.diff(image, 2))[where[..., 1:-1]]
    if not bends.size:
        return 0.0
    return float(np.minimum(bends, 4 * bends.mean()).mean()) * math.sqrt(math.pi / 12)


def estimate_background(
    smoothed: np.ndarray, usable: np.ndarray, bare: np.ndarray, width: float, steps: Sequence[float]
) -> np.ndarray:
    """Open the `usable` pixels, of which there must be some, with a window of this `width`.

    That follows any light that is wider than the window, or that rises towards the border. A
    window with hardly any `bare` pixels lies within a colony, and has no say.
    """
    strides = np.clip(width / _POINTS / np.array(steps), 1, smoothed.shape).astype(int)
    window = np.minimum(width / (strides * steps), 2 * _POINTS).astype(int) | 1
    values, empty = (
        np.pad(each[*(slice(n // 2, None, n) for n in strides)], np.c_[window, window], "edge")
        for each in (np.where(usable, smoothed, np.inf), bare.astype(np.float32))
    )
    lowest = ndimage.minimum_filter(values, window)
    darkest = lowest.min() if np.isfinite(lowest).any() else smoothed[usable].min()
    lowest[ndimage.uniform_filter(empty, window) < 0.02] = darkest
    opened = ndimage.uniform_filter(ndimage.maximum_filter(lowest, window), window // 3 | 1)
    opened = np.array(opened[*(slice(n, -n) for n in window)], np.float32, ndmin=3)
    return resize(opened, (1, *smoothed.shape)[-3:]).reshape(smoothed.shape)
