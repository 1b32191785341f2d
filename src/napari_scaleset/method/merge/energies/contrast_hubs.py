"""A hub's edges under the contrast energy: a tree of bounds, laid out like a `tournament`.

One merge can reorder all of a hub's edges, so no order is kept. Each node holds the extremes of
the edges below it, which bound their scores whatever the hub's state. A search goes down only
where the bound is good enough, and brings the nodes that it passes up to date.

For hub H and neighbour s, with φ = 1 + f and Q the squared error that s adds, D rises by
``(φ SE(H) − D(H)) + φ (Q − D(s) / 2) − (1 − φ / 2) D(s)``.
"""

import math
from typing import NamedTuple

import numpy as np

from ....runtime.jit import helper, inline, wide
from ..adjacency import MATCH_FIELDS, NONE, Adjacency
from ..tournament import EXPIRED
from .contrast_model import Contrast, error_gain, factor

_MARGIN = 1e-13  # of the terms of a score: bounds hold whatever the rounding


class _Extremes(NamedTuple):
    level: float  # the weakest contour; the rest leave out regions that are taken
    inner: float  # the least Int that an edge brings
    shortest: float  # of the savings in C
    longest: float
    root: float  # the least √((Q − D(s) / 2) / saving)
    rate: float  # the most by which that falls as the hub's mean moves by 1
    data: float  # the largest D(s) / saving
    twin: int  # the lightest edge, if all are alike; otherwise NONE


MATCH = np.dtype([*MATCH_FIELDS, *((name, "f8") for name in _Extremes._fields[:-1])], align=True)


@helper
def _extremes(model: Contrast, graph: Adjacency, hub: int, number: int) -> _Extremes:
    region, level = graph.regions[hub], np.inf
    if number < region.capacity:
        node = graph.matches[region.start + number]
        root = node.root - node.rate * (model.terms[hub].travelled - node.volume)
        lengths, twin = (node.shortest, node.longest), wide(node.winner)
        return _Extremes(node.level, node.inner, *lengths, root, node.rate, node.data, twin)
    if number - region.capacity < region.degree:
        edge = graph.pool[region.start + number - region.capacity]
        other, level = wide(edge.other), edge.relief / edge.area
        if not graph.regions[other].taken:
            terms, saving = model.terms[other], 2 * edge.length
            added = max(0.0, error_gain(model.stats, hub, other) + terms.error - terms.data / 2)
            root, rate = math.sqrt(added / saving), math.sqrt(model.stats[other, 0] / saving)
            twin = number - region.capacity if graph.regions[other].degree == 1 else wide(NONE)
            inner = max(level, terms.inner)
            return _Extremes(level, inner, saving, saving, root, rate, terms.data / saving, twin)
    return _Extremes(level, np.inf, np.inf, 0.0, np.inf, 0.0, 0.0, wide(NONE))


@inline
def _lighter_twin(model: Contrast, graph: Adjacency, hub: int, a: _Extremes, b: _Extremes) -> int:
    if b.longest == 0:
        return a.twin
    if a.twin == NONE or b.twin == NONE:
        return wide(NONE)
    start = graph.regions[hub].start
    first, second = graph.pool[start + a.twin], graph.pool[start + b.twin]
    mine, theirs = model.terms[first.other], model.terms[second.other]
    alike = (first.length == second.length) & (mine.error == theirs.error)
    alike &= (first.relief == second.relief) & (first.area == second.area)
    alike &= (mine.data == theirs.data) & (mine.inner == theirs.inner)
    for c in range(model.stats.shape[1]):
        alike &= model.stats[first.other, c] == model.stats[second.other, c]
    lighter = graph.regions[first.other].weight <= graph.regions[second.other].weight
    return wide(NONE) if not alike else a.twin if lighter else b.twin


@inline
def _unsettled(graph: Adjacency, hub: int, number: int) -> bool:
    """Hubs do not tell their neighbours when they change, so edges between hubs never settle."""
    region = graph.regions[hub]
    if number < region.capacity:
        return graph.matches[region.start + number].drift == EXPIRED
    index = number - region.capacity
    return index < region.degree and graph.regions[graph.pool[region.start + index].other].hub


@helper
def summarise(model: Contrast, graph: Adjacency, hub: int, number: int) -> None:
    """Work out a node from its two children. Its `volume` notes how far the hub had travelled."""
    node, left = graph.matches[graph.regions[hub].start + number], 2 * number
    a, b = _extremes(model, graph, hub, left), _extremes(model, graph, hub, left + 1)
    node.level, node.inner = min(a.level, b.level), min(a.inner, b.inner)
    node.shortest, node.longest = min(a.shortest, b.shortest), max(a.longest, b.longest)
    node.root, node.rate, node.data = min(a.root, b.root), max(a.rate, b.rate), max(a.data, b.data)
    node.winner, node.volume = _lighter_twin(model, graph, hub, a, b), model.terms[hub].travelled
    unsettled = _unsettled(graph, hub, left) or _unsettled(graph, hub, left + 1)
    node.drift = EXPIRED if unsettled else np.inf


@helper
def _refresh(model: Contrast, graph: Adjacency, hub: int) -> None:
    """Summarise anew above the edges that have changed."""
    region, number = graph.regions[hub], wide(1)
    while True:
        if number < region.capacity and graph.matches[region.start + number].drift == EXPIRED:
            number *= 2
            continue
        while number & 1 and number > 1:
            number >>= 1
            summarise(model, graph, hub, number)
        if number == 1:
            return
        number += 1


@inline
def _level(graph: Adjacency, hub: int, number: int) -> float:
    region = graph.regions[hub]
    if number < region.capacity:
        return graph.matches[region.start + number].level
    if number - region.capacity >= region.degree:
        return np.inf
    edge = graph.pool[region.start + number - region.capacity]
    return edge.relief / edge.area


@helper
def weakest_of_hub(
    model: Contrast, graph: Adjacency, hub: int, mark: int, below: float, hubs_too: bool
) -> tuple:
    """Find the weakest contour under `below` with an unmarked region: its level and end."""
    _refresh(model, graph, hub)
    region, witness = graph.regions[hub], wide(NONE)
    number, waiting = wide(1), 0  # a bit for each depth at which the sibling is still to come
    while True:
        level = _level(graph, hub, number)
        if level < below and number < region.capacity:
            number, waiting = 2 * number, 2 * waiting + 1
            number += _level(graph, hub, number) > level
            continue
        if level < below:
            other = wide(graph.pool[region.start + number - region.capacity].other)
            if model.terms[other].mark != mark and (hubs_too or not graph.regions[other].hub):
                below, witness = level, other
        if not waiting:
            return below, witness
        while not waiting & 1:
            number, waiting = number >> 1, waiting >> 1
        number, waiting = number ^ 1, waiting ^ 1


@helper
def least_score(
    model: Contrast, graph: Adjacency, hub: int, number: int, outer: float, floor: float
) -> tuple:
    """Return a bound for the edges below a node whose Ext is at most `outer`, and the one edge that
    stands for them all, or NONE.

    `floor` is φ for the hub's own Int.
    """
    below, terms, region = (
        _extremes(model, graph, hub, number),
        model.terms[hub],
        graph.regions[hub],
    )
    if below.longest == 0:
        return np.inf, wide(NONE)
    scale = factor(model, below.inner, outer) if below.inner > terms.inner else floor
    own = (scale - _MARGIN) * terms.error - terms.data
    score = own / (below.longest if own > 0 else below.shortest)
    score += (scale - _MARGIN) * max(0.0, below.root) ** 2 - (1 + _MARGIN - scale / 2) * below.data
    index = below.twin if number < region.capacity else number - region.capacity
    if index == NONE or graph.regions[graph.pool[region.start + index].other].taken:
        return score, wide(NONE)
    return score, region.start + index
