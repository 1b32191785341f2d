"""D(R) = SE(R) × (1 + f(Int(R) / Ext(R))).

Ext of a pair is the weakest of its joined contours. Three facts keep it cheap beside a hub:

- Each region caches its few weakest contours, so only the smaller region's edges are read.
- Any one outer contour bounds Ext from above and so the score from below, which rules out most
  of a region's edges without computing Ext.
- A joined contour is no weaker than its weakest part. So a merge elsewhere changes a score, or
  spoils a bound, only if it involves the *witness*: the neighbour whose contour was used.
"""

import math
from typing import Any

import numpy as np

from ....runtime.jit import helper, inline, wide
from ...graph import RegionGraph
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
from .contrast_hubs import MATCH, least_score, summarise, weakest_of_hub
from .contrast_model import TERMS, WEAKEST, Contrast, error_gain, factor

_LARGE = 24  # neighbours
_WEAK = np.dtype([("level", "f8"), ("other", "i8")])
_EDGE = np.dtype([*EDGE_FIELDS, ("relief", "f8"), ("area", "f8"), ("witness", "i4")], align=True)


def contrast(graph: RegionGraph, settings: Settings) -> Energy:
    if (graph.contours["relief"] < 0).any():
        raise ValueError(
            "The contrast energy compares levels of the relief as ratios, but this relief is "
            "negative on some contours. Subtract its minimum, or choose another energy."
        )
    terms = np.zeros(len(graph), TERMS)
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
    return Energy(model, _EDGE, float(terms["data"].sum()), MATCH)


@inline
def _new_mark(model: Contrast) -> int:
    model.marks[0] += 1
    return model.marks[0]


@helper
def _cache_weakest(model: Contrast, graph: Adjacency, r: int) -> None:
    """A hub repeats its weakest contour in every place, since its tree holds the others."""
    weakest, level, other = model.weakest[r], np.inf, wide(NONE)
    model.terms[r].cached, hub = True, graph.regions[r].hub
    if hub:
        level, other = weakest_of_hub(model, graph, r, wide(NONE), np.inf, hub)
    for i in range(WEAKEST):
        weakest[i].level, weakest[i].other = level, other
    if hub:
        return
    for at in edges_of(graph, r):
        edge, i = graph.pool[at], WEAKEST - 1
        level = edge.relief / edge.area
        if level < weakest[i].level:
            while i and level < weakest[i - 1].level:
                weakest[i] = weakest[i - 1]
                i -= 1
            weakest[i].level, weakest[i].other = level, edge.other


@inline
def update_weakest(model: Contrast, graph: Adjacency, r: int) -> None:
    if not model.terms[r].cached:
        _cache_weakest(model, graph, r)


@inline
def _weakest_unmarked(model: Contrast, graph: Adjacency, r: int, mark: int, below: float) -> tuple:
    """Find the weakest contour under `below` with an unmarked region: its level and end."""
    update_weakest(model, graph, r)
    weakest = model.weakest[r]
    for i in range(WEAKEST):
        if weakest[i].level >= below:
            return below, wide(NONE)
        if model.terms[weakest[i].other].mark != mark:
            return weakest[i].level, weakest[i].other
    hub = graph.regions[r].hub
    if hub:
        return weakest_of_hub(model, graph, r, mark, below, hub)
    witness = wide(NONE)
    for at in edges_of(graph, r):
        edge = graph.pool[at]
        if edge.relief / edge.area < below and model.terms[edge.other].mark != mark:
            below, witness = edge.relief / edge.area, wide(edge.other)
    return below, witness


@helper
def _outer(model: Contrast, graph: Adjacency, a: int, b: int) -> tuple:
    """Return Ext of a pair, and its witness."""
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
def _score_at(model: Contrast, r: int, edge: Any, scale: float) -> float:
    """The pair's score if its 1 + f is `scale`."""
    a, b = model.terms[r], model.terms[edge.other]
    error = (a.error + b.error) + error_gain(model.stats, r, edge.other)
    return (error * scale - (a.data + b.data)) / (2 * edge.length)


@inline
def _cite(model: Contrast, graph: Adjacency, r: int, edge: Any, witness: int) -> None:
    if edge.witness != witness:
        edge.witness = graph.pool[twin_of(graph, edge)].witness = witness
    a, b = graph.regions[r], graph.regions[edge.other]
    if witness != NONE and (max(a.degree, b.degree) > _LARGE or a.hub or b.hub):
        model.terms[witness].cited = True


@pair_score.register(Contrast)
def _pair_score(model: Contrast, graph: Adjacency, r: int, edge: Any) -> float:
    outer, witness = _outer(model, graph, r, wide(edge.other))
    _cite(model, graph, r, edge, witness)
    inner = max(model.terms[r].inner, model.terms[edge.other].inner, edge.relief / edge.area)
    return _score_at(model, r, edge, factor(model, inner, outer))


@helper
def _try_edge(
    model: Contrast, graph: Adjacency, r: int, at: int, best: float, best_at: int
) -> tuple:
    """Return the better of an edge and the best so far."""
    score = pair_score(model, graph, r, graph.pool[at])
    return (score, at) if beats(graph, score, at, best, best_at) else (best, best_at)


@inline
def _best_of_hub(model: Contrast, graph: Adjacency, hub: int) -> tuple:
    """The witness of its bounds is its weakest contour with a region that is no hub."""
    best, best_at = np.inf, wide(NONE)
    outer, witness = weakest_of_hub(
        model, graph, hub, wide(NONE), np.inf, not graph.regions[hub].hub
    )
    if witness != NONE:
        model.terms[witness].cited = True
        for place in edges_of(graph, witness):  # the edges for which the bounds do not hold
            other = witness if graph.pool[place].other == hub else wide(graph.pool[place].other)
            at = find_edge(graph, hub, other)
            if at != NONE and not graph.regions[other].taken:
                best, best_at = _try_edge(model, graph, hub, at, best, best_at)
    floor = factor(model, model.terms[hub].inner, outer)
    number, waiting = wide(1), 0  # a bit for each depth at which the sibling is still to come
    bound, at = least_score(model, graph, hub, number, outer, floor)
    while True:
        if bound <= best and bound < np.inf:
            if at == NONE:
                number, waiting = 2 * number, 2 * waiting + 1
                bound, at = least_score(model, graph, hub, number, outer, floor)
                right = least_score(model, graph, hub, number + 1, outer, floor)
                if right[0] < bound:
                    number, (bound, at) = number + 1, right
                continue
            best, best_at = _try_edge(model, graph, hub, at, best, best_at)
        while number > 1 and not waiting & 1:
            number, waiting = number >> 1, waiting >> 1
            summarise(model, graph, hub, number)
        if number == 1:
            return best, best_at
        number, waiting = number ^ 1, waiting ^ 1
        bound, at = least_score(model, graph, hub, number, outer, floor)


@best_edge.register(Contrast)
def _best_edge(model: Contrast, graph: Adjacency, r: int, stamps: np.ndarray, newest: int) -> tuple:
    best, best_at = np.inf, wide(NONE)
    if graph.regions[r].degree == 0:
        return best, best_at
    if graph.regions[r].hub:
        return _best_of_hub(model, graph, r)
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
        best, best_at = _try_edge(model, graph, r, at, best, best_at)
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
    kept.error = (kept.error + lost.error) + error_gain(model.stats, into, gone)
    kept.data += lost.data
    kept.inner, kept.cached = max(kept.inner, lost.inner), False
    apart = math.sqrt(squared_distance(model.stats, into, gone))
    kept.travelled += apart * pool_stats(model.stats, into, model.stats, gone)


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
        if graph.regions[r].hub:
            if cited:
                wake(graph, r)
            continue
        for place in edges_of(graph, r):
            edge = graph.pool[place]
            if (edge.witness == into or edge.witness == gone) and edge.other != into:
                wake(graph, r)
                break
    if graph.counters[0].hubs and model.terms[into].cited and not graph.regions[into].hub:
        for at in edges_of(graph, into):  # it may now touch more of a hub's neighbours
            if graph.regions[graph.pool[at].other].hub:
                wake(graph, wide(graph.pool[at].other))


@uses_tournaments.register(Contrast)
def _uses_tournaments(model: Contrast) -> bool:
    return False
