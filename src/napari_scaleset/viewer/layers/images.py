"""napari's reader for the microscope formats that it cannot open by itself."""

import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...images.image_data import Array, ImageData
from ...io.images import uneven_time, whereabouts
from ...io.units import ome_name
from ...io.viewing import Shown, can_show, holds_labels, show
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
    """Make a labels layer or a layer for each channel of each series, and hide later series."""
    layers = []
    for each in map(Path, path if isinstance(path, list) else [path]):
        shown, remarks = show(each)
        for number, one in enumerate(shown):
            layers += layers_of(one, visible=not number, may_be_labels=True)
        for remark in remarks:
            notify(word(f"{each.name}: ", remark))
    return layers


def _placement(image: ImageData) -> dict[str, Any]:
    about = whereabouts(image)["image"]
    units = [image.time_unit if a == "T" else ome_name(image.unit) for a in about["axes"]]
    return {
        "axis_labels": tuple(about["axes"].lower()),
        "scale": about["scale"],
        "translate": about["translate"],
        "units": [unit or "pixel" for unit in units],
    }


def layers_of(shown: Shown, visible: bool = True, may_be_labels: bool = False) -> list[LayerData]:
    """Make the layers of one series or field."""
    image = shown.image
    data, names = image.data, image.channel_names
    rgb = image.axes[-1] == "C" and data.shape[-1] == 3 and data.dtype == np.uint8 and not names
    levels = [level.data for level in (image, *shown.coarser)]
    look = _placement(image) | {"visible": visible, "name": shown.name}
    about = FileImage(shown.doubts, image.mask, uneven_time(image).get("time"))
    if may_be_labels and holds_labels(image):
        look |= {"metadata": {IMAGE: about}, "multiscale": len(levels) > 1}
        return [(levels if shown.coarser else data, look, "labels")]
    axis = None if rgb else image.channel_axis
    return image_layers(levels, axis, names, look | {"rgb": rgb}, about)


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
