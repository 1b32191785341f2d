"""The state of a search for a centre's best group, and what an energy adds to that search.

The defaults are those of Mumford–Shah. More generally a group's D is ``scale × SE``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..runtime.jit import generic, inline
from .adjacency import NONE, Adjacency, edges_of
from .energy import squared_distance

FEW = 9  # candidates whose subsets are all listed
ROUNDING = 1e-13  # of a score or the objective's terms: less is no improvement

_MEMBER = np.dtype(
    [
        ("region", "i8"),
        ("edge", "i8"),  # from the centre
        ("place", "i8"),  # in `order`
        ("ring", "i8"),  # its contours with other candidates are ring[ring:ring_end]
        ("ring_end", "i8"),
        ("volume", "f8"),
        ("distance", "f8"),  # from the mean of the chosen
        ("with_chosen", "f8"),  # lengths of contour
        ("with_open", "f8"),
        ("gain", "f8"),  # the most it can lower the objective, its own squared error aside
        ("reach", "f8"),  # bounds its pull on the mean of a best group
        ("chosen", "?"),
    ],
    align=True,
)
_RING = np.dtype([("member", "i8"), ("length", "f8")], align=True)
# Frame d describes the centre with d chosen neighbours.
_FRAME = np.dtype(
    [
        ("member", "i8"),  # the last one chosen
        ("open", "i8"),  # the undecided candidates are order[:open]
        ("hint", "i8"),  # the candidate that the energy wants decided next, or NONE
        ("length", "f8"),  # of the contours inside
        ("error", "f8"),  # SE of the union, less any part that the energy cancels against `data`
        ("data", "f8"),  # D summed over the members
        ("scale", "f8"),
        ("floor", "f8"),  # the least scale of any group that grows from this one
        ("inner", "f8"),  # for the contrast energy: Int, and a bound on Ext
        ("outer", "f8"),
    ],
    align=True,
)
_OUTCOME = np.dtype(
    [("score", "f8"), ("length", "f8"), ("size", "i8"), ("work", "i8"), ("seen", "u8")], align=True
)


class Search(NamedTuple):
    members: np.ndarray  # 0 is the centre
    member_of: np.ndarray  # for each region; NONE between searches
    order: np.ndarray
    ring: np.ndarray
    frames: np.ndarray
    stats: np.ndarray  # each frame's volume and mean
    outcome: np.ndarray  # one record: the best group so far. `seen` hashes the witnesses used.
    best: np.ndarray  # its regions, the centre aside
    perimeter: np.ndarray  # for each region, its length of contour with other regions
    contacts: np.ndarray  # scratch for `best_of_few`
    subsets: np.ndarray
    most: int  # neighbours in a group
    budget: int


def new_search(graph: Adjacency, columns: int, most: int, budget: int) -> Search:
    size = len(graph.regions) + 1
    depth = min(most + 1, size)
    return Search(
        members=np.empty(size, _MEMBER),
        member_of=np.full(size, NONE, np.int32),
        order=np.empty(size, np.int64),
        ring=np.empty(int(graph.regions["degree"].sum()), _RING),
        frames=np.empty(depth, _FRAME),
        stats=np.empty((depth, columns)),
        outcome=np.zeros(1, _OUTCOME),
        best=np.empty(depth, np.int64),
        perimeter=np.zeros(size),
        contacts=np.zeros((FEW + 1, FEW + 1)),
        subsets=np.zeros((1 << FEW, 6)),
        most=most,
        budget=budget,
    )


@inline
def witness_bit(r: int) -> np.uint64:
    return np.uint64(1) << np.uint64((r * 40503 >> 4) & 63)


@generic
def is_local(model: Any) -> bool:
    """Whether the scale is always 1, so that a group's score depends on its members alone."""
    return True


@generic
def own_terms(model: Any, r: int) -> tuple:
    """A region's SE and D. They cancel if they are equal, so both may be given as 0."""
    return 0.0, 0.0


@generic
def appraise(model: Any, graph: Adjacency, search: Search, depth: int) -> None:
    """Set the frame's `scale`, `floor` and `hint`."""
    frame = search.frames[depth]
    frame.scale, frame.floor, frame.hint = 1.0, 1.0, NONE


@generic
def surcharge(model: Any, graph: Adjacency, frame: Any, member: Any) -> float:
    """The least that choosing this member adds to D by raising the scale above its floor."""
    return 0.0


@generic
def bound_after_merge(
    model: Any, graph: Adjacency, lengths: np.ndarray, centre: int, merged: int, bound: float
) -> float:
    """A lower bound on the scores of a centre's groups, from `bound` on those without `merged`.

    `lengths` holds the merged region's contour with each region, and its total at itself. At
    λ = θ × bound, a share θ of the other members' error pays for their contours. What is left
    of the centre's, with the merged region's, must outweigh that region's contours in the group.
    """
    shared = lengths[merged]
    if graph.regions[centre].degree <= 4 * graph.regions[merged].degree:
        shared = lengths[centre]
        for at in edges_of(graph, centre):
            if graph.pool[at].other != merged:
                shared += lengths[graph.pool[at].other]
    pull = squared_distance(model.stats, centre, merged) / (2 * shared)
    if not (pull > 0 and bound > 0):
        return 0.0
    of_centre, of_merged = bound / model.stats[centre, 0], bound / model.stats[merged, 0]
    middle = of_centre + of_merged + pull
    root = math.sqrt(max(0.0, 1 - 4 * (pull / middle) * (of_merged / middle)))
    return (2 - 1e-6) * bound * (pull / middle) / (1 + root)
