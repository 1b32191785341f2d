"""Pixel values become the network's input here, whatever their type and range."""

from typing import NamedTuple

import numpy as np


class Levels(NamedTuple):
    """The input is 0 at `centre`, and about ±2 at `centre` ± `span`."""

    centre: float
    span: float


def measure_grey(values: np.ndarray, noise: float) -> Levels:
    """Return the levels of a sample of grey values, which a few far brighter ones hardly move.

    What is within the `noise` does not count as usual, so sparse objects are not taken for glare.
    Dark and bright count alike, so the negative of an image gives the negative input.
    """
    centre = float(np.median(values))
    apart = np.abs(values - centre)
    extreme = np.percentile(apart, 99.7) or apart.max() or 1.0
    usual = np.percentile(apart[apart >= min(5 * noise, apart.max())], 75)
    return Levels(centre, float(np.clip(4 * usual, extreme / 30, extreme)))


def show_grey(image: np.ndarray, levels: Levels) -> np.ndarray:
    """Return one channel that is linear within the span, and logarithmic beyond it."""
    scaled = (image - np.float32(levels.centre)) * np.float32(2 / levels.span)
    return np.clip(np.float32(1.2) * np.arcsinh(scaled), -6, 6)[None]


def show_colour(light: np.ndarray, white: float) -> np.ndarray:
    """Return the three channels of transmitted `light`. Bare glass stays flat, as it is seen."""
    return (np.clip(light * np.float32(1 / white), 0, 1.2) - np.float32(0.7)) * np.float32(5)
