"""`mm`: each round merges the greedy matching by rising score.

It is found without sorting. Each region proposes to its best neighbour that has no better
offer, and a region that is outbid proposes again. In the end the mutual offers are that matching.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import inline, kernel, wide
from ...settings import Settings
from ..adjacency import NONE, Adjacency, edges_of
from ..contraction import Log
from ..energy import pair_score
from ..merger import BURST, Merger
from ..scan import beats
from .rounds import Round, choose, merge_round, new_round

_OFFER = np.dtype([("score", "f8"), ("suitor", "i8")])
_LATE_DEGREE = 32  # such regions propose last, since being outbid costs them a long scan


class _State(NamedTuple):
    offers: np.ndarray
    living: np.ndarray
    cursor: np.ndarray  # how many regions live, and how many turns of this round were taken
    round: Round


@inline
def _outbids(graph: Adjacency, r: int, score: float, offer: Any) -> bool:
    if score != offer.score:
        return score < offer.score
    return (graph.regions[r].weight, r) < (graph.regions[offer.suitor].weight, offer.suitor)


@inline
def _propose(model: Any, graph: Adjacency, offers: np.ndarray, r: int) -> int:
    """Make the best offer that stands a chance. Returns the region that was outbid, or NONE."""
    best, best_at = np.inf, NONE
    for at in edges_of(graph, r):
        edge = graph.pool[at]
        score = pair_score(model, graph, r, edge)
        if beats(graph, score, at, best, best_at) and _outbids(graph, r, score, offers[edge.other]):
            best, best_at = score, at
    if best_at == NONE:
        return NONE
    offer = offers[graph.pool[best_at].other]
    outbid, offer.score, offer.suitor = offer.suitor, best, r
    return outbid


@kernel
def _burst(model: Any, graph: Adjacency, log: Log, state: _State) -> bool:
    offers, living, cursor, work = state.offers, state.living, state.cursor, 0
    place = state.round.place[0]
    while cursor[0]:
        while cursor[1] < 2 * cursor[0]:
            late = cursor[1] >= cursor[0]
            r = wide(living[cursor[1] - late * cursor[0]])
            if (graph.regions[r].degree >= _LATE_DEGREE) == late:
                while r != NONE:
                    work += graph.regions[r].degree
                    r = _propose(model, graph, offers, r)
            cursor[1] += 1
            if work > BURST:
                return False
        if not place.chosen:
            for r in living[: cursor[0]]:
                if offers[r].suitor > r and offers[offers[r].suitor].suitor == r:
                    choose(state.round, r, offers[r].suitor, offers[r].score)
        if not merge_round(model, graph, log, state.round):
            return False
        count = 0
        for r in living[: cursor[0]]:
            living[count], offers[r].score, offers[r].suitor = r, np.inf, NONE
            count += graph.regions[r].degree > 0
        cursor[0], cursor[1], place.chosen, place.done = count, 0, 0, 0
    return True


def mm(merger: Merger, settings: Settings) -> None:
    size = merger.size
    offers = np.empty(size, _OFFER)
    offers["score"], offers["suitor"] = np.inf, NONE
    living = np.arange(size, dtype=np.int32)
    merger.run(_burst, _State(offers, living, np.array([size, 0]), new_round(size)))
