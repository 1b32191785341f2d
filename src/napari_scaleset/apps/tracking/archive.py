"""A film's tracks are kept as they were solved, so that opening a file solves nothing."""

from dataclasses import asdict

import numpy as np

from ...io.container import Container, Draft, require, within
from ...measure.windows import working_axes
from ...method.tree.hierarchy import checked_scale
from ...result.film import Film
from .solver.lineage import Graph
from .state import SUBJECT, TrackState, check_count, check_limits, refresh

AS_TRACKS = "as tracks"  # among a film's subjects: it is saved by its `Tracks`, and opens as those
_ARRAYS = {
    "frame": ("i8", 1),
    "size": ("f8", 1),
    "centre": ("f8", 2),
    "previous": ("i8", 1),
    "track": ("i8", 1),
}


def pack(film: Film, draft: Draft) -> None:
    if SUBJECT not in film.subjects:
        return
    state = film.subjects[SUBJECT] = refresh(film, film.subjects[SUBJECT])
    draft.document["tracks"] = asdict(state.limits) | {
        "scale": dict(state.scale),
        "min_length": state.min_length,
        "given": None if state.given is None else list(state.given.items()),
        "as_tracks": AS_TRACKS in film.subjects,
    }
    graph = state.tracking.graph._asdict()
    draft.add(
        "tracks/", {name: np.asarray(graph[name], kind) for name, (kind, _) in _ARRAYS.items()}
    )


def unpack(film: Film, file: Container) -> None:
    if (entry := file.document.get("tracks")) is None:
        return
    graph = Graph(*(file.array(f"tracks/{name}", *kind) for name, kind in _ARRAYS.items()))
    require(len(film.axes) == 1 and graph.is_valid(), "tracks")
    require(within(graph.frame, len(film.frames) - 1) and np.isfinite(graph.centre).all(), "tracks")
    require(graph.centre.shape[1] == len(working_axes(film.first.sources.shape)), "tracks")
    state = TrackState(
        check_limits(entry["max_distance"], entry["max_gap"], entry["divisions"]),
        {name: checked_scale(value) for name, value in entry["scale"].items()},
        check_count(entry["min_length"], "min_length", 1),
        None if entry["given"] is None else {int(a): int(b) for a, b in entry["given"]},
    )
    film.subjects[SUBJECT] = refresh(film, state, saved=graph)
    if entry["as_tracks"]:
        film.subjects[AS_TRACKS] = True
