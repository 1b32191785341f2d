"""What is known about an image layer, from the layer itself or else from its file's header."""

import contextlib
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer

from ...images.axes import axis_letters, named_axes
from ...images.image_data import Array
from ...io.images import header_hints, series_of
from .placement import pixel_size, placement_on
from .world import level_data

CHANNEL = "napari-scaleset channel"  # in the metadata of a layer that is one channel of a file
IMAGE = "napari-scaleset image"  # in that of each layer that the plugin read
_HINTS: "weakref.WeakKeyDictionary[Layer, tuple[tuple[int, ...], dict[str, Any]]]"
_HINTS = weakref.WeakKeyDictionary()


class Calibration(NamedTuple):
    spacing: tuple[float, ...]
    unit: str | None


class FileChannel(NamedTuple):
    image: str  # the same for the channels of one image
    number: int
    name: str | None


class FileImage(NamedTuple):
    """What the plugin's reader knows, and a layer cannot show."""

    doubts: tuple[str, ...]
    mask: Array | None  # False where the file is transparent
    time: dict[str, Any] | None = None  # for a result's metadata, if frames are not evenly spaced


def file_image(layer: Layer) -> FileImage:
    about = layer.metadata.get(IMAGE)
    return about if isinstance(about, FileImage) else FileImage((), None)


def doubts_of(layer: Layer) -> list[str]:
    """Say what the layer's file leaves open, or holds beyond the layer."""
    doubts = [*file_image(layer).doubts, *(hints := hints_of(layer)).get("doubts", ())]
    if hints and layer.source.path and "P" not in hints.get("axes", ""):
        with contextlib.suppress(ValueError, OSError, ImportError):
            if (count := len(series_of(Path(layer.source.path)))) > 1:
                doubts.append(f"It holds {count} series, and napari read one. Open… reads more.")
    return doubts


def hints_of(layer: Layer) -> dict[str, Any]:
    """Get the `header_hints` of the file that the layer, or the one it duplicates, came from."""
    shape = tuple(level_data(layer).shape)
    if layer not in _HINTS or _HINTS[layer][0] != shape:
        parent = layer.source.parent() if layer.source.parent else None
        if layer.source.path and CHANNEL not in layer.metadata:
            _HINTS[layer] = shape, header_hints(layer.source.path, shape)
        else:
            same = parent is not None and tuple(level_data(parent).shape) == shape
            _HINTS[layer] = shape, hints_of(parent) if same else {}
    return _HINTS[layer][1]


def guessed_axes(layer: Layer) -> tuple[int | None, tuple[int, ...]]:
    """Return the channel axis and independent axes that the layer's labels, data or file name."""
    for letters in (
        axis_letters(layer.axis_labels),
        named_axes(level_data(layer))[: layer.ndim],
        hints_of(layer).get("axes", "")[: layer.ndim].replace("S", "C"),
    ):
        if {"C", "T", "P"} & set(letters):  # P is for stage positions
            named = "C" in letters and not getattr(layer, "rgb", False)
            frames = tuple(axis for axis, letter in enumerate(letters) if letter in "TP")
            return letters.index("C") if named else None, frames
    return None, ()


def time_of(layer: Layer, channel: int | None, frames: Sequence[int]) -> dict[str, Any]:
    """Give a result's metadata the times that the layer's file recorded for one of its `frames`."""
    time = file_image(layer).time or hints_of(layer).get("time")
    for axis in guessed_axes(layer)[1]:
        if time and axis in frames and level_data(layer).shape[axis] == len(time["ticks"]):
            return {"time": time | {"axis": axis - (channel is not None and channel < axis)}}
    return {}


def calibration_of(
    image: Layer, level: int, channel: int | None, axes: Sequence[int]
) -> Calibration:
    """Find the pixel size along some of an image's axes: the layer's, or else the file's."""
    shifted = [axis - (channel == 0) for axis in axes]
    own = Calibration(*pixel_size(placement_on(image, level, channel), shifted))
    finest = pixel_size(placement_on(image, 0, channel), shifted)[0]
    steps = hints_of(image).get("spacing", {})
    if own.unit is not None or set(finest) != {1.0} or "X" not in steps:
        return own
    letters = hints_of(image)["axes"].replace("Q", "Z")
    spacing = np.multiply(own.spacing, [steps.get(letters[axis], steps["X"]) for axis in axes])
    return Calibration(tuple(spacing.tolist()), hints_of(image).get("unit"))


def file_channel(layer: Layer) -> FileChannel | None:
    channel = layer.metadata.get(CHANNEL)
    return channel if isinstance(channel, FileChannel) else None


def channels_of_file(layer: Layer, among: Iterable[Layer]) -> list[Layer]:
    """List the layers into which this layer's image was split, in the file's order."""
    if (own := file_channel(layer)) is None:
        return [layer]
    found = {own.number: layer}
    for other in among:
        same_shape = file_channel(other) and level_data(other).shape == level_data(layer).shape
        if same_shape and (channel := file_channel(other)) and channel.image == own.image:
            found.setdefault(channel.number, other)
    return [found[number] for number in sorted(found)]


def channel_names(layers: Sequence[Layer], channel: int | None) -> tuple[str, ...] | None:
    """Name the layers that are channels, or the channels along an axis of one layer."""
    if len(layers) > 1:
        if all((own := file_channel(e)) and own[1:] == (n, None) for n, e in enumerate(layers)):
            return None  # they go by their numbers, as they do in a folder
        return tuple(getattr(file_channel(each), "name", None) or each.name for each in layers)
    hints = hints_of(layers[0])
    if (own := file_channel(layers[0])) is not None:
        return (own.name,) if own.name and channel is None else None
    in_file = hints.get("axes", "").replace("S", "C").find("C")
    axis = (
        layers[0].ndim if getattr(layers[0], "rgb", False) else -1 if channel is None else channel
    )
    return hints.get("channel_names") if axis == in_file else None
