"""Where each λ lies along the slider.

Equal distances change the number of regions by equal factors, so no stretch of it is idle.
"""

import weakref

import numpy as np

from ...method.tree.hierarchy import Hierarchy
from ...result.scaleset import ScaleSet, frame_of

POSITIONS = 1000
_LONGEST = 0.02  # of the travel, for one of many cuts; a jump in the count would claim more
_PLACES: "weakref.WeakKeyDictionary[Hierarchy, np.ndarray]" = weakref.WeakKeyDictionary()


def _places(scale_set: ScaleSet) -> np.ndarray:
    """Return the position at which each cut begins."""
    tree = frame_of(scale_set).hierarchy
    if tree not in _PLACES:
        lengths = -np.diff(np.log(np.maximum(tree.n_regions(tree.breakpoints), 1)))
        lengths = np.minimum(lengths, lengths.sum() * max(_LONGEST, 1 / max(len(lengths), 1)))
        ends = np.append(0.0, np.cumsum(lengths))
        _PLACES[tree] = POSITIONS * (ends / (ends[-1] or 1.0))
    return _PLACES[tree]


def lambda_at(scale_set: ScaleSet, position: int) -> float:
    """Position 0 is λ = 0, and the last is `lambda_max`."""
    return float(np.interp(position, _places(scale_set), scale_set.breakpoints))


def position_of(scale_set: ScaleSet, lam: float) -> int:
    return round(float(np.interp(lam, scale_set.breakpoints, _places(scale_set))))
