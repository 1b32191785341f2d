"""What to build from some layers, settled on the GUI thread without reading a pixel."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...images import input_image as picture
from ...images.axes import as_array, checked_axis, checked_letters, describe
from ...images.image_data import Array
from ...images.memory import fits
from ...io.colours import from_cmyk
from ...io.units import ome_name
from ...result.seeds import Seeding, resolve_inputs
from ...runtime.messages import word
from .drawn import regions_from
from .metadata import calibration_of, channel_names, file_image, guessed_axes, hints_of, time_of
from .placement import placement_on, unwrapped
from .seeds import find_result, seeds_from
from .world import level_data

ARRAYS = (*picture.ARRAYS, "seeds")
Layers: TypeAlias = Layer | Sequence[Layer]


def finest_level(layer: Layer, channels: int = 1, skipped: Sequence[int] = ()) -> int:
    """Return the finest level that fits in memory, else the coarsest.

    `skipped` axes are not spatial.
    """
    levels = range(len(layer.data) if layer.multiscale else 1)
    for level in levels:
        data = level_data(layer, level)
        shape = [n for axis, n in enumerate(data.shape[: layer.ndim]) if axis not in skipped]
        if fits(shape, channels, data.dtype):
            return level
    return levels[-1]


@dataclass(frozen=True, eq=False)
class LayerSource:
    """An image in layers. `inputs` and `independent_axes` are for a build on `image()`."""

    arrays: list[Array]
    cmyk: bool
    inputs: dict[str, Any]
    independent_axes: tuple[int, ...]
    unit: str | None
    about: dict[str, Any]  # for the result's metadata: its "layer" and its "source"
    seeding: Seeding | None = None  # if the seeds are a result

    def image(self) -> Array:
        """Get the pixels. This may read or copy them, so it belongs on a worker thread."""
        if len(self.arrays) == 1:
            return from_cmyk(np.asarray(self.arrays[0])) if self.cmyk else self.arrays[0]
        if "regions" not in self.inputs and all(isinstance(e, np.ndarray) for e in self.arrays):
            masked = any(np.ma.isMaskedArray(array) for array in self.arrays)
            return (np.ma if masked else np).stack([np.asanyarray(each) for each in self.arrays])
        return da.stack(
            [e if isinstance(e, da.Array) else da.from_array(e, name=False) for e in self.arrays]
        )


def checked_layers(image: Layers) -> list[Layer]:
    layers = [unwrapped(each) for each in (image if isinstance(image, list | tuple) else [image])]
    if not layers or not all(isinstance(layer, Image | Labels) for layer in layers):
        given = ", ".join(type(layer).__name__ for layer in layers) or "nothing"
        raise ValueError(f"Pass an image layer, or a list of them as channels, not {given}.")
    shapes = [tuple(level_data(layer).shape) for layer in layers]
    if len(layers) > 1 and (len(set(shapes)) > 1 or any(getattr(e, "rgb", False) for e in layers)):
        raise ValueError(
            f"Layers used as channels must be grey and of one shape, but have shapes {shapes}."
        )
    return layers


def axes_named(layer: Layer, axes: str) -> tuple[int | None, tuple[int, ...]]:
    """Return the channel axis and independent axes that letters such as "TCYX" stand for."""
    shape = tuple(level_data(layer).shape)
    if getattr(layer, "rgb", False) and isinstance(axes, str):
        axes += "C" * (len(axes) == layer.ndim)
        if checked_letters(axes, shape)[-1] != "C":
            raise ValueError(
                word(
                    f"napari shows the last axis of {layer.name!r} as colours, so it must be C. "
                    "Otherwise ",
                    ("add the image again with rgb=False.", "open it again with Open…."),
                )
            )
    letters = checked_letters(axes, shape)[: layer.ndim]
    frames = tuple(axis for axis, letter in enumerate(letters) if letter == "T")
    return letters.index("C") if "C" in letters else None, frames


def _settled_axes(
    layers: list[Layer],
    channel_axis: int | None,
    independent_axes: int | Sequence[int] | None,
    named: tuple[int | None, tuple[int, ...]],
) -> tuple[int | None, list[int]]:
    """Find the first layer's channel axis and independent axes: those given, or else `named`."""
    first, rgb = layers[0], getattr(layers[0], "rgb", False)
    full = tuple(level_data(first).shape)
    channel = checked_axis(channel_axis, full)
    given = named[1] if independent_axes is None else independent_axes
    listed = given if np.ndim(given) else [given]
    checked = {checked_axis(a, full[: first.ndim], "independent_axes") for a in np.ravel(listed)}
    frames = sorted(axis for axis in checked if axis is not None and axis != channel)
    if channel is None and named[0] not in frames:
        channel = named[0]
    if rgb and channel == first.ndim:
        channel = None
    if channel is not None and (rgb or len(layers) > 1):
        raise ValueError(
            f"These layers bring their own channels, so axis {channel} cannot hold them too."
        )
    return channel, frames


def matching_level(layer: Layer, shape: Sequence[int]) -> Array:
    """Return the level of a layer whose planes have those of `shape`, or else its finest."""
    levels = list(layer.data) if layer.multiscale else [layer.data]
    planes = [tuple(data.shape[: layer.ndim][-2:]) for data in levels]
    return levels[planes.index(tuple(shape[-2:])) if tuple(shape[-2:]) in planes else 0]


def without_channels(array: Array, shape: Sequence[int], channel: int | None) -> Array:
    """Take the channel axis out of labels that were drawn on an image of this `shape`."""
    if channel is None or tuple(np.shape(array)) != tuple(shape):
        return array
    return da.asarray(array).max(channel)


def _extra_array(layer: Layer, name: str, shape: Sequence[int]) -> Array:
    """Return a mask or the like, at the level that matches the image's."""
    if not isinstance(layer, Image | Labels):
        raise ValueError(f"{name} must be an image or labels layer, not {type(layer).__name__}.")
    data = matching_level(layer, shape)
    follows_slider = (
        isinstance(layer, Labels) and isinstance(data, np.ndarray) and not layer.editable
    )
    return np.array(data) if follows_slider else data


def layer_source(
    image: Layers,
    *,
    level: int | None = None,
    axes: str | None = None,
    channel_axis: int | None = None,
    independent_axes: int | Sequence[int] | None = None,
    unit: str | None = None,
    guess: bool = True,
    **inputs: Any,
) -> LayerSource:
    """Check the arguments of `segment_layer` that describe the image."""
    layers = checked_layers(image)
    first, rgb, hints = layers[0], getattr(layers[0], "rgb", False), hints_of(layers[0])
    full, guess = tuple(level_data(first).shape), guess and axes is None
    named = (
        guessed_axes(first) if guess else (None, ()) if axes is None else axes_named(first, axes)
    )
    channel, frames = _settled_axes(layers, channel_axis, independent_axes, named)
    skipped = [*frames, *([] if channel is None else [channel])]
    spatial = [axis for axis in range(first.ndim) if axis not in skipped]
    channels = 3 if rgb else len(layers) if channel is None else full[channel]
    count = len(first.data) if first.multiscale else 1
    if level is None:  # of drawn regions, only the surroundings need to fit
        level = 0 if inputs.get("regions") is not None else finest_level(first, channels, skipped)
    if not isinstance(level, numbers.Integral) or not 0 <= level < count:
        raise ValueError(f"level must be a whole number from 0 to {count - 1}, not {level!r}.")
    level = int(level)
    arrays = [as_array(level_data(layer, level), "The image") for layer in layers]
    shape = tuple(arrays[0].shape[: first.ndim])

    inputs = {name: unwrapped(value) for name, value in inputs.items() if value is not None}
    given = {name: inputs[name] for name in (*ARRAYS, "regions", "model") if name in inputs}
    if guess and first.ndim == 3 and not skipped and "spacing" not in inputs and not given:
        describe(np.broadcast_to(np.uint8(0), shape))  # (Y, X, 3) is never guessed
    if len(spatial) not in (2, 3):
        raise ValueError(
            word(
                f"The layer {first.name!r} of shape {full} would have {len(spatial)} spatial "
                "axes, not "
                "2 or 3. ",
                (
                    "Say which axis holds channels (channel_axis) or frames (independent_axes).",
                    "Set Channel axis or Frames.",
                ),
            )
        )
    opaque = file_image(first).mask
    if "mask" not in inputs and opaque is not None and tuple(opaque.shape) == shape:
        inputs["mask"] = without_channels(opaque, shape, channel)
    if isinstance(drawn := inputs.get("regions"), Shapes):
        inputs["regions"] = regions_from(drawn, first, level, spatial)
    result = find_result(given.get("seeds"))
    if result is not None and (result is given["seeds"] or result.shape[-1] == shape[spatial[-1]]):
        inputs["seeds"] = result  # that of another level counts as plain labels
    inputs, seeding = resolve_inputs(inputs)
    for name in given.keys() & ARRAYS:
        if name == "seeds" and seeding is not None:
            continue
        if name == "seeds" and isinstance(given[name], Points):
            inputs[name] = seeds_from(given[name], first, level, spatial, frames)
        elif isinstance(given[name], Layer):
            inputs[name] = _extra_array(given[name], name, shape)
        inputs[name] = without_channels(inputs[name], shape, channel)

    called: dict[str, Any] = {"level": level} if first.multiscale else {}
    called |= {"channel_axis": channel, "independent_axes": frames if first.ndim > 2 else None}
    called |= {"unit": unit}
    for name in ("spacing", "alpha", "channel_names"):
        called |= {name: np.asarray(inputs[name]).tolist()} if name in inputs else {}
    if first.ndim == 3 and not rgb and not skipped and not guess:
        called["axes"] = "ZYX"  # or it would be guessed next time
    if "spacing" not in inputs:
        inputs["spacing"], known = calibration_of(first, level, channel, spatial)
        unit = unit or known
    cmyk = bool(rgb and hints.get("cmyk"))  # napari shows the black ink as opacity
    see_through = (rgb and full[-1] == 4 and not cmyk) or (channel == 2 and hints.get("alpha"))
    inputs.setdefault("alpha", bool(see_through))
    inputs.setdefault("channel_names", channel_names(layers, channel))
    inputs["channel_axis"] = 0 if len(layers) > 1 else first.ndim if rgb else channel
    record = {
        "layers": [layer.name for layer in layers],
        "arguments": {name: value for name, value in called.items() if value is not None},
        "arrays": {k: v.name if isinstance(v, Layer) else None for k, v in given.items()},
    }
    return LayerSource(
        arrays,
        cmyk,
        {name: value for name, value in inputs.items() if value is not None},
        tuple(axis + (len(layers) > 1) for axis in frames),
        ome_name(unit) or unit,
        {"layer": placement_on(first, level, channel) | {"rgb": bool(rgb)}, "source": record}
        | time_of(first, channel, frames),
        seeding,
    )
