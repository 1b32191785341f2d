"""The threshold that parts spots from fainter peaks, chosen from the heights of both."""

from typing import NamedTuple

import numpy as np
from scipy import special

_WINDOW = 0.15  # the σ, in log height, over which peaks count as near a threshold
_DOUBT = 3.0  # peaks added to each window, so that a gap below a few specks is no plateau
_MANY = 100  # fewer significant peaks are too few to part without a plateau


class Threshold(NamedTuple):
    height: float
    steady: bool  # False: the count falls faster than the threshold rises, wherever that is


def choose_threshold(heights: np.ndarray, strengths: np.ndarray) -> Threshold:
    """Choose the height at which the number of higher peaks changes least, as a share of itself.

    Noise and mottling get rarer with height, and spots lie beyond a plateau of the count. If that
    begins at the noise, all significant peaks are spots. With no plateau, Otsu's threshold decides.
    """
    from skimage.filters import threshold_otsu

    logs, significant = np.log(heights), strengths >= 1
    noise = np.quantile(logs - np.log(strengths), 0.75)  # where most peaks would be significant
    tried = np.arange(noise, max(logs.max(), noise + _WINDOW), _WINDOW / 8)
    above = ((logs - each) / _WINDOW for each in tried)
    changes = [(np.exp(-0.5 * z**2).sum() + _DOUBT) / special.ndtr(z).sum() for z in above]
    plateau = np.flatnonzero(np.array(changes) < 1.1 * min(changes))
    best = plateau[len(plateau) // 2]
    if min(changes) > _WINDOW * np.sqrt(2 * np.pi) and significant.sum() >= _MANY:
        return Threshold(float(np.exp(threshold_otsu(logs[significant]))), False)
    lowest = heights[significant].min(initial=np.exp(noise))
    return Threshold(float(np.exp(tried[best]) if tried[best] > noise + _WINDOW else lowest), True)
