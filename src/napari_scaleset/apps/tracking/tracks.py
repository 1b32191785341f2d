"""The tracks that follow the objects of a film through time."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...images.image_data import Index
from ...io.atomic import PathLike
from ...result.archive import write_archive
from ...result.film import Film
from ...result.flat import NO_IMAGE
from ...result.frame import FrameState
from ...result.history import WHOLE
from ...result.result import Relabelled, Result, film_of, wrap
from ...result.state import State
from .actions import LinkCorrection
from .archive import AS_TRACKS
from .solver.lineage import find_daughters, list_tracks
from .solver.tracking import LinkEdit
from .state import PART, TrackState, check_count, refresh, require_clock
from .tables import flatten_frame, measure_nodes, summarise_tracks, tabulate_objects

Place = Sequence[float]


class Tracks(Relabelled):
    """The objects of a film, with labels that persist. `track` and `load` make them.

    They follow their `frames`: after a correction of objects or of links, or an undo, the next
    look at them solves again around what changed, and other tracks keep their labels.

    An object is named as ``(frame, label)``, or by a point in it such as ``(frame, y, x)``.

    Attributes
    ----------
    frames : FrameSet
        The film. Its `edits` correct the objects, and share one history with the links.

    Examples
    --------
    >>> labels = np.zeros((3, 20, 20), int)
    >>> labels[0, 4:9, 4:9], labels[1, 5:10, 4:9], labels[2, 6:11, 4:9] = 7, 2, 5
    >>> tracks = nss.track(labels)
    >>> tracks.unlink((1, 1), (2, 1))
    >>> tracks.lineage().values.tolist()
    [[1, 0, 1, 0], [2, 2, 2, 0]]
    """

    def __init__(self, frames: Result, state: TrackState) -> None:
        self.frames, self._film, self._own = frames, film_of(frames), state

    @property
    def _is_latest(self) -> bool:
        """Whether the film saves these tracks, and not others that were made since."""
        return self._film.state.parts[PART].token is self._own.token

    @property
    def _last(self) -> TrackState:
        return self._film.state.parts[PART] if self._is_latest else self._own

    def _keep(self, state: TrackState, quietly: bool = True) -> TrackState:
        self._own = state
        if self._is_latest and self._last is not state:
            self._film.update(lambda now: now.with_part(PART, state), quietly)
        return state

    @property
    def _state(self) -> TrackState:
        return self._keep(refresh(self._film, self._last))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `cut`."""
        return self._film.shape

    @property
    def min_length(self) -> int:
        """Tracks that span fewer frames get label 0 and no rows, until this is lowered again."""
        return self._last.min_length

    @min_length.setter
    def min_length(self, frames: int) -> None:
        self._keep(replace(self._last, min_length=check_count(frames, "min_length", 1)), False)

    def __len__(self) -> int:
        return len(np.unique(self._state.graph.track))

    def cut(self) -> np.ndarray:
        """Give the film as int32 labels. A track keeps its label, also across a gap.

        Each daughter of a division gets a new one.
        """
        state = self._state
        return np.asarray(self._film.stack(lambda frame: state.paint(frame.key[0])))

    def lineage(self) -> pd.DataFrame:
        """List each ``track``, its ``first`` and ``last`` frame, and its ``parent`` or 0."""
        return pd.DataFrame(list_tracks(self._state.graph))

    def features(self) -> pd.DataFrame:
        """Make a table with a row for each object in each frame.

        Beside the columns of `measure` it has ``frame``, ``track`` (the same as ``label``),
        ``parent``, ``time`` in ``time_unit``, and ``speed``: the distance from the track's
        previous centroid over the time since then.
        """
        state, film, measured = self._state, self._film, []
        for t, frame in enumerate(film.get_frames().values()):
            reading, nodes = state.readings[t], state.nodes[state.graph.rows_in(t)]
            about = frame.sources, frame.related, frame.view.classes, frame.shared
            key = reading.key, about, nodes.tobytes()
            if (known := state.measured.get(t)) is None or known[0] != key:
                known = state.measured[t] = key, measure_nodes(frame, reading.proposals, nodes)
            measured.append(known[1])
        table = tabulate_objects(state.graph, measured, film.first.unit_name, require_clock(film))
        intensities = film.first.sources.intensities if film.metadata.get(NO_IMAGE) else {}
        return table.drop(columns=[name for name, each in intensities.items() if not each.image])

    def summary(self) -> pd.DataFrame:
        """Make a table with a row for each track: `lineage`, with its duration, path and speed."""
        return summarise_tracks(self.lineage(), self.features())

    def least_certain(self, count: int = 10) -> pd.DataFrame:
        """List the `count` links of lowest ``confidence``, the lowest first.

        A link leads from ``from_frame`` and ``from_track`` to ``frame`` and ``track``. Its
        ``kind`` is "link", "gap" or "division". Links that the user made are left out.
        """
        state = self._state
        graph, confidence = state.graph, state.tracking.confidence[state.kept]
        rows = np.flatnonzero((graph.previous >= 0) & (confidence < 1) & (state.given is None))
        rows = rows[np.argsort(confidence[rows], kind="stable")][: max(count, 0)]
        before = graph.previous[rows]
        kind = np.where(graph.frame[rows] - graph.frame[before] > 1, "gap", "link")
        return pd.DataFrame(
            {"from_frame": graph.frame[before], "from_track": graph.track[before]}
            | {"frame": graph.frame[rows], "track": graph.track[rows]}
            | {"kind": np.where(find_daughters(graph.previous)[rows], "division", kind)}
            | {"confidence": confidence[rows]}
        )

    def link(self, a: Place, b: Place) -> None:
        """Make two objects of different frames follow each other, in place of their other links."""
        self._correct(True, a, b)

    def unlink(self, a: Place, b: Place) -> None:
        """Part two objects that follow each other."""
        self._correct(False, a, b)

    def divide(self, mother: Place, daughter: Place, sister: Place) -> None:
        """Make two later objects the daughters of one."""
        self._correct(True, mother, daughter, sister)

    def undo(self) -> None:
        """Take back the film's last correction, whether of links or of objects."""
        self.frames.edits.undo()

    def redo(self) -> None:
        """Repeat the last undone correction."""
        self.frames.edits.redo()

    def _correct(self, joins: bool, *places: Place) -> None:
        state = self._state
        if state.given is not None:
            raise ValueError(
                "These objects share the tracks of their seeds. Correct those, and build again."
            )
        graph, rows = state.graph, [self._find(state, place) for place in places]
        source, *targets = sorted(rows) if len(rows) == 2 else rows
        if graph.frame[targets].min() <= graph.frame[source] or len(set(rows)) < len(rows):
            raise ValueError(
                "Pick objects of two different frames."
                if len(rows) == 2
                else "Pick a mother, and then two different objects in a later frame."
            )
        if not joins and graph.previous[targets[0]] != source:
            raise ValueError("These two objects are not linked. Pick an object and its next.")
        first, *rest = map(state.tracking.anchor, np.flatnonzero(state.kept)[[source, *targets]])
        self._film.record((LinkCorrection(WHOLE, LinkEdit(joins, first, tuple(rest))),))

    def _find(self, state: TrackState, place: Place) -> int:
        """Find the row of the object that a frame and a label, or a point of the film, name."""
        film, given = self._film, np.asarray(place, float)
        if given.shape not in ((2,), (len(film.shape),)) or not np.isfinite(given).all():
            raise ValueError(
                f"Name an object as (frame, label), or by {len(film.shape)} indices, not {place!r}."
            )
        frame, label, *_ = pixel = np.rint(given).astype(int).tolist()
        if len(pixel) > 2:
            if not all(0 <= at < side for at, side in zip(pixel, film.shape, strict=True)):
                raise ValueError(
                    f"The point {place!r} lies outside the film, of shape {film.shape}."
                )
            frame = pixel.pop(film.axes[0])
            label = state.paint(frame)[tuple(pixel)]
        rows = state.graph.rows_in(frame)
        if not len(rows := rows[state.graph.track[rows] == label]):
            raise ValueError(f"There is no tracked object at {place!r}. Pick one that `cut` shows.")
        return int(rows[0])

    def save(self, path: PathLike) -> None:
        """Write a .scaleset file with the tracks, their frames and all corrections."""
        written = film_of(copy.copy(self).frames)
        written.update(lambda state: state.with_part(AS_TRACKS, True))
        write_archive(path, self._film, written)

    def _flatten(self) -> Result:
        state, film, frames = self._state, self._film, dict[Index, FrameState]()
        for (t,), frame in film.get_frames().items():
            rows = state.graph.rows_in(t)
            chosen = state.readings[t].proposals, state.nodes[rows], state.graph.track[rows]
            frames[t,] = flatten_frame(frame, *chosen)
        flat = Film.of(film.shape, film.axes, State(film.settings, frames))
        flat.metadata = film.metadata | {"common": None}
        return wrap(type(self.frames), flat)

    def __copy__(self) -> "Tracks":
        """Make tracks on a copy of the film, which changes on its own."""
        return adopt_tracks(copy.copy(self.frames), self._last)

    def __repr__(self) -> str:
        return f"<Tracks of a film of shape {self.shape}: {len(self)} tracks>"


def state_of(tracks: Tracks) -> TrackState:
    """Get the present state. This is the package's own way into tracks."""
    return tracks._state


def adopt_tracks(frames: Result, state: TrackState) -> Tracks:
    """Make a film keep a state that was solved on it, or on a copy of it."""
    film_of(frames).update(lambda now: now.with_part(PART, state))
    return Tracks(frames, state)


def get_tracks(frames: Result) -> Tracks | None:
    """Get the latest tracks of a film, if it has any."""
    state = film_of(frames).state.parts.get(PART)
    return None if state is None else Tracks(frames, state)
