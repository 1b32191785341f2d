"""The network's decoder is repeated here in numpy, with its gradients, so that it can be taught.

Each of three stages doubles the resolution, adds the encoder's features and mixes neighbouring
pixels. Arrays are float32 (N, H, W, C), and kernels are (rows, columns, in, out).
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .model import Weights

_STAGES, _SIZED_STAGE = 3, 1


def from_graph(weights: Weights) -> Weights:
    """Turn the kernels from the order of ONNX into the order used here."""
    return {n: w.transpose(2, 3, 1, 0).copy() if w.ndim == 4 else w for n, w in weights.items()}


def to_graph(weights: Weights) -> Weights:
    """Turn the kernels back into the order of ONNX."""
    return {n: w.transpose(3, 2, 0, 1).copy() if w.ndim == 4 else w for n, w in weights.items()}


def _shuffle(x: np.ndarray) -> np.ndarray:
    n, height, width, _ = x.shape
    x = x.reshape(n, height, width, -1, 2, 2).transpose(0, 1, 4, 2, 5, 3)
    return x.reshape(n, 2 * height, 2 * width, -1)


def _unshuffle(x: np.ndarray) -> np.ndarray:
    n, height, width, _ = x.shape
    x = x.reshape(n, height // 2, 2, width // 2, 2, -1).transpose(0, 1, 3, 5, 2, 4)
    return x.reshape(n, height // 2, width // 2, -1)


def _list_windows(x: np.ndarray, side: int) -> np.ndarray:
    """Return a row for each pixel, with the values of the square around it."""
    if side == 1:
        return x.reshape(-1, x.shape[-1])
    padded = np.zeros((len(x), x.shape[1] + 2, x.shape[2] + 2, x.shape[3]), np.float32)
    padded[:, 1:-1, 1:-1] = x
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (1, 2))
    return windows.transpose(0, 1, 2, 4, 5, 3).reshape(-1, 9 * x.shape[-1])


class Decoder:
    """One run of the decoder on the encoder's features, which are listed from fine to coarse."""

    def __init__(self, weights: Weights, features: Sequence[np.ndarray]) -> None:
        self._weights, self._gradients = weights, Weights()
        self._inputs: dict[str, np.ndarray] = {}
        x = features[-1]
        for i in range(_STAGES):
            x = _shuffle(self._convolve(f"up{i}", x)) + self._convolve(f"side{i}", features[-2 - i])
            x = np.maximum(self._convolve(f"mix{i}", np.maximum(x, 0)), 0)
            if i == _SIZED_STAGE:
                self.sizes = special.expit(self._convolve("size", x))
        self.maps = special.expit(_shuffle(self._convolve("map", x)))

    def _convolve(self, name: str, x: np.ndarray) -> np.ndarray:
        kernel, self._inputs[name] = self._weights[name], x
        out = _list_windows(x, len(kernel)) @ kernel.reshape(-1, kernel.shape[-1])
        out += self._weights[f"{name}+"]
        return out.reshape(*x.shape[:3], -1)

    def _go_back(self, name: str, gradient: np.ndarray, onward: bool = True) -> np.ndarray:
        """Note a layer's gradients, and return that of what went into the rectifier before it."""
        kernel, x = self._weights[name], self._inputs[name]
        side, windows = len(kernel), _list_windows(gradient, len(kernel))
        found = (x.reshape(len(windows), -1).T @ windows).reshape(x.shape[-1], side, side, -1)
        self._gradients[name] = found.transpose(1, 2, 0, 3)[::-1, ::-1]
        self._gradients[f"{name}+"] = gradient.sum(axis=(0, 1, 2))
        if not onward:
            return gradient
        turned = kernel[::-1, ::-1].swapaxes(2, 3).reshape(-1, x.shape[-1])
        return (windows @ turned).reshape(x.shape) * (x > 0)

    def compute_gradients(self, of_maps: np.ndarray, of_sizes: np.ndarray) -> Weights:
        """Return a loss's gradients along the weights, from those along both kinds of logit."""
        gradient = self._go_back("map", _unshuffle(of_maps))
        for i in reversed(range(_STAGES)):
            if i == _SIZED_STAGE:
                gradient += self._go_back("size", of_sizes)
            gradient = self._go_back(f"side{i}", self._go_back(f"mix{i}", gradient), onward=False)
            gradient = self._go_back(f"up{i}", _unshuffle(gradient), onward=i > 0)
        return self._gradients
