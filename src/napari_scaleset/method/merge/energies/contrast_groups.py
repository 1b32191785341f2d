"""The contrast energy in a search for the best group.

As members join, Int can only rise. Ext is at most the contour with any region that can no
longer join, as raised by the candidates that touch that region. Together they bound f below.
"""

from typing import Any

import numpy as np

from ....runtime.jit import helper, inline, wide
from ..adjacency import NONE, Adjacency, edges_of, find_edge
from ..groups.state import Search, appraise, is_local, own_terms, surcharge, witness_bit
from .contrast import update_weakest
from .contrast_model import WEAKEST, Contrast, factor


@is_local.register(Contrast)
def _is_local(model: Contrast) -> bool:
    return False


@own_terms.register(Contrast)
def _own_terms(model: Contrast, r: int) -> tuple:
    return model.terms[r].error, model.terms[r].data


@inline
def _inner_with(model: Contrast, graph: Adjacency, frame: Any, member: Any) -> float:
    edge = graph.pool[member.edge]
    return max(frame.inner, model.terms[member.region].inner, edge.relief / edge.area)


@helper
def _contour_with(graph: Adjacency, search: Search, depth: int, r: int) -> tuple:
    """Return the level of the chosen members' contour with `r`; the most that the undecided
    candidates can raise it to; and the one that raises it most, or NONE.
    """
    frame = search.frames[depth]
    relief, area, count, offers = 0.0, 0.0, 0, search.sifted
    involved = depth + 1 + frame.open
    few = 8 * involved < graph.regions[r].degree
    for step in range(involved) if few else edges_of(graph, r):
        at = step
        if few:
            index = search.frames[step].member if step <= depth else search.order[step - depth - 1]
            at = find_edge(graph, r, search.members[index].region)
        if at == NONE or search.member_of[graph.pool[at].other] == NONE:
            continue
        edge = graph.pool[at]
        member = search.members[search.member_of[edge.other]]
        if member.chosen:
            relief += edge.relief
            area += edge.area
        elif member.place < frame.open:
            offers[count, 0], offers[count, 1] = edge.relief, edge.area
            search.trail[count] = search.member_of[edge.other]
            count += 1
    search.outcome[0].work += 1
    most, raiser = relief / area, wide(NONE)
    while True:  # a mean is highest with just the parts that lie above it
        total, extent, top, strongest = relief, area, 0.0, wide(NONE)
        for i in range(count):
            excess = offers[i, 0] - most * offers[i, 1]
            if excess > 0:
                total, extent = total + offers[i, 0], extent + offers[i, 1]
            if excess > top:
                top, strongest = excess, search.trail[i]
        if not total / extent > most:
            return relief / area, most, raiser
        most, raiser = total / extent, strongest


@appraise.register(Contrast)
def _appraise(model: Contrast, graph: Adjacency, search: Search, depth: int) -> None:
    frame, members = search.frames[depth], search.members
    frame.inner = max(frame.inner, model.terms[members[0].region].inner)
    if depth:
        frame.inner = _inner_with(model, graph, frame, members[frame.member])
    outer, frame.hint = np.inf, NONE
    witness = bounding = wide(NONE)
    for d in range(depth, -1, -1):
        r = members[search.frames[d].member].region
        update_weakest(model, graph, r)
        for step in range(WEAKEST + graph.regions[r].degree):  # the weakest first, then any
            if step < WEAKEST:
                level, other = model.weakest[r, step].level, model.weakest[r, step].other
            else:
                edge = graph.pool[graph.regions[r].start + step - WEAKEST]
                level, other = edge.relief / edge.area, wide(edge.other)
            if level >= max(outer, frame.outer):
                if step < WEAKEST:
                    break
                continue
            index = wide(search.member_of[other])
            undecided = index > 0 and members[index].place < frame.open
            if (index != NONE and members[index].chosen) or (undecided and level >= outer):
                continue
            joined, most, raiser = _contour_with(graph, search, depth, other)
            if joined < outer:
                outer, witness = joined, other
                frame.hint = index if undecided else raiser
            if not undecided and most < frame.outer:
                frame.outer, bounding = most, other
    for used in (witness, bounding):
        if used != NONE:
            search.outcome[0].seen |= witness_bit(used)
    frame.scale = factor(model, frame.inner, 0.0 if witness == NONE else outer)
    frame.floor = factor(model, frame.inner, frame.outer)


@surcharge.register(Contrast)
def _surcharge(model: Contrast, graph: Adjacency, frame: Any, member: Any) -> float:
    inner = _inner_with(model, graph, frame, member)
    if inner == frame.inner:
        return 0.0
    error = frame.error + model.terms[member.region].error
    return (factor(model, inner, frame.outer) - frame.floor) * error
