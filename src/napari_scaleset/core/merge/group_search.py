"""The best group around one centre, by branch and bound.

With λ the best score so far, a group beats it if its objective is negative:
``F = min over m of Σ v‖mean − m‖² − 2λ × (contours inside)``. The best m lies in a ball around
the mean of the members chosen so far, whose radius follows from what the undecided candidates
can still gain. Candidates that do not pay even at the ball's edge drop out, which shrinks it.
"""

import math
from typing import Any

import numpy as np

from ..runtime.jit import helper, inline, wide
from .adjacency import NONE, Adjacency, edges_of, find_edge
from .group import FEW, ROUNDING, Search, appraise, is_local, own_terms, surcharge
from .scan import EVERY_EDGE, best_edge
from .small_groups import best_of_few

_AHEAD, _SHARE = 2.0, 0.5  # a bound will do at this times the level, or this share of the best pair


@inline
def _close(search: Search, frame: Any, place: int) -> None:
    """Move the candidate at `place` out of the frame's undecided ones."""
    frame.open -= 1
    a, b = search.order[place], search.order[frame.open]
    search.order[place], search.order[frame.open] = b, a
    search.members[a].place, search.members[b].place = frame.open, place


@inline
def _measure_contours(search: Search, frame: Any, member: Any, to_centre: float) -> None:
    member.with_chosen, member.with_open = to_centre, 0.0
    for at in range(member.ring, member.ring_end):
        other = search.members[search.ring[at].member]
        if other.chosen:
            member.with_chosen += search.ring[at].length
        elif other.place < frame.open:
            member.with_open += search.ring[at].length


@inline
def _distance(stats: np.ndarray, r: int, means: np.ndarray, depth: int) -> float:
    total = 0.0
    for c in range(1, stats.shape[1]):
        total += (stats[r, c] - means[depth, c]) ** 2
    return math.sqrt(total)


@inline
def _cost(member: Any, radius: float, floor: float) -> float:
    return floor * member.volume * max(0.0, member.distance - radius) ** 2


@inline
def _shared_slack(search: Search, depth: int, radius: float, pull: float) -> float:
    """The candidates' gain if each may move its own share of the chosen volume: an upper bound."""
    frame, total = search.frames[depth], 0.0
    for place in range(frame.open):
        member = search.members[search.order[place]]
        if member.gain > _cost(member, radius, frame.floor):
            held = search.stats[depth, 0] * member.distance
            stiffness = member.volume * held / (held + pull) if held else 0.0
            total += max(0.0, member.gain - frame.floor * stiffness * member.distance**2)
    return total


@helper
def _tighten(model: Any, graph: Adjacency, search: Search, depth: int, rough: bool) -> bool:
    """Drop the candidates that cannot help. False if no group from this frame beats the best.

    `rough` is for the time before the ring is known, when `with_open` is a mere upper bound.
    """
    frame, members, lam = search.frames[depth], search.members, search.outcome[0].score
    floor, volume, slots = frame.floor, search.stats[depth, 0], search.most - depth
    credit = frame.data + 2 * lam * frame.length - floor * frame.error
    noise = ROUNDING * (frame.data + abs(2 * lam * frame.length))
    radius, stale = np.inf, True
    while frame.open:
        search.outcome[0].work += frame.open
        total = top = pull = reach = 0.0
        for place in range(frame.open):
            member = members[search.order[place]]
            if stale:
                if not rough:
                    _measure_contours(search, frame, member, graph.pool[member.edge].length)
                error, data = own_terms(model, member.region)
                member.gain = 2 * lam * member.with_chosen + max(lam, 0.0) * member.with_open
                member.gain += data - floor * error
                if is_local(model):
                    member.reach = math.sqrt(member.volume * (member.gain + lam * member.with_open))
            net = member.gain - _cost(member, radius, floor)
            total += max(net, 0.0)
            top = max(top, net)
            pull += member.volume * member.distance * (net > 0)
            if is_local(model):
                reach += member.reach
        slack = credit + min(total, slots * top)
        if slack <= noise:
            return False
        before, count = radius, frame.open
        radius = min(radius, math.sqrt(slack / (floor * volume)))
        if is_local(model):  # each member of a best group lies near m, and pulls on it weakly
            radius = min(radius, reach / volume)
        for place in range(count - 1, -1, -1):
            member = members[search.order[place]]
            loss = _cost(member, radius, floor) - member.gain
            if (is_local(model) and loss > lam * member.with_open) or (
                max(loss, 0.0) + surcharge(model, graph, frame, member) >= slack
            ):
                _close(search, frame, place)
        stale = frame.open < count and not rough
        if rough and frame.open <= FEW:
            break
        if frame.open == count and radius > 0.7 * before:
            return credit + _shared_slack(search, depth, before, pull) > noise
        if radius == 0 and before == 0 and not stale:
            break
    return frame.open > 0


@inline
def _enrol(model: Any, graph: Adjacency, search: Search, centre: int) -> None:
    """Make every neighbour a candidate."""
    frame, members = search.frames[0], search.members
    members[0].region, members[0].chosen, search.member_of[centre] = centre, True, 0
    frame.member, frame.open, frame.length = 0, 0, 0.0
    frame.error, frame.data = own_terms(model, centre)
    frame.inner, frame.outer = 0.0, np.inf
    for c in range(search.stats.shape[1]):
        search.stats[0, c] = model.stats[centre, c]
    for at in edges_of(graph, centre):
        r, member = graph.pool[at].other, members[frame.open + 1]
        member.region, member.edge, member.place, member.chosen = r, at, frame.open, False
        member.volume, member.with_chosen = model.stats[r, 0], graph.pool[at].length
        member.with_open = max(0.0, search.perimeter[r] - member.with_chosen)
        member.distance = _distance(model.stats, r, search.stats, 0)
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
            if members[other].volume > members[index].volume:
                index = other
    member = members[index]
    _close(search, frame, member.place)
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


@inline
def _keep_if_best(search: Search, depth: int) -> None:
    frame, outcome = search.frames[depth], search.outcome[0]
    score = (frame.scale * frame.error - frame.data) / (2 * frame.length)
    if depth > 1 and score < outcome.score - ROUNDING * abs(outcome.score):
        outcome.score, outcome.length, outcome.size = score, frame.length, depth
        for d in range(depth):
            search.best[d] = search.members[search.frames[d + 1].member].region


@helper
def _branch(model: Any, graph: Adjacency, search: Search, centre: int, budget: int) -> int:
    """Search by bounding. Or, if few candidates are left at once, put them first and count them."""
    outcome, frames, members = search.outcome[0], search.frames, search.members
    _enrol(model, graph, search, centre)
    depth, frames[0].floor = wide(0), 1.0
    if is_local(model) and not _tighten(model, graph, search, depth, frames[0].open > 0):
        frames[0].open = 0
    enrolled = frames[0].open
    if is_local(model) and enrolled <= FEW:
        search.member_of[centre] = NONE
        for place in range(enrolled):
            search.order[place] = members[search.order[place]].edge
        return enrolled
    _find_ring(graph, search)
    depth -= enrolled < 2
    while depth >= 0:
        frame = frames[depth]
        appraise(model, graph, search, depth)
        _keep_if_best(search, depth)
        for index in search.order[: frame.open]:
            member = search.members[index]
            member.distance = _distance(model.stats, member.region, search.stats, depth)
        if depth < search.most and _tighten(model, graph, search, depth, depth < 0):
            if outcome.work > budget:
                graph.counters[0].cut_short += 1
                break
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
def best_group(
    model: Any, graph: Adjacency, search: Search, centre: int, level: float, budget: int
) -> None:
    """Leave the centre's best group in `search.outcome` and `search.best`.

    If it lies far above the `level` that merging has reached, the outcome may be just a lower
    bound, of size 0. That is cheaper, and most centres change before their turn comes.
    """
    outcome, count = search.outcome[0], wide(graph.regions[centre].degree)
    outcome.score, at = best_edge(model, graph, centre, search.order, EVERY_EDGE)
    outcome.size, outcome.work, outcome.seen = 0, count, 0
    if at == NONE:
        return
    outcome.size, outcome.length, search.best[0] = 1, graph.pool[at].length, graph.pool[at].other
    if is_local(model) and count <= FEW:
        for place in range(count):
            search.order[place] = graph.regions[centre].start + place
    else:
        enough = max(_AHEAD * level, _SHARE * outcome.score)
        if 0 < enough < outcome.score:
            outcome.score, outcome.size = enough, 0
        count = _branch(model, graph, search, centre, budget)
    if is_local(model) and count > 1:
        for place in range(count):
            member, at = search.members[place + 1], search.order[place]
            member.region, member.edge = graph.pool[at].other, at
        best_of_few(model, graph, search, centre, count)
