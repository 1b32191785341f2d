"""Keeping each centre's key below the score of its best Mumford–Shah group, as others merge.

When a large region takes in a few small ones, the centres far from them see only its mean move,
and the root of a group's score follows that at a bounded rate. Their keys are lowered by enough
for some further drift, and then left alone. A hub keeps those limits in its tournament, so that
it need not even visit its neighbours.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import helper, inline, wide
from ..adjacency import NONE, Adjacency, edges_of, find_edge
from ..energy import squared_distance
from ..queue import key_of, set_key
from ..tournament import EXPIRED, expire, reset
from .shortlists import note_change
from .state import Search

CENTRE = np.dtype(
    [
        ("bound", "f8"),  # holds for the groups that leave out the region `beside`
        ("beside", "i8"),
        ("until", "f8"),  # the key holds until `beside` has travelled this far
        ("travelled", "f8"),
        ("near", "i8"),  # twice the node of the last merge two edges away; one more if adjacent
        ("seen", "u8"),  # see `Search.outcome`
    ],
    align=True,
)
_FEW_EDGES = 16


class Keys(NamedTuple):
    queue: np.ndarray
    centres: np.ndarray
    lengths: np.ndarray  # scratch: the contours of a merged region that is no hub; otherwise zero


@helper
def mark_near(model: Any, graph: Adjacency, keys: Keys, search: Search, r: int, main: int) -> None:
    """Before `r` joins the much larger `main`, mark the centres whose groups change in shape."""
    stamp, hub = 2 * (graph.counters[0].nodes + 1), graph.regions[main].hub
    for at in edges_of(graph, r):
        other = wide(graph.pool[at].other)
        if other != main and keys.centres[other].near <= stamp:
            keys.centres[other].near = stamp + 1
            if hub:
                note_change(model, graph, search, main, other, 0.0)
            for place in edges_of(graph, other):
                far = wide(graph.pool[place].other)
                if far != main and keys.centres[far].near < stamp:
                    keys.centres[far].near = stamp
                    edge = find_edge(graph, main, far) if hub else wide(NONE)
                    if edge != NONE:
                        expire(graph, main, edge - graph.regions[main].start)


@inline
def _shared(graph: Adjacency, keys: Keys, centre: int, merged: int) -> float:
    """Return the merged region's contour with the centre and the centre's neighbours."""
    total = 0.0
    listed = not graph.regions[merged].hub
    if listed and graph.regions[centre].degree <= 4 * graph.regions[merged].degree:
        for at in edges_of(graph, centre):
            total += keys.lengths[graph.pool[at].other]
        return total + keys.lengths[centre]
    small = graph.regions[centre].degree < graph.regions[merged].degree
    near, far = (centre, merged) if small else (merged, centre)
    for at in edges_of(graph, near):
        other = wide(graph.pool[at].other)
        also = at if other == far else find_edge(graph, far, other)
        if also != NONE:
            total += graph.pool[also if small else at].length
    return total


@inline
def _with_merged(stats: np.ndarray, centre: int, merged: int, shared: float, bound: float) -> float:
    """Return a bound for all of a centre's groups, from `bound` on those without `merged`.

    At λ = θ × bound, a share θ of the other members' error pays for their contours. What is left
    of the centre's, with the merged region's, must outweigh that region's contours in the group.
    """
    pull = squared_distance(stats, centre, merged) / (2 * shared)
    if not (pull > 0 and bound > 0):
        return 0.0
    of_centre, of_merged = bound / stats[centre, 0], bound / stats[merged, 0]
    middle = of_centre + of_merged + pull
    root = math.sqrt(max(0.0, 1 - 4 * (pull / middle) * (of_merged / middle)))
    return (2 - 1e-6) * bound * (pull / middle) / (1 + root)


@inline
def _rate(stats: np.ndarray, graph: Adjacency, centre: int, merged: int) -> float:
    """Return the most by which the root of a score falls as the merged region's mean moves by 1."""
    most = 0.0
    for at in edges_of(graph, centre):
        r = wide(graph.pool[at].other)
        most = max(most, stats[centre if r == merged else r, 0] / graph.pool[at].length)
    return math.sqrt(most / 2)


@inline
def _renew(
    model: Any, graph: Adjacency, keys: Keys, r: int, merged: int, moved: float, level: float
) -> float:
    """Lower a neighbour's key. Returns how far the merged region may travel while that holds."""
    centre, now = keys.centres[r], keys.centres[merged].travelled
    far = moved < np.inf and centre.near < 2 * graph.counters[0].nodes
    if far and centre.beside == merged and now <= centre.until:
        return centre.until
    key, bound = key_of(keys.queue, r), 0.0
    if key == np.inf:  # its one group is a pair, which is left to the other end
        return np.inf
    if centre.beside != merged:
        centre.bound, centre.beside = key, merged
    centre.until = now
    if far and graph.regions[r].degree <= _FEW_EDGES:
        rate = _rate(model.stats, graph, r, merged)
        root = max(0.0, math.sqrt(key) * (1 - 1e-9) - moved * rate)
        ahead = max(0.0, root - math.sqrt(level)) / 4
        centre.until, bound = now + ahead / rate, (root - ahead) ** 2
    if centre.until == now:
        shared = _shared(graph, keys, r, merged)
        bound = max(bound, _with_merged(model.stats, r, merged, shared, centre.bound))
    if bound < key:
        set_key(keys.queue, r, bound, wide(0))
    return centre.until


@inline
def _next_due(graph: Adjacency, hub: int, number: int, now: float) -> int:
    """Go on from a node of the hub's tree to the next one over edges that are due, or to 0."""
    start, capacity = graph.regions[hub].start, graph.regions[hub].capacity
    served = number > 1
    while True:
        if not served and graph.matches[start + number].drift < now:
            if 2 * number >= capacity:
                return number
            number *= 2
            continue
        while number & 1 and number > 1:
            below, number = start + number, number >> 1
            until = min(graph.matches[below - 1].drift, graph.matches[below].drift)
            graph.matches[start + number].drift = until
        if number == 1:
            return 0
        number, served = number + 1, False


@helper
def lower_keys(
    model: Any, graph: Adjacency, keys: Keys, search: Search, merged: int, moved: float
) -> None:
    """Lower the keys around a merge. `moved` is the mean's shift after `mark_near`, or infinite."""
    region, level = graph.regions[merged], search.outcome[0].score
    now, number = keys.centres[merged].travelled, wide(1)
    if not region.hub:
        for at in edges_of(graph, merged):
            keys.lengths[graph.pool[at].other] = graph.pool[at].length
    else:
        note_change(model, graph, search, merged, wide(NONE), moved)
        if moved == np.inf:
            reset(graph, merged)
    while number:
        first, stop, until = 0, wide(region.degree), np.inf
        if region.hub:
            number = _next_due(graph, merged, number, now)
            if not number:
                return
            first = 2 * number - region.capacity
            stop = min(stop, first + 2)
        for at in range(region.start + first, region.start + stop):
            r = wide(graph.pool[at].other)
            until = min(until, _renew(model, graph, keys, r, merged, moved, level))
            if graph.counters[0].hubs and graph.regions[r].hub:
                note_change(model, graph, search, r, merged, 0.0)
                until = EXPIRED  # it must hear of every merge
        if region.hub:
            graph.matches[region.start + number].drift = until
        else:
            number = 0
    for at in edges_of(graph, merged):
        keys.lengths[graph.pool[at].other] = 0.0
