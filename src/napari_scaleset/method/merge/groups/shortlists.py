"""The few neighbours of a hub that can be in its best Mumford–Shah group.

A member of a best group of score λ, with volume v and perimeter p, lies within √(2λp / v) of the
group's mean, and moves that mean by at most √(2λpv) over the hub's volume. Together these confine
the mean to a radius around the hub's, and so rule out most neighbours.

A list holds for scores up to its `ceiling`, until the hub's drift and the pull of neighbours that
have changed use up its `spare`. Each list is drawn from a longer and more lasting one, so the long
ones are seldom read. They are nested tails of one run of regions, which takes the place of the
winners in the hub's tournament. A neighbour that changes is put at its end, and so joins them all.
"""

import math
from typing import Any

import numpy as np

from ....runtime.jit import helper, inline, wide
from ..adjacency import NONE, Adjacency, find_edge
from ..energy import pair_score, squared_distance
from .state import Search

_FIRST_MARGIN, _LAST_MARGIN = 1 / 8, 1e-5  # of the best pair's distance
_FINER = 4  # from each margin to the next
_REST = 32  # searches that do without, after a list turned out long


@inline
def _shelf(search: Search, hub: int) -> int:
    """Hubs that share a shelf take it from each other."""
    return hub % search.shelves.size


@inline
def _holds(graph: Adjacency, shelf: Any, hub: int) -> bool:
    return shelf.hub == hub and shelf.start == graph.regions[hub].start


@helper
def note_change(
    model: Any, graph: Adjacency, search: Search, hub: int, r: int, moved: float
) -> None:
    """Note that `r` is a new or changed neighbour, or with NONE that the hub's mean `moved`."""
    shelf, lists = search.shelves[_shelf(search, hub)], search.lists[_shelf(search, hub)]
    if not (_holds(graph, shelf, hub) and shelf.depth):
        return
    pull = 0.0
    if r != NONE:
        if shelf.end == graph.regions[hub].capacity:
            shelf.depth = 0
            return
        graph.matches[shelf.start + shelf.end].winner = r
        shelf.end += 1
        pull = math.sqrt(2 * search.perimeter[r] * model.stats[r, 0]) / model.stats[hub, 0]
    for depth in range(shelf.depth - 1, -1, -1):
        lists[depth].spare -= moved + pull * math.sqrt(lists[depth].ceiling)
        if lists[depth].spare < 0:
            shelf.depth = depth


@inline
def _read(graph: Adjacency, search: Search, shelf: Any, first: int) -> int:
    """Put a list's edges in `search.edges`, once each. Returns their number."""
    count = 0
    for place in range(shelf.start + first, shelf.start + shelf.end):
        r = wide(graph.matches[place].winner)
        at = find_edge(graph, shelf.hub, r)
        if at != NONE and search.member_of[r] == NONE:
            search.member_of[r], search.edges[count] = 0, at
            count += 1
    for place in range(count):
        search.member_of[graph.pool[search.edges[place]].other] = NONE
    return count


@inline
def _draw(model: Any, graph: Adjacency, search: Search, hub: int, count: int, new: Any) -> int:
    """Put first in `search.edges` those that are on the new list. Returns their number."""
    edges, sifted, stats, reach = search.edges, search.sifted, model.stats, 0.0
    for place in range(count):
        r = wide(graph.pool[edges[place]].other)
        near = math.sqrt((2 + 1e-9) * new.ceiling * search.perimeter[r] / stats[r, 0])
        sifted[place, 0] = math.sqrt(squared_distance(stats, hub, r)) - near
        sifted[place, 1] = near * stats[r, 0]
        reach += sifted[place, 1]
    while True:
        radius, before, count, reach = new.spare + reach / stats[hub, 0], count, 0, 0.0
        for place in range(before):
            if sifted[place, 0] <= radius:
                sifted[count, 0], sifted[count, 1] = sifted[place, 0], sifted[place, 1]
                edges[count], edges[place] = edges[place], edges[count]
                reach += sifted[count, 1]
                count += 1
        if 8 * count >= 7 * before:
            return count


@helper
def shortlist(model: Any, graph: Adjacency, search: Search, hub: int, level: float) -> tuple:
    """Fill `search.edges`. Returns their number, and the score up to which they suffice."""
    shelf, lists = search.shelves[_shelf(search, hub)], search.lists[_shelf(search, hub)]
    region, ceiling, first = graph.regions[hub], np.inf, 0
    if not _holds(graph, shelf, hub):
        shelf.hub, shelf.start, shelf.depth, shelf.rest = hub, region.start, 0, 0
    while shelf.depth and lists[shelf.depth - 1].ceiling <= level:
        shelf.depth -= 1
    count = wide(region.degree)
    if shelf.depth:
        ceiling, first = lists[shelf.depth - 1].ceiling, lists[shelf.depth - 1].first
        count = _read(graph, search, shelf, first)
    else:
        shelf.rest -= 1
        for place in range(count):
            search.edges[place] = region.start + place
    margin = lists[shelf.depth - 1].margin if shelf.depth else _FIRST_MARGIN * _FINER
    while count > search.short and shelf.depth < lists.size and shelf.rest <= 0:
        search.outcome[0].work += count
        best, other, new = np.inf, wide(NONE), lists[shelf.depth]
        for place in range(count):
            score = pair_score(model, graph, hub, graph.pool[search.edges[place]])
            if score < best:
                best, other = score, wide(graph.pool[search.edges[place]].other)
        new.margin = margin = margin / _FINER
        new.ceiling = min(ceiling, max(best, level) * (1 + margin) ** 2)
        new.spare = margin * math.sqrt(squared_distance(model.stats, hub, other))
        kept = _draw(model, graph, search, hub, count, new)
        if 2 * kept > count:
            if margin > _LAST_MARGIN:
                continue
            shelf.rest = 0 if shelf.depth else _REST
            return kept, new.ceiling
        written = count if shelf.depth else kept  # the others stay on the longer lists
        for place in range(written):
            other = wide(graph.pool[search.edges[written - 1 - place]].other)
            graph.matches[shelf.start + first + place].winner = other
        shelf.end, shelf.depth = first + written, shelf.depth + 1
        new.first = first = shelf.end - kept
        count, ceiling = kept, new.ceiling
    return count, ceiling
