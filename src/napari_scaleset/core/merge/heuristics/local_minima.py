"""`mm1`: each round merges the edges that are best at both of their ends.

A round scans only merged regions and those whose best edge led to one. Other regions keep a
choice that a newer edge may beat; the region at that edge's other end finds out, and has them
scanned. A hub does not visit its neighbours at all: each one that chose it leaves, in the hub's
tournament, the limits past which it must choose again.
"""

from typing import Any, NamedTuple

import numpy as np

from ...jit import helper, inline, kernel
from ...settings import Settings
from .. import tournament
from ..adjacency import NONE, Adjacency, edges_of, wake
from ..contraction import Log
from ..energy import drift, leeway, pair_score, uses_tournaments
from ..merger import BURST, Merger
from ..scan import EVERY_EDGE, best_edge
from .rounds import Round, choose, merge_round, new_round

_CHOICE = np.dtype([("score", "f8"), ("partner", "i4"), ("round", "i4")])
_CURSOR = np.dtype([("round", "i8"), ("hubs", "i8"), ("others", "i8")])  # places among the woken


class _State(NamedTuple):
    choices: np.ndarray
    changed: np.ndarray  # the last round before which each region merged
    cursor: np.ndarray  # one record
    round: Round


@helper
def _watch_hub(model: Any, graph: Adjacency, r: int, chosen: int, score: float) -> None:
    """Have `r` woken when the hub it chose may no longer be its best neighbour."""
    edge, second = graph.pool[chosen], np.inf
    for at in edges_of(graph, r):
        if at != chosen:
            second = min(second, pair_score(model, graph, r, graph.pool[at]))
    if second < np.inf:
        hub = np.int64(edge.other)
        reach, volume = 0.0, model.stats[hub, 0]
        if score < second:
            reach, volume = leeway(model, r, edge, score, second)
        tournament.limit(graph, hub, np.int64(edge.twin), drift(model, hub) + reach, volume)


@helper
def _scan(model: Any, graph: Adjacency, state: _State, r: int) -> None:
    if uses_tournaments(model) and graph.regions[r].hub:
        at = tournament.champion(model, graph, r, True)
        score = np.inf if at == NONE else pair_score(model, graph, r, graph.pool[at])
    else:
        score, at = best_edge(model, graph, r, state.changed, EVERY_EDGE)
        hubs = uses_tournaments(model) and graph.counters[0].hubs
        if hubs and at != NONE and graph.regions[graph.pool[at].other].hub:
            _watch_hub(model, graph, r, at, score)
    choice = state.choices[r]
    choice.score, choice.round = score, state.cursor[0].round
    choice.partner = NONE if at == NONE else graph.pool[at].other


@inline
def _pair_up(graph: Adjacency, state: _State, r: int) -> None:
    """After the scan of `r`: choose its edge if the other end agrees, or have that end look."""
    choice = state.choices[r]
    if choice.partner == NONE:
        return
    theirs, regions = state.choices[choice.partner], graph.regions
    hubs = graph.counters[0].hubs > 0
    if theirs.round == choice.round or (
        hubs and regions[choice.partner].hub and not regions[r].hub  # its choice is up to date
    ):
        if theirs.partner == r:
            choose(state.round, r, choice.partner, choice.score)
    elif choice.score <= theirs.score or (hubs and (regions[r].hub or regions[theirs.partner].hub)):
        wake(graph, choice.partner)


@inline
def _wake_changed(graph: Adjacency, state: _State) -> None:
    pairs, number = state.round.pairs[: state.round.place[0].chosen], state.cursor[0].round
    for pair in pairs:
        state.changed[pair.a] = state.changed[pair.b] = number
    for pair in pairs:
        wake(graph, pair.a)
        if not graph.regions[pair.a].hub:
            for at in edges_of(graph, pair.a):
                other = graph.pool[at].other
                if state.changed[state.choices[other].partner] == number or (
                    graph.counters[0].hubs and graph.regions[other].hub
                ):
                    wake(graph, other)


@kernel
def _burst(model: Any, graph: Adjacency, log: Log, state: _State) -> bool:
    counters, cursor, place = graph.counters[0], state.cursor[0], state.round.place[0]
    work = 0
    while True:
        # Hubs go first, because their replays erase the limits that others then set anew.
        while cursor.others < counters.woken:
            hubs_turn = counters.hubs > 0 and cursor.hubs < counters.woken
            r = np.int64(graph.woken[cursor.hubs if hubs_turn else cursor.others])
            cursor.hubs += hubs_turn
            cursor.others += not hubs_turn
            if graph.regions[r].degree and graph.regions[r].hub == hubs_turn:
                _scan(model, graph, state, r)
                _pair_up(graph, state, r)
                work += 8 + min(graph.regions[r].degree, 1024)
                if work > BURST:
                    return False
        if not place.chosen:
            return True
        if not place.done:
            for r in graph.woken[: counters.woken]:
                graph.is_woken[r] = False
            counters.woken = 0
        cursor.hubs = cursor.others = EVERY_EDGE
        if not merge_round(model, graph, log, state.round):
            return False
        cursor.round += 1
        _wake_changed(graph, state)
        cursor.hubs = cursor.others = place.chosen = place.done = 0


def mm1(merger: Merger, settings: Settings) -> None:
    size = merger.size
    merger.wake_all()
    cursor = np.array([(1, 0, 0)], _CURSOR)
    state = _State(np.zeros(size, _CHOICE), np.zeros(size, np.int64), cursor, new_round(size))
    merger.run(_burst, state)
