"""A frame keeps the images that it is measured on, and the size of their pixels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...images.axes import grid_of
from ...io.container import Container, Draft, require
from ...measurements.pixels import GUIDES, TYPES, Pixels
from ...measurements.values import LeafValues
from ..base import BaseHierarchy
from ..sources import Sources


def pack_sources(sources: Sources, draft: Draft, folder: str) -> dict[str, Any]:
    if sources.values is not None:
        draft.add(folder, {"leaf_values": np.stack(sources.values)})
    if (pixels := sources.pixels) is not None:
        inside = None if pixels.inside is None else pixels.inside.astype("u1")
        draft.add(folder, {"pixels": pixels.data, "pixel_offset": np.asarray(pixels.offset, "f8")})
        draft.add(folder, {"inside": inside})
        draft.add(folder + "guides/", pixels.guides)
    draft.add(
        folder, {f"images/{n}": np.asarray(a) for n, a in enumerate(sources.further.values())}
    )
    return {
        "spacing": sources.spacing,
        "built_spacing": sources.built_spacing,
        "unit": sources.unit,
        "channel_names": sources.channel_names,
        "masked": bool(pixels and pixels.masked),
        "images": list(sources.further),
    }


def unpack_sources(
    part: dict[str, Any], file: Container, folder: str, base: BaseHierarchy
) -> Sources:
    shape, (leaves, channels) = tuple(base.leaves.shape), base.facts.mean.shape
    names, in_blocks = part.get("channel_names"), base.image.store is not None
    require(names is None or len(names) == channels, "channel names")
    pixels = values = None
    if not in_blocks and file.has(folder + "pixels"):
        pixels = _unpack_pixels(file, folder, bool(part["masked"]), base)
    if in_blocks and file.has(folder + "leaf_values"):
        values = _unpack_values(file, folder + "leaf_values", leaves)
        require(values.pixels.shape == (leaves, channels), "intensities")
    members = {str(name): f"{folder}images/{n}" for n, name in enumerate(part.get("images", ()))}
    return Sources(
        shape=shape,
        channels=channels,
        built_spacing=_unpack_spacing(part.get("built_spacing", part["spacing"]), shape),
        spacing=_unpack_spacing(part["spacing"], shape),
        unit=None if part["unit"] is None else str(part["unit"]),
        channel_names=None if names is None else tuple(map(str, names)),
        pixels=pixels,
        values=values,
        further={
            name: _unpack_values(file, at, leaves) if in_blocks else _unpack_image(file, at, shape)
            for name, at in members.items()
        },
    )


def _unpack_spacing(listed: Sequence[float], shape: tuple[int, ...]) -> tuple[float, ...]:
    spacing = tuple(float(step) for step in listed)
    require(len(spacing) == len(shape) and all(0 < step < math.inf for step in spacing), "spacings")
    return spacing


def _unpack_values(file: Container, name: str, leaves: int) -> LeafValues:
    array = file.array(name, "f8", 3)
    require(array.shape[:2] == (len(LeafValues._fields), leaves) and array.shape[2], "intensities")
    return LeafValues(*array)


def _unpack_image(file: Container, name: str, shape: tuple[int, ...]) -> np.ndarray:
    require(file.type_of(name) in TYPES, "pixels")
    data = file.array(name, file.type_of(name), len(shape) + 1)
    require(len(data) and data.shape[1:] == shape, "pixels")
    return data


def _unpack_pixels(file: Container, folder: str, masked: bool, base: BaseHierarchy) -> Pixels:
    leaves = np.asarray(base.leaves)
    data = _unpack_image(file, folder + "pixels", leaves.shape)
    offset = file.array(folder + "pixel_offset", "f8", 1)
    require(len(data) == len(offset) == base.facts.mean.shape[1], "pixels")
    require(not np.isinf(data).any() and np.isfinite(offset).all(), "pixels")
    if (inside := file.optional(folder + "inside", "u1", leaves.ndim)) is not None:
        inside = inside > 0
        require(inside.shape == leaves.shape and not leaves[~inside].any(), "masks")
    found = {name: file.optional(f"{folder}guides/{name}", GUIDES[name], 3) for name in GUIDES}
    guides = {name: array for name, array in found.items() if array is not None}
    require(all(each.shape == grid_of(leaves.shape) for each in guides.values()), "guides")
    return Pixels(data, offset, inside, masked, guides)
