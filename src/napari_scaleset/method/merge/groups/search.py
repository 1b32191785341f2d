"""The best group around one centre, by branch and bound.

Each frame of the search has some candidates chosen and some undecided, and `pruning` rules out
what it can. With Mumford–Shah, few candidates go to `few`, and a long search on one channel to
`line`.
"""

from typing import Any

import numpy as np

from ....runtime.jit import helper, inline, wide
from ..adjacency import NONE, Adjacency, edges_of, find_edge
from ..energy import pair_score
from ..scan import EVERY_EDGE, beats, best_edge
from .few import best_of_few
from .line import best_on_line
from .pruning import tighten
from .shortlists import shortlist
from .state import FEW, ROUNDING, Search, appraise, close, distance, is_local, own_terms

_AHEAD, _SHARE = 2.0, 0.5  # a bound will do at this times the level, or this share of the best pair


@inline
def _enrol(model: Any, graph: Adjacency, search: Search, centre: int, count: int) -> None:
    """Make candidates of the first of `search.edges`."""
    frame, members = search.frames[0], search.members
    members[0].region, members[0].chosen, search.member_of[centre] = centre, True, 0
    frame.member, frame.open, frame.length = 0, 0, 0.0
    frame.error, frame.data = own_terms(model, centre)
    frame.inner, frame.outer, frame.radius = 0.0, np.inf, np.inf
    for c in range(search.stats.shape[1]):
        search.stats[0, c] = model.stats[centre, c]
    for place in range(count):
        at = search.edges[place]
        r, member = graph.pool[at].other, members[frame.open + 1]
        member.region, member.edge, member.place, member.chosen = r, at, frame.open, False
        member.volume, member.with_chosen = model.stats[r, 0], graph.pool[at].length
        member.with_open = max(0.0, search.perimeter[r] - member.with_chosen)
        member.distance = distance(model.stats, r, search.stats, wide(0))
        search.order[frame.open] = frame.open + 1
        frame.open += 1


@inline
def _find_ring(graph: Adjacency, search: Search) -> None:
    """List the contours among the candidates that are left."""
    candidates, top = search.order[: search.frames[0].open], 0
    for index in candidates:
        search.member_of[search.members[index].region] = index
    for index in candidates:
        member = search.members[index]
        member.ring = top
        few = 8 * candidates.size < graph.regions[member.region].degree
        for step in range(candidates.size) if few else edges_of(graph, member.region):
            at = step
            if few:
                at = find_edge(graph, member.region, search.members[candidates[step]].region)
            if at != NONE and search.member_of[graph.pool[at].other] > 0:
                link = search.ring[top]
                link.member, link.length = (
                    search.member_of[graph.pool[at].other],
                    graph.pool[at].length,
                )
                top += 1
        member.ring_end = top


@inline
def _choose_next(model: Any, search: Search, depth: int) -> None:
    """Decide on a candidate: the next frame goes on with it, and this one without it."""
    frame, deeper, members = search.frames[depth], search.frames[depth + 1], search.members
    index = frame.hint
    if index == NONE or members[index].place >= frame.open:
        index = search.order[0]
        for other in search.order[1 : frame.open]:
            if members[other].surplus > members[index].surplus:
                index = other
    member = members[index]
    close(search, frame, member.place)
    member.chosen = True
    before, after = search.stats[depth], search.stats[depth + 1]
    after[0] = before[0] + member.volume
    share = member.volume / after[0]
    for c in range(1, after.size):
        after[c] = before[c] + share * (model.stats[member.region, c] - before[c])
    error, data = own_terms(model, member.region)
    deeper.member, deeper.open, deeper.length = index, frame.open, frame.length + member.with_chosen
    deeper.error = frame.error + error + before[0] * share * member.distance**2
    deeper.data, deeper.inner, deeper.outer = frame.data + data, frame.inner, frame.outer
    deeper.radius = frame.radius + share * member.distance


@inline
def _keep_if_best(search: Search, depth: int) -> None:
    frame, outcome = search.frames[depth], search.outcome[0]
    score = (frame.scale * frame.error - frame.data) / (2 * frame.length)
    if depth > 1 and score < outcome.score - ROUNDING * abs(outcome.score):
        outcome.score, outcome.length, outcome.size = score, frame.length, depth
        for d in range(depth):
            search.best[d] = search.members[search.frames[d + 1].member].region


@helper
def _branch(
    model: Any, graph: Adjacency, search: Search, centre: int, count: int, budget: int
) -> int:
    """Search by bounding. Or, if few candidates are left at once, put them first and count them."""
    outcome, frames, members = search.outcome[0], search.frames, search.members
    _enrol(model, graph, search, centre, count)
    depth, frames[0].floor = wide(0), 1.0
    if is_local(model) and not tighten(model, graph, search, depth, frames[0].open > 0):
        frames[0].open = 0
    enrolled, radius = frames[0].open, frames[0].radius
    if is_local(model) and enrolled <= FEW:
        search.member_of[centre] = NONE
        for place in range(enrolled):
            search.edges[place] = members[search.order[place]].edge
        return enrolled
    _find_ring(graph, search)
    depth -= enrolled < 2
    patience = budget
    if is_local(model) and search.stats.shape[1] == 2:
        patience = min(budget, outcome.work + search.patience * enrolled)
    while depth >= 0:
        frame = frames[depth]
        appraise(model, graph, search, depth)
        _keep_if_best(search, depth)
        for index in search.order[: frame.open]:
            member = search.members[index]
            member.distance = distance(model.stats, member.region, search.stats, depth)
        if depth < search.most and tighten(model, graph, search, depth, depth < 0):
            if outcome.work > budget:
                graph.counters[0].cut_short += 1
                break
            if is_local(model) and outcome.work > patience:
                patience = budget
                for d in range(1, depth + 1):
                    members[frames[d].member].chosen = False
                frames[0].open, frames[0].radius, depth = enrolled, radius, wide(0)
                if best_on_line(model, graph, search, budget):
                    break
                continue
            _choose_next(model, search, depth)
            depth += 1
        else:
            search.members[frame.member].chosen = False
            depth -= 1
    search.member_of[centre] = NONE
    for index in search.order[:enrolled]:
        search.member_of[search.members[index].region] = NONE
    return 0


@inline
def _best_listed(model: Any, graph: Adjacency, search: Search, centre: int, count: int) -> tuple:
    """Find the best edge among the first of `search.edges`."""
    best, best_at = np.inf, wide(NONE)
    for place in range(count):
        at = search.edges[place]
        score = pair_score(model, graph, centre, graph.pool[at])
        if score == best and beats(graph, score, at, best, best_at):
            best_at = at
        best_at += (at - best_at) * (score < best)
        best = min(best, score)
    return best, best_at


@inline
def best_group(
    model: Any, graph: Adjacency, search: Search, centre: int, level: float, budget: int
) -> None:
    """Leave the centre's best group in `search.outcome` and `search.best`.

    If it lies far above the `level` that merging has reached, the outcome may be just a lower
    bound, of size 0. That is cheaper, and most centres change before their turn comes.
    """
    outcome, region = search.outcome[0], graph.regions[centre]
    count, ceiling = wide(region.degree), np.inf
    outcome.score, outcome.size, outcome.work, outcome.seen = np.inf, 0, count, 0
    if count == 1 and graph.regions[graph.pool[region.start].other].degree > 1:
        return  # its one group is a pair, which is left to the other end
    if is_local(model) and region.hub:
        outcome.work = 0
        count, ceiling = shortlist(model, graph, search, centre, level)
    else:
        for place in range(count):
            search.edges[place] = region.start + place
    if is_local(model):
        outcome.score, at = _best_listed(model, graph, search, centre, count)
    else:
        outcome.score, at = best_edge(model, graph, centre, search.order, EVERY_EDGE)
    if outcome.score > ceiling:
        outcome.score = ceiling
    elif at != NONE:
        outcome.size, outcome.length = 1, graph.pool[at].length
        search.best[0] = graph.pool[at].other
    if count > (FEW if is_local(model) else 1):
        enough = max(_AHEAD * level, _SHARE * outcome.score)
        if 0 < enough < outcome.score:
            outcome.score, outcome.size = enough, 0
        count = _branch(model, graph, search, centre, count, budget)
    if is_local(model) and count > 1:
        for place in range(count):
            member, at = search.members[place + 1], search.edges[place]
            member.region, member.edge = graph.pool[at].other, at
        best_of_few(model, graph, search, centre, count)
