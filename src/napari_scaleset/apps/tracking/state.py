"""The tracks of a film follow its frames and its history. A `TrackState` is one moment of that."""

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...images.axes import working_axes
from ...io.geometry import Clock
from ...result.film import Film
from ...result.frame import FrameState
from ...result.history import WHOLE
from ...result.sources import Sources
from ...result.tables import Table
from ...runtime.progress import Progress
from .actions import LinkCorrection
from .proposals import paint_nodes, propose
from .revisions import Revision
from .solver.events import Limits
from .solver.lineage import Graph, drop_short_tracks, link_by_number
from .solver.objects import Detections, Proposals, measure_proposals
from .solver.tracking import LinkEdit, Problem, Tracking, restore, solve, solve_again

PART = "tracks"  # the key of the latest `TrackState` among a state's parts


def check_count(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of frames from {least} up, not {value!r}.")
    return int(value)


def check_positive(value: Any, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def check_limits(max_distance: Any, max_gap: Any, divisions: Any) -> Limits:
    if not isinstance(divisions, bool | np.bool_):
        raise ValueError(f"divisions must be True or False, not {divisions!r}.")
    distance = None if max_distance is None else check_positive(max_distance, "max_distance")
    return Limits(distance, check_count(max_gap, "max_gap", 0), bool(divisions))


def require_clock(film: Film) -> Clock:
    """Get the clock of a film whose frames follow in time only, or raise a ValueError."""
    if not film.axes:
        raise ValueError(
            "This result is of one image or volume, and tracking needs a film. Build a time-lapse "
            "with build_frames."
        )
    if len(film.axes) > 1 or film.clock is None:
        raise ValueError(
            "The frames of this result are slices in depth, and tracking needs frames that follow "
            'in time only. Build again with time as the one independent axis, as with axes="TYX" '
            'or "TZYX".'
        )
    return film.clock


def pose_problem(
    parts: Sequence[Detections],
    sources: Sources,
    limits: Limits,
    corrections: tuple[LinkEdit, ...] = (),
) -> Problem:
    """Put the candidates of all frames together."""
    axes = working_axes(sources.shape)
    shape, spacing = np.take(sources.shape, axes), np.take(sources.spacing, axes).astype(float)
    return Problem(Detections.concatenate(parts), len(parts), shape, spacing, limits, corrections)


class Reading(NamedTuple):
    """What one frame proposed while it had a certain `key`."""

    key: Hashable
    proposals: Proposals
    objects: Detections
    ids: np.ndarray | None = None  # of the objects, if their tracks are given


@dataclass(frozen=True, eq=False)
class TrackState:
    limits: Limits
    scale: Mapping[str, float]  # as for `Result.cut`
    min_length: int = 1
    # If the labels are tracks already, as those of cells grown from tracked nuclei: their mothers.
    given: Mapping[int, int] | None = None
    token: object = field(default_factory=object)  # the same in all states of one `Tracks`
    readings: tuple[Reading, ...] = ()
    revisions: tuple[Revision, ...] = ()  # one for each view and steps that were looked at
    present: tuple[Revision, Tracking] | None = None
    # This cache of each frame's measurements is shared by all states that stem from one.
    measured: dict[int, tuple[object, Table]] = field(default_factory=dict)

    @property
    def tracking(self) -> Tracking:
        assert self.present is not None
        return self.present[1]

    @cached_property
    def _kept(self) -> tuple[Graph, np.ndarray]:
        return drop_short_tracks(self.tracking.graph, self.min_length)

    @property
    def graph(self) -> Graph:
        """The objects of the tracks that are long enough."""
        return self._kept[0]

    @property
    def kept(self) -> np.ndarray:
        """The mask of the objects of `graph` among those of all tracks."""
        return self._kept[1]

    @cached_property
    def nodes(self) -> np.ndarray:
        """The node of each object of `graph`, in the tree that its frame proposed."""
        return self.tracking.problem.objects.node[self.tracking.rows[self.kept]]

    def paint(self, frame: int) -> np.ndarray:
        rows = self.graph.rows_in(frame)
        return paint_nodes(self.readings[frame].proposals, self.nodes[rows], self.graph.track[rows])

    def identify_frames(self) -> list[Hashable]:
        """Give for each frame a value that changes whenever `paint` would draw something else."""
        rows = map(self.graph.rows_in, range(len(self.readings)))
        drawn = ((self.nodes[each].tobytes(), self.graph.track[each].tobytes()) for each in rows)
        return [(reading.key, *each) for reading, each in zip(self.readings, drawn, strict=True)]


def _identify_view(frame: FrameState) -> Hashable:
    filters = (frame.sources, *frame.filters.items()) if frame.filters else ()
    return filters, frame.built, frame.sensitivity, frame.view.first_lambda, frame.sources.spacing


def _identify(frame: FrameState) -> Hashable:
    """Give a value that changes whenever a frame may propose something else."""
    return frame.actions, _identify_view(frame)


def count_stale_frames(film: Film, state: TrackState) -> int:
    """Count the frames that the next `refresh` would have to read again."""
    frames = film.get_frames().values()
    return sum(_identify(f) != each.key for f, each in zip(frames, state.readings, strict=True))


def _read(frame: FrameState, t: int, state: TrackState) -> Reading:
    lam = frame.resolve(**state.scale)
    if state.given is None:
        proposals = propose(frame, lam)
        return Reading(_identify(frame), proposals, measure_proposals(proposals, t))
    ids, table = np.unique(frame.lookup(lam, True), return_inverse=True)
    leaves = np.asarray(frame.painted(table.astype(np.int32)))
    objects = measure_proposals(proposals := Proposals.from_labels(leaves, len(ids) - 1), t)
    return Reading(_identify(frame), proposals, objects, ids[1:][objects.node])


def identify_view(film: Film) -> Hashable:
    """Give a value that holds all that decides a film's tracks, apart from its steps."""
    return tuple(map(_identify_view, film.get_frames().values()))


def refresh(film: Film, state: TrackState, report: Progress | None = None) -> TrackState:
    """Bring tracks up to date with their film, and give the same state if nothing has changed."""
    frames, report = list(film.get_frames().values()), report or Progress()
    key = identify_view(film), film.history.done
    if state.present is not None and state.present[0][:2] == key:
        return state
    report.stage("Listing the objects", 0.0, 0.2)
    readings = []
    for t, frame in enumerate(frames):
        fresh = state.readings and state.readings[t].key == _identify(frame)
        readings.append(state.readings[t] if fresh else _read(frame, t, state))
        report.at(t / len(frames))
    report.stage("Linking", 0.2, 1.0)
    actions, parts = film.history.list_actions(WHOLE), [each.objects for each in readings]
    edits = tuple(each.correction for each in actions if isinstance(each, LinkCorrection))
    problem = pose_problem(parts, film.first.sources, state.limits, edits)
    known, revisions = next((e for e in state.revisions if e[:2] == key), None), state.revisions
    if state.given is not None:
        graph = _link_given(problem.objects, readings, state.given)
        tracking = replace(restore(graph, problem), numbered=True)
    elif known is not None:
        tracking = restore(known.graph, problem, state.present and state.tracking.model)
    elif state.present is not None:
        tracking = solve_again(state.tracking, problem, report.at)
    else:
        tracking = solve(problem, report.at)
    if known is None:
        reference = revisions[0].reference if revisions else tracking.graph
        revisions = (*revisions, known := Revision.of(*key, reference, tracking.graph))
    return replace(state, readings=tuple(readings), revisions=revisions, present=(known, tracking))


def _link_given(objects: Detections, readings: list[Reading], mothers: Mapping[int, int]) -> Graph:
    track = np.concatenate([each.ids for each in readings if each.ids is not None])
    return Graph(
        objects.frame,
        objects.size,
        objects.centre,
        link_by_number(objects.frame, track, mothers),
        track,
    )
