"""Image layers for a result that was opened, made from the pixels that its file holds."""

from collections.abc import Collection
from typing import Any

import numpy as np
from napari.components import ViewerModel

from ...result.film import Film
from ...result.result import Result, film_of
from .images import LayerData, image_layers
from .metadata import FileImage
from .origin import source_record
from .placement import layer_arguments, without_axis
from .source import layer_source

_STILL_TRUE = ("spacing", "unit", "axes", "channel_names")  # of the arguments of the build


def _saved_pixels(film: Film) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Gather the channels of all frames, and where they are inside. None if none were saved."""
    saved = {index: each.pixels for index, each in film.frames.items() if each.pixels is not None}
    if len(saved) < len(film.frames):
        return None
    dtype = np.result_type(*{each.data.dtype for each in saved.values()})
    data = np.zeros((len(next(iter(saved.values())).data), *film.shape), dtype)
    inside = np.ones(film.shape, bool)
    for index, pixels in saved.items():
        data[:, *film.locate(index)] = pixels.data
        inside[film.locate(index)] = True if pixels.inside is None else pixels.inside
    if inside.all():
        return data, None
    for channel in data:  # what lay outside was not saved
        channel[~inside] = channel.min()
    return data, inside


def _is_open(viewer: ViewerModel, record: dict, data: np.ndarray, inside: Any) -> bool:
    """Tell whether the layers that a result names are in the viewer, and hold its pixels."""
    if not record or not all(name in viewer.layers for name in record["layers"]):
        return False
    try:
        layers = [viewer.layers[name] for name in record["layers"]]
        source = layer_source(layers, guess=False, **record["arguments"])
    except (ValueError, TypeError):
        return False
    image, axis = source.image(), source.inputs.get("channel_axis")
    if tuple(n for each, n in enumerate(image.shape) if each != axis) != data.shape[1:]:
        return False
    own = np.asarray(image)[None] if axis is None else np.moveaxis(np.asarray(image), axis, 0)
    if len(own) < len(data):
        return False
    pairs = zip(own, data, strict=False)  # its last channel may be opacity
    where = True if inside is None else inside
    return all(
        np.isclose(a, b, 0, 1e-4 * np.ptp(b.astype(float))).all(where=where) for a, b in pairs
    )


def _free_name(name: str, taken: Collection[str]) -> str:
    """Find the name that napari would give, so that the result can record it beforehand."""
    numbered = (f"{name} [{number}]" for number in range(1, len(taken) + 2))
    return next(each for each in (name, *numbered) if each not in taken)


def restore_layers(
    result: Result, placement: dict[str, Any], viewer: ViewerModel | None, taken: set[str]
) -> list[LayerData]:
    """Make a layer for each saved channel, and record these as the result's source.

    There are none if the viewer shows that image already. `placement` is the result's, and the
    layers avoid the names that are `taken`.
    """
    record, saved = source_record(result), _saved_pixels(film_of(result))
    if saved is None or (viewer is not None and _is_open(viewer, record, *saved)):
        return []
    (data, inside), channels = saved, result.channel_names
    if repeat := placement.get("repeat"):  # the labels no longer need a channel axis
        placement = {k: v for k, v in placement.items() if k != "repeat"}
        placement = result.metadata["layer"] = placement | without_axis(placement, repeat[0])
    rgb = len(data) == 3 and placement.get("rgb", data.dtype == np.uint8 and not channels)
    names = record.get("layers") or [f"{placement['name']} image"]
    layers = image_layers(
        [np.moveaxis(data, 0, -1) if rgb else data],
        None if rgb else 0,
        channels,
        layer_arguments(placement) | {"name": names[0], "rgb": bool(rgb)},
        FileImage((), inside),
    )
    for place, (_, look, _) in enumerate(layers):
        look["name"] = _free_name(
            names[place] if len(names) == len(layers) else look["name"], taken
        )
        taken.add(look["name"])
    arguments = {k: v for k, v in record.get("arguments", {}).items() if k in _STILL_TRUE}
    if len(result.shape) > 2:
        arguments["independent_axes"] = list(result.axes)
    result.metadata["source"] = {
        "layers": [look["name"] for _, look, _ in layers],
        "arguments": arguments,
        "arrays": record.get("arrays", {"image": None}),  # no script can repeat such a build
    }
    return layers
