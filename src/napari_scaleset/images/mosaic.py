"""The parts of a large image that a mask leaves, laid side by side so that only they are built."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .image_data import Array

_TILE = 32  # pixels; marks that lie closer together than this are in one part
_RIM = 16  # pixels around each part, at most half a tile so that no two parts overlap
_SMALL = 1 << 18  # pixels in a plane that is not worth taking apart
_SAVING = 0.6  # the largest share of the plane that a mosaic may have

Box = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Each part is a box of the last two axes, with the box that it has in the mosaic."""

    plane: tuple[int, ...]
    shape: tuple[int, int]
    parts: tuple[tuple[Box, Box], ...]

    def gather(self, array: Array, trailing: int = 0) -> np.ndarray:
        """Read the parts of an array that has `trailing` more axes after the plane's."""
        before = array.shape[: array.ndim - 2 - trailing]
        after = array.shape[array.ndim - trailing :]
        leading: Any = (slice(None),) * len(before)
        out = np.zeros((*before, *self.shape, *after), array.dtype)
        for source, target in self.parts:
            part = array[*leading, *source]
            part = part.compute() if hasattr(part, "compute") else part
            out = np.ma.asanyarray(out) if np.ma.is_masked(part) else out
            out[*leading, *target] = part
        return out

    def scatter(self, array: np.ndarray) -> np.ndarray:
        """Put the parts back among zeros, which take no memory until they are written to."""
        out = np.zeros((*array.shape[:-2], *self.plane), array.dtype)
        for source, target in self.parts:
            out[..., *source] = array[..., *target]
        return out


def _find_boxes(marked: np.ndarray) -> list[Box]:
    """Find boxes that cover the marked tiles and do not touch each other."""
    while True:
        boxes = ndimage.find_objects(ndimage.label(marked, np.ones((3, 3)))[0])
        if all(marked[box].all() for box in boxes):
            return boxes
        for box in boxes:
            marked[box] = True


def plan_mosaic(mask: np.ndarray) -> Mosaic | None:
    """Lay out the surroundings of what a boolean mask marks; None if that would save little."""
    plane = mask.shape[-2:]
    if math.prod(plane) < _SMALL:
        return None
    seen: Any = mask if mask.ndim == 2 else mask.any(axis=0)
    rows = np.stack([seen[at : at + _TILE].any(axis=0) for at in range(0, plane[0], _TILE)])
    tiles = np.logical_or.reduceat(rows, np.arange(0, plane[1], _TILE), axis=1)
    boxes = []
    for box in _find_boxes(tiles):
        rough = tuple(slice(each.start * _TILE, each.stop * _TILE) for each in box)
        (own,) = ndimage.find_objects(seen[rough].view(np.uint8))
        boxes.append(
            tuple(
                slice(max(at.start + tight.start - _RIM, 0), min(at.start + tight.stop + _RIM, n))
                for at, tight, n in zip(rough, own, plane, strict=True)
            )
        )
    if not boxes:
        return None
    sides = np.array([[each.stop - each.start for each in box] for box in boxes])
    width = max(sides[:, 1].max(), int(1.2 * math.sqrt(sides.prod(axis=1).sum())))
    parts: list[Any] = []
    top = left = bottom = right = 0
    for index in np.argsort(-sides[:, 0], kind="stable"):  # on shelves, the tallest first
        high, wide = map(int, sides[index])
        if left + wide > width:
            top, left = bottom + 1, 0
        parts.append((boxes[index], (slice(top, top + high), slice(left, left + wide))))
        bottom, right, left = max(bottom, top + high), max(right, left + wide), left + wide + 1
    if bottom * right > _SAVING * math.prod(plane):
        return None
    return Mosaic(plane, (bottom, right), tuple(parts))
