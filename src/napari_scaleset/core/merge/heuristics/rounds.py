"""What the two matching heuristics share: contracting a round's pairs."""

from typing import Any, NamedTuple

import numpy as np

from ...jit import inline
from ..adjacency import Adjacency, find_edge, has_room
from ..contraction import Log, merge_pair

_PAIR = np.dtype([("a", "i4"), ("b", "i4"), ("score", "f8")])
_PLACE = np.dtype([("chosen", "i8"), ("done", "i8")])


class Round(NamedTuple):
    """Disjoint pairs, all scored on the graph as it stood before the round."""

    pairs: np.ndarray
    place: np.ndarray  # one record


def new_round(size: int) -> Round:
    return Round(np.empty(size // 2 + 1, _PAIR), np.zeros(1, _PLACE))


@inline
def choose(chosen: Round, a: int, b: int, score: float) -> None:
    pair = chosen.pairs[chosen.place[0].chosen]
    pair.a, pair.b, pair.score = a, b, score
    chosen.place[0].chosen += 1


@inline
def merge_round(model: Any, graph: Adjacency, log: Log, chosen: Round) -> bool:
    """Merge the pairs, leaving the survivor of each in `a`. False if the pool must grow first."""
    place = chosen.place[0]
    while place.done < place.chosen:
        pair = chosen.pairs[place.done]
        a, b = np.int64(pair.a), np.int64(pair.b)
        if not has_room(graph, graph.regions[a].degree + graph.regions[b].degree):
            return False
        pair.a = merge_pair(model, graph, log, a, find_edge(graph, a, b), pair.score)
        pair.b = a + b - pair.a
        place.done += 1
    return True
