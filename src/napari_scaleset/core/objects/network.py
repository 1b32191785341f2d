"""A small U-shaped network in plain numpy, which turns a plane into maps of its objects.

It works at a half, a quarter, an eighth and a sixteenth of the resolution. Every layer adds to a
running sum, so it trains without normalising layers. Arrays are float32 (C, N, H, W), and H and W
are multiples of `STRIDE`.
"""

from collections.abc import Callable

import numpy as np

from .convolution import add_convolution, convolution_slopes

Weights = dict[str, np.ndarray]
# From the slope along a layer's result to that along its input; notes its weights' slopes.
Back = Callable[[np.ndarray, Weights], np.ndarray]

STRIDE = 16
REACH = 96  # pixels beyond which the input hardly matters
INPUTS, OUTPUTS = 2, 3
_WIDTHS = (24, 40, 64, 80)
_ON_THE_WAY_DOWN = (1, 1, 2, 3)  # convolutions; on the way up each level has one


def shapes() -> dict[str, tuple[int, ...]]:
    """Those of the weights. A layer's bias is named after it, with "+"."""
    layers: dict[str, tuple[int, ...]] = {"first": (_WIDTHS[0], 4 * INPUTS, 3, 3)}
    for level, width in enumerate(_WIDTHS):
        layers |= {f"{level}.{i}": (width, width, 3, 3) for i in range(_ON_THE_WAY_DOWN[level])}
        if level + 1 < len(_WIDTHS):
            layers[f"{level}.down"] = (_WIDTHS[level + 1], 4 * width)
            layers[f"{level}.up"] = (4 * width, _WIDTHS[level + 1])
            layers[f"{level}.mix"] = (width, width, 3, 3)
    layers["last"] = (4 * OUTPUTS, _WIDTHS[0])
    return layers | {f"{name}+": shape[:1] for name, shape in layers.items()}


def _folded(x: np.ndarray) -> np.ndarray:
    """Each 2×2 square of pixels becomes four channels."""
    return np.concatenate([x[:, :, row::2, column::2] for row in (0, 1) for column in (0, 1)])


def _unfolded(x: np.ndarray) -> np.ndarray:
    out = np.empty((len(x) // 4, x.shape[1], 2 * x.shape[2], 2 * x.shape[3]), np.float32)
    for corner, part in enumerate(np.split(x, 4)):
        out[:, :, corner // 2 :: 2, corner % 2 :: 2] = part
    return out


class Pass:
    """One run of the network. With `learning`, it keeps what `slopes` needs."""

    def __init__(self, weights: Weights, x: np.ndarray, learning: bool = False) -> None:
        self._weights, self._learning = weights, learning
        self._tape: list[Back] = []
        x = self._layer("first", _folded(x), rectify=False)
        self.odds = _unfolded(self._layer("last", self._level(0, x)))

    def slopes(self, slope: np.ndarray) -> Weights:
        """The slopes of a loss along the weights, from its slope along `odds`."""
        found: Weights = {}
        slope = _folded(slope)
        while self._tape:
            slope = self._tape.pop()(slope, found)
        return found

    def _note(self, back: Back) -> None:
        if self._learning:
            self._tape.append(back)

    def _layer(self, name: str, x: np.ndarray, rectify: bool = True) -> np.ndarray:
        """A convolution that keeps the number of channels is added to its input."""
        weights, bias = self._weights[name], self._weights[f"{name}+"][:, None, None, None]
        seen = np.maximum(x, 0) if rectify else x
        adds = weights.ndim == 4 and len(weights) == len(x)
        if weights.ndim == 2:
            out = (weights @ seen.reshape(len(x), -1)).reshape(-1, *x.shape[1:])
            out += bias
        else:
            out = x + bias if adds else np.tile(bias, (1, *x.shape[1:]))
            add_convolution(seen, weights, out)

        def back(slope: np.ndarray, found: Weights) -> np.ndarray:
            flat = slope.reshape(len(slope), -1)
            found[f"{name}+"] = flat.sum(axis=1)
            if weights.ndim == 2:
                found[name] = flat @ seen.reshape(len(seen), -1).T
                before = (weights.T @ flat).reshape(seen.shape)
            else:
                before, found[name] = convolution_slopes(seen, weights, slope)
            if rectify:
                before *= seen > 0
            return np.add(before, slope, out=before) if adds else before

        self._note(back)
        return out

    def _level(self, level: int, x: np.ndarray) -> np.ndarray:
        for i in range(_ON_THE_WAY_DOWN[level]):
            x = self._layer(f"{level}.{i}", x)
        if level + 1 == len(_WIDTHS):
            return x
        skipped: list[np.ndarray] = []  # the slope that goes around the coarser levels

        def fork(slope: np.ndarray, found: Weights) -> np.ndarray:
            skipped.append(slope)
            return _folded(slope)

        self._note(lambda slope, found: _unfolded(slope) + skipped.pop())
        coarse = self._level(level + 1, self._layer(f"{level}.down", _folded(x), rectify=False))
        detail = _unfolded(self._layer(f"{level}.up", coarse))
        self._note(fork)
        return self._layer(f"{level}.mix", np.add(detail, x, out=detail))
