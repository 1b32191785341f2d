"""Prefetching for merges that are about to happen.

Successive merges fall anywhere in the image, so on a large graph nearly every read would wait
for memory. But the winner of any of the queue's top subtrees reaches the front within some
dozens of steps. Each step takes the new winner of the subtree just served, and carries it and
the last few one link further along the chain: region, its edges, its neighbours, their edges.
"""

from typing import Any

import numpy as np

from ...runtime.jit import inline, prefetch, wide
from .adjacency import Adjacency, fetch_edges, fetch_edges_of_neighbours, fetch_neighbours
from .contraction import Log, survivor

_SUBTREES = 64
_COLD_LEVELS = 8


def new_lookahead() -> np.ndarray:
    return np.zeros(5, np.int64)


@inline
def _fetch_region(model: Any, graph: Adjacency, state: Any, r: int, levels: int) -> None:
    prefetch(graph.regions, r)
    prefetch(model.stats, r)
    prefetch(state.stamps, r)
    prefetch(state.partner, r)
    prefetch(graph.is_woken, r)
    for level in range(levels):
        node = (state.queue.size // 2 + r) >> level
        prefetch(state.queue, node & ~1)
        prefetch(state.queue, (node | 1) + 1)


@inline
def look_ahead(model: Any, graph: Adjacency, log: Log, state: Any, served: int) -> None:
    """`state` has the `queue`, `stamps` and `partner` of `sm2`, and `coming`."""
    coming = state.coming
    node = state.queue.size // 2 + served
    while node >= 2 * _SUBTREES:
        node >>= 1
    for stage in range(4, 0, -1):
        coming[stage] = coming[stage - 1]
    coming[0] = state.queue[node].region
    _fetch_region(model, graph, state, coming[0], _COLD_LEVELS)
    fetch_edges(graph, coming[1])
    _fetch_region(model, graph, state, wide(state.partner[coming[1]]), _COLD_LEVELS // 2)
    fetch_edges(graph, wide(state.partner[coming[2]]))
    r, other = coming[3], wide(state.partner[coming[3]])
    fetch_neighbours(model.stats, graph, r)
    if state.stamps[other] < state.stamps[r]:
        fetch_neighbours(model.stats, graph, other)
        prefetch(log.parents, graph.regions[r].node)
        prefetch(log.parents, graph.regions[other].node)
    r, other = coming[4], wide(state.partner[coming[4]])
    if state.stamps[other] < state.stamps[r]:
        fetch_edges_of_neighbours(graph, r + other - survivor(graph, r, other))


@inline
def fetch_pair(model: Any, graph: Adjacency, a: int, b: int) -> None:
    """Prefetch for a merge that came without notice, so that its cache misses overlap."""
    fetch_neighbours(model.stats, graph, a)
    fetch_neighbours(model.stats, graph, b)
    fetch_edges_of_neighbours(graph, a + b - survivor(graph, a, b))
