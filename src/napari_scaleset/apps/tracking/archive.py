"""A film's tracks are kept as they were solved, so that opening or undoing solves nothing."""

from dataclasses import asdict, replace

import numpy as np

from ...images.axes import working_axes
from ...io.container import Container, Draft, require, within
from ...method.tree.hierarchy import checked_scale
from ...result.archive import OPENS_AS
from ...result.film import Film
from .revisions import Revision
from .solver.lineage import Graph
from .state import PART, TrackState, check_count, check_limits, identify_view, refresh

AS_TRACKS = "as tracks"  # among a state's parts: it is saved by its `Tracks`, and opens as those
_ARRAYS = {
    "frame": ("i8", 1),
    "size": ("f8", 1),
    "centre": ("f8", 2),
    "previous": ("i8", 1),
    "track": ("i8", 1),
}


def pack(film: Film, draft: Draft) -> None:
    if PART not in (parts := film.state.parts):
        return
    state = refresh(film, parts[PART])
    graph, view = state.tracking.graph, identify_view(film)
    numbers = {step: number for number, step in enumerate(film.history.done)}
    known = state.revisions if state.given is None else ()
    earlier = [each for each in known if each.view == view and set(each.steps) < numbers.keys()]
    draft.document["tracks"] = asdict(state.limits) | {
        "scale": dict(state.scale),
        "min_length": state.min_length,
        "given": None if state.given is None else list(state.given.items()),
        "as_tracks": AS_TRACKS in parts,
        "revisions": [[numbers[step] for step in each.steps] for each in earlier],
    }
    draft.add("tracks/", {n: np.asarray(getattr(graph, n), k) for n, (k, _) in _ARRAYS.items()})
    for number, each in enumerate(earlier):
        *_, gone, new = Revision.of(view, each.steps, graph, each.graph)
        draft.add(f"tracks/{number}/", {"gone": gone.astype("i8"), "new": new})


def unpack(film: Film, file: Container) -> None:
    if (entry := file.document.get("tracks")) is None:
        return
    require(len(film.axes) == 1, "tracks")
    graph = Graph(*(file.array(f"tracks/{name}", *kind) for name, kind in _ARRAYS.items()))
    view, done, revisions = identify_view(film), film.history.done, []
    if entry["given"] is None:  # given tracks follow from their labels
        _check(graph, film)
        revisions.append(Revision.of(view, done, graph, graph))
    for number, steps in enumerate(entry.get("revisions", ())):
        folder, own = f"tracks/{number}/", tuple(done[step] for step in steps)
        rows = file.array(folder + "gone", "i8", 1), file.array(folder + "new", "f8", 2)
        require(np.isfinite(rows[1]).all(), "tracks")
        revisions.append(Revision(view, own, graph, *rows))
        _check(revisions[-1].graph, film)
    state = TrackState(
        check_limits(entry["max_distance"], entry["max_gap"], entry["divisions"]),
        {name: checked_scale(value) for name, value in entry["scale"].items()},
        check_count(entry["min_length"], "min_length", 1),
        None if entry["given"] is None else {int(a): int(b) for a, b in entry["given"]},
    )
    state = refresh(film, replace(state, revisions=tuple(revisions)))
    film.update(lambda now: now.with_part(PART, state))
    file.shared[OPENS_AS] = "tracks" if entry["as_tracks"] else None


def _check(graph: Graph, film: Film) -> None:
    require(graph.is_valid(), "tracks")
    require(within(graph.frame, len(film.frames) - 1) and np.isfinite(graph.centre).all(), "tracks")
    require(graph.centre.shape[1] == len(working_axes(film.first.sources.shape)), "tracks")
