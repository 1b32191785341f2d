"""Tracks in the formats of other programs: the Cell Tracking Challenge's folder, and GEFF."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...io.atomic import PathLike, scratch
from ...io.extras import from_extra
from ...io.units import ome_name, time_name
from .solver.lineage import Graph, find_founders, list_tracks, split_at_gaps

_CTC_NAME = re.compile(r"mask\d+\.tif|res_track\.txt")
_GEFF_NAME = re.compile(r"nodes|edges|\.zattrs|\.zgroup|zarr\.json")


@contextmanager
def _replacing_folder(path: PathLike, own: re.Pattern[str]) -> Iterator[Path]:
    """Give a folder that takes the place of `path`, if that holds only files with `own` names."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {target.parent} first.")
    if target.exists() and not (target.is_dir() and all(map(own.fullmatch, os.listdir(target)))):
        raise ValueError(f"{path} holds other things than tracks. Choose a new or empty folder.")
    with scratch(target.parent) as (folder, _):
        yield folder / "new"
        if target.exists():
            os.replace(target, folder / "old")
        try:
            os.replace(folder / "new", target)
        except OSError:
            if (folder / "old").exists():
                os.replace(folder / "old", target)
            raise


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
    units: tuple[str | None, str | None],
    time_step: float | None,
) -> None:
    """Write a node for each object and an edge for each link.

    `places` holds the spatial coordinates by axis, and `units` those of length and of time.
    """
    spec, core = (from_extra(name, "geff", "GEFF") for name in ("geff_spec", "geff.core_io"))
    axes = [spec.Axis(name="t", type="time", scale=time_step, scaled_unit=time_name(units[1]))]
    axes += [spec.Axis(name=name, type="space", unit=ome_name(units[0])) for name in places]
    columns = {"t": graph.frame, **places, "track": graph.track, "lineage": find_founders(graph)}
    # A property is a folder, so a channel's name must not be able to name another.
    columns |= {re.sub(r"[^\w+-]", "_", name): each for name, each in measures.items()}
    metadata = spec.GeffMetadata(
        directed=True,
        axes=axes,
        node_props_metadata={},
        edge_props_metadata={},
        track_node_props={"tracklet": "track", "lineage": "lineage"},
    )
    later = np.flatnonzero(graph.previous >= 0)
    edges = np.column_stack([graph.previous[later], later]).astype(np.uint64) + 1
    nodes = np.arange(1, len(graph.frame) + 1, dtype=np.uint64)
    properties = {name: {"values": each, "missing": None} for name, each in columns.items()}
    with _replacing_folder(path, _GEFF_NAME) as folder:
        core.write_arrays(folder, nodes, properties, edges, {}, metadata)
