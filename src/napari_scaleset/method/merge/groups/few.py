"""The best Mumford–Shah group among a few candidates, by listing every subset.

A group's squared error times its volume is the sum, over its pairs of members, of
``v v' ‖mean − mean'‖²``; its inner contours are a sum over pairs too. So the tables of all
subsets double with each candidate, in loops without branches. Up to `FEW` candidates that is
faster than bounding.
"""

from typing import Any

import numpy as np

from ....runtime.jit import inline, wide
from ..adjacency import NONE, Adjacency, edges_of, find_edge
from ..energy import squared_distance
from .state import FEW, ROUNDING, Search

_VOLUME, _SPREAD, _LENGTH, _SIZE, _NEW_SPREAD, _NEW_LENGTH = range(6)


@inline
def _measure_contacts(graph: Adjacency, search: Search, count: int) -> None:
    """Fill ``contacts[i, j]`` for members i and j from 1. Column 0 takes all other regions."""
    members, contacts, largest = search.members, search.contacts, 1
    for i in range(1, count + 1):
        search.member_of[members[i].region] = i - 1
        if graph.regions[members[i].region].degree > graph.regions[members[largest].region].degree:
            largest = i
        for j in range(FEW + 1):
            contacts[i, j] = 0.0
    for i in range(1, count + 1):
        r = members[i].region
        if i == largest:
            continue  # the others hold its contours too
        if graph.regions[r].degree <= 8 * count:
            for at in edges_of(graph, r):
                contacts[i, search.member_of[graph.pool[at].other] + 1] = graph.pool[at].length
        else:
            for j in range(1, count + 1):
                at = NONE if j == i else find_edge(graph, r, members[j].region)
                contacts[i, j] = 0.0 if at == NONE else graph.pool[at].length
    for i in range(1, count + 1):
        search.member_of[members[i].region] = NONE


@inline
def _spread(stats: np.ndarray, a: int, b: int) -> float:
    return stats[a, 0] * stats[b, 0] * squared_distance(stats, a, b)


@inline
def best_of_few(model: Any, graph: Adjacency, search: Search, centre: int, count: int) -> None:
    """Improve `search.outcome` with the `region` and `edge` of members 1 to `count`."""
    members, table, outcome = search.members, search.subsets, search.outcome[0]
    _measure_contacts(graph, search, count)
    table[0, _VOLUME] = model.stats[centre, 0]
    limit, best = 2 * outcome.score * (1 - ROUNDING), 0
    for i in range(count):
        member = members[i + 1]
        table[0, _NEW_SPREAD] = _spread(model.stats, centre, member.region)
        table[0, _NEW_LENGTH] = graph.pool[member.edge].length
        for j in range(i):
            spread = _spread(model.stats, member.region, members[j + 1].region)
            length = max(search.contacts[i + 1, j + 1], search.contacts[j + 1, i + 1])
            for old in range(1 << j):
                there, here = table[np.uint64(old)], table[np.uint64(old + (1 << j))]
                here[_NEW_SPREAD] = there[_NEW_SPREAD] + spread
                here[_NEW_LENGTH] = there[_NEW_LENGTH] + length
        own = model.stats[member.region, 0]
        for old in range(1 << i):
            there, here = table[np.uint64(old)], table[np.uint64(old + (1 << i))]
            volume, size = there[_VOLUME] + own, there[_SIZE] + 1
            spread = there[_SPREAD] + there[_NEW_SPREAD]
            length = there[_LENGTH] + there[_NEW_LENGTH]
            here[_VOLUME], here[_SPREAD], here[_LENGTH], here[_SIZE] = volume, spread, length, size
            if spread < limit * volume * length and 1 < size <= search.most:
                best, limit = old + (1 << i), spread / (volume * length) * (1 - ROUNDING)
    outcome.work += 1 << count >> 3
    if best:
        outcome.size, outcome.length = 0, table[best, _LENGTH]
        outcome.score = table[best, _SPREAD] / (2 * table[best, _VOLUME] * outcome.length)
        for i in range(count):
            if best >> i & 1:
                search.best[outcome.size] = wide(members[i + 1].region)
                outcome.size += 1
