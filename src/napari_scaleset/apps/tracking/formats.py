"""Tracks in the formats of other programs: the Cell Tracking Challenge's folder, and GEFF."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from ...io.atomic import PathLike, replacing_folder
from ...io.extras import from_extra
from ...io.geometry import Clock, Geometry
from ...io.names import make_distinct
from ...io.units import ome_name, time_name
from .solver.lineage import (
    Graph,
    find_daughters,
    find_founders,
    find_heads,
    list_tracks,
    split_at_gaps,
)

_CTC_NAME = re.compile(r"mask\d+\.tif|res_track\.txt")
_GEFF_NAME = re.compile(r"nodes|edges|\.zattrs|\.zgroup|zarr\.json")
_HIDDEN = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini")  # file managers leave these


def _replacing_folder(path: PathLike, own: re.Pattern[str]) -> AbstractContextManager[Path]:
    """Give a folder that takes the place of `path`, if that holds only files with `own` names."""
    target = Path(path).expanduser()
    names = os.listdir(target) if target.is_dir() else []
    if target.is_file() or not all(own.fullmatch(e) or _HIDDEN.fullmatch(e) for e in names):
        raise ValueError(f"{path} holds other things than tracks. Choose a new or empty folder.")
    return replacing_folder(path)


def write_ctc(
    path: PathLike, graph: Graph, n_frames: int, read_labels: Callable[[int], np.ndarray]
) -> None:
    """Write a mask for each frame and res_track.txt. `read_labels` gives a frame's track numbers.

    The format has no gaps, so a track goes on after one under a new number, as its own child.
    """
    import tifffile

    split = split_at_gaps(graph)
    if split.track.max(initial=0) > np.iinfo(np.uint16).max:
        raise ValueError(
            f"The Cell Tracking Challenge's masks hold 65,535 tracks, and this film needs "
            f"{split.track.max():,}. Export GEFF or a label film instead."
        )
    with _replacing_folder(path, _CTC_NAME) as folder:
        folder.mkdir()
        for t in range(n_frames):
            rows, table = graph.rows_in(t), np.zeros(graph.track.max(initial=0) + 1, np.uint16)
            table[graph.track[rows]] = split.track[rows]
            name = f"mask{t:0{max(3, len(str(n_frames)))}}.tif"
            mask = table[read_labels(t)]
            tifffile.imwrite(folder / name, mask, photometric="minisblack", compression="zlib")
        rows = np.column_stack(list(list_tracks(split).values()))
        np.savetxt(folder / "res_track.txt", rows, "%d")


def write_geff(
    path: PathLike,
    graph: Graph,
    places: Mapping[str, np.ndarray],
    measures: Mapping[str, np.ndarray],
    geometry: Geometry,
    clock: Clock,
) -> None:
    """Write a node for each object and an edge for each link.

    `places` holds the spatial coordinates by axis, from the film's first pixel.
    """
    spec, core = (from_extra(name, "geff", "GEFF") for name in ("geff_spec", "geff.core_io"))
    axes = [spec.Axis(name="t", type="time", scale=clock.step, scaled_unit=time_name(clock.unit))]
    if clock.ticks:  # no scale turns these frames into times
        axes = [spec.Axis(name="time", type="time", unit=time_name(clock.unit))]
    origin, unit = dict(zip(geometry.axes.lower(), geometry.origin, strict=True)), geometry.unit
    axes += [
        spec.Axis(name=name, type="space", unit=ome_name(unit), offset=origin[name] or None)
        for name in places
    ]
    # GEFF's tracklet goes on through a division of which only one daughter is shown.
    heads = find_heads(graph.previous, find_daughters(graph.previous))
    columns = {"t": graph.frame, "time": clock.at(graph.frame), **places, "track": graph.track}
    columns |= {"tracklet": graph.track[heads], "lineage": find_founders(graph)}
    # A property is a folder, so its name must be no path, nor another's in any case.
    names = make_distinct([*columns, *(re.sub(r"[^\w+-]", "_", e) for e in measures)], "{}-{}")
    columns = dict(zip(names, [*columns.values(), *measures.values()], strict=True))
    metadata = spec.GeffMetadata(
        directed=True,
        axes=axes,
        node_props_metadata={},
        edge_props_metadata={},
        track_node_props={"tracklet": "tracklet", "lineage": "lineage"},
    )
    later = np.flatnonzero(graph.previous >= 0)
    edges = np.column_stack([graph.previous[later], later]).astype(np.uint64) + 1
    nodes = np.arange(1, len(graph.frame) + 1, dtype=np.uint64)
    properties = {name: {"values": each, "missing": None} for name, each in columns.items()}
    with _replacing_folder(path, _GEFF_NAME) as folder:
        core.write_arrays(folder, nodes, properties, edges, {}, metadata)
