"""D(R) = SE(R) × (1 + f(Int(R) / Ext(R))).

Ext of a pair is the weakest of its joined contours. Three facts keep it cheap beside a hub:

- Each region caches its few weakest contours, so only the smaller region's edges are read.
- Any one outer contour bounds Ext from above and so the score from below, which rules out most
  of a region's edges without computing Ext.
- A joined contour is no weaker than its weakest part. So a merge elsewhere changes a score, or
  spoils a bound, only if it involves the *witness*: the neighbour whose contour was used.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...graph import RegionGraph
from ...runtime.jit import helper, inline, wide
from ...settings import Settings
from ..adjacency import EDGE_FIELDS, NONE, Adjacency, edges_of, find_edge, twin_of, wake
from ..energy import (
    Energy,
    absorb,
    after_merge,
    commit,
    join_edges,
    pair_score,
    pool_stats,
    region_stats,
    squared_distance,
    start_edge,
    uses_tournaments,
)
from ..scan import EVERY_EDGE, beats, best_edge

WEAKEST = 4  # contours cached for each region
_LARGE = 24  # neighbours
_TERMS = np.dtype(
    [
        ("error", "f8"),
        ("data", "f8"),
        ("inner", "f8"),  # Int
        ("mark", "i8"),  # scratch: equal to a merge's or a scan's number if it is involved
        ("beside", "i8"),  # scratch: equal to a scan's number if it touches that scan's witness
        ("cached", "?"),
        ("cited", "?"),  # it has been the witness of an edge of a large region
    ],
    align=True,
)
_WEAK = np.dtype([("level", "f8"), ("other", "i8")])
_EDGE = np.dtype([*EDGE_FIELDS, ("relief", "f8"), ("area", "f8"), ("witness", "i4")], align=True)


class Contrast(NamedTuple):
    stats: np.ndarray
    terms: np.ndarray
    weakest: np.ndarray  # (regions, WEAKEST), rising; padded with infinite levels
    marks: np.ndarray  # one number: the last mark handed out
    steepness: float
    midpoint: float


def contrast(graph: RegionGraph, settings: Settings) -> Energy:
    if (graph.contours["relief"] < 0).any():
        raise ValueError(
            "The contrast energy compares levels of the relief as ratios, but this relief is "
            "negative on some contours. Subtract its minimum, or choose another energy."
        )
    terms = np.zeros(len(graph), _TERMS)
    terms["error"] = graph.error
    of_leaf = 1 / (1 + math.exp(min(700.0, settings.steepness * settings.midpoint)))
    terms["data"] = graph.error * (1 + of_leaf)
    model = Contrast(
        stats=region_stats(graph),
        terms=terms,
        weakest=np.empty((len(graph), WEAKEST), _WEAK),
        marks=np.zeros(1, np.int64),
        steepness=settings.steepness,
        midpoint=settings.midpoint,
    )
    return Energy(model, _EDGE, float(terms["data"].sum()))


@inline
def factor(model: Contrast, inner: float, outer: float) -> float:
    """1 + f(Int / Ext). An `outer` of 0 also stands for no neighbour."""
    if inner > 0 and outer == 0:
        return 2.0
    ratio = inner / outer if inner > 0 else 0.0
    return 1 + 1 / (1 + math.exp(-model.steepness * (ratio - model.midpoint)))


@inline
def _new_mark(model: Contrast) -> int:
    model.marks[0] += 1
    return model.marks[0]


@helper
def _cache_weakest(model: Contrast, graph: Adjacency, r: int) -> None:
    weakest = model.weakest[r]
    for i in range(WEAKEST):
        weakest[i].level, weakest[i].other = np.inf, NONE
    for at in edges_of(graph, r):
        edge, i = graph.pool[at], WEAKEST - 1
        level = edge.relief / edge.area
        if level < weakest[i].level:
            while i and level < weakest[i - 1].level:
                weakest[i] = weakest[i - 1]
                i -= 1
            weakest[i].level, weakest[i].other = level, edge.other
    model.terms[r].cached = True


@inline
def update_weakest(model: Contrast, graph: Adjacency, r: int) -> None:
    if not model.terms[r].cached:
        _cache_weakest(model, graph, r)


@inline
def _weakest_unmarked(model: Contrast, graph: Adjacency, r: int, mark: int, below: float) -> tuple:
    """The level and neighbour of the weakest contour under `below` with an unmarked region."""
    update_weakest(model, graph, r)
    weakest = model.weakest[r]
    for i in range(WEAKEST):
        if weakest[i].level >= below:
            return below, wide(NONE)
        if model.terms[weakest[i].other].mark != mark:
            return weakest[i].level, weakest[i].other
    witness = wide(NONE)
    for at in edges_of(graph, r):
        edge = graph.pool[at]
        if edge.relief / edge.area < below and model.terms[edge.other].mark != mark:
            below, witness = edge.relief / edge.area, wide(edge.other)
    return below, witness


@helper
def _outer(model: Contrast, graph: Adjacency, a: int, b: int) -> tuple:
    """Ext of a pair, and its witness."""
    small, large = (a, b) if graph.regions[a].degree < graph.regions[b].degree else (b, a)
    mark = _new_mark(model)
    model.terms[small].mark = mark
    for at in edges_of(graph, small):
        model.terms[graph.pool[at].other].mark = mark
    outer, witness = _weakest_unmarked(model, graph, large, mark, np.inf)
    floor = model.weakest[large, 0].level
    for at in edges_of(graph, small):
        edge = graph.pool[at]
        level = edge.relief / edge.area
        if edge.other != large and min(level, floor) < outer:
            shared = find_edge(graph, large, wide(edge.other))
            if shared != NONE:
                also = graph.pool[shared]
                level = (edge.relief + also.relief) / (edge.area + also.area)
            if level < outer:
                outer, witness = level, wide(edge.other)
    return (0.0 if witness == NONE else outer), witness


@inline
def _error_gain(stats: np.ndarray, a: int, b: int) -> float:
    return stats[a, 0] * stats[b, 0] / (stats[a, 0] + stats[b, 0]) * squared_distance(stats, a, b)


@inline
def _score_at(model: Contrast, r: int, edge: Any, scale: float) -> float:
    """The pair's score if its 1 + f is `scale`."""
    a, b = model.terms[r], model.terms[edge.other]
    error = (a.error + b.error) + _error_gain(model.stats, r, edge.other)
    return (error * scale - (a.data + b.data)) / (2 * edge.length)


@inline
def _cite(model: Contrast, graph: Adjacency, r: int, edge: Any, witness: int) -> None:
    if edge.witness != witness:
        edge.witness = graph.pool[twin_of(graph, edge)].witness = witness
    if witness != NONE and (
        graph.regions[r].degree > _LARGE or graph.regions[edge.other].degree > _LARGE
    ):
        model.terms[witness].cited = True


@pair_score.register(Contrast)
def _pair_score(model: Contrast, graph: Adjacency, r: int, edge: Any) -> float:
    outer, witness = _outer(model, graph, r, wide(edge.other))
    _cite(model, graph, r, edge, witness)
    inner = max(model.terms[r].inner, model.terms[edge.other].inner, edge.relief / edge.area)
    return _score_at(model, r, edge, factor(model, inner, outer))


@best_edge.register(Contrast)
def _best_edge(model: Contrast, graph: Adjacency, r: int, stamps: np.ndarray, newest: int) -> tuple:
    best, best_at = np.inf, NONE
    if graph.regions[r].degree == 0:
        return best, best_at
    update_weakest(model, graph, r)
    weak, inner = model.weakest[r, 0], model.terms[r].inner
    least = factor(model, inner, weak.level)
    first = find_edge(graph, r, weak.other)  # often the best, which makes the bounds bite
    start, mark = graph.regions[r].start, _new_mark(model)
    marked = graph.regions[weak.other].degree <= 4 * graph.regions[r].degree
    if marked:
        for at in edges_of(graph, weak.other):
            model.terms[graph.pool[at].other].beside = mark
    for step in edges_of(graph, r):
        at = first if step == start else start if step == first else step
        edge = graph.pool[at]
        if newest != EVERY_EDGE and stamps[edge.other] > newest:
            continue
        if (
            at != first
            and _score_at(model, r, edge, least) > best
            and model.terms[edge.other].beside != mark
            and (marked or find_edge(graph, wide(edge.other), weak.other) == NONE)
        ):
            _cite(model, graph, r, edge, weak.other)
            continue
        score = pair_score(model, graph, r, edge)
        if beats(graph, score, at, best, best_at):
            best, best_at = score, at
    return best, best_at


@start_edge.register(Contrast)
def _start_edge(model: Contrast, edge: Any, contour: Any) -> None:
    edge.relief, edge.area, edge.witness = contour.relief, contour.area, NONE


@join_edges.register(Contrast)
def _join_edges(model: Contrast, edge: Any, other: Any) -> None:
    edge.length += other.length
    edge.relief += other.relief
    edge.area += other.area


@commit.register(Contrast)
def _commit(model: Contrast, graph: Adjacency, r: int, edge: Any, rise: float) -> None:
    model.terms[r].data += rise
    model.terms[r].inner = max(model.terms[r].inner, edge.relief / edge.area)


@absorb.register(Contrast)
def _absorb(model: Contrast, graph: Adjacency, into: int, gone: int) -> None:
    kept, lost = model.terms[into], model.terms[gone]
    kept.error = (kept.error + lost.error) + _error_gain(model.stats, into, gone)
    kept.data += lost.data
    kept.inner, kept.cached = max(kept.inner, lost.inner), False
    pool_stats(model.stats, into, gone)


@after_merge.register(Contrast)
def _after_merge(model: Contrast, graph: Adjacency, into: int, gone: int) -> None:
    """A pair whose contours were joined has a member that touched `gone`."""
    cited = model.terms[into].cited or model.terms[gone].cited
    for at in edges_of(graph, gone):
        r = wide(graph.pool[at].other)
        for weak in model.weakest[r]:
            if weak.other == into or weak.other == gone:
                model.terms[r].cached = False
        if graph.regions[r].degree > _LARGE and not cited:
            continue  # a region grows only by merging, and then all its edges are scored anew
        for place in edges_of(graph, r):
            edge = graph.pool[place]
            if (edge.witness == into or edge.witness == gone) and edge.other != into:
                wake(graph, r)
                break


@uses_tournaments.register(Contrast)
def _uses_tournaments(model: Contrast) -> bool:
    return False
