"""An image with independent axes is cut into frames without being read."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.messages import IN_FOLDERS, word
from .axes import as_array, checked_axis, describe, named_axes
from .image_data import Array, ImageData, ImageLike, Index
from .input_image import ARRAYS, MAPS, scale_map
from .memory import require_bytes

_KEPT_BYTES_PER_PIXEL = 24  # a frame's leaves, tree and contours, and its labels on screen


class Stack:
    """The frames of an image, with the `inputs` of `read_input`.

    Their arrays, and points as seeds, have the axes of one frame or of all. `kept` says that every
    frame's result must fit in memory together.
    """

    def __init__(
        self,
        image: ImageLike,
        independent: int | Sequence[int] | None,
        inputs: dict,
        kept: bool = True,
    ) -> None:
        self.inputs, self.unit, names = dict(inputs), None, named_axes(image)
        if "C" in names:
            self.inputs.setdefault("channel_axis", names.index("C"))
        self._file_mask = None
        if isinstance(image, ImageData):
            self._file_mask, self.inputs["alpha"] = image.mask, bool(inputs.get("alpha"))
            self.inputs.setdefault("channel_names", image.channel_names)
            self.unit = None if "spacing" in inputs else image.unit
        self.data = as_array(image.data if isinstance(image, ImageData) else image, "The image")
        full = tuple(self.data.shape)
        channel = checked_axis(self.inputs.get("channel_axis"), full)
        others = [axis for axis in range(len(full)) if axis != channel]
        if independent is None:
            independent = [a for a, name in enumerate(names) if name == "T"] or others[:1]
        given: Any = [independent] if isinstance(independent, numbers.Integral) else independent
        self._axes = sorted({checked_axis(axis, full, "independent_axes") or 0 for axis in given})
        if channel in self._axes or not self._axes or len(others) - len(self._axes) not in (2, 3):
            raise ValueError(
                f"independent_axes={independent!r} with channel_axis={channel} must leave 2 or 3 "
                f"spatial axes of shape {full}. Name each axis along which frames follow."
            )
        if channel is not None:
            self.inputs["channel_axis"] = channel - sum(axis < channel for axis in self._axes)
        if isinstance(image, ImageData) and image.spacing:
            spatial = [axis for axis, name in enumerate(names) if name not in "TC"]
            steps = dict(zip(spatial, image.spacing, strict=True))
            own = [steps.get(axis, 1.0) for axis in others if axis not in self._axes]
            self.inputs.setdefault("spacing", own)
        self.shape = tuple(full[axis] for axis in others)
        self.axes = tuple(others.index(axis) for axis in self._axes)
        self._check(bool(names))
        if kept:
            remedy = word(
                "Build a part of the frames, or use ", IN_FOLDERS, ", which takes one at a time."
            )
            needed = _KEPT_BYTES_PER_PIXEL * math.prod(self.shape)
            require_bytes(needed, f"A stack of shape {self.shape}", remedy)

    def _check(self, is_volume: bool) -> None:
        one = [n for axis, n in enumerate(self.data.shape) if axis not in self._axes]
        blank = np.broadcast_to(np.zeros((), self.data.dtype), one)
        where = self.inputs.get("channel_axis"), self.inputs.get("spacing")
        self.layout = describe(blank, *where, is_volume=is_volume)
        self.inputs["spacing"] = self.layout.spacing
        if 0 in self.shape:
            raise ValueError(f"The image is empty: its shape is {self.shape}. Pass a frame.")
        for name in self.inputs.keys() & ARRAYS:
            array = self.inputs[name] = as_array(self.inputs[name], name)
            if tuple(array.shape) not in (self.shape, self.layout.shape):
                raise ValueError(
                    f"{name} has shape {tuple(array.shape)}. Pass one of shape {self.shape}, or "
                    f"{self.layout.shape} for all frames alike."
                )
            if name in MAPS:
                self.inputs[name] = scale_map(array)

    def place(self, index: Index) -> tuple[int | slice, ...]:
        """Find a frame's place in an array of the stack's `shape`."""
        return _place(index, self.axes, len(self.shape))

    def _seeds(self, seeds: Array, index: Index) -> Array:
        if tuple(seeds.shape) == self.shape:
            return seeds[self.place(index)]
        if tuple(seeds.shape) == self.layout.shape or seeds.shape[1:] != (len(self.shape),):
            return seeds
        points = np.asarray(seeds)
        here = (np.rint(points[:, self.axes]) == index).all(axis=1)
        return np.delete(points[here], self.axes, axis=1)

    def frame(self, index: Index) -> tuple[Array, dict[str, Any]]:
        """Give one frame, and its `inputs`."""
        inputs, place = dict(self.inputs), self.place(index)
        for name in inputs.keys() & ARRAYS:
            if tuple(inputs[name].shape) == self.shape:
                inputs[name] = inputs[name][place]
        if inputs.get("seeds") is not None:
            inputs["seeds"] = self._seeds(as_array(inputs["seeds"], "seeds"), index)
        if self._file_mask is not None:
            inputs["mask"] = self._file_mask[place] & (inputs.get("mask", True) != 0)
        return self.data[_place(index, self._axes, len(self.data.shape))], inputs


def _place(index: Index, axes: Sequence[int], count: int) -> tuple[int | slice, ...]:
    places = dict(zip(axes, index, strict=True))
    return tuple(places.get(axis, slice(None)) for axis in range(count))
