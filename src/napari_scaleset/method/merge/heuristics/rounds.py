"""What the two matching heuristics share: contracting a round's pairs."""

from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import inline, prefetch, wide
from ..adjacency import (
    CACHED_REGIONS,
    Adjacency,
    fetch_edges,
    fetch_edges_of_neighbours,
    fetch_neighbours,
    find_edge,
    has_room,
)
from ..contraction import Log, merge_pair, survivor

_PAIR = np.dtype([("a", "i4"), ("b", "i4"), ("score", "f8")])
_PLACE = np.dtype([("chosen", "i8"), ("done", "i8")])


class MatchingRound(NamedTuple):
    """Disjoint pairs, all scored on the graph as it stood before the round."""

    pairs: np.ndarray
    place: np.ndarray  # one record


def new_round(size: int) -> MatchingRound:
    return MatchingRound(np.empty(size // 2 + 1, _PAIR), np.zeros(1, _PLACE))


@inline
def choose(chosen: MatchingRound, a: int, b: int, score: float) -> None:
    pair = chosen.pairs[chosen.place[0].chosen]
    pair.a, pair.b, pair.score = a, b, score
    chosen.place[0].chosen += 1


@inline
def coming(chosen: MatchingRound, index: int) -> tuple:
    """Return the pair at `index`, or the last one."""
    pair = chosen.pairs[min(index, chosen.place[0].chosen - 1)]
    return wide(pair.a), wide(pair.b)


@inline
def _fetch_coming(model: Any, graph: Adjacency, log: Log, chosen: MatchingRound) -> None:
    done = chosen.place[0].done
    for r in coming(chosen, done + 4):
        prefetch(graph.regions, r)
        prefetch(model.stats, r)
    for r in coming(chosen, done + 3):
        fetch_edges(graph, r)
        prefetch(log.parents, graph.regions[r].node)
    a, b = coming(chosen, done + 2)
    fetch_neighbours(model.stats, graph, a + b - survivor(graph, a, b))
    a, b = coming(chosen, done + 1)
    fetch_edges_of_neighbours(graph, a + b - survivor(graph, a, b))


@inline
def merge_round(model: Any, graph: Adjacency, log: Log, chosen: MatchingRound) -> bool:
    """Merge the pairs, leaving the survivor of each in `a`. False if the pool must grow first."""
    place = chosen.place[0]
    while place.done < place.chosen:
        if graph.regions.size > CACHED_REGIONS:
            _fetch_coming(model, graph, log, chosen)
        pair = chosen.pairs[place.done]
        a, b = wide(pair.a), wide(pair.b)
        if not has_room(graph, graph.regions[a].degree + graph.regions[b].degree):
            return False
        pair.a = merge_pair(model, graph, log, a, find_edge(graph, a, b), pair.score)
        pair.b = a + b - pair.a
        place.done += 1
    return True
