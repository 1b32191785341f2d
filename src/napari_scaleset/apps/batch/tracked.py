"""A batch tracks a film in two passes, between which its frames wait on disk."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...io.tables import write_csv
from ...measurements.windows import working_axes
from ...result.film import Film
from ...result.loading import load
from ...result.scaleset import ScaleSet, frame_of
from ..tracking.api import NO_FILM, looks_unrelated
from ..tracking.proposals import propose
from ..tracking.solver.events import Limits
from ..tracking.solver.lineage import drop_short_tracks, list_tracks
from ..tracking.solver.objects import measure_proposals
from ..tracking.solver.tracking import solve
from ..tracking.state import check_count, check_limits, pose_problem
from ..tracking.tables import flatten_frame, summarise_tracks, tabulate_links

if TYPE_CHECKING:
    import pandas as pd

NOT_TRACKED = "It has no frames that follow in time only, so it was not tracked. Pass --axes TYX."
_DEFAULTS = {"max_distance": None, "max_gap": Limits.max_gap, "divisions": True, "min_length": 1}


class TrackOptions(NamedTuple):
    """The options of `track` that a batch takes."""

    max_distance: float | None
    max_gap: int
    divisions: bool
    min_length: int


def check_track_options(track: object) -> TrackOptions | None:
    """Read the argument `track` of a batch: True, False, or a dict of options."""
    if track is None or track is False:
        return None
    given = {} if track is True else track
    if not isinstance(given, dict) or given.keys() - _DEFAULTS.keys():
        raise ValueError(f"track must be True, or a dict with any of {', '.join(_DEFAULTS)}.")
    *limits, min_length = (_DEFAULTS | given).values()
    return TrackOptions(
        *vars(check_limits(*limits)).values(), check_count(min_length, "min_length", 1)
    )  # type: ignore[call-arg]


class TrackedFilm:
    """Only a few numbers for each candidate stay in memory."""

    def __init__(
        self,
        frames: Iterable[tuple[ScaleSet, float, str]],
        options: TrackOptions,
        time_step: float,
        folder: Path,
    ) -> None:
        """Take each frame with its λ and a remark, and track them. They wait in `folder`."""
        self._folder, self._time_step, self._cuts, parts = folder, time_step, [], []
        for t, (frame, lam, remark) in enumerate(frames):
            parts.append(measure_proposals(propose(frame_of(frame), lam), t))
            frame.save(self._locate(t))
            self._cuts.append((lam, remark))
            sources = frame_of(frame).sources
        problem = pose_problem(parts, sources, Limits(*options[:3]))
        tracking = solve(problem, lambda fraction: None)
        self.remarks = [NO_FILM] * int(looks_unrelated(tracking))
        self._graph, kept = drop_short_tracks(tracking.graph, options.min_length)
        self._nodes = problem.objects.node[tracking.rows[kept]]
        self._places = self._graph.centre * np.take(sources.spacing, working_axes(sources.shape))

    def _locate(self, t: int) -> Path:
        return self._folder / f"{t}.scaleset"

    def read(self, t: int) -> tuple[ScaleSet, str]:
        """Give a frame whose regions are its objects under their tracks' labels, and its remark."""
        frame, rows = frame_of(load(self._locate(t))), self._graph.rows_in(t)
        lam, remark = self._cuts[t]
        chosen = propose(frame, lam), self._nodes[rows], self._graph.track[rows]
        return ScaleSet(Film.of_image(flatten_frame(frame, *chosen))), remark

    def finish(self, table: "pd.DataFrame", path: Path) -> "pd.DataFrame":
        """Give the rows of all frames their track, parent and speed, and write that of tracks."""
        import pandas as pd

        links = tabulate_links(self._graph, self._places, self._time_step)
        own = [name for name in table if name not in (*links, "appears", "vanishes")]
        table = table.merge(links, "left", ["frame", "label"])[[*links, *own]]
        write_csv(summarise_tracks(pd.DataFrame(list_tracks(self._graph)), table), path)
        return table
