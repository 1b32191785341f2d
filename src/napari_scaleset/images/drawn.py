"""Regions that were drawn on an image, as polygons in its plane."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Box = tuple[slice, slice]
WHOLE = "all"  # what a summary calls all regions together


@dataclass(frozen=True, eq=False)
class DrawnRegion:
    """A pixel belongs if an odd number of rings surround its centre, in every plane of a volume."""

    name: str
    rings: tuple[np.ndarray, ...]  # each has (y, x) corners, where pixel centres are whole numbers

    def rasterise(self, shape: Sequence[int]) -> tuple[Box, np.ndarray]:
        """Give the region's bounding box within a plane of this shape, and its pixels there."""
        starts = np.concatenate(self.rings)
        stops = np.concatenate([np.roll(ring, -1, axis=0) for ring in self.rings])
        low, high = (np.ceil(each).clip(0, shape).astype(int) for each in _find_ends(starts))
        first, last = (
            np.ceil(each).clip(low[0], high[0]).astype(int)
            for each in _find_ends(np.stack([starts[:, 0], stops[:, 0]]))
        )
        edge = np.repeat(np.arange(len(starts)), last - first)
        row = np.arange(len(edge)) - (np.cumsum(last - first) - last)[edge]
        along = (stops - starts)[edge]
        crossing = starts[edge, 1] + (row - starts[edge, 0]) / along[:, 0] * along[:, 1]
        column = np.ceil(crossing).clip(low[1], high[1]).astype(int)
        flips = np.zeros(high - low + [0, 1], np.uint8)
        np.bitwise_xor.at(flips, (row - low[0], column - low[1]), 1)
        box = slice(int(low[0]), int(high[0])), slice(int(low[1]), int(high[1]))
        return box, np.bitwise_xor.accumulate(flips, axis=1)[:, :-1] > 0


def _find_ends(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values.min(axis=0), values.max(axis=0)


def make_ellipse(corners: np.ndarray) -> np.ndarray:
    """Make the ring of the ellipse within a parallelogram, whose four corners come in turn."""
    turn = np.linspace(0, 2 * np.pi, 256, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return corners.mean(axis=0) + first * np.cos(turn) + second * np.sin(turn)


def make_mask(regions: Sequence[DrawnRegion], shape: Sequence[int]) -> np.ndarray:
    """Mark the pixels of all regions in a read-only array of this spatial shape."""
    plane = np.zeros(shape[-2:], bool)
    for region in regions:
        box, own = region.rasterise(plane.shape)
        if not own.any():
            raise ValueError(
                f"The region {region.name!r} holds no pixel of this image of shape {tuple(shape)}. "
                "Pass regions that were drawn on it, at its full resolution."
            )
        plane[box] |= own
    return np.broadcast_to(plane, shape)
