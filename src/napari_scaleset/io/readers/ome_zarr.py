"""OME-Zarr up to 0.5, and plain Zarr. Each image of a plate or collection is a series."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import zarr

from ..atomic import PathLike
from ..store import MARK
from ..stored import PREVIEW_NAMES, Stored, array_axes, held
from ..units import ratio
from ..wells import natural_key, standard_well, well_name, well_position


def _bare(array: zarr.Array, name: str, names: list[str]) -> Stored:
    attributes: dict = dict(array.attrs)
    own = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    axes, doubt = array_axes(names or own or [], array.shape)
    about = array.shape, array.dtype, axes, name
    return Stored(held(array), *about, chunks=array.chunks, doubt=doubt)


def _axis_names(axes: list[Mapping]) -> list[str]:
    """Name the axes by their type. Those of space that are not z, y or x follow in that order."""
    own = [str(axis.get("name")).lower() for axis in axes if axis.get("type") == "space"]
    spare = [letter for letter in "zyx" if letter not in own]
    names = []
    for axis in reversed(axes):
        name, kind = str(axis.get("name")).lower(), axis.get("type", "")
        if kind == "space" and name not in tuple("zyx"):
            name = spare.pop() if spare else "?"
        names.append({"time": "t", "channel": "c"}.get(kind, name))
    return names[::-1]


def _multiscale(group: zarr.Group, about: Mapping, ome: Mapping, name: str) -> Stored:
    finest = about["datasets"][0]
    array = group[finest["path"]]
    assert isinstance(array, zarr.Array)
    listed = about.get("axes") or "tczyx"[-array.ndim :]  # before 0.3 they had no names
    axes = [axis if isinstance(axis, Mapping) else {"name": axis} for axis in listed]
    bare = _bare(array, name, _axis_names(axes))
    scale, shift = np.ones(array.ndim), np.zeros(array.ndim)
    moves = [m for each in (finest, about) for m in each.get("coordinateTransformations") or []]
    for move in moves:
        scale = scale * move.get("scale", 1)
        shift = shift * move.get("scale", 1) + move.get("translation", 0)
    units = {letter: axis.get("unit") for letter, axis in zip(bare.axes, axes, strict=True)}
    factors = [ratio(axis.get("unit"), units["X"]) for axis in axes]
    channels = ome.get("omero", {}).get("channels", [])
    levels = [group.get(each["path"]) for each in about["datasets"][1:]]
    return replace(
        bare,
        coarser=tuple((held(e), e.shape) for e in levels if isinstance(e, zarr.Array)),
        steps=dict(zip(bare.axes, (scale * factors).tolist(), strict=True)) if moves else {},
        origin=dict(zip(bare.axes, (shift * factors).tolist(), strict=True)),
        unit=units["X"],
        time_unit=units.get("T"),
        channel_names=[channel.get("label") for channel in channels],
    )


def images_in(node: zarr.Array | zarr.Group, name: str = "") -> Iterator[Stored]:
    if isinstance(node, zarr.Array):
        if node.ndim > 1 and node.dtype.kind in "biuf":
            yield _bare(node, name, [])
        return
    attributes: dict = dict(node.attrs)
    if MARK in attributes:
        raise ValueError(
            "it is the store of a result in blocks. Open the .scaleset file inside it, or use load"
        )
    ome = attributes.get("ome", attributes)
    if "multiscales" in ome:
        previews = PREVIEW_NAMES if name else ()  # one may be opened by its own path
        images = (e for e in ome["multiscales"] if str(e.get("name")).lower() not in previews)
        yield from (_multiscale(node, about, ome, name) for about in images)
        return
    wells, fields = ome.get("plate", {}).get("wells"), ome.get("well", {}).get("images")
    listed = wells or fields or [{"path": key} for key in sorted(node, key=natural_key)]
    found, absent = list[Stored](), tuple[str, ...]()
    for each in listed:
        if (child := node.get(key := each["path"])) is None:  # a well without images has no group
            absent += (f"Its well lists the field {key}, which is absent.",) * bool(fields)
        elif key != "OME":  # which holds bioformats2raw's XML
            place = {"site": key, "acquisition": str(each.get("acquisition", ""))} if fields else {}
            place |= {"well": _name_well(each)} if wells else {}
            found += [replace(e, **place) for e in images_in(child, f"{name}/{key}".lstrip("/"))]
    if wells:
        several = len({image.acquisition for image in found}) > 1
        found = [replace(e, acquisition=f"acquisition {e.acquisition}" * several) for e in found]
    yield from (replace(image, faults=(*image.faults, *absent)) for image in found)


def _name_well(well: Mapping) -> str:
    """Name a well by its path, or by its indices if rows and columns have names of another kind."""
    if well_position(well["path"]) or not {"rowIndex", "columnIndex"} <= well.keys():
        return standard_well(well["path"])
    return well_name(well["rowIndex"] + 1, well["columnIndex"] + 1)


def _preview_numbers(path: Path) -> set[str]:
    """Return the series that bioformats2raw's own description names as previews."""
    if not (described := path / "OME" / "METADATA.ome.xml").is_file():
        return set()
    names = [e.get("Name", "") for e in ElementTree.parse(described).iterfind("{*}Image")]
    return {str(number) for number, name in enumerate(names) if name.lower() in PREVIEW_NAMES}


def stored(path: PathLike) -> list[Stored]:
    previews = _preview_numbers(Path(path))
    return [e for e in images_in(zarr.open(str(path), mode="r")) if e.name not in previews]
