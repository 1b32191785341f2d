"""From a node's cues to the chance that it is an object: two hidden layers."""

import numpy as np
from scipy import special

from .cues import COUNT
from .network import Weights

_HIDDEN = 48
_VOLUME_ODDS = 1.5  # averaging over planes softens the maps, which would be taken for doubt


def shapes() -> dict[str, tuple[int, ...]]:
    layers = {"first": (_HIDDEN, COUNT), "middle": (_HIDDEN, _HIDDEN), "last": (1, _HIDDEN)}
    return {**layers, **{f"{name}+": shape[:1] for name, shape in layers.items()}}


def _layers(weights: Weights, cues: np.ndarray, dimensions: int) -> tuple[np.ndarray, ...]:
    first = np.maximum(cues @ weights["first"].T + weights["first+"], 0)
    middle = np.maximum(first @ weights["middle"].T + weights["middle+"], 0)
    odds = middle @ weights["last"].T + weights["last+"] + _VOLUME_ODDS * (dimensions == 3)
    return first, middle, special.expit(odds)


def chances(weights: Weights, cues: np.ndarray, dimensions: int = 2) -> np.ndarray:
    return _layers(weights, cues, dimensions)[-1][:, 0]


def slopes(weights: Weights, cues: np.ndarray, wanted: np.ndarray, dimensions: int = 2) -> Weights:
    """Those of the mean cross-entropy."""
    first, middle, chance = _layers(weights, cues, dimensions)
    slope, found = (chance - wanted[:, None]) / len(cues), {}
    for name, seen in (("last", middle), ("middle", first), ("first", cues)):
        found[name], found[f"{name}+"] = slope.T @ seen, slope.sum(axis=0)
        slope = (slope @ weights[name]) * (seen > 0)
    return found
