"""`sm` and `sm5`: merge the best group made of a centre and some of its neighbours.

The queue holds a lower bound for each centre. A merge lowers the bounds around it, and a centre
is searched again only when its bound reaches the front.

The contrast energy has no such bounds, so every merge calls for searches all around it, and
beside a hub that takes minutes. Its searches therefore also draw on one allowance, which each
merge tops up. While that is spent they are brief and fewer, and count as cut short.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import inline, kernel, wide
from ...settings import Settings
from ..adjacency import NONE, Adjacency, edges_of, find_edge, has_room, next_woken, wake
from ..contraction import Log, contract, new_node, survivor
from ..energy import commit
from ..group import Search, bound_after_merge, is_local, new_search, witness_bit
from ..group_search import best_group
from ..merger import BURST, Merger
from ..queue import key_of, new_queue, set_key

# `bound` holds for the centre's groups that leave out the region `beside`.
_CENTRE = np.dtype([("bound", "f8"), ("beside", "i8"), ("seen", "u8")], align=True)
_PACE = np.dtype([("level", "f8"), ("allowance", "i8")])  # the last score; the work left
_FIRST_ALLOWANCE, _TOP_UP = 250, 0.01  # in search budgets


class _State(NamedTuple):
    queue: np.ndarray
    centres: np.ndarray
    lengths: np.ndarray  # scratch, all zero between merges
    pace: np.ndarray  # one record
    search: Search


@inline
def _wake_witnessed(graph: Adjacency, state: _State, into: int, gone: int) -> None:
    """Wake the centres whose groups can touch `gone` and that relied on either region."""
    bits = witness_bit(into) | witness_bit(gone)
    for at in edges_of(graph, gone):
        if graph.pool[at].other != into:
            for place in edges_of(graph, wide(graph.pool[at].other)):
                if state.centres[graph.pool[place].other].seen & bits:
                    wake(graph, graph.pool[place].other)


@inline
def _merge(
    model: Any, graph: Adjacency, log: Log, state: _State, centre: int, hurried: bool
) -> int:
    outcome = state.search.outcome[0]
    group, saving = state.search.best[: outcome.size], 2 * outcome.length
    rise = outcome.score * saving
    node = log.parents[graph.regions[centre].node] = new_node(graph, log, rise, saving)
    for r in group:
        log.parents[graph.regions[r].node] = node
        commit(model, graph, centre, graph.pool[find_edge(graph, centre, r)], rise)
        rise = 0.0
    for r in group:
        into = survivor(graph, centre, r)
        if not is_local(model) and not hurried:
            _wake_witnessed(graph, state, into, centre + r - into)
        contract(model, graph, centre, find_edge(graph, centre, r))
        set_key(state.queue, centre + r - into, np.inf, wide(0))
        centre = into
    graph.regions[centre].node = node
    return centre


@inline
def _lower_bounds(model: Any, graph: Adjacency, state: _State, merged: int) -> None:
    lengths = state.lengths
    for at in edges_of(graph, merged):
        lengths[graph.pool[at].other] = graph.pool[at].length
        lengths[merged] += graph.pool[at].length
    state.search.perimeter[merged] = lengths[merged]
    for at in edges_of(graph, merged):
        r = wide(graph.pool[at].other)
        centre, key = state.centres[r], key_of(state.queue, r)
        if centre.beside != merged:
            centre.bound, centre.beside = key, merged
        bound = bound_after_merge(model, graph, lengths, r, merged, centre.bound)
        if bound < key:
            set_key(state.queue, r, bound, wide(0))
    for at in edges_of(graph, merged):
        lengths[graph.pool[at].other] = 0.0
    lengths[merged] = 0.0


@kernel
def _burst(model: Any, graph: Adjacency, log: Log, state: _State) -> bool:
    search, outcome, work = state.search, state.search.outcome[0], 0
    pace, top_up = state.pace[0], wide(_TOP_UP * search.budget) + 1
    while work < BURST:
        r, level = next_woken(graph), pace.level
        if r == NONE:
            if state.queue[1].score == np.inf:
                return True
            r, level = state.queue[1].region, max(level, state.queue[1].score)
        hurried = not is_local(model) and pace.allowance <= 0
        best_group(model, graph, search, r, level, top_up if hurried else search.budget)
        work += 32 + outcome.work
        pace.allowance = max(pace.allowance - outcome.work, -2 * top_up)
        weight, edges = graph.regions[r].weight, wide(graph.regions[r].degree)
        for other in search.best[: outcome.size]:
            weight += graph.regions[other].weight
            edges += graph.regions[other].degree
        state.centres[r].beside, state.centres[r].seen = NONE, outcome.seen
        set_key(state.queue, r, outcome.score, weight)
        if outcome.size and state.queue[1].region == r and not graph.counters[0].woken:
            if not has_room(graph, 4 * edges):
                break
            pace.level = outcome.score
            pace.allowance += top_up
            merged = _merge(model, graph, log, state, r, hurried)
            if hurried:
                graph.counters[0].cut_short += 1
            else:
                _lower_bounds(model, graph, state, merged)
            wake(graph, merged)
    return False


def _merge_groups(merger: Merger, settings: Settings, most: int) -> None:
    size, graph = merger.size, merger.graph
    search = new_search(graph, merger.model.stats.shape[1], most, settings.search_budget)
    search.perimeter[:size] = merger.inner_lengths()
    pace = np.array([(0.0, _FIRST_ALLOWANCE * settings.search_budget)], _PACE)
    merger.wake_all()
    merger.run(
        _burst, _State(new_queue(size), np.zeros(size, _CENTRE), np.zeros(size), pace, search)
    )


def sm(merger: Merger, settings: Settings) -> None:
    _merge_groups(merger, settings, merger.size)


def sm5(merger: Merger, settings: Settings) -> None:
    _merge_groups(merger, settings, 4)
