"""The state of the contrast energy, which `contrast` explains."""

import math
from typing import NamedTuple

import numpy as np

from ....runtime.jit import inline
from ..energy import squared_distance

WEAKEST = 4  # contours cached for each region
TERMS = np.dtype(
    [
        ("error", "f8"),
        ("data", "f8"),
        ("inner", "f8"),  # Int
        ("mark", "i8"),  # scratch: equal to a merge's or a scan's number if it is involved
        ("beside", "i8"),  # scratch: equal to a scan's number if it touches that scan's witness
        ("travelled", "f8"),  # by a hub's mean
        ("cached", "?"),
        ("cited", "?"),  # it has been the witness of an edge of a large region
    ],
    align=True,
)


class Contrast(NamedTuple):
    stats: np.ndarray
    terms: np.ndarray
    weakest: np.ndarray  # (regions, WEAKEST), rising; padded with infinite levels
    marks: np.ndarray  # one number: the last mark handed out
    steepness: float
    midpoint: float


@inline
def factor(model: Contrast, inner: float, outer: float) -> float:
    """1 + f(Int / Ext). An `outer` of 0 also stands for no neighbour."""
    if inner > 0 and outer == 0:
        return 2.0
    ratio = inner / outer if inner > 0 else 0.0
    return 1 + 1 / (1 + math.exp(-model.steepness * (ratio - model.midpoint)))


@inline
def error_gain(stats: np.ndarray, a: int, b: int) -> float:
    return stats[a, 0] * stats[b, 0] / (stats[a, 0] + stats[b, 0]) * squared_distance(stats, a, b)
