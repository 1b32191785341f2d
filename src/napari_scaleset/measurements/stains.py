"""The optical densities of haematoxylin and DAB in a bright-field RGB image."""

from collections.abc import Sequence

import numpy as np

from ..images.image_data import Array
from .values import as_float

STAINS = ("haematoxylin", "DAB")
# What each absorbs of red, green and blue, after Ruifrok and Johnston 2001.
_ABSORBED = np.array([[0.650, 0.704, 0.286], [0.268, 0.570, 0.776]])
_UNMIXING = np.linalg.pinv(_ABSORBED / np.linalg.norm(_ABSORBED, axis=1, keepdims=True)).T
_WHITES = (1.0, 255.0, 65535.0)
_BRIGHT = 0.3  # of white: the least median of a bright field
_COLOURS = (("red", "green", "blue"), ("r", "g", "b"))


def find_white(
    channels: Sequence[Array] | np.ndarray, names: Sequence[str] | None, inside: np.ndarray | None
) -> float | None:
    """Find the value of unstained glass, or None if this is no bright-field RGB image."""
    if len(channels) != 3 or (names and tuple(map(str.casefold, names)) not in _COLOURS):
        return None
    coarse = tuple(slice(None, None, side // 200 + 1) for side in channels[0].shape)
    values = np.stack([as_float(each[coarse]) for each in channels])
    values = values[:, np.isfinite(values).all(axis=0) & (inside is None or inside[coarse])]
    if not values.size or values.min() < 0 or values.max() > _WHITES[-1]:
        return None
    white = next(each for each in _WHITES if values.max() <= each)
    return white if np.median(values) > _BRIGHT * white else None


class Density:
    """One stain's density as an array that is computed where it is read."""

    def __init__(self, channels: Sequence[Array] | np.ndarray, white: float, stain: int) -> None:
        self._channels, self._white, self._weights = channels, white, _UNMIXING[stain]

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        light = (as_float(each[window]) / self._white for each in self._channels)
        absorbed = [-np.log10(np.maximum(each, 1 / 255)) for each in light]
        return np.tensordot(self._weights, absorbed, 1)
