"""How like a marked image another one is, judged by a sample of the rows of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .descriptors import LEVELS, LOCAL

UNLIKE = 1.5  # a distance; that of another field of the same specimen is about 1.1
_RANGE = (0.02, 0.98)
_CLOSEST = 0.25  # standard deviations: the least that rows of one image count as lying apart


class Exposure(NamedTuple):
    """The change of brightness that brings an image's rows to those of the first marked one."""

    gain: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Change the rows, and flatten each."""
        return (rows * self.gain + self.offset).reshape(len(rows), -1)


def measure_distance(sample: np.ndarray, marked: np.ndarray) -> float:
    """Divide the mean distance to the nearest marked row by that among the marked rows.

    It goes one way only, so other shares of the same things make no image unlike.
    """
    if sample.ndim == 3:
        sample, marked = sample[..., LOCAL], marked[..., LOCAL]
    spread = np.where(marked.std(axis=0) > 0, marked.std(axis=0), np.inf) * marked[0].size ** 0.5
    own, known = ((each / spread).reshape(len(each), -1) for each in (sample, marked))
    usual = np.sort(cdist(known, known))[:, :2].sum(axis=1).mean()
    return float(cdist(own, known).min(axis=1).mean() / max(usual, _CLOSEST))


def _match_range(sample: np.ndarray, marked: np.ndarray) -> Exposure:
    (low, high), (bottom, top) = (np.quantile(e[..., 2:3], _RANGE, 0) for e in (sample, marked))
    gain = np.divide(
        top - bottom, high - low, np.ones_like(low), where=(high > low) & (top > bottom)
    )
    return Exposure(gain, (bottom - gain * low) * (np.arange(sample.shape[2]) < LEVELS))


def compare(
    sample: np.ndarray, marked: Sequence[tuple[np.ndarray, Exposure]]
) -> tuple[Exposure, str]:
    """Find an image's exposure, and the note that it needs.

    An image is taken as it is if it is like a marked one. Otherwise its leaves get the range of
    intensities of one, if that makes it more alike. Objects are always taken as they are.
    """
    distances = [measure_distance(sample, known) for known, _ in marked]
    least, exposure = min(distances), marked[int(np.argmin(distances))][1]
    note, advice = "This image is unlike every marked one", "Check its classes, and mark it too."
    if least <= UNLIKE:  # but it may be like only a small part of them
        back = (measure_distance(known, sample) for known, _ in marked)
        return exposure, f"{note}. {advice}" * (sample.ndim == 3 and min(back) > 2 * UNLIKE)
    for known, theirs in marked if sample.ndim == 3 else ():
        gain, offset = _match_range(sample, known)
        if (distance := measure_distance(sample * gain + offset, known)) < least:
            least = distance
            exposure = Exposure(gain * theirs.gain, offset * theirs.gain + theirs.offset)
    note += "" if least == min(distances) else ", so its brightness was matched to the nearest"
    return exposure, f"{note}. {advice}"
