"""`sm2`: merge the adjacent pair with the lowest score, again and again.

An edge is the concern of whichever end was scanned last, as told by the regions' stamps. The
queue holds each region's best such edge. When its other end changes, the key stays a lower
bound for the region's remaining edges, so it is mended only if it reaches the front.
"""

from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import inline, kernel, wide
from ...settings import Settings
from ..adjacency import CACHED_REGIONS, NONE, Adjacency, find_edge, has_room, next_woken, wake
from ..contraction import Log, merge_pair
from ..energy import pair_score, uses_tournaments
from ..lookahead import fetch_pair, look_ahead, new_lookahead
from ..merger import BURST, Merger
from ..queue import new_queue, set_key
from ..scan import EVERY_EDGE, best_edge
from ..tournament import champion


class _PairState(NamedTuple):
    queue: np.ndarray
    stamps: np.ndarray
    partner: np.ndarray
    cursor: np.ndarray  # the clock, and the regions scanned for the first time
    coming: np.ndarray  # see `look_ahead`


@inline
def _enqueue(model: Any, graph: Adjacency, state: _PairState, r: int, changed: bool) -> None:
    region = graph.regions[r]
    if changed or region.hub:
        state.cursor[0] += 1
        state.stamps[r] = state.cursor[0]
    if uses_tournaments(model) and region.hub:
        at = champion(model, graph, r, False)
        score = np.inf if at == NONE else pair_score(model, graph, r, graph.pool[at])
    else:
        newest = EVERY_EDGE if changed else state.stamps[r]
        score, at = best_edge(model, graph, r, state.stamps, newest)
    tie = 0
    if at != NONE:
        state.partner[r] = graph.pool[at].other
        tie = region.weight + graph.regions[state.partner[r]].weight
    set_key(state.queue, r, score, tie)


@kernel
def _burst(model: Any, graph: Adjacency, log: Log, state: _PairState) -> bool:
    regions, stamps, work = graph.regions, state.stamps, 0
    while work < BURST:
        r, changed = next_woken(graph), True
        if r == NONE and state.cursor[1] < regions.size:
            r, changed = state.cursor[1], False
            state.cursor[1] += 1
        elif r == NONE:
            score, r, changed = state.queue[1].score, state.queue[1].region, False
            if score == np.inf:
                return True
            other = wide(state.partner[r])
            if stamps[other] < stamps[r]:
                if not has_room(graph, regions[r].degree + regions[other].degree):
                    break
                if regions.size > CACHED_REGIONS:
                    fetch_pair(model, graph, r, other)
                into = merge_pair(model, graph, log, r, find_edge(graph, r, other), score)
                gone = r + other - into
                stamps[gone] = EVERY_EDGE
                set_key(state.queue, gone, np.inf, wide(0))
                wake(graph, into)
                continue
        _enqueue(model, graph, state, r, changed)
        if state.cursor[1] == regions.size > CACHED_REGIONS:
            look_ahead(model, graph, log, state, r)
        work += 16 + min(regions[r].degree, 1024)
    return False


def sm2(merger: Merger, settings: Settings) -> None:
    size = merger.size
    stamps = np.arange(-1, -size - 1, -1, dtype=np.int64)
    partner, cursor = np.zeros(size, np.int32), np.zeros(2, np.int64)
    merger.run(_burst, _PairState(new_queue(size), stamps, partner, cursor, new_lookahead()))
