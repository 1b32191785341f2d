"""One state of a tracked film, and the next one after its objects or its corrections change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from .calibration import calibrate
from .events import Limits, MotionModel, Scorer
from .lineage import Graph, number_tracks
from .linking import Constraints, Solution, rate_links, solve_around, solve_film
from .objects import Detections

_LOCAL_SHARE = 0.1  # if more of the candidates change than this, the whole film is solved again
_FEW = 200  # unless they are as few as this

Report = Callable[[float], None]


class Anchor(NamedTuple):
    """The place of an object, by which it is found again after its outline has changed."""

    frame: int
    size: float
    centre: tuple[float, ...]


class LinkEdit(NamedTuple):
    """The user joined an object to one or two later ones, or parted it from one."""

    joins: bool
    source: Anchor
    targets: tuple[Anchor, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """All that decides the tracks of a film."""

    objects: Detections
    n_frames: int
    shape: np.ndarray  # of a frame; this and `spacing` follow the axes of the objects' centres
    spacing: np.ndarray
    limits: Limits
    corrections: tuple[LinkEdit, ...] = ()

    def find(self, anchor: Anchor) -> int:
        """Find the row of the candidate most like an anchor, or -1 if none lies where it did."""
        objects, rows = self.objects, self.objects.rows_in(anchor.frame)
        offset = objects.centre[rows] - anchor.centre
        scaled = np.linalg.solve(objects.covariance[rows], offset[..., None])[..., 0]
        distance = np.sqrt((offset * scaled).sum(axis=1))  # 2 on the rim of an ellipse
        unlike = np.where(distance < 2, distance + abs(np.log(objects.size[rows] / anchor.size)), 9)
        return int(rows[unlike.argmin()]) if len(rows) and unlike.min() < 3 else -1

    @cached_property
    def constraints(self) -> Constraints:
        """The corrections whose objects exist. A later one overrules an earlier."""
        joined: list[tuple[int, ...]] = []
        parted: list[tuple[int, ...]] = []
        for joins, first, later in self.corrections:
            source, *targets = rows = [self.find(anchor) for anchor in (first, *later)]
            if min(rows) < 0 or len(set(rows)) < len(rows):
                continue
            for number, (old, *others) in enumerate(joined):
                if joins or old == source:  # a sister that is not named stays with her mother
                    others = [row for row in others if row not in targets]
                joined[number] = (old,) if joins and old == source else (old, *others)
            joined = [each for each in joined if len(each) > 1]
            if joins:
                joined.append(tuple(rows))
                parted = [(a, b) for a, b in parted if a != source or b not in targets]
            else:
                parted.append(tuple(rows))
        return Constraints(tuple((*each, -1)[:3] for each in joined), tuple(parted))


@dataclass(frozen=True, eq=False)
class Tracking:
    """A solved `Problem`."""

    problem: Problem
    solution: Solution
    former: np.ndarray  # the track that each candidate had before, or 0
    model: MotionModel | None = None  # None until it is needed, for tracks that come from a file
    numbered: bool = False  # `former` has the tracks themselves, whatever the links are

    @cached_property
    def rows(self) -> np.ndarray:
        """The chosen candidates, one for each row of `graph`."""
        return np.flatnonzero(self.solution.chosen)

    @cached_property
    def graph(self) -> Graph:
        objects, (chosen, previous) = self.problem.objects, self.solution
        every = Graph(objects.frame, objects.size, objects.centre, previous, self.former)
        graph = every.select(chosen)
        track = graph.track if self.numbered else number_tracks(graph.previous, graph.track)
        return graph._replace(track=track)

    @cached_property
    def scorer(self) -> Scorer:
        return _make_scorer(self.problem, self.model, lambda fraction: None)

    @cached_property
    def confidence(self) -> np.ndarray:
        """The probability of the link into each object of `graph`; NaN for none."""
        confidence = rate_links(self.scorer, self.solution)
        confidence[
            [row for each in self.problem.constraints.joined for row in each[1:] if row >= 0]
        ] = 1
        return np.where(self.solution.previous < 0, np.nan, confidence)[self.rows]

    def anchor(self, row: int) -> Anchor:
        graph = self.graph
        return Anchor(
            int(graph.frame[row]), float(graph.size[row]), tuple(graph.centre[row].tolist())
        )


def _make_scorer(problem: Problem, model: MotionModel | None, report: Report) -> Scorer:
    scorer = Scorer(problem.objects, problem.spacing, problem.shape, problem.limits)
    if model is None:
        calibrate(scorer, problem.n_frames, report)
    else:
        scorer.model = model
    return scorer


def solve(problem: Problem, report: Report, former: Graph | None = None) -> Tracking:
    """Track a whole film. Tracks keep the numbers that their objects have in `former`."""
    scorer = _make_scorer(problem, None, lambda fraction: report(0.6 * fraction))
    solution = solve_film(scorer, problem.constraints, lambda part: report(0.6 + 0.4 * part))
    numbers = np.zeros(len(problem.objects), np.int64)
    if former is not None:
        numbers = _carry_over(former, problem.objects)[1]
    return Tracking(problem, solution, numbers, scorer.model)


def solve_again(old: Tracking, problem: Problem, report: Report) -> Tracking:
    """Track a film of which a little has changed, and keep what lies far from the changes."""
    before, after = old.problem.objects, problem.objects
    same = _match_rows(before, after)
    unchanged = same >= 0
    unchanged[unchanged] = (before.gain[unchanged] == after.gain[same[unchanged]]) & (
        before.required[unchanged] == after.required[same[unchanged]]
    )
    gone, new = np.flatnonzero(~unchanged), np.setdiff1d(np.arange(len(after)), same[unchanged])
    rescaled = not np.array_equal(old.problem.spacing, problem.spacing)
    if rescaled or len(gone) + len(new) > max(_LOCAL_SHARE * len(after), _FEW):
        return solve(problem, report, old.graph)
    places = [(before.frame[gone], before.centre[gone]), (after.frame[new], after.centre[new])]
    lists = old.problem.corrections, problem.corrections
    alike = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(*lists, strict=False)))
    for correction in lists[0][alike:] + lists[1][alike:]:
        for frame, _, centre in (correction.source, *correction.targets):
            places.append((np.array([frame]), np.array([centre])))
    return _mend(old.graph, problem, old.scorer.model, places)


def restore(graph: Graph, problem: Problem, model: MotionModel | None = None) -> Tracking:
    """Take up saved tracks. Nothing is solved unless some of their objects no longer exist."""
    return _mend(graph, problem, model, [])


def _mend(
    graph: Graph,
    problem: Problem,
    model: MotionModel | None,
    places: Sequence[tuple[np.ndarray, np.ndarray]],
) -> Tracking:
    """Carry tracks over to a problem, and solve around some places and what was lost."""
    solution, numbers, lost = _carry_over(graph, problem.objects)
    places = [*places, (graph.frame[lost], graph.centre[lost])]
    frames, centres = map(np.concatenate, zip(*places, strict=True))
    tracking = Tracking(problem, solution, numbers, model)
    if not len(frames):
        return tracking
    scorer = tracking.scorer
    solution = solve_around(scorer, solution, problem.constraints, frames, centres)
    return replace(tracking, solution=solution, model=scorer.model)


def _carry_over(graph: Graph, objects: Detections) -> tuple[Solution, np.ndarray, np.ndarray]:
    """Find tracked objects among candidates: their links, their tracks, and which are missing."""
    rows = _match_rows(graph, objects)
    found = rows >= 0
    solution = Solution(np.zeros(len(objects), bool), np.full(len(objects), -1))
    numbers = np.zeros(len(objects), np.int64)
    solution.chosen[rows[found]], numbers[rows[found]] = True, graph.track[found]
    solution.previous[rows[found]] = np.append(rows, -1)[graph.previous[found]]
    return solution, numbers, ~found


def _match_rows(these: Graph | Detections, among: Detections) -> np.ndarray:
    """Find for each object the candidate with the very same frame, size and centre, or -1."""

    def identify(each: Graph | Detections) -> np.ndarray:
        columns = each.frame, each.size, *each.centre.T
        terms = zip(columns, np.sqrt([2, 3, 5, 7, 11]), strict=False)
        return np.sum([column * root for column, root in terms], axis=0)

    if not len(among):
        return np.full(len(these.frame), -1)
    wanted, keys = identify(these), identify(among)
    order = np.argsort(keys, kind="stable")
    rows = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[rows] == wanted, rows, -1)
