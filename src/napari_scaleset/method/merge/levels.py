"""A level of the paper's pyramid is a region graph that is never changed, only rebuilt.

Each kernel here takes a span of regions and writes only what belongs to them, so spans can run on
several threads. The one exception is `match`, which says why it is safe.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import inline, kernel, wide
from .adjacency import NONE, edges_of
from .contraction import Log
from .energy import join_edges, pair_score, pool_stats, start_edge
from .scan import EVERY_EDGE, beats, best_edge

REGION = np.dtype([("start", "i8"), ("weight", "i8"), ("degree", "i4"), ("node", "i4")])


class Level(NamedTuple):
    """The energies read it as they read an `Adjacency`."""

    regions: np.ndarray
    pool: np.ndarray
    choices: np.ndarray  # each region's best neighbour, or NONE


class Round(NamedTuple):
    """It leads from one level to the next."""

    mates: np.ndarray  # NONE for a region that stays alone
    places: np.ndarray  # twice the region's number in the next level; one more for a pair's second


@kernel
def count_edges(contours: np.ndarray, level: Level, low: int, high: int) -> int:
    """Note the degrees of a span of leaves, and return their sum."""
    total = 0
    for r in range(low, high):
        level.regions[r].degree, level.regions[r].node = 0, r
    for contour in contours:
        for r in (contour.a - 1, contour.b - 1):
            if low <= r < high and contour.a:
                level.regions[r].degree += 1
                total += 1
    return total


@kernel
def link_leaves(
    model: Any, contours: np.ndarray, level: Level, low: int, high: int, top: int
) -> None:
    """Enter the edges of a span of leaves into the pool from `top` on, and make their choices."""
    for region in level.regions[low:high]:
        region.start, top = top, top + region.degree
        region.degree = 0
    for contour in contours:
        for r, other in ((contour.a - 1, contour.b - 1), (contour.b - 1, contour.a - 1)):
            if low <= r < high and contour.a:
                edge = level.pool[level.regions[r].start + level.regions[r].degree]
                edge.other, edge.length = other, contour.length
                start_edge(model, edge, contour)
                level.regions[r].degree += 1
    for r in range(low, high):
        _choose(model, level, r)


@inline
def _choose(model: Any, level: Level, r: int) -> None:
    at = best_edge(model, level, r, level.choices, EVERY_EDGE)[1]
    level.choices[r] = NONE if at == NONE else level.pool[at].other


@inline
def _choose_free(model: Any, level: Level, mates: np.ndarray, r: int) -> int:
    """Return the best neighbour that is not known to have another mate, or NONE."""
    choice = wide(level.choices[r])
    if choice == NONE or mates[choice] == NONE or mates[choice] == r:
        return choice
    best, best_at = np.inf, NONE
    for at in edges_of(level, r):
        mate = mates[level.pool[at].other]
        if (mate == NONE) | (mate == r):
            score = pair_score(model, level, r, level.pool[at])
            if beats(level, score, at, best, best_at):
                best, best_at = score, at
    choice = wide(NONE if best_at == NONE else level.pool[best_at].other)
    level.choices[r] = choice
    return choice


@kernel
def match(
    model: Any, level: Level, mates: np.ndarray, path: np.ndarray, low: int, high: int
) -> tuple:
    """Find the mates of a span, and count the regions, edges and pairs that it leads to.

    With room for a `path`, this is the greedy matching. Otherwise only first choices count.
    A path of choices may leave the span, and threads may then write the same entries. That is safe:
    a region's true mate is never ruled out, so two that choose each other are truly a pair.
    """
    regions, edges, pairs = 0, 0, 0
    for start in range(low, high):
        length = min(path.size, 1)
        if length:
            path[0] = start
        elif level.choices[start] != NONE and level.choices[level.choices[start]] == start:
            mates[start] = level.choices[start]
        while length:
            r = wide(path[length - 1])
            other = _choose_free(model, level, mates, r) if mates[r] == NONE else wide(NONE)
            if other == NONE:
                length -= 1
            elif level.choices[other] == r:
                mates[r], mates[other] = other, r
            else:
                length = min(length + 1, path.size)
                path[length - 1] = other
        mate = mates[start]
        if mate == NONE or mate > start:
            regions, pairs = regions + 1, pairs + (mate != NONE)
            edges += level.regions[start].degree + (mate != NONE) * level.regions[mate].degree
    return regions, edges, pairs


@kernel
def number_regions(
    model: Any, level: Level, step: Round, above: Any, into: Level, low: int, high: int, at: int
) -> None:
    """Give a span's regions and pairs their rows from `at` on, in the next level and its model."""
    for r in range(low, high):
        mate = step.mates[r]
        if mate == NONE or mate > r:
            step.places[r], into.regions[at] = 2 * at, level.regions[r]
            for c in range(model.stats.shape[1]):
                above.stats[at, c] = model.stats[r, c]
            if mate != NONE:
                step.places[mate] = 2 * at + 1
                into.regions[at].weight += level.regions[mate].weight
                pool_stats(above.stats, at, model.stats, wide(mate))
            at += 1


@inline
def _record(model: Any, level: Level, log: Log, r: int, edge: Any, node: int) -> None:
    saving = 2 * edge.length
    log.rise[node], log.saving[node] = pair_score(model, level, r, edge) * saving, saving
    log.parents[level.regions[r].node] = log.parents[level.regions[edge.other].node] = node


class Scratch(NamedTuple):
    slots: np.ndarray  # where a neighbour may stand among the edges gathered so far; unset at first
    crossed: np.ndarray  # edges, at the same places


@kernel
def gather_edges(
    model: Any,
    level: Level,
    step: Round,
    above: Any,
    into: Level,
    log: Log,
    scratch: Scratch,
    span: tuple,
) -> int:
    """Write a span's edges in the next level, record its merges, and return its highest degree.

    Up to four edges join between two pairs. Those between like members and those between unlike
    ones are added up apart, so that both ends get the same sum to the last bit.
    """
    (low, high, start, node), most = span, 0
    for first in range(low, high):
        if step.places[first] & 1:
            continue
        own, degree, crossings = step.places[first] >> 1, 0, 0
        for second in range(1 + (step.mates[first] != NONE)):
            for at in edges_of(level, wide(step.mates[first]) if second else first):
                edge = level.pool[at]
                place = step.places[edge.other]
                other, side = place >> 1, (place & 1) ^ second
                slot = scratch.slots[other]
                if other == own:
                    if not second:
                        _record(model, level, log, first, edge, node)
                        into.regions[own].node = node
                        node += 1
                elif not (slot < degree and into.pool[start + slot].other == other):
                    into.pool[start + degree] = edge
                    into.pool[start + degree].other, into.pool[start + degree].twin = other, side
                    scratch.slots[other] = degree
                    degree += 1
                elif into.pool[start + slot].twin & 1 == side:
                    join_edges(model, into.pool[start + slot], edge)
                elif into.pool[start + slot].twin & 2:
                    join_edges(model, scratch.crossed[slot], edge)
                else:
                    scratch.crossed[slot] = edge
                    into.pool[start + slot].twin |= 2
                    crossings += 1
        for index in range(degree if crossings else 0):
            if into.pool[start + index].twin & 2:
                join_edges(model, into.pool[start + index], scratch.crossed[index])
        into.regions[own].start, into.regions[own].degree = start, degree
        _choose(above, into, wide(own))
        start, most = start + degree, max(most, degree)
    return most
