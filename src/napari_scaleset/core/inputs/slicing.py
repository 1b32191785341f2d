"""An image with independent axes, cut into frames without being read."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .axes import as_array, checked_axis, describe, named_axes
from .image_data import ImageData, ImageLike, Index
from .memory import require_bytes

_KEPT_BYTES_PER_PIXEL = 24  # a frame's leaves, tree and contours, and its labels on screen
_ARRAYS = ("mask", "relief", "initial")


class Stack:
    """`inputs` are those of `read_input`. Their arrays have the shape of one frame or of all."""

    def __init__(
        self, image: ImageLike, independent: int | Sequence[int] | None, inputs: dict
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

    def _check(self, is_volume: bool) -> None:
        one = [n for axis, n in enumerate(self.data.shape) if axis not in self._axes]
        blank = np.broadcast_to(np.zeros((), self.data.dtype), one)
        where = self.inputs.get("channel_axis"), self.inputs.get("spacing")
        self.layout = describe(blank, *where, is_volume=is_volume)
        self.inputs["spacing"] = self.layout.spacing
        if 0 in self.shape:
            raise ValueError(f"The image is empty: its shape is {self.shape}. Pass a frame.")
        for name in self.inputs.keys() & _ARRAYS:
            array = self.inputs[name] = as_array(self.inputs[name], name)
            if tuple(array.shape) not in (self.shape, self.layout.shape):
                raise ValueError(
                    f"{name} has shape {tuple(array.shape)}. Pass one of shape {self.shape}, or "
                    f"{self.layout.shape} for all frames alike."
                )
        remedy = "Build a part of the frames, or use segment_files on one file for each frame."
        needed = _KEPT_BYTES_PER_PIXEL * int(np.prod(self.shape, dtype=float))
        require_bytes(needed, f"A stack of shape {self.shape}", remedy)

    def frame(self, index: Index) -> tuple[Any, dict[str, Any]]:
        """One frame, and its `inputs`."""

        def part(array: Any, axes: Sequence[int]) -> Any:
            places = dict(zip(axes, index, strict=True))
            return array[tuple(places.get(axis, slice(None)) for axis in range(len(array.shape)))]

        inputs = dict(self.inputs)
        for name in inputs.keys() & _ARRAYS:
            if tuple(inputs[name].shape) == self.shape:
                inputs[name] = part(inputs[name], self.axes)
        if self._file_mask is not None:
            inputs["mask"] = part(self._file_mask, self.axes) & (inputs.get("mask", True) != 0)
        return part(self.data, self._axes), inputs
