"""Ranges of values that a few outliers do not stretch: for histograms and contrast limits."""

import math

import numpy as np
from napari.layers import Image

from ...images.image_data import Array

_REACH = 1.5  # an outlier lies beyond the bulk by more than this many times its width
_HOT_PIXELS = 0.001  # the largest share of an image that is taken for outliers, at each end
_BLACK = 0.1  # an image looks black if all but its outliers lie in this share of its limits
_MOST_SAMPLED = 2**20


def sturdy_range(values: np.ndarray, share: float = 0.1) -> tuple[float, float] | None:
    """Find the least and greatest finite values that are no outliers; None if there are none.

    The bulk of the values is all but this `share` at each end.
    """
    values = values[np.isfinite(values)].astype(float)
    if not len(values):
        return None
    low = np.quantile(values, share, method="higher")
    high = np.quantile(values, 1 - share, method="lower")
    if high > low:
        reach = _REACH * (high - low)
        values = values[(values >= low - reach) & (values <= high + reach)]
    return float(values.min()), float(values.max())


def _sample(data: Array, colours: bool) -> np.ndarray:
    """Take pixels from all over an array in memory, or the middle of one plane of a lazy one."""
    if isinstance(data, np.ndarray):
        shape = data.shape[: data.ndim - colours]
        step = 1
        while math.prod(-(-length // step) for length in shape) > _MOST_SAMPLED:
            step += 1
        return data[(slice(None, None, step),) * len(shape)]
    *leading, height, width = data.shape[: len(data.shape) - colours]
    half = math.isqrt(_MOST_SAMPLED) // 2
    window = [slice(max(0, n // 2 - half), n // 2 + half) for n in (height, width)]
    return np.asarray(data[(*(n // 2 for n in leading), *window)])


def contrast_limits(data: Array, colours: bool = False) -> tuple[float, float] | None:
    """Choose limits that hot pixels do not set. None leaves the choice to napari."""
    if data.dtype == bool or (colours and data.dtype == np.uint8):
        return None
    limits = sturdy_range(_sample(data, colours), _HOT_PIXELS)
    return limits if limits is not None and limits[1] > limits[0] else None


def mend_contrast(layer: Image) -> None:
    """Narrow the limits that napari gave a file, if they are untouched and show it black."""
    low, high = layer.contrast_limits
    if layer.source.path and not layer.rgb and [low, high] == list(layer.contrast_limits_range):
        limits = contrast_limits(layer.data[-1] if layer.multiscale else layer.data)
        if limits is not None and limits[1] - limits[0] < _BLACK * (high - low):
            layer.contrast_limits = limits
