"""The best Mumford–Shah group on one channel, by bisecting the range of its mean.

For a given mean m, each candidate has a known cost, and the best set is a minimum cut. An interval
of m is settled in one of three ways:

- With every cost at its least over the interval, no set pays. Those outside this cut drop out.
- A set whose mean is within h of a has a squared error of at least ``Σ v ((mean − a)² − h²)``, and
  at these costs no set pays. This is the sharper test, except at the best group itself.
- With every cost at its greatest the cut is still the same, so it is the only set to try.

Branching on members instead takes exponential time in the noise of a background.
"""

from typing import Any

from ....runtime.jit import helper, inline, wide
from ..adjacency import Adjacency
from .flow import share_gains
from .state import ROUNDING, Search, close

_LEAST, _AROUND, _GREATEST = range(3)


@inline
def _cost(kind: int, offset: float, half: float) -> float:
    """Per volume, for a region whose mean is `offset` from the middle of the interval."""
    if kind == _AROUND:
        return offset**2 - half**2
    return max(0.0, abs(offset) + (half if kind == _GREATEST else -half)) ** 2


@inline
def _share_equally(graph: Adjacency, search: Search, span: Any) -> float:
    """Start each candidate's `surplus` at its gain. Returns their sum."""
    lam, total = search.outcome[0].score, 0.0
    for place in range(span.open):
        member = search.members[search.order[place]]
        gain = 2 * lam * member.with_chosen
        for at in range(member.ring, member.ring_end):
            link = search.ring[at]
            link.share = lam * link.length * (search.members[link.member].place < span.open)
            gain += link.share
        member.surplus, member.gain = gain, 0.0
        total += gain
    return total


@inline
def _try_kept(search: Search, span: Any) -> int:
    """Make the candidates in the cut the outcome, if they beat it. Returns how many they are."""
    outcome, members = search.outcome[0], search.members
    volume, mean, error, length, size = search.stats[0, 0], 0.0, 0.0, 0.0, 0
    for place in range(span.open):
        member = members[search.order[place]]
        if member.kept:
            part = member.volume / (volume + member.volume)
            error += volume * part * (member.distance - mean) ** 2
            volume, mean = volume + member.volume, mean + part * (member.distance - mean)
            length += member.with_chosen
            for at in range(member.ring, member.ring_end):
                other = members[search.ring[at].member]
                length += search.ring[at].length * (other.kept & (other.place < place))
            size += 1
    if size > 1 and error < 2 * length * outcome.score * (1 - ROUNDING):
        if size > search.most:
            return -1
        outcome.score, outcome.length, outcome.size = error / (2 * length), length, 0
        for place in range(span.open):
            if members[search.order[place]].kept:
                search.best[outcome.size] = members[search.order[place]].region
                outcome.size += 1
    return size


@inline
def _narrow(search: Search, span: Any) -> None:
    """Drop the candidates outside the cut. The others can pull the mean only so far."""
    up = down = 0.0
    for place in range(span.open - 1, -1, -1):
        member = search.members[search.order[place]]
        if member.kept:
            up += member.volume * max(0.0, member.distance - span.low)
            down += member.volume * min(0.0, member.distance - span.high)
        else:
            close(search, span, place)
    reach = (1 + 1e-9) / search.stats[0, 0]
    span.low, span.high = max(span.low, down * reach), min(span.high, up * reach)


@helper
def best_on_line(model: Any, graph: Adjacency, search: Search, budget: int) -> bool:
    """Improve `search.outcome`. False if that would take a group of too many members.

    Here a member's `distance` is signed, and `gain` holds the cost that its surplus allows for.
    """
    outcome, spans, root = search.outcome[0], search.spans, search.frames[0]
    for place in range(root.open):
        member = search.members[search.order[place]]
        member.distance = model.stats[member.region, 1] - search.stats[0, 1]
        member.with_chosen = graph.pool[member.edge].length
    spans[0].low, spans[0].high, spans[1].low, spans[1].high = -root.radius, 0.0, 0.0, root.radius
    spans[0].open = spans[1].open = root.open
    depth = wide(1)
    while depth >= 0:
        span, lam, settled = spans[depth], outcome.score, False
        noise = ROUNDING * _share_equally(graph, search, span)
        for kind in range(3):
            middle, half = (span.low + span.high) / 2, (span.high - span.low) / 2
            for place in range(span.open):
                member = search.members[search.order[place]]
                cost = member.volume * _cost(kind, member.distance - middle, half)
                member.surplus, member.gain = member.surplus + (member.gain - cost), cost
            outcome.work += span.open
            enough = noise + search.stats[0, 0] * _cost(kind, middle, half)
            if kind == _GREATEST:
                enough = -1.0  # only the cut itself matters
            settled = share_gains(search, span, enough) <= enough
            if settled:
                break
            size = _try_kept(search, span)
            if size < 0:
                return False
            if kind == _LEAST:
                _narrow(search, span)
            settled = span.open < 2 or span.low > span.high
            if settled or outcome.score < lam or size < span.open:
                break
            settled = kind == _GREATEST
        if settled:
            depth -= 1
        elif outcome.work > budget or depth + 1 == spans.size:
            graph.counters[0].cut_short += 1
            break
        elif outcome.score == lam:
            depth += 1
            spans[depth] = span
            span.high = spans[depth].low = (span.low + span.high) / 2
    return True
