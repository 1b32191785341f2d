"""Bounds that rule out candidates, or a whole branch of the search.

With λ the best score so far, a group beats it if its objective is negative:
``F = min over m of Σ v‖mean − m‖² − 2λ × (contours inside)``. The best m lies in a ball around
the mean of the members chosen so far, whose radius follows from what the undecided candidates
can still gain. Candidates that do not pay even at the ball's edge drop out, which shrinks it.
"""

import math
from typing import Any

from ....runtime.jit import helper, inline
from ..adjacency import Adjacency
from .flow import share_gains
from .state import CELLS, FEW, ROUNDING, Search, close, is_local, own_terms, surcharge

_MANY = 12  # candidates for which a minimum cut repays its cost
_LONG = 2000  # the work of a search that is not going well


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


@inline
def _sweep(model: Any, search: Search, depth: int, radius: float, credit: float) -> float:
    """Return the radius of the stretches of one channel in which m can still lie, or -1.

    Each stretch gets the second test that `line` describes, with the contours shared equally.
    """
    frame, cells, half = search.frames[depth], search.cells, radius / CELLS
    for k in range(CELLS):
        cells[k] = 0.0
    for place in range(frame.open):
        member = search.members[search.order[place]]
        stiffness = frame.floor * member.volume
        first = half - radius - (model.stats[member.region, 1] - search.stats[depth, 1])
        gain = member.gain + stiffness * half**2
        for k in range(CELLS):
            cells[k] += max(0.0, gain - stiffness * (first + 2 * k * half) ** 2)
    farthest = -1.0
    for k in range(CELLS):
        middle = abs((2 * k + 1) * half - radius)
        if credit + cells[k] > frame.floor * search.stats[depth, 0] * (middle**2 - half**2):
            farthest = max(farthest, middle + half)
    return farthest


@inline
def _flow_slack(search: Search, frame: Any, radius: float, enough: float) -> float:
    """The candidates' gain when their contours with each other are shared out at best."""
    for place in range(frame.open):
        member = search.members[search.order[place]]
        member.surplus = member.gain - _cost(member, radius, frame.floor)
        for at in range(member.ring, member.ring_end):
            search.ring[at].share = search.outcome[0].score * search.ring[at].length
    return share_gains(search, frame, enough)


@helper
def tighten(model: Any, graph: Adjacency, search: Search, depth: int, rough: bool) -> bool:
    """Drop the candidates that cannot help. False if no group from this frame beats the best.

    `rough` is for the time before the ring is known, when `with_open` is a mere upper bound.
    """
    frame, members, lam = search.frames[depth], search.members, search.outcome[0].score
    floor, volume, slots = frame.floor, search.stats[depth, 0], search.most - depth
    credit = frame.data + 2 * lam * frame.length - floor * frame.error
    noise = ROUNDING * (frame.data + abs(2 * lam * frame.length))
    radius, stale, one_channel = frame.radius, True, search.stats.shape[1] == 2
    while frame.open:
        search.outcome[0].work += frame.open
        total = top = pull = reach = farthest = 0.0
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
            net = member.surplus = member.gain - _cost(member, radius, floor)
            total += max(net, 0.0)
            top = max(top, net)
            pull += member.volume * member.distance * (net > 0)
            if is_local(model):
                reach, farthest = reach + member.reach, max(farthest, member.reach)
        slack = credit + min(total, slots * top)
        if slack <= noise:
            return False
        before, count = radius, frame.open
        radius = min(radius, math.sqrt(slack / (floor * volume)))
        if is_local(model):  # each member of a best group lies near m, and pulls on it weakly
            radius = min(radius, min(reach, slots * farthest) / volume)
        if one_channel and count > FEW:
            radius = _sweep(model, search, depth, radius, credit - noise)
            if radius < 0:
                return False
        flowed = slots > count > _MANY and lam > 0
        if is_local(model):  # its other rules are cheaper, and mostly enough
            flowed &= not (rough or one_channel) and search.outcome[0].work > _LONG
        if flowed:
            slack = credit + _flow_slack(search, frame, radius, noise - credit)
            if slack <= noise:
                return False
        frame.radius = radius
        for place in range(count - 1, -1, -1):
            member = members[search.order[place]]
            loss = -member.surplus if flowed else _cost(member, radius, floor) - member.gain
            idle = loss >= slack
            if is_local(model):
                idle |= not member.kept if flowed else loss > lam * member.with_open
            if idle or max(loss, 0.0) + surcharge(model, graph, frame, member) >= slack:
                close(search, frame, place)
        if flowed:
            radius = frame.radius = min(radius, math.sqrt(slack / (floor * volume)))
        stale = frame.open < count and not rough
        if rough and (frame.open <= FEW or (one_channel and 2 * frame.open > count)):
            break
        if frame.open == count and radius > 0.7 * before:
            return credit + _shared_slack(search, depth, before, pull) > noise
        if radius == 0 and before == 0 and not stale:
            break
    return frame.open > 0
