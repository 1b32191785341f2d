"""OME-Zarr up to 0.5, and plain Zarr. Each image of a plate or collection is a series."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import zarr

from ..atomic import PathLike
from ..store import MARK
from ..stored import Stored, array_axes, held
from ..units import ratio


def _bare(array: zarr.Array, name: str, names: list[str]) -> Stored:
    attributes: dict = dict(array.attrs)
    own = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    axes, doubt = array_axes(names or own or [], array.shape)
    about = array.shape, array.dtype, axes, name
    return Stored(held(array), *about, chunks=array.chunks, doubt=doubt)


def _multiscale(group: zarr.Group, about: Mapping, ome: Mapping, name: str) -> Stored:
    finest = about["datasets"][0]
    array = group[finest["path"]]
    assert isinstance(array, zarr.Array)
    listed = about.get("axes") or "tczyx"[-array.ndim :]  # before 0.3 they had no names
    axes = [axis if isinstance(axis, Mapping) else {"name": axis} for axis in listed]
    kinds = {"time": "t", "channel": "c"}
    bare = _bare(array, name, [kinds.get(axis.get("type", ""), axis["name"]) for axis in axes])
    scale, shift = np.ones(array.ndim), np.zeros(array.ndim)
    moves = [m for each in (finest, about) for m in each.get("coordinateTransformations") or []]
    for move in moves:
        scale = scale * move.get("scale", 1)
        shift = shift * move.get("scale", 1) + move.get("translation", 0)
    units = {letter: axis.get("unit") for letter, axis in zip(bare.axes, axes, strict=True)}
    factors = [ratio(axis.get("unit"), units["X"]) for axis in axes]
    channels = ome.get("omero", {}).get("channels", [])
    return replace(
        bare,
        steps=dict(zip(bare.axes, (scale * factors).tolist(), strict=True)) if moves else {},
        origin=dict(zip(bare.axes, (shift * factors).tolist(), strict=True)),
        unit=units["X"],
        time_unit=units.get("T"),
        channel_names=[channel.get("label") for channel in channels],
    )


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def images_in(node: zarr.Array | zarr.Group, name: str = "") -> Iterator[Stored]:
    if isinstance(node, zarr.Array):
        if node.ndim > 1 and node.dtype.kind in "biuf":
            yield _bare(node, name, [])
        return
    attributes: dict = dict(node.attrs)
    if MARK in attributes:
        raise ValueError("it is the store of build_blockwise. Open it with napari_scaleset.load")
    ome = attributes.get("ome", attributes)
    if "multiscales" in ome:
        yield from (_multiscale(node, about, ome, name) for about in ome["multiscales"])
        return
    listed = ome.get("plate", {}).get("wells") or ome.get("well", {}).get("images")
    for key in [each["path"] for each in listed] if listed else sorted(node, key=_natural):
        yield from images_in(node[key], f"{name}/{key}".lstrip("/"))


def stored(path: PathLike) -> list[Stored]:
    return list(images_in(zarr.open(str(path), mode="r")))
