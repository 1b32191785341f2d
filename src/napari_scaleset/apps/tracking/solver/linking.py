"""Solving a film in windows of time, and solving again around a correction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .events import Events, Scorer, estimate_probabilities
from .program import choose

_WINDOW_OBJECTS, _LEAST_WINDOW = 2500, 6  # the candidates and frames that are settled at once
_LOOK_AHEAD = 3  # frames that are solved with a window, and again with the next
_NEARBY = 12  # the candidates of each frame that are opened again around a correction
_BINDING = 1e4  # the gain of doing what the user asked


class Solution(NamedTuple):
    """For each candidate, whether it is an object, and which object it follows."""

    chosen: np.ndarray
    previous: np.ndarray  # a row, or -1; the two daughters of a division name the same


@dataclass(frozen=True)
class Constraints:
    """The user's corrections of links, as rows of the candidates."""

    joined: tuple[tuple[int, ...], ...] = ()  # source, target, and sister or -1
    parted: tuple[tuple[int, ...], ...] = ()

    @property
    def rows(self) -> np.ndarray:
        named = np.array([row for each in (*self.joined, *self.parted) for row in each], int)
        return np.unique(named[named >= 0])


def solve_film(
    scorer: Scorer, constraints: Constraints, report: Callable[[float], None]
) -> Solution:
    """Choose the objects and links of a whole film, one window after another."""
    objects, n_frames = scorer.objects, len(scorer.model.coverage)
    solution = Solution(np.zeros(len(objects), bool), np.full(len(objects), -1))
    first = 0
    while first < n_frames:
        full = np.searchsorted(objects.frame, first) + _WINDOW_OBJECTS
        stop = max(first + _LEAST_WINDOW, objects.frame[full] if full < len(objects) else n_frames)
        last = min(stop + _LOOK_AHEAD, n_frames) - 1
        _solve_part(scorer, solution, objects.rows_in(first, last), constraints, last)
        first = n_frames if last == n_frames - 1 else stop
        report(first / n_frames)
    return solution


def solve_around(
    scorer: Scorer,
    solution: Solution,
    constraints: Constraints,
    frames: np.ndarray,
    centres: np.ndarray,
) -> Solution:
    """Solve again near these places, in their frames and those around, and keep all else."""
    objects, drift = scorer.objects, scorer.model.motion.drift
    places = (centres + 0.5) * scorer.spacing - drift[frames]
    reach = min(scorer.limits.max_gap + 1, len(drift))
    solution = Solution(solution.chosen.copy(), solution.previous.copy())
    changed = np.unique(frames)
    for group in np.split(changed, np.flatnonzero(np.diff(changed // _LEAST_WINDOW)) + 1):
        near = [np.empty(0, int)]
        for t in np.unique(group[:, None] + np.arange(-reach, reach + 1)):
            here = np.isin(frames, group) & (abs(frames - t) <= reach)
            if len(rows := objects.rows_in(t)):
                ranks = np.arange(min(_NEARBY, len(rows))) + 1
                found = KDTree(scorer.points[rows] - drift[t]).query(places[here], ranks)[1]
                near.append(rows[found.ravel()])
        opened = np.flatnonzero(np.isin(objects.root, objects.root[np.concatenate(near)]))
        _solve_part(scorer, solution, opened, constraints, len(drift) - 1)
    return solution


def _solve_part(
    scorer: Scorer, solution: Solution, rows: np.ndarray, constraints: Constraints, last: int
) -> None:
    """Choose anew, in place, the objects in `rows` and all links to and from them.

    The film is taken to end at the frame `last`.
    """
    if not len(rows):
        return
    objects, model, (chosen, previous) = scorer.objects, scorer.model, solution
    opened = np.zeros(len(objects) + 1, bool)  # the last stands for no row
    opened[rows] = True
    freed = opened[:-1] | opened[previous]
    freed |= np.isin(previous, previous[freed & (previous >= 0)])  # sisters go together
    loose_out, loose_in = opened.copy(), np.append(freed, False)
    loose_out[previous[freed]] = True
    previous[freed], chosen[rows] = -1, False
    can_lead, can_follow = chosen | opened[:-1], (chosen | opened[:-1]) & (previous < 0)
    can_lead[previous[previous >= 0]] = False

    events = _list_open_events(scorer, can_lead, can_follow, objects.frame[rows[[0, -1]]], last)
    events = events.select(loose_out[events.source] | loose_in[events.target])
    events = _constrain(events, constraints, can_lead, can_follow)

    # An object gains nothing by its links alone, or two halves would outweigh their whole.
    shown = np.flatnonzero(model.coverage[: last + 1] > 0)
    first, last = (shown[0], shown[-1]) if len(shown) else (last, 0)
    starts = (scorer.price_starts(rows) - model.usual_link / 2) * (objects.frame[rows] > first)
    ends = (scorer.price_ends(rows) - model.usual_link / 2) * (objects.frame[rows] < last)
    gains = objects.gain[rows] * model.usual_break - starts - ends
    gains += np.isin(rows, constraints.rows) * _BINDING
    chosen[rows], taken = choose(objects, rows, gains, events)
    events = events.select(taken)
    previous[events.target] = events.source
    previous[events.sister[events.sister >= 0]] = events.source[events.sister >= 0]


def _list_open_events(
    scorer: Scorer, can_lead: np.ndarray, can_follow: np.ndarray, frames: np.ndarray, last: int
) -> Events:
    """List the events worth weighing that touch the span of `frames`."""
    objects, reach = scorer.objects, scorer.limits.max_gap + 1
    span = range(max(frames[0] - reach, 0), min(frames[1] + reach, last) + 1)
    rows = {t: objects.rows_in(t) for t in span}
    sources, targets = ({t: r[can[r]] for t, r in rows.items()} for can in (can_lead, can_follow))

    def list_between(sources: np.ndarray, targets: np.ndarray, divisions: bool) -> Events:
        if not len(sources) or not len(targets):
            return Events.concatenate([])
        return scorer.list_events(sources, targets, divisions)[0]

    direct = [list_between(sources[t], targets[t + 1], True) for t in span[:-1]]
    events = Events.concatenate(direct)
    # Gaps are looked for only from or to a likely object that has no clear partner next to it.
    likely = objects.picked | objects.required
    plain = events.select(likely[events.source] & likely[events.target] & (events.sister < 0))
    clear = plain.select(estimate_probabilities(plain, 3) > 0.7)
    ending, starting = likely.copy(), likely.copy()
    ending[clear.source], starting[clear.target] = False, False
    gaps = []
    for t in span:
        for later in range(t + 2, min(t + reach, span[-1]) + 1):
            a, b = sources[t][likely[sources[t]]], targets[later][likely[targets[later]]]
            if ending[a].any() and starting[b].any():
                found = list_between(a, b, False)
                gaps.append(found.select(ending[found.source] | starting[found.target]))
                found = list_between(a[ending[a]], b[starting[b]], True)
                gaps.append(found.select(found.sister >= 0))
    return Events.concatenate([events, *gaps])


def _constrain(
    events: Events, constraints: Constraints, can_lead: np.ndarray, can_follow: np.ndarray
) -> Events:
    """Take out the events that the user ruled out, and add those that the user asked for."""
    for source, target in constraints.parted:
        joins = (events.target == target) | (events.sister == target)
        events = events.select(~(joins & (events.source == source)))
    source, target, sister = np.array(constraints.joined, int).reshape(-1, 3).T
    targets = np.append(target, sister[sister >= 0])
    taken = np.isin(events.target, targets) | np.isin(events.sister, targets)
    events = events.select(~(taken | np.isin(events.source, source)))
    asked = Events(source, target, sister, np.full(len(source), _BINDING))
    possible = can_lead[source] & can_follow[target] & (can_follow[sister] | (sister < 0))
    return Events.concatenate([events, asked.select(possible)])


def rate_links(scorer: Scorer, solution: Solution) -> np.ndarray:
    """Estimate for each object the probability of its link from the one before; NaN for none."""
    objects, (chosen, previous) = scorer.objects, solution
    probability = np.where(previous >= 0, 0.0, np.nan)
    later = np.flatnonzero(previous >= 0)
    frames = np.unique(
        np.column_stack([objects.frame[previous[later]], objects.frame[later]]), axis=0
    )
    parts = []
    for before, after in frames:
        a, b = (rows[chosen[rows]] for rows in map(objects.rows_in, (before, after)))
        parts.append(scorer.list_events(a, b)[0])
    events = Events.concatenate(parts)
    weight = estimate_probabilities(events, 4)
    for rows in (events.target, events.sister):
        made = (rows >= 0) & (previous[rows] == events.source)
        np.add.at(probability, rows[made], weight[made])
    return probability.clip(0, 1)
