"""`mm1`: each round merges the edges that are best at both of their ends.

Every region keeps its choice of edge. After a round, each merged region offers its new edges to
its neighbours, and only those that lost their choice and got no better offer are scanned again.

A hub does not visit its neighbours. Instead each neighbour that chose it leaves, in the hub's
tournament, the limits past which it must choose again; and any choice made beside a hub is
made afresh before it is acted on. So is every choice if merges elsewhere can change scores. Such an
energy has no limits either, so all that chose a hub choose again, unless it is their one neighbour.
"""

from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import helper, inline, kernel, prefetch, wide
from ...settings import Settings
from .. import tournament
from ..adjacency import (
    CACHED_REGIONS,
    NONE,
    Adjacency,
    edges_of,
    fetch_edges,
    fetch_neighbours,
    next_woken,
    wake,
)
from ..contraction import Log
from ..energy import drift, leeway, pair_score, uses_tournaments
from ..merger import BURST, Merger
from ..scan import EVERY_EDGE, beats, best_edge
from .rounds import MatchingRound, choose, coming, merge_round, new_round

_CHOICE = np.dtype(
    [
        ("score", "f8"),
        ("partner", "i4"),
        ("merged", "i4"),  # the last round that followed a merge of this region
        ("chosen", "i4"),  # the round in which the choice was made
        ("scanned", "i4"),  # the last round in which all its edges were compared
        ("paired", "i4"),
        ("hub", "?"),  # a copy, in the cache line that is read anyway
        ("unsure", "?"),  # a better edge can arise without an offer
    ],
    align=True,
)
_CURSOR = np.dtype([("round", "i8"), ("listed", "i8"), ("branching", "i8")])


class _MinimaState(NamedTuple):
    choices: np.ndarray
    listed: np.ndarray  # the regions whose choice is new in this round
    branching: np.ndarray  # the regions that may still have several neighbours
    cursor: np.ndarray  # one record
    round: MatchingRound


@helper
def _watch_hub(model: Any, graph: Adjacency, choice: Any, r: int, chosen: int) -> None:
    """Have `r` woken when the hub it chose may no longer be its best neighbour."""
    edge, second = graph.pool[chosen], np.inf
    hub = wide(edge.other)
    for at in edges_of(graph, r):
        if at != chosen:
            second = min(second, pair_score(model, graph, r, graph.pool[at]))
    if second < np.inf:
        reach, volume = 0.0, model.stats[hub, 0]
        if choice.score < second:
            reach, volume = leeway(model, r, edge, choice.score, second)
        tournament.limit(graph, hub, wide(edge.twin), drift(model, hub) + reach, volume)


@inline
def _settle(
    model: Any, graph: Adjacency, state: _MinimaState, r: int, score: float, at: int
) -> None:
    """Record the outcome of a scan."""
    choice, cursor = state.choices[r], state.cursor[0]
    choice.score, choice.chosen, choice.scanned = score, cursor.round, cursor.round
    choice.partner, choice.unsure = r, not uses_tournaments(model)
    if at != NONE:
        choice.partner, state.listed[cursor.listed] = graph.pool[at].other, r
        cursor.listed += 1
        if uses_tournaments(model) and graph.counters[0].hubs and not graph.regions[r].hub:
            for place in edges_of(graph, r):
                choice.unsure |= state.choices[graph.pool[place].other].hub
            if state.choices[choice.partner].hub:
                _watch_hub(model, graph, choice, r, at)


@inline
def _scan(model: Any, graph: Adjacency, state: _MinimaState, r: int) -> None:
    if state.choices[r].scanned != state.cursor[0].round:
        score, at = best_edge(model, graph, r, state.listed, EVERY_EDGE)
        _settle(model, graph, state, r, score, at)


@helper
def _scan_hubs(model: Any, graph: Adjacency, state: _MinimaState) -> None:
    """Hubs go first, because their replays erase the limits that others then set anew."""
    turn = 0
    while turn < graph.counters[0].woken:
        r = wide(graph.woken[turn])
        turn += 1
        if graph.regions[r].hub:
            state.choices[r].hub = True
            at = tournament.champion(model, graph, r, True)
            score = np.inf if at == NONE else pair_score(model, graph, r, graph.pool[at])
            _settle(model, graph, state, r, score, at)


@helper
def _wake_choosers(graph: Adjacency, state: _MinimaState) -> None:
    """Wake the regions whose choice has merged, and that have another neighbour to turn to."""
    cursor, count = state.cursor[0], 0
    for r in state.branching[: cursor.branching]:
        if graph.regions[r].degree > 1:
            state.branching[count] = r
            count += 1
            if state.choices[state.choices[r].partner].merged == cursor.round:
                wake(graph, r)
    cursor.branching = count


@inline
def _offer_edges(model: Any, graph: Adjacency, state: _MinimaState, r: int) -> None:
    """Scan a merged region, and bring its neighbours' choices up to date."""
    choices, number = state.choices, state.cursor[0].round
    best, best_at = np.inf, NONE
    for at in edges_of(graph, r):
        edge = graph.pool[at]
        score, theirs = pair_score(model, graph, r, edge), choices[edge.other]
        if score == best and beats(graph, score, at, best, best_at):
            best_at = at
        best_at += (at - best_at) * (score < best)
        best = min(best, score)
        lost = (theirs.chosen != number) & (choices[theirs.partner].merged == number)
        if (lost | (score <= theirs.score) | theirs.unsure) & (theirs.scanned != number):
            if theirs.merged == number:
                continue  # it has its own turn
            if score < theirs.score and not theirs.unsure:
                theirs.score, theirs.partner, theirs.chosen = score, r, number
            elif lost or score <= theirs.score or choices[theirs.partner].hub:
                _scan(model, graph, state, wide(edge.other))
    if choices[r].scanned != number:
        _settle(model, graph, state, r, best, best_at)


@inline
def _fetch_coming(model: Any, graph: Adjacency, state: _MinimaState, index: int) -> None:
    prefetch(graph.regions, coming(state.round, index + 4)[0])
    fetch_edges(graph, coming(state.round, index + 3)[0])
    fetch_neighbours(model.stats, graph, coming(state.round, index + 2)[0])
    r = coming(state.round, index + 2)[0]
    if not graph.regions[r].hub:
        for at in edges_of(graph, r):
            prefetch(state.choices, graph.pool[at].other)
    r = coming(state.round, index + 1)[0]
    if not graph.regions[r].hub:
        for at in edges_of(graph, r):
            prefetch(graph.pool, graph.regions[graph.pool[at].other].start)


@inline
def _pair_up(model: Any, graph: Adjacency, state: _MinimaState) -> None:
    """Scan the woken regions, and choose the listed ones' edges that both ends agree on."""
    choices, cursor, turn = state.choices, state.cursor[0], 0
    while True:
        r = next_woken(graph)
        if r == NONE:
            if turn == cursor.listed:
                return
            mine = choices[state.listed[turn]]
            r, theirs = wide(mine.partner), choices[mine.partner]
            if theirs.scanned == cursor.round or not theirs.unsure:
                if theirs.partner == state.listed[turn] and mine.paired != cursor.round:
                    mine.paired = theirs.paired = cursor.round
                    choose(state.round, wide(theirs.partner), r, mine.score)
                turn += 1
                continue
        _scan(model, graph, state, r)


@kernel
def _burst(model: Any, graph: Adjacency, log: Log, state: _MinimaState) -> bool:
    cursor, place, work = state.cursor[0], state.round.place[0], 0
    while work < BURST:
        if not merge_round(model, graph, log, state.round):
            break
        cursor.round, cursor.listed = cursor.round + 1, 0
        pairs = state.round.pairs[: place.chosen]
        for pair in pairs:
            state.choices[pair.a].merged = state.choices[pair.b].merged = cursor.round
        if uses_tournaments(model) and graph.counters[0].hubs:
            _scan_hubs(model, graph, state)
        hub_merged = False
        for index in range(pairs.size):
            if graph.regions.size > CACHED_REGIONS:
                _fetch_coming(model, graph, state, index)
            r = wide(pairs[index].a)
            if not graph.regions[r].hub:
                _offer_edges(model, graph, state, r)
            elif not uses_tournaments(model):
                hub_merged = True
                wake(graph, r)
            work += 16 + min(graph.regions[r].degree, 1024)
        if hub_merged:
            _wake_choosers(graph, state)
            work += cursor.branching
        place.chosen = place.done = 0
        _pair_up(model, graph, state)
        if not place.chosen:
            return True
    return False


def mm1(merger: Merger, settings: Settings) -> None:
    size = merger.size
    merger.wake_all()
    merger.graph.counters["wake_hubs"] = True
    choices, listed = np.zeros(size, _CHOICE), np.empty(size, np.int32)
    branching, cursor = np.arange(size, dtype=np.int32), np.array([(0, 0, size)], _CURSOR)
    merger.run(_burst, _MinimaState(choices, listed, branching, cursor, new_round(size)))
