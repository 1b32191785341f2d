"""`mm`: each round merges the greedy matching by rising score.

It is found without sorting. Going from a region to its best free neighbour, and on from there,
leads to two that are each other's best, and those are a pair of that matching.

The matching is maximal, so afterwards every edge has a merged region at one end. The next round
starts from those alone, and so a round of one merge costs little however many regions wait.
"""

from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import inline, kernel, wide
from ...settings import Settings
from ..adjacency import NONE, Adjacency
from ..contraction import Log
from ..energy import pair_score, uses_tournaments
from ..merger import BURST, Merger
from ..scan import best_edge
from ..tournament import free_champion
from .rounds import MatchingRound, choose, merge_round, new_round

_CURSOR = np.dtype([("starts", "i8"), ("turn", "i8")])


class _MatchingState(NamedTuple):
    mates: np.ndarray  # NONE for a free region
    scores: np.ndarray
    on_path: np.ndarray
    path: np.ndarray
    starts: np.ndarray
    busy: np.ndarray  # for each block of regions, whether it holds the first of a pair
    block: int
    cursor: np.ndarray  # one record
    round: MatchingRound


@inline
def _best_free(model: Any, graph: Adjacency, state: _MatchingState, r: int) -> tuple:
    if uses_tournaments(model) and graph.regions[r].hub:
        at = free_champion(model, graph, r)
        return (np.inf if at == NONE else pair_score(model, graph, r, graph.pool[at])), at
    return best_edge(model, graph, r, state.mates, wide(NONE))


@inline
def _match_from(model: Any, graph: Adjacency, state: _MatchingState, start: int) -> int:
    """Make pairs until `start` is in one or has no free neighbour. Returns the work done."""
    path, length, work = state.path, 1, 0
    path[0] = start
    while length:
        r, at = wide(path[length - 1]), wide(NONE)
        if state.mates[r] == NONE:
            state.scores[r], at = _best_free(model, graph, state, r)
            work += 4 + min(graph.regions[r].degree, 1024)
        if at != NONE:
            other = wide(graph.pool[at].other)
            if not state.on_path[other]:
                state.on_path[r], path[length] = True, other
                length += 1
                continue
            state.mates[r], state.mates[other], state.scores[other] = other, r, state.scores[r]
            graph.regions[r].taken = graph.regions[other].taken = True
            state.busy[min(r, other) // state.block] = True
        state.on_path[r] = False
        length -= 1
    return work


@inline
def _list_pairs(state: _MatchingState) -> None:
    """List the pairs in the order of their first regions, whichever way they were found."""
    for block in range(state.busy.size):
        if state.busy[block]:
            state.busy[block] = False
            for r in range(block * state.block, min((block + 1) * state.block, state.mates.size)):
                if state.mates[r] > r:
                    other = state.mates[r]
                    choose(state.round, r, other, state.scores[r])
                    state.mates[r] = state.mates[other] = NONE


@kernel
def _burst(model: Any, graph: Adjacency, log: Log, state: _MatchingState) -> bool:
    cursor, place, work = state.cursor[0], state.round.place[0], 0
    while cursor.starts:
        while cursor.turn < cursor.starts:
            work += _match_from(model, graph, state, wide(state.starts[cursor.turn]))
            cursor.turn += 1
            if work > BURST:
                return False
        _list_pairs(state)
        if not merge_round(model, graph, log, state.round):
            return False
        for index in range(place.chosen):
            state.starts[index] = state.round.pairs[index].a
            graph.regions[state.starts[index]].taken = False
        cursor.starts, cursor.turn, place.chosen, place.done = place.chosen, 0, 0, 0
    return True


def mm(merger: Merger, settings: Settings) -> None:
    size, block = merger.size, int(merger.size**0.5)
    state = _MatchingState(
        mates=np.full(size, NONE, np.int64),
        scores=np.empty(size),
        on_path=np.zeros(size, bool),
        path=np.empty(size, np.int32),
        starts=np.arange(size, dtype=np.int32),
        busy=np.zeros(size // block + 1, bool),
        block=block,
        cursor=np.array([(size, 0)], _CURSOR),
        round=new_round(size),
    )
    merger.run(_burst, state)
