"""Which candidates could join a group, if each cost the least that it can: a minimum cut.

A contour between two candidates pays only if both join. Its gain starts out shared equally, and
then those with a surplus pass their shares on to those with a deficit. The candidates that a
surplus still reaches in the end are the only ones worth keeping, and what is left of the surplus
is the most that any set of them can gain.
"""

from typing import Any

from ....runtime.jit import helper, inline, wide
from ..adjacency import NONE
from .state import Search


@inline
def _pass_along(search: Search, source: int, sink: int) -> None:
    """Move as much as the path by which `sink` was reached allows."""
    members, ring, index = search.members, search.ring, sink
    amount = min(members[source].surplus, -members[sink].surplus)
    while index != source:
        amount = min(amount, ring[members[index].via].share)
        index = members[index].before
    members[source].surplus -= amount
    members[sink].surplus += amount
    index = sink
    while index != source:
        member = members[index]
        ring[member.via].share -= amount
        for at in range(member.ring, member.ring_end):
            if ring[at].member == member.before:
                ring[at].share += amount
        index = member.before


@inline
def _spread_from(search: Search, frame: Any, source: int) -> None:
    """Serve the nearest deficit. If there is none, keep every candidate that was reached."""
    members, trail, count, turn, sink = search.members, search.trail, 1, 0, wide(NONE)
    trail[0], members[source].kept = source, True
    while turn < count and sink == NONE:
        member = members[trail[turn]]
        for at in range(member.ring, member.ring_end):
            link = search.ring[at]
            other = members[link.member]
            if link.share > 0 and other.place < frame.open and not other.kept:
                other.before, other.via, other.kept = trail[turn], at, True
                trail[count] = link.member
                count += 1
                if other.surplus < 0:
                    sink = link.member
                    break
        turn += 1
    search.outcome[0].work += turn >> 1
    if sink != NONE:
        _pass_along(search, source, sink)
        for turn in range(count):
            members[trail[turn]].kept = False


@helper
def share_gains(search: Search, frame: Any, enough: float) -> float:
    """Find the most that a set gains, and mark it as `kept`. Stop early at `enough` or less."""
    total = 0.0
    for place in range(frame.open):
        member = search.members[search.order[place]]
        member.kept = False
        total += max(member.surplus, 0.0)
    left = 0.0
    for place in range(frame.open):
        member = search.members[search.order[place]]
        if total + left <= enough:
            return total + left
        total -= max(member.surplus, 0.0)
        while member.surplus > 0 and not member.kept:
            _spread_from(search, frame, search.order[place])
        left += max(member.surplus, 0.0)
    return left
