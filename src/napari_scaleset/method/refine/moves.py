"""The one move of refinement cuts a subtree off, and grafts it where it costs least.

A node of one level may join any neighbour's region at any higher level, and stay alone until
then. That covers moving a border, splitting and merging. A move is judged by its weighted
energy summed over all higher levels, so the partitions stay nested.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import inline, kernel, wide
from .levels import LevelGraph

NONE = -1
_CANDIDATE = np.dtype(
    [
        ("region", "i8"),
        ("length", "f8"),  # of its contour with the node
        ("cost", "f8"),
        ("total", "f8"),  # of the cheapest way to be in this region at this level
        ("entry", "i8"),  # that way joins this region,
        ("level", "i8"),  # at this level
    ]
)


class UpperLevels(NamedTuple):
    """A table of the regions of all levels above the one being swept."""

    parents: np.ndarray  # of unused rows: the next unused row
    sums: np.ndarray
    free: np.ndarray  # the first unused row, and how many there are
    scales: np.ndarray  # λ of each level
    weights: np.ndarray
    slot: np.ndarray  # each region's place among the candidates, if it is one
    candidates: np.ndarray


@kernel
def _add_up(stack: UpperLevels, leaves: LevelGraph, up: np.ndarray, used: int) -> None:
    for u in range(up.size):
        for c in range(stack.sums.shape[1]):
            stack.sums[up[u], c] += leaves.sums[u, c]
    for r in range(used):
        if stack.parents[r] != NONE:
            for c in range(stack.sums.shape[1]):
                stack.sums[stack.parents[r], c] += stack.sums[r, c]


def new_stack(
    leaves: LevelGraph, groups: list[np.ndarray], scales: np.ndarray, weights: np.ndarray
) -> UpperLevels:
    """Make the table. ``groups[k]`` gives each region below level k its region at level k."""
    ends = np.cumsum([int(group.max()) + 1 for group in groups])
    used, spare = int(ends[-1]), len(leaves.sums) + 4 * len(groups)
    parents = np.full(used + spare, NONE, np.int32)
    links = [group + first for group, first in zip(groups[1:], ends, strict=False)]
    parents[: sum(map(len, links))] = np.concatenate([parents[:0], *links])
    parents[used:] = np.arange(used + 1, used + spare + 1)
    stack = UpperLevels(
        parents=parents,
        sums=np.zeros((used + spare, leaves.sums.shape[1])),
        free=np.array([used, spare]),
        scales=scales,
        weights=weights,
        slot=np.zeros(used + spare, np.int32),
        candidates=np.zeros(len(leaves.sums) + 1, _CANDIDATE),
    )
    _add_up(stack, leaves, groups[0], used)
    return stack


@inline
def _error_gain(stack: UpperLevels, r: int, level: LevelGraph, u: int, member: bool) -> float:
    """Find what node `u` adds to the squared error of the rest of region `r`."""
    own, volume = level.sums[u, 1], stack.sums[r, 1]
    distance = 0.0
    for c in range(2, level.sums.shape[1]):
        distance += (stack.sums[r, c] * own - level.sums[u, c] * volume) ** 2
    if member and stack.sums[r, 0] == level.sums[u, 0]:
        return 0.0
    return distance / (own * volume * (volume - own if member else volume + own))


@inline
def _enter(stack: UpperLevels, count: int, region: int, length: float, cost: float) -> int:
    """Add a contour, and find the place of `region` among the candidates; `count` if new."""
    place = stack.slot[region]
    if place >= count or stack.candidates[place].region != region:
        place = stack.slot[region] = count
        fresh = stack.candidates[place]
        fresh.region, fresh.length, fresh.cost, fresh.total = region, 0.0, 0.0, np.inf
    stack.candidates[place].length += length
    stack.candidates[place].cost += cost
    return place


@inline
def _climb(stack: UpperLevels, count: int) -> int:
    """Replace the candidates by their parents, each with the cheapest way to reach it."""
    kept = wide(0)
    for place in range(count):
        old = stack.candidates[place]
        total, entry, level = old.total, old.entry, old.level
        region = wide(stack.parents[old.region])
        new = _enter(stack, kept, region, old.length, old.cost)
        kept += new == kept
        heir = stack.candidates[new]
        if total < heir.total:
            heir.total, heir.entry, heir.level = total, entry, level
    return kept


@inline
def _best_graft(stack: UpperLevels, level: LevelGraph, up: np.ndarray, u: int, first: int) -> tuple:
    """Find the gain of a node's best move, the region that it joins or NONE, and the level."""
    candidates = stack.candidates
    count = _enter(stack, wide(0), wide(up[u]), 0.0, 0.0) + 1  # its own region stays first
    for at in range(level.start[u], level.start[u + 1]):
        link = level.links[at]
        count += _enter(stack, count, wide(up[link.other]), link.length, link.cost) == count
    now, k = 0.0, first
    while True:
        for place in range(count):
            each = candidates[place]
            if each.total >= 0:  # cheaper to have stayed alone so far
                each.total, each.entry, each.level = 0.0, each.region, k
            price = _error_gain(stack, each.region, level, u, place == 0) + each.cost
            price = stack.weights[k] * (price - 2 * stack.scales[k] * each.length)
            each.total += price
            now += price if place == 0 else 0.0
        if k + 1 == stack.scales.size or (count == 1 and price < 0):
            break
        count, k = _climb(stack, count), k + 1
    best, entry, joins = 0.0, wide(NONE), k + 1
    for place in range(count):
        if candidates[place].total < best:
            each = candidates[place]
            best, entry, joins = each.total, each.entry, each.level
    return now - best - 1e-9 * abs(best), entry, joins


@inline
def _shift(stack: UpperLevels, r: int, level: LevelGraph, u: int, sign: float) -> None:
    """Add the node to a region and its ancestors, or take it out and free what is left empty."""
    while r != NONE:
        for c in range(level.sums.shape[1]):
            stack.sums[r, c] += sign * level.sums[u, c]
        above = wide(stack.parents[r])
        if stack.sums[r, 0] == 0:
            for c in range(level.sums.shape[1]):
                stack.sums[r, c] = 0.0
            stack.parents[r], stack.free[0] = stack.free[0], r
            stack.free[1] += 1
        r = above


@kernel
def sweep(
    stack: UpperLevels, level: LevelGraph, up: np.ndarray, first: int, start: int, stop: int
) -> None:
    """Move each node of this range where that pays. `up` holds their regions, at level `first`."""
    for u in range(start, stop):
        gain, entry, joins = _best_graft(stack, level, up, u, first)
        if gain > 0 and stack.free[1] >= stack.scales.size:
            for _ in range(first, joins):
                alone = stack.free[0]
                stack.free[0], stack.free[1] = stack.parents[alone], stack.free[1] - 1
                stack.parents[alone], entry = entry, alone
            _shift(stack, entry, level, u, 1.0)
            _shift(stack, wide(up[u]), level, u, -1.0)
            up[u] = entry
