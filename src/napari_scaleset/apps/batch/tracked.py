"""A batch tracks a film whose frames wait on disk."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...images.axes import working_axes
from ...images.image_data import Index
from ...io.geometry import Clock
from ...result.film import Film
from ...result.frame import FrameState
from ...result.scaleset import ScaleSet
from ...runtime.messages import warn
from ..tracking.api import NO_FILM, looks_unrelated
from ..tracking.proposals import propose
from ..tracking.solver.events import Limits
from ..tracking.solver.lineage import drop_short_tracks, list_tracks
from ..tracking.solver.objects import measure_proposals
from ..tracking.solver.tracking import solve
from ..tracking.state import check_count, check_limits, pose_problem
from ..tracking.tables import flatten_frame, summarise_tracks, tabulate_links


class TrackOptions(NamedTuple):
    """The options of `track` that a batch takes."""

    max_distance: float | None = None
    max_gap: int = Limits.max_gap
    divisions: bool = True
    min_length: int = 1


def check_track_options(track: object) -> TrackOptions | None:
    """Read the argument `track` of a batch: True, False, or a dict of options."""
    if track is None or track is False:
        return None
    given, names = {} if track is True else track, TrackOptions._fields
    if not isinstance(given, dict) or given.keys() - names:
        raise ValueError(f"track must be True, or a dict with any of {', '.join(names)}.")
    *limits, least = TrackOptions(**given)
    checked = vars(check_limits(*limits))
    return TrackOptions(**checked, min_length=check_count(least, "min_length", 1))


class TrackedFilm:
    """The tracks of some frames. Only a few numbers for each candidate stay in memory."""

    def __init__(self, frames: Mapping[Index, FrameState], options: TrackOptions) -> None:
        parts = [measure_proposals(propose(e, e.first_lambda), t) for (t,), e in frames.items()]
        self._frames, sources = frames, frames[0,].sources
        tracking = solve(pose_problem(parts, sources, Limits(*options[:3])), lambda fraction: None)
        if looks_unrelated(tracking):
            warn(NO_FILM)
        self._graph, kept = drop_short_tracks(tracking.graph, options.min_length)
        self._nodes = tracking.problem.objects.node[tracking.rows[kept]]
        self._places = self._graph.centre * np.take(sources.spacing, working_axes(sources.shape))

    def flatten(self, t: int) -> ScaleSet:
        """Make a frame whose regions are its objects under their tracks' labels."""
        frame, rows = self._frames[t,], self._graph.rows_in(t)
        chosen = propose(frame, frame.first_lambda), self._nodes[rows], self._graph.track[rows]
        return ScaleSet(Film.of_image(flatten_frame(frame, *chosen)))

    def tabulate(self, objects: pd.DataFrame, clock: Clock) -> tuple[pd.DataFrame, ...]:
        """Give the objects their track, parent and speed, and list the tracks that have any."""
        links = tabulate_links(self._graph, self._places, clock)
        own = [name for name in objects if name not in (*links, "appears", "vanishes")]
        objects = objects.merge(links, "left", ["frame", "label"])[[*links, *own]]
        lineage = pd.DataFrame(list_tracks(self._graph))
        return objects, summarise_tracks(lineage[lineage["track"].isin(objects["track"])], objects)
