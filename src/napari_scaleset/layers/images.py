"""napari's reader for the microscope formats that it cannot open by itself."""

import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_warning

from ..core.inputs.image_data import ImageData
from ..io.images import FORMAT_SUFFIXES, open_image, read_headers
from ..io.units import ome_name
from .facts import CHANNEL, IMAGE, FileChannel, FileImage
from .views import TINTS

LayerData = tuple[Any, dict[str, Any], str]
MOST_SERIES = 8


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    paths = path if isinstance(path, list) else [path]
    return read if paths and all(p.lower().endswith(FORMAT_SUFFIXES) for p in paths) else None


def read(path: str | list[str]) -> list[LayerData]:
    """One layer for each channel of each series. Those of later series are hidden."""
    layers = []
    for each in map(Path, path if isinstance(path, list) else [path]):
        headers = read_headers(each)
        remarks: list[str] = []
        for number, header in enumerate(headers[:MOST_SERIES]):
            image, said = open_image(each, number, None, True if number else None)
            name = f"{each.stem} {header.name or number}" if len(headers) > 1 else each.stem
            layers += _layers(image, name, header.doubts, visible=not number)
            remarks += said
        if len(headers) > MOST_SERIES:
            remarks.append(
                f"It holds {len(headers)} series, and the first {MOST_SERIES} were opened. "
                "Segment a folder takes them all."
            )
        for remark in dict.fromkeys(remarks):
            show_warning(f"{each.name}: {remark}".replace("<", "<\u200b"))
    return layers


def _placement(image: ImageData) -> dict[str, Any]:
    axes = image.axes.replace("C", "")
    spatial = axes.replace("T", "")
    steps = dict(zip(spatial, image.spacing or (), strict=False)) | {"T": image.time_step}
    origin = dict(zip(spatial, image.origin or (), strict=False))
    units = dict.fromkeys(spatial, ome_name(image.unit)) | {"T": image.time_unit}
    return {
        "axis_labels": tuple(axes.lower()),
        "scale": [steps.get(letter) or 1.0 for letter in axes],
        "translate": [origin.get(letter, 0.0) for letter in axes],
        "units": [units[letter] or "pixel" for letter in axes],
    }


def _layers(image: ImageData, name: str, doubts: tuple[str, ...], visible: bool) -> list[LayerData]:
    data, axis, names = image.data, image.channel_axis, image.channel_names
    look = _placement(image) | {"visible": visible, "name": name}
    about = {IMAGE: FileImage(doubts, image.mask)}
    if image.axes[-1] == "C" and data.shape[-1] == 3 and data.dtype == np.uint8 and not names:
        return [(data, look | {"rgb": True, "metadata": about | {CHANNEL: None}}, "image")]
    count, token, layers = 1 if axis is None else data.shape[axis], uuid.uuid4().hex, []
    for number in range(count):
        channel = FileChannel(token, number, names[number] if names else None)
        own = look | {"rgb": False, "metadata": about | {CHANNEL: channel}}
        if count > 1:
            own["name"] = f"{name} {channel.name or number}"
            own["colormap"] = TINTS[number % len(TINTS)]
            own["blending"] = "additive" if number else "translucent_no_depth"
        plane = data if axis is None else data[(*[slice(None)] * axis, number)]
        layers.append((plane, own, "image"))
    return layers
