"""What to build from some layers, settled on the GUI thread without reading a pixel."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from ..core.inputs.axes import as_array, axis_letters, checked_axis, describe, named_axes
from ..core.inputs.memory import fits
from ..io.colours import from_cmyk
from ..io.images import header_hints
from .placement import Placement, at_level, pixel_size, placement_of, unwrapped, without_first_axis

_ARRAYS = ("mask", "initial", "relief")


def level_data(layer: Any, level: int) -> Any:
    return layer.data[level] if layer.multiscale else layer.data


def _hints(layer: Any) -> dict[str, Any]:
    path = layer.source.path
    return header_hints(path, tuple(level_data(layer, 0).shape)) if path else {}


def guessed_axes(layer: Any) -> tuple[int | None, tuple[int, ...]]:
    """The channel axis and independent axes that the layer's labels, data or file name."""
    for letters in (
        axis_letters(layer.axis_labels),
        named_axes(level_data(layer, 0))[: layer.ndim],
        _hints(layer).get("axes", "")[: layer.ndim].replace("S", "C"),
    ):
        if {"C", "T"} & set(letters):
            named = "C" in letters and not getattr(layer, "rgb", False)
            frames = tuple(axis for axis, letter in enumerate(letters) if letter == "T")
            return letters.index("C") if named else None, frames
    return None, ()


def finest_level(layer: Any, channels: int = 1, skipped: Sequence[int] = ()) -> int:
    """The finest level that fits in memory, else the coarsest. `skipped` axes are not spatial."""
    levels = range(len(layer.data) if layer.multiscale else 1)
    for level in levels:
        data = level_data(layer, level)
        shape = [n for axis, n in enumerate(data.shape[: layer.ndim]) if axis not in skipped]
        if fits(shape, channels, data.dtype):
            return level
    return levels[-1]


@dataclass(frozen=True, eq=False)
class Source:
    """`inputs` and `independent_axes` are the arguments of a build on `image()`."""

    arrays: list[Any]
    cmyk: bool
    inputs: dict[str, Any]
    independent_axes: tuple[int, ...]
    unit: str | None
    about: dict[str, Any]  # for the result's metadata: its "layer" and its "source"

    def image(self) -> Any:
        """The pixels. This may read or copy them, so it belongs on a worker thread."""
        if len(self.arrays) == 1:
            return from_cmyk(np.asarray(self.arrays[0])) if self.cmyk else self.arrays[0]
        import dask.array as da

        if all(isinstance(array, np.ndarray) for array in self.arrays):
            masked = any(np.ma.isMaskedArray(array) for array in self.arrays)
            return (np.ma if masked else np).stack(self.arrays)
        return da.stack([da.asarray(array) for array in self.arrays])


def _checked_layers(image: Any) -> list[Any]:
    layers = [unwrapped(each) for each in (image if isinstance(image, list | tuple) else [image])]
    if not layers or not all(isinstance(layer, Image | Labels) for layer in layers):
        given = ", ".join(type(layer).__name__ for layer in layers) or "nothing"
        raise ValueError(f"Pass an image layer, or a list of them as channels, not {given}.")
    shapes = [tuple(level_data(layer, 0).shape) for layer in layers]
    if len(layers) > 1 and (len(set(shapes)) > 1 or any(getattr(e, "rgb", False) for e in layers)):
        raise ValueError(
            f"Layers used as channels must be grey and of one shape, but have shapes {shapes}."
        )
    return layers


def _extra_array(value: Any, first: Any, level: int, name: str) -> Any:
    """A mask or the like, at the level that matches the image's."""
    if not isinstance(layer := unwrapped(value), Layer):
        return value
    if not isinstance(layer, Image | Labels):
        raise ValueError(f"{name} must be an image or labels layer, not {type(layer).__name__}.")
    plane = tuple(level_data(first, level).shape[: first.ndim][-2:])
    levels = list(layer.data) if layer.multiscale else [layer.data]
    return next((data for data in levels if tuple(data.shape[-2:]) == plane), levels[0])


def _result_placement(first: Any, level: int, channel: int | None) -> Placement:
    """napari lines axes up from the right, so only a leading channel axis can be left out."""
    placement = placement_of(first)
    if first.multiscale:
        placement = at_level(placement, np.asarray(first.downsample_factors[level], float))
    if channel == 0:
        return without_first_axis(placement)
    if channel is not None:
        placement["repeat"] = [channel, int(level_data(first, level).shape[channel])]
    return placement


def layer_source(
    image: Any,
    *,
    level: int | None = None,
    channel_axis: int | None = None,
    independent_axes: int | Sequence[int] | None = None,
    guess: bool = True,
    **inputs: Any,
) -> Source:
    """Check the arguments of `segment_layer` that describe the image."""
    layers = _checked_layers(image)
    first, rgb, hints = layers[0], getattr(layers[0], "rgb", False), _hints(layers[0])
    full = tuple(level_data(first, 0).shape)
    named_channel, named_frames = guessed_axes(first) if guess else (None, ())
    channel = checked_axis(channel_axis, full)
    frames: Any = named_frames if independent_axes is None else independent_axes
    frames = [frames] if isinstance(frames, numbers.Integral) else frames
    frames = sorted(
        {checked_axis(a, full[: first.ndim], "independent_axes") for a in frames} - {channel}
    )
    if channel is None and named_channel not in frames:
        channel = named_channel
    if rgb and channel == first.ndim:
        channel = None
    if channel is not None and (rgb or len(layers) > 1):
        raise ValueError(
            f"These layers bring their own channels, so axis {channel} cannot hold them too."
        )
    skipped = [*frames, *([] if channel is None else [channel])]
    channels = 3 if rgb else len(layers) if channel is None else full[channel]
    count = len(first.data) if first.multiscale else 1
    level = finest_level(first, channels, skipped) if level is None else level
    if not isinstance(level, numbers.Integral) or not 0 <= level < count:
        raise ValueError(f"level must be a whole number from 0 to {count - 1}, not {level!r}.")
    level = int(level)
    arrays = [as_array(level_data(layer, level), "The image") for layer in layers]

    called = {"level": level} if first.multiscale else {}
    called |= {"channel_axis": channel, "independent_axes": frames if first.ndim > 2 else None}
    called |= {k: np.asarray(inputs[k]).tolist() for k in ("spacing", "alpha") if k in inputs}
    given = {name: unwrapped(inputs[name]) for name in _ARRAYS if inputs.get(name) is not None}
    inputs |= {name: _extra_array(value, first, level, name) for name, value in given.items()}
    if guess and first.ndim == 3 and not skipped and inputs.get("spacing") is None and not given:
        describe(np.broadcast_to(np.uint8(0), arrays[0].shape[:3]))  # (Y, X, 3) is never guessed

    placement = _result_placement(first, level, channel)
    spatial = [axis - (channel == 0) for axis in range(first.ndim) if axis not in skipped]
    if len(spatial) not in (2, 3):
        raise ValueError(
            f"The layer {first.name!r} of shape {full} would have {len(spatial)} spatial axes, not "
            "2 or 3. Say which axis holds channels (channel_axis) or frames (independent_axes)."
        )
    spacing, unit = pixel_size(placement, spatial)
    if inputs.get("spacing") is None:
        inputs["spacing"] = spacing
    else:
        unit = None
    cmyk = bool(rgb and hints.get("cmyk"))  # napari shows the black ink as opacity
    inputs["channel_axis"] = 0 if len(layers) > 1 else first.ndim if rgb else channel
    if inputs.get("alpha") is None:
        inputs["alpha"] = (rgb and full[-1] == 4 and not cmyk) or (
            channel == 2 and bool(hints.get("alpha"))
        )
    if channel is not None:  # labels drawn on a layer with a channel axis have it too
        for name in given:
            if tuple(np.shape(inputs[name])) == tuple(arrays[0].shape):
                inputs[name] = _any_channel(inputs[name], channel)
    source = {
        "layers": [layer.name for layer in layers],
        "arguments": {name: value for name, value in called.items() if value is not None},
        "arrays": {
            name: getattr(value, "name", None) if isinstance(value, Layer) else None
            for name, value in given.items()
        },
    }
    about = {"layer": placement | {"rgb": bool(rgb)}, "source": source}
    shifted = tuple(axis + (len(layers) > 1) for axis in frames)
    return Source(
        arrays, cmyk, {k: v for k, v in inputs.items() if v is not None}, shifted, unit, about
    )


def _any_channel(array: Any, axis: int) -> Any:
    import dask.array as da

    return da.asarray(array).max(axis)
