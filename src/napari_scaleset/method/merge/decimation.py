"""The first rounds of `mm` and `mm1` run on all threads, each on the whole graph.

While a round merges a good share of the regions, rebuilding the graph in order of memory is faster
than changing it in place. The later rounds are left to the heuristics' own files, whose work
follows the merges. The result is the same for any number of threads.
"""

from typing import Any

import numpy as np

from ...runtime.progress import Progress
from ...runtime.threads import run_all, spans, thread_count
from ..graph import RegionGraph
from ..pixels.contours import CONTOUR
from . import levels
from .adjacency import NONE
from .energy import Energy
from .levels import Level, Round, Scratch
from .merger import Start

FEWEST_REGIONS = 20_000  # a smaller graph stays in the cache, and is changed in place as fast
LEAST_SHARE = 0.015  # of the regions, that a round must take away
_HUB_WORK = 20  # edges for each region of the graph, that one region's choices may read


def _new_level(size: int, pool: np.ndarray) -> Level:
    return Level(np.empty(size, levels.REGION), pool, np.empty(size, np.int32))


def _link(graph: RegionGraph, energy: Energy, weights: np.ndarray) -> Level:
    """Every span reads all contours, so there is just one for each thread."""
    size, count, contours = len(graph), thread_count(), graph.contours
    level = _new_level(size, np.empty(2 * len(contours), energy.edge))
    level.regions["weight"] = weights
    parts = [(size * i // count, size * (i + 1) // count) for i in range(count)]
    tops = np.cumsum([0, *run_all(lambda span: levels.count_edges(contours, level, *span), parts)])
    jobs = [(*span, top) for span, top in zip(parts, tops.tolist(), strict=False)]
    run_all(lambda job: levels.link_leaves(energy.model, contours, level, *job), jobs)
    return level


def _match(model: Any, level: Level, maximal: bool) -> tuple[Round, np.ndarray]:
    """Return the round, and for each span its limits and what `levels.match` counted."""
    size = len(level.regions)
    step = Round(np.full(size, NONE, np.int32), np.empty(size, np.int32))

    def match_span(span: tuple[int, int]) -> tuple[int, ...]:
        path = np.empty(size * maximal, np.int32)
        return *span, *levels.match(model, level, step.mates, path, *span)

    return step, np.array(run_all(match_span, spans(size, 6)))


def _contract(
    model: Any, level: Level, step: Round, parts: np.ndarray, start: Start, pool: np.ndarray
) -> tuple[Any, Level, int]:
    """Return the next level's model, that level with its edges in `pool`, and its top degree."""
    size, (low, high) = int(parts[:, 2].sum()), parts.T[:2]
    rows, tops, pairs = (np.cumsum(parts[:, 2:], axis=0) - parts[:, 2:]).T
    above = model._replace(stats=np.empty((size, model.stats.shape[1])))
    both = model, level, step, above, _new_level(size, pool)
    nodes = len(start.log.parents) - len(level.regions) + pairs  # each merge so far made one

    def gather_span(span: list[int]) -> int:
        scratch = Scratch(np.empty(size, np.uint32), np.empty(size, pool.dtype))
        return levels.gather_edges(*both, start.log, scratch, tuple(span))

    run_all(lambda job: levels.number_regions(*both, *job), np.c_[low, high, rows].tolist())
    return above, both[-1], max(run_all(gather_span, np.c_[low, high, tops, nodes].tolist()))


def _make_graph(model: Any, level: Level) -> RegionGraph:
    """The regions' errors and the contours' areas are left out, since merging never reads them."""
    degrees = level.regions["degree"]
    owners = np.repeat(np.arange(len(degrees)), degrees)
    places = np.arange(len(owners)) + (level.regions["start"] - degrees.cumsum() + degrees)[owners]
    upward = level.pool["other"][places] > owners
    edges, contours = level.pool[places[upward]], np.zeros(upward.sum(), CONTOUR)
    contours["a"], contours["b"] = owners[upward] + 1, edges["other"] + 1
    for name in {*CONTOUR.names} & {*edges.dtype.names}:  # type: ignore[misc]
        contours[name] = edges[name]
    return RegionGraph(model.stats[:, 0], model.stats[:, 1:], np.zeros(len(degrees)), contours)


def decimate(
    graph: RegionGraph, energy: Energy, start: Start, maximal: bool, progress: Progress
) -> tuple[RegionGraph, Start]:
    """Play rounds of `mm` if `maximal`, or else of `mm1`, and return what is left to merge.

    The energy's score of a pair must depend on that pair alone. `mm` stops if a region has very
    many neighbours, since it reads them all again each time that its choice is taken.
    """
    if len(graph) < FEWEST_REGIONS:
        return graph, start
    model, level = energy.model, _link(graph, energy, start.weights)
    spare, degree = np.empty_like(level.pool), level.regions["degree"].max()
    while (size := len(level.regions)) >= FEWEST_REGIONS:
        progress.at(1 - size / len(graph))
        if maximal and int(degree) ** 2 > _HUB_WORK * size:
            break
        step, parts = _match(model, level, maximal)
        if parts[:, 4].sum() <= LEAST_SHARE * size:
            break
        spare, (model, level, degree) = (
            level.pool,
            _contract(model, level, step, parts, start, spare),
        )
    if len(level.regions) == len(graph):
        return graph, start
    left = start._replace(nodes=level.regions["node"], weights=level.regions["weight"])
    return _make_graph(model, level), left
