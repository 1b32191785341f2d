"""Hot pixels, specks and burned-in marks are kept from setting an image's range."""

import numpy as np

from ..images.statistics import ImageStatistics, sample
from .marks import without_marks

_FAR = 2.0  # usual ranges beyond which a value is an outlier
_LONE = 0.25  # a hot pixel's neighbours stay below this share of its excess


def _limits(channel: np.ndarray, inside: np.ndarray | None) -> tuple[float, float]:
    """Find the usual range. It has no limits if nearly all pixels are alike but for the subject."""
    low, high = np.percentile(sample(channel, inside), [2, 98])
    reach = _FAR * (high - low) or np.inf
    return float(low - reach), float(high + reach)


def _mend(channel: np.ndarray, low: float, high: float) -> None:
    """Give each lone outlier the median of its eight neighbours within its plane."""
    z, y, x = np.nonzero((channel > high) | (channel < low))
    _, height, width = channel.shape
    if min(height, width) < 3 or not len(z):
        return
    near = [
        channel[
            z, height - 1 - abs(height - 1 - abs(y + i)), width - 1 - abs(width - 1 - abs(x + j))
        ]
        for i in (-1, 0, 1)
        for j in (-1, 0, 1)
        if i or j
    ]
    median, middle = np.median(near, axis=0), (low + high) / 2
    lone = abs(median - middle) < _LONE * abs(channel[z, y, x] - middle)
    channel[z[lone], y[lone], x[lone]] = median[lone]


def despeckle(
    values: np.ndarray, inside: np.ndarray | None, stats: ImageStatistics, *, clip: bool
) -> np.ndarray:
    """Take hot pixels and bars out of (C, Z, Y, X) values. `clip` limits larger outliers too."""
    out = without_marks(values)
    for index, channel in enumerate(out):
        low, high = stats.of(f"limits {index}", lambda c=channel: _limits(c, inside))  # type: ignore[misc]
        if channel.min() < low or channel.max() > high:
            out = values.copy() if out is values else out
            _mend(out[index], low, high)
            if clip:
                out[index].clip(low, high, out=out[index])
    return out
