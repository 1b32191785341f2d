"""`sm` and `sm5`: merge the best group made of a centre and some of its neighbours.

The queue holds a lower bound for each centre. A merge lowers the bounds around it, and a centre
is searched again only when its bound reaches the front.

The contrast energy has no such bounds, so every merge calls for searches all around it, and
beside a hub that takes minutes. Its searches therefore also draw on one allowance, which each
merge tops up. While that lasts a search may be long; once it is spent they are brief and fewer,
and count as cut short.
"""

from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import inline, kernel, wide
from ...settings import Settings
from ..adjacency import NONE, Adjacency, edges_of, find_edge, has_room, next_woken, wake
from ..contraction import Log, contract, new_node, survivor
from ..energy import commit
from ..groups.keys import CENTRE, Keys, lower_keys, mark_near
from ..groups.search import best_group
from ..groups.state import Search, distance, is_local, new_search, witness_bit
from ..merger import BURST, Merger
from ..queue import new_queue, set_key
from ..tournament import expire

_PACE = np.dtype([("level", "f8"), ("allowance", "i8")])  # the last score; the work left
_FIRST_ALLOWANCE, _TOP_UP, _LONGEST = 400, 0.01, 20  # in search budgets


class _GroupState(NamedTuple):
    keys: Keys
    pace: np.ndarray  # one record
    search: Search


@inline
def _wake_witnessed(graph: Adjacency, state: _GroupState, into: int, gone: int) -> None:
    """Wake the centres whose groups can touch `gone` and that relied on either region."""
    bits = witness_bit(into) | witness_bit(gone)
    for at in edges_of(graph, gone):
        if graph.pool[at].other != into:
            for place in edges_of(graph, wide(graph.pool[at].other)):
                if state.keys.centres[graph.pool[place].other].seen & bits:
                    wake(graph, graph.pool[place].other)


@inline
def _merge(
    model: Any, graph: Adjacency, log: Log, state: _GroupState, centre: int, waking: bool
) -> int:
    """Merge the best group. `waking` wakes the centres whose scores depend on its members."""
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
        if waking:
            _wake_witnessed(graph, state, into, centre + r - into)
        contract(model, graph, centre, find_edge(graph, centre, r))
        set_key(state.keys.queue, centre + r - into, np.inf, wide(0))
        centre = into
    graph.regions[centre].node = node
    if waking:
        for at in edges_of(graph, centre):
            wake(graph, graph.pool[at].other)
    return centre


@inline
def _main_member(graph: Adjacency, search: Search, centre: int) -> int:
    """Return the member of the best group that is much larger than the others, or NONE."""
    main, edges = centre, wide(graph.regions[centre].degree)
    for r in search.best[: search.outcome[0].size]:
        edges += graph.regions[r].degree
        if graph.regions[r].degree > graph.regions[main].degree:
            main = r
    most = graph.regions[main].degree
    return main if most > search.large and most > 2 * (edges - most) else wide(NONE)


@inline
def _merge_and_bound(
    model: Any, graph: Adjacency, log: Log, state: _GroupState, centre: int
) -> int:
    search, keys, outcome = state.search, state.keys, state.search.outcome[0]
    main, perimeter = _main_member(graph, search, centre), -2 * outcome.length
    for index in range(outcome.size + 1):
        r = search.best[index - 1] if index else centre
        perimeter += search.perimeter[r]
        if main != NONE and r != main:
            mark_near(model, graph, keys, search, r, main)
        if r == main:
            for c in range(search.stats.shape[1]):
                search.stats[0, c] = model.stats[r, c]
    merged, moved = _merge(model, graph, log, state, centre, not is_local(model)), np.inf
    if merged == main:
        moved = distance(model.stats, merged, search.stats, wide(0))
        keys.centres[merged].travelled += moved
    if not graph.regions[merged].hub:
        perimeter = 0.0
        for at in edges_of(graph, merged):
            perimeter += graph.pool[at].length
    search.perimeter[merged] = perimeter
    lower_keys(model, graph, keys, search, merged, moved)
    return merged


@kernel
def _burst(model: Any, graph: Adjacency, log: Log, state: _GroupState) -> bool:
    search, outcome, work = state.search, state.search.outcome[0], 0
    pace, top_up = state.pace[0], wide(_TOP_UP * search.budget) + 1
    while work < BURST:
        r, level = next_woken(graph), pace.level
        if r == NONE:
            if state.keys.queue[1].score == np.inf:
                return True
            r, level = state.keys.queue[1].region, max(level, state.keys.queue[1].score)
        hurried = not is_local(model) and pace.allowance <= 0
        budget = search.budget
        if not is_local(model):  # Debts are forgiven, so a search may use only what is left.
            budget = max(top_up, min(_LONGEST * budget, pace.allowance))
        best_group(model, graph, search, r, level, budget)
        work += 32 + outcome.work
        pace.allowance = max(pace.allowance - outcome.work, -2 * top_up)
        weight, edges = graph.regions[r].weight, wide(graph.regions[r].degree)
        for other in search.best[: outcome.size]:
            weight += graph.regions[other].weight
            edges += graph.regions[other].degree
        state.keys.centres[r].beside, state.keys.centres[r].seen = NONE, outcome.seen
        set_key(state.keys.queue, r, outcome.score, weight)
        if graph.counters[0].hubs and not graph.regions[r].hub:
            for at in edges_of(graph, r):
                expire(graph, wide(graph.pool[at].other), graph.pool[at].twin)
        if outcome.size and state.keys.queue[1].region == r and not graph.counters[0].woken:
            if not has_room(graph, 4 * edges):
                break
            pace.level = outcome.score
            pace.allowance += top_up
            if is_local(model):
                merged = _merge_and_bound(model, graph, log, state, r)
            else:
                merged = _merge(model, graph, log, state, r, not hurried)
            if hurried:
                graph.counters[0].cut_short += 1
            wake(graph, merged)
    return False


def _merge_groups(merger: Merger, settings: Settings, most: int) -> None:
    size, graph = merger.size, merger.graph
    search = new_search(graph, merger.model.stats.shape[1], most, settings.search_budget)
    search.perimeter[:size] = merger.inner_lengths()
    pace = np.array([(0.0, _FIRST_ALLOWANCE * settings.search_budget)], _PACE)
    if settings.energy == "contrast":
        merger.forgo_hubs()
    merger.wake_all()
    merger.run(
        _burst,
        _GroupState(Keys(new_queue(size), np.zeros(size, CENTRE), np.zeros(size)), pace, search),
    )


def sm(merger: Merger, settings: Settings) -> None:
    _merge_groups(merger, settings, merger.size)


def sm5(merger: Merger, settings: Settings) -> None:
    _merge_groups(merger, settings, 4)
