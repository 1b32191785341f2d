"""Where the pixels of a result lie in space and time, for files that can say so."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..images.axes import axis_letters
from ..images.image_data import Array
from .units import ome_name, ratio, time_name

_BAD_TIME = 'The times of this result are damaged. Delete its metadata["time"] to count in frames.'


class Geometry(NamedTuple):
    """An image's place. `scale` and `origin` follow `axes`, which are some of TZYX in order."""

    axes: str
    scale: tuple[float, ...]
    origin: tuple[float, ...]
    unit: str | None
    time_unit: str | None


class _Axis(NamedTuple):
    letter: str = "?"
    step: float = 1.0
    start: float = 0.0
    unit: str | None = None
    ticks: tuple[float, ...] = ()  # where each frame lies, in steps, if they are not evenly spaced


def _of_layer(layer: Mapping) -> list[_Axis]:
    count = len(layer["scale"])
    affine = np.array(layer.get("affine", np.eye(count + 1)))
    steps = np.linalg.norm(affine[:-1, :-1], axis=0) * np.abs(layer["scale"])
    starts = affine @ [*layer.get("translate", [0] * count), 1]
    letters = axis_letters(layer.get("axis_labels", [""] * count))
    units = layer.get("units", [None] * count)
    axes = list(map(_Axis, letters, steps.tolist(), starts.tolist(), units))
    if layer.get("repeat"):  # the layer has the image's channel axis, and the result does not
        del axes[layer["repeat"][0]]
    return axes


def _recorded(metadata: Mapping, count: int) -> list[_Axis]:
    """Return what is known of each axis, from a result's layer or else from its image."""
    axes = [_Axis()] * count
    if isinstance(image := metadata.get("image"), dict) and len(image.get("axes", "")) == count:
        units = [image["time_unit" if letter == "T" else "unit"] for letter in image["axes"]]
        axes = list(map(_Axis, image["axes"], image["scale"], image["translate"], units))
    layer = metadata.get("layer")
    if isinstance(layer, dict) and "scale" in layer and len(shown := _of_layer(layer)) == count:
        for number, (old, new) in enumerate(zip(axes, shown, strict=True)):
            if new.step != 1 or new.start or ome_name(new.unit) or time_name(new.unit):
                axes[number] = new
            axes[number] = axes[number]._replace(letter=new.letter.strip("?") or old.letter)
    if isinstance(time := metadata.get("time"), dict):  # as the user gave it, or a file recorded it
        try:
            old, ticks = axes[time["axis"]], tuple(map(float, time.get("ticks", ())))
            step, unit = (
                (old.step, old.unit) if time["step"] is None else (time["step"], time["unit"])
            )
            steps = np.diff([0, step]), np.diff(ticks)
            if not all(((each > 0) & np.isfinite(each)).all() for each in steps):
                raise ValueError("it does not rise")
            axes[time["axis"]] = _Axis("T", step, 0.0, unit and str(unit), ticks)
        except (LookupError, TypeError, ValueError) as error:
            raise ValueError(f"{_BAD_TIME} ({error!r})") from None
    return axes


def _is_depth(axis: _Axis) -> bool:
    return axis.letter == "Z" or (axis.letter != "T" and bool(ome_name(axis.unit)))


class Clock(NamedTuple):
    """How time passes along one axis of frames. Its unit may be "frame"."""

    place: int  # among the axes of frames
    step: float
    unit: str
    ticks: tuple[float, ...] = ()

    def at(self, frames: Any) -> Any:
        """Give the time of a frame's number, or of an array of them."""
        if self.ticks and np.any(np.asarray(frames) >= len(self.ticks)):
            raise ValueError(_BAD_TIME)
        return (np.take(self.ticks, np.asarray(frames, int)) if self.ticks else frames) * self.step


def find_clock(metadata: Mapping, count: int, frame_axes: Sequence[int]) -> Clock | None:
    """Find time among the axes of frames of a result with `count` axes; None if all are depth."""
    axes = [_recorded(metadata, count)[number] for number in frame_axes]
    timed = [place for place, axis in enumerate(axes) if axis.letter == "T"]
    for place in timed or [place for place, axis in enumerate(axes) if not _is_depth(axis)]:
        _, step, _, unit, ticks = axes[place]
        unit = None if unit == "pixel" else unit  # napari's word for none
        return Clock(place, float(step), unit or ("frame" if step == 1 else "unknown"), ticks)
    return None


def arranged(
    labels: Array,
    frame_axes: Sequence[int],
    spacing: Sequence[float],
    unit: str | None,
    metadata: Mapping,
) -> tuple[Array, Geometry]:
    """Return the labels with their frames first, and their geometry.

    `spacing` is that of one frame.
    """
    recorded = _recorded(metadata, labels.ndim)
    inner = [axis for number, axis in enumerate(recorded) if number not in frame_axes]
    # Counted in pixels, the origin holds whatever spacing the result was given since.
    own = [
        _Axis(letter, step, axis.start * (step / axis.step))
        for letter, step, axis in zip("ZYX"[-len(inner) :], spacing, inner, strict=True)
    ]
    order = sorted(frame_axes, key=lambda number: _is_depth(recorded[number]))
    outer = [recorded[number] for number in order]
    if order:
        labels = np.moveaxis(cast(np.ndarray, labels), order, range(len(order)))  # or lazy
    if len(own) == 2 and order and (len(order) > 1 or _is_depth(outer[-1])):
        depth = outer.pop()
        factor = ratio(depth.unit, unit)
        own.insert(0, _Axis("Z", depth.step * factor, depth.start * factor))
    if len(outer) > 1:  # these formats have one axis for frames
        labels, outer = np.reshape(labels, (-1, *labels.shape[-3:])), [_Axis()]
    if outer and not np.allclose(np.diff(outer[0].ticks), 1, 0.1):  # and only one step for it
        outer = [_Axis()]
    axes = [*(axis._replace(letter="T") for axis in outer), *own]
    letters, scale, origin, *_ = zip(*axes, strict=True)
    time_unit = time_name(outer[0].unit) if outer else None
    return labels, Geometry("".join(letters), scale, origin, unit, time_unit)
