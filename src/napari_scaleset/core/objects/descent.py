"""Moving weights down the slope of a loss."""

import numpy as np

from .network import Weights

_MOMENTUM, _MEMORY = 0.9, 0.99


def _evened(step: np.ndarray) -> np.ndarray:
    """The matrix with all its singular values near 1, by a Newton–Schulz iteration."""
    wide = step if len(step) <= step.shape[1] else step.T
    wide = wide / (np.linalg.norm(wide) + np.float32(1e-12))
    for _ in range(5):
        square = wide @ wide.T
        wide = 3.4445 * wide + (2.0315 * (square @ square) - 4.775 * square) @ wide
    return wide if len(step) <= step.shape[1] else wide.T


class Descent:
    """Changes `weights` in place.

    Inner layers move equally far in all directions of their momentum (the Muon rule), which takes
    far fewer steps than Adam. Biases and the first and last layer follow Adam.
    """

    def __init__(self, weights: Weights) -> None:
        self.weights, self._steps = weights, 0
        self._mean = {name: np.zeros_like(each) for name, each in weights.items()}
        self._square = {name: np.zeros_like(each) for name, each in weights.items()}

    def step(self, slopes: Weights, rate: float, decay: float = 0.0) -> None:
        self._steps += 1
        for name, slope in slopes.items():
            weights, mean, square = self.weights[name], self._mean[name], self._square[name]
            mean += (1 - _MOMENTUM) * (slope - mean)
            if weights.ndim > 1 and name not in ("first", "last"):
                ahead = (_MOMENTUM * mean + (1 - _MOMENTUM) * slope).reshape(len(weights), -1)
                weights -= rate * (_evened(ahead).reshape(weights.shape) + decay * weights)
            else:
                square += (1 - _MEMORY) * (slope * slope - square)
                spread = np.sqrt(square / (1 - _MEMORY**self._steps)) + 1e-9
                weights -= 0.2 * rate / (1 - _MOMENTUM**self._steps) * mean / spread
