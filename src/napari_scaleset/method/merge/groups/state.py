"""The state of a search for a centre's best group, and what an energy adds to that search.

The defaults are those of Mumford–Shah. More generally a group's D is ``scale × SE``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import generic, inline
from ..adjacency import NONE, Adjacency

FEW = 9  # candidates whose subsets are all listed
CELLS = 16  # stretches into which `pruning` cuts the range of one channel
PATIENCE = 30  # work for each candidate, after which a search on one channel goes to `line`
LARGE = 16  # neighbours above which a region merges without disturbing all their keys
SHORT_LIST = 16  # candidates of a hub that are not worth sifting further
_SHELVES, _LISTS = 1021, 8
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
        ("surplus", "f8"),  # its gain less its least cost
        ("before", "i8"),  # these three are for `share_gains`
        ("via", "i8"),
        ("kept", "?"),
        ("chosen", "?"),
    ],
    align=True,
)
_RING = np.dtype([("member", "i8"), ("length", "f8"), ("share", "f8")], align=True)
# Frame d describes the centre with d chosen neighbours.
_FRAME = np.dtype(
    [
        ("member", "i8"),  # the last one chosen
        ("open", "i8"),  # the undecided candidates are order[:open]
        ("hint", "i8"),  # the candidate that the energy wants decided next, or NONE
        ("length", "f8"),  # of the contours inside
        ("error", "f8"),  # SE of the union, less any part that the energy cancels against `data`
        ("data", "f8"),  # D summed over the members
        ("radius", "f8"),  # the mean of a best group lies this near that of the chosen
        ("scale", "f8"),
        ("floor", "f8"),  # the least scale of any group that grows from this one
        ("inner", "f8"),  # for the contrast energy: Int, and a bound on Ext
        ("outer", "f8"),
    ],
    align=True,
)
_SPAN = np.dtype([("low", "f8"), ("high", "f8"), ("open", "i8")])  # see `line`
_SHELF = np.dtype([(name, "i8") for name in ("hub", "start", "end", "depth", "rest")])
_LIST = np.dtype([("first", "i8"), ("margin", "f8"), ("ceiling", "f8"), ("spare", "f8")])
_OUTCOME = np.dtype(
    [("score", "f8"), ("length", "f8"), ("size", "i8"), ("work", "i8"), ("seen", "u8")], align=True
)


class Search(NamedTuple):
    members: np.ndarray  # 0 is the centre
    member_of: np.ndarray  # for each region; NONE between searches
    order: np.ndarray
    ring: np.ndarray
    trail: np.ndarray  # scratch: a list of candidates
    spans: np.ndarray
    cells: np.ndarray  # scratch for `pruning`
    edges: np.ndarray  # from the centre to the candidates
    shelves: np.ndarray  # these two are for `shortlists`
    lists: np.ndarray
    sifted: np.ndarray  # scratch: two numbers for each candidate
    short: int  # these three are the constants above
    patience: int
    large: int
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
        trail=np.empty(size, np.int64),
        edges=np.empty(size, np.int64),
        shelves=np.full(_SHELVES, NONE, _SHELF),
        lists=np.empty((_SHELVES, _LISTS), _LIST),
        sifted=np.empty((size, 2)),
        short=SHORT_LIST,
        cells=np.empty(CELLS),
        patience=PATIENCE,
        large=LARGE,
        spans=np.empty(128, _SPAN),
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
def close(search: Search, frame: Any, place: int) -> None:
    """Move the candidate at `place` out of the frame's undecided ones."""
    frame.open -= 1
    a, b = search.order[place], search.order[frame.open]
    search.order[place], search.order[frame.open] = b, a
    search.members[a].place, search.members[b].place = frame.open, place


@inline
def distance(stats: np.ndarray, r: int, means: np.ndarray, depth: int) -> float:
    total = 0.0
    for c in range(1, stats.shape[1]):
        total += (stats[r, c] - means[depth, c]) ** 2
    return math.sqrt(total)


@inline
def witness_bit(r: int) -> np.uint64:
    return np.uint64(1) << np.uint64((r * 40503 >> 4) & 63)


@generic
def is_local(model: Any) -> bool:
    """Tell whether the scale is always 1, so that a group's score depends on its members alone."""
    return True


@generic
def own_terms(model: Any, r: int) -> tuple:
    """Return a region's SE and D. They cancel if they are equal, so both may be given as 0."""
    return 0.0, 0.0


@generic
def appraise(model: Any, graph: Adjacency, search: Search, depth: int) -> None:
    """Set the frame's `scale`, `floor` and `hint`."""
    frame = search.frames[depth]
    frame.scale, frame.floor, frame.hint = 1.0, 1.0, NONE


@generic
def surcharge(model: Any, graph: Adjacency, frame: Any, member: Any) -> float:
    """Return the least that choosing this member adds to D by raising the scale above its floor."""
    return 0.0
