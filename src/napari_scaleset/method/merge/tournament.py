"""A hub's best edge without rescoring all its edges: a kinetic tournament.

A hub's edges play a knockout. Each match keeps its winner together with the drift and volume
of the hub up to which that result is certain, and only matches past those limits are replayed.
Similar edges change alike, so even near ties hold for long. Match m is played between the
winners of 2m and 2m + 1, and edge i enters as `capacity` + i.
"""

from typing import Any

import numpy as np

from ...runtime.jit import helper, inline, wide
from .adjacency import NONE, Adjacency, wake
from .energy import drift, lead, pair_score

EXPIRED = -np.inf


@helper
def reset(graph: Adjacency, hub: int) -> None:
    region = graph.regions[hub]
    for at in range(region.start, region.start + region.capacity):
        graph.matches[at].drift = EXPIRED


@helper
def limit(graph: Adjacency, hub: int, index: int, most_drift: float, most_volume: float) -> None:
    """Have the matches of the hub's edge `index` replayed once it passes these limits."""
    region = graph.regions[hub]
    number = (region.capacity + index) >> 1
    while number:
        match = graph.matches[region.start + number]
        if match.drift == EXPIRED or (match.drift <= most_drift and match.volume <= most_volume):
            return
        match.drift, match.volume = min(match.drift, most_drift), min(match.volume, most_volume)
        number >>= 1


@inline
def expire(graph: Adjacency, r: int, index: int) -> None:
    """Note a change to an edge of `r`, in case `r` is a hub."""
    if graph.regions[r].hub:
        limit(graph, r, wide(index), EXPIRED, EXPIRED)
        if graph.counters[0].wake_hubs:
            wake(graph, r)


@inline
def _entrant(graph: Adjacency, hub: int, number: int, wake_others: bool) -> tuple:
    """Return the edge that comes up from match or entry `number`, and the limits it comes with."""
    region = graph.regions[hub]
    if number < region.capacity:
        match = graph.matches[region.start + number]
        return wide(match.winner), match.drift, match.volume
    index = number - region.capacity
    if index >= region.degree:
        return wide(NONE), np.inf, np.inf
    other = graph.pool[region.start + index].other
    if wake_others:
        wake(graph, other)
    if graph.regions[other].taken:
        index = wide(NONE)
    # Hubs do not tell their neighbours when they change, so edges between hubs always replay.
    return index, (EXPIRED if graph.regions[other].hub else np.inf), np.inf


@inline
def _play(model: Any, graph: Adjacency, hub: int, number: int, wake_others: bool) -> None:
    regions, start = graph.regions, graph.regions[hub].start
    winner, most_drift, most_volume = _entrant(graph, hub, 2 * number, wake_others)
    loser, its_drift, its_volume = _entrant(graph, hub, 2 * number + 1, wake_others)
    most_drift, most_volume = min(most_drift, its_drift), min(most_volume, its_volume)
    if winner == NONE:
        winner = loser
    elif loser != NONE:
        first, second = graph.pool[start + winner], graph.pool[start + loser]
        low, high = pair_score(model, graph, hub, first), pair_score(model, graph, hub, second)
        if high < low or (
            high == low and regions[second.other].weight < regions[first.other].weight
        ):
            winner, first, second, low, high = loser, second, first, high, low
        if most_drift != EXPIRED:
            reach, its_volume = lead(model, hub, first, second, low, high)
            most_drift = min(most_drift, drift(model, hub) + reach)
            most_volume = min(most_volume, its_volume)
    match = graph.matches[start + number]
    match.winner, match.drift, match.volume = winner, most_drift, most_volume


@helper
def champion(model: Any, graph: Adjacency, hub: int, wake_others: bool) -> int:
    """Find the place of the hub's best edge, or NONE. It can wake the neighbours that replay."""
    region = graph.regions[hub]
    now, volume = drift(model, hub), model.stats[hub, 0]
    number = 1
    while True:  # post-order over the expired matches
        if number < region.capacity:
            match = graph.matches[region.start + number]
            if match.drift < now or match.volume < volume:
                number *= 2
                continue
        while number & 1 and number > 1:
            number >>= 1
            _play(model, graph, hub, number, wake_others)
        if number == 1:
            winner = graph.matches[region.start + 1].winner
            return NONE if winner == NONE else region.start + winner
        number += 1


@inline
def free_champion(model: Any, graph: Adjacency, hub: int) -> int:
    """Find the best edge to a neighbour that is not taken. Their merge brings the others back."""
    while True:
        at = champion(model, graph, hub, False)
        if at == NONE or not graph.regions[graph.pool[at].other].taken:
            return at
        expire(graph, hub, at - graph.regions[hub].start)
