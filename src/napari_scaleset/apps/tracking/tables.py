"""The tables of tracked objects and of their tracks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...io.geometry import Clock
from ...result.columns import list_related
from ...result.detection import Detection
from ...result.flat import make_flat_base
from ...result.frame import FrameState, View
from ...result.tables import Table
from .proposals import paint_nodes
from .solver.lineage import Graph, list_tracks
from .solver.objects import Proposals


def flatten_frame(
    frame: FrameState, proposals: Proposals, nodes: np.ndarray, ids: np.ndarray
) -> FrameState:
    """Make a frame whose regions are these nodes, with these ids, on the same images."""
    leaves = paint_nodes(proposals, nodes, np.arange(1, len(nodes) + 1))
    scores = None if proposals.scores is None else proposals.scores[nodes].astype(float)
    base = make_flat_base(leaves, np.append(0, ids), frame.sources, scores)
    built = replace(frame.built, base=base, detection=Detection(), seed_ids=None, graph=None)
    view = View(classes=frame.view.classes)
    return replace(frame, built=replace(built, learned=None), view=view, actions=())


def measure_nodes(frame: FrameState, proposals: Proposals, nodes: np.ndarray) -> Table:
    """Measure the chosen nodes of a frame, in their order."""
    flat = flatten_frame(frame, proposals, nodes, np.arange(1, len(nodes) + 1))
    names = [name for name in flat.column_names() if name not in ("appears", "vanishes")]
    names += list_related(flat)
    return {name: each for name, each in flat.columns(0.0, False, names).items() if name != "label"}


def tabulate_links(graph: Graph, places: np.ndarray, clock: Clock) -> pd.DataFrame:
    """List each object's track, that track's parent, and its speed since the one before."""
    tracks, before = list_tracks(graph), graph.previous
    parent = tracks["parent"][np.searchsorted(tracks["track"], graph.track)]
    goes_on = (before >= 0) & (graph.track[before] == graph.track)
    times = clock.at(graph.frame)
    elapsed = np.where(goes_on, times - times[before], np.nan)
    return pd.DataFrame(
        {"frame": graph.frame, "label": graph.track, "track": graph.track, "parent": parent}
        | {"speed": np.linalg.norm(places - places[before], axis=1) / elapsed}
    )


def tabulate_objects(
    graph: Graph, measured: Sequence[Table], unit: str, clock: Clock
) -> pd.DataFrame:
    """Put the frames' measurements together, with each object's track, speed and time."""
    columns = {name: np.concatenate([each[name] for each in measured]) for name in measured[0]}
    places = np.column_stack([columns[name] for name in columns if name.startswith("centroid_")])
    table = pd.concat([tabulate_links(graph, places, clock), pd.DataFrame(columns)], axis=1)
    table = table.assign(unit=unit, time=clock.at(graph.frame), time_unit=clock.unit)
    return table.sort_values(["frame", "label"], ignore_index=True)


def summarise_tracks(lineage: pd.DataFrame, objects: pd.DataFrame) -> pd.DataFrame:
    """Add to a lineage how long each track lasts, how far it goes, and its mean size."""
    tracks, axes = objects.groupby("track"), list(objects.filter(regex="^centroid_"))
    path = (objects["speed"] * tracks["time"].diff()).groupby(objects["track"]).sum()
    duration = tracks["time"].last() - tracks["time"].first()
    columns = {
        "n_objects": tracks.size(),
        "duration": duration,
        "path_length": path,
        "displacement": ((tracks[axes].last() - tracks[axes].first()) ** 2).sum(axis=1) ** 0.5,
        "mean_speed": path / duration.where(duration > 0),
        "mean_size": tracks["size"].mean(),
        "time_unit": tracks["time_unit"].first(),
        "unit": tracks["unit"].first(),
    }
    return lineage.assign(**{name: lineage["track"].map(each) for name, each in columns.items()})
