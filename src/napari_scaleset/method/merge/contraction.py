"""Merging two regions, in time proportional to the smaller one's degree."""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import helper, inline, kernel, wide
from . import tournament
from .adjacency import NONE, Adjacency, edges_of, find_edge, move_to_larger_block, release, twin_of
from .energy import absorb, after_merge, commit, join_edges, start_edge


class Log(NamedTuple):
    """The merge tree so far. `rise` and `saving` are indexed by node, like `parents`."""

    parents: np.ndarray
    rise: np.ndarray
    saving: np.ndarray


@inline
def _consider_hub(graph: Adjacency, r: int) -> None:
    region = graph.regions[r]
    if region.degree > graph.counters[0].hub_degree and not region.hub:
        region.hub = True
        graph.counters[0].hubs += 1
        tournament.reset(graph, r)
        tournament.expire(graph, r, wide(0))
        for at in edges_of(graph, r):
            tournament.expire(graph, wide(graph.pool[at].other), graph.pool[at].twin)


@kernel
def link(model: Any, graph: Adjacency, contours: np.ndarray) -> None:
    """Enter the inner contours as edges."""
    for i in range(contours.size):
        contour = contours[i]
        if contour.a:
            a, b = graph.regions[contour.a - 1], graph.regions[contour.b - 1]
            there, back = graph.pool[a.start + a.degree], graph.pool[b.start + b.degree]
            there.other, there.twin, there.length = contour.b - 1, b.degree, contour.length
            back.other, back.twin, back.length = contour.a - 1, a.degree, contour.length
            start_edge(model, there, contour)
            start_edge(model, back, contour)
            a.degree += 1
            b.degree += 1
    for r in range(graph.regions.size):
        _consider_hub(graph, r)


@inline
def _remove_edge(graph: Adjacency, r: int, index: int) -> None:
    """Fill the edge's place with the last edge of `r`."""
    region = graph.regions[r]
    region.degree -= 1
    if index != region.degree:
        graph.pool[region.start + index] = graph.pool[region.start + region.degree]
        graph.pool[twin_of(graph, graph.pool[region.start + index])].twin = index
        tournament.expire(graph, r, index)
    tournament.expire(graph, r, region.degree)


@inline
def _hand_over(model: Any, graph: Adjacency, at: int, into: int) -> None:
    """Give the edge at `at` to the region `into`."""
    edge, keeper = graph.pool[at], graph.regions[into]
    other = wide(edge.other)
    shared = find_edge(graph, into, other)
    if shared != NONE:
        kept = graph.pool[shared]
        join_edges(model, kept, edge)
        join_edges(model, graph.pool[twin_of(graph, kept)], edge)
        tournament.expire(graph, into, shared - keeper.start)
        _remove_edge(graph, other, wide(edge.twin))
        return
    if keeper.degree == keeper.capacity:
        move_to_larger_block(graph, into)
        if keeper.hub:
            tournament.reset(graph, into)
    graph.pool[keeper.start + keeper.degree] = edge
    back = graph.pool[twin_of(graph, edge)]
    back.other, back.twin = into, keeper.degree
    tournament.expire(graph, into, keeper.degree)
    tournament.expire(graph, other, edge.twin)
    keeper.degree += 1


@inline
def survivor(graph: Adjacency, r: int, other: int) -> int:
    """Return the region that lives on when an edge of `r` is contracted."""
    return other if graph.regions[other].degree > graph.regions[r].degree else r


@helper
def contract(model: Any, graph: Adjacency, r: int, at: int) -> int:
    """Contract the edge of `r` at `at`. Returns the region that lives on."""
    regions, counters = graph.regions, graph.counters[0]
    into, gone = r, wide(graph.pool[at].other)
    here, there = at - regions[r].start, wide(graph.pool[at].twin)
    if survivor(graph, into, gone) == gone:
        into, gone, here, there = gone, into, there, here
    counters.hubs -= regions[gone].hub
    regions[gone].hub = False
    _remove_edge(graph, into, here)
    _remove_edge(graph, gone, there)
    absorb(model, graph, into, gone)
    for place in edges_of(graph, gone):
        _hand_over(model, graph, place, into)
    after_merge(model, graph, into, gone)
    regions[into].weight += regions[gone].weight
    release(graph, regions[gone].start, regions[gone].capacity)
    regions[gone].degree = regions[gone].capacity = 0
    counters.merged += 1
    _consider_hub(graph, into)
    if counters.hubs and not regions[into].hub:
        for place in edges_of(graph, into):
            tournament.expire(graph, wide(graph.pool[place].other), graph.pool[place].twin)
    return into


@inline
def new_node(graph: Adjacency, log: Log, rise: float, saving: float) -> int:
    node = graph.counters[0].nodes
    graph.counters[0].nodes += 1
    log.parents[node], log.rise[node], log.saving[node] = node, rise, saving
    return node


@inline
def merge_pair(model: Any, graph: Adjacency, log: Log, r: int, at: int, score: float) -> int:
    """Contract an edge and record the merge. Returns the region that lives on."""
    edge = graph.pool[at]
    saving = 2 * edge.length
    node = new_node(graph, log, score * saving, saving)
    log.parents[graph.regions[r].node] = log.parents[graph.regions[edge.other].node] = node
    commit(model, graph, r, edge, score * saving)
    into = contract(model, graph, r, at)
    graph.regions[into].node = node
    return into
