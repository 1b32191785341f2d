"""napari's reader for the microscope formats that it cannot open by itself."""

import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...images.image_data import Array, ImageData
from ...io.units import ome_name
from ...io.viewing import Shown, can_show, show
from ...runtime.messages import word
from .metadata import CHANNEL, IMAGE, FileChannel, FileImage
from .notifications import notify
from .ranges import contrast_limits
from .views import TINTS

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    paths = path if isinstance(path, list) else [path]
    return read if paths and all(can_show(Path(each)) for each in paths) else None


def read(path: str | list[str]) -> list[LayerData]:
    """Make a layer for each channel of each series. Those of later series are hidden."""
    layers = []
    for each in map(Path, path if isinstance(path, list) else [path]):
        shown, remarks = show(each)
        for number, one in enumerate(shown):
            layers += layers_of(one, visible=not number)
        for remark in remarks:
            notify(word(f"{each.name}: ", remark))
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


def layers_of(shown: Shown, visible: bool = True) -> list[LayerData]:
    """Make the layers of one series or field."""
    image = shown.image
    data, names = image.data, image.channel_names
    rgb = image.axes[-1] == "C" and data.shape[-1] == 3 and data.dtype == np.uint8 and not names
    return image_layers(
        [level.data for level in (image, *shown.coarser)],
        None if rgb else image.channel_axis,
        names,
        _placement(image) | {"visible": visible, "name": shown.name, "rgb": rgb},
        FileImage(shown.doubts, image.mask),
    )


def image_layers(
    levels: Sequence[Array],
    axis: int | None,
    names: Sequence[str] | None,
    look: dict[str, Any],
    about: FileImage,
) -> list[LayerData]:
    """Make one layer for each channel along `axis`, which is multiscale if there are levels.

    `look` holds the layers' arguments, with their "name" and whether they are "rgb".
    """
    count, token, layers = 1 if axis is None else levels[0].shape[axis], uuid.uuid4().hex, []
    for number in range(count):
        name = names[number] if names else None
        channel = None if look["rgb"] else FileChannel(token, number, name)
        planes = [e if axis is None else e[(*[slice(None)] * axis, number)] for e in levels]
        own = look | {"metadata": {IMAGE: about, CHANNEL: channel}, "multiscale": len(planes) > 1}
        own["contrast_limits"] = contrast_limits(planes[-1], look["rgb"])
        if count > 1:
            own["name"] = f"{look['name']} {name or number}"
            own["colormap"] = TINTS[number % len(TINTS)]
            own["blending"] = "additive" if number else "translucent_no_depth"
        layers.append((planes if own["multiscale"] else planes[0], own, "image"))
    return layers
