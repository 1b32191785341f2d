"""The region graph while it is being contracted.

Each region's edges lie side by side in one pool, and each edge is stored at both of its ends,
so scoring a region reads one run of memory. Blocks have a power-of-two capacity and are reused.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import helper, inline, kernel, prefetch, wide
from ..graph import RegionGraph

NONE = -1
CACHED_REGIONS = 50_000  # a larger graph leaves the cache, and is worth prefetching
_MOST_FETCHED = 64
_LINE = 64
HUB_DEGREE = 192  # above this, a region keeps a tournament of its edges instead of scanning them

REGION = np.dtype(
    [
        ("start", "i8"),  # of its edges in the pool
        ("degree", "i4"),
        ("capacity", "i4"),  # 0 once it has been absorbed
        ("weight", "i8"),  # breaks ties; see `tie_weights`
        ("node", "i4"),  # in the merge tree
        ("hub", "?"),
        ("taken", "?"),  # by a pair of this round, so that hubs pass it over
    ],
    align=True,
)
# `twin` is the edge's place among those of `other`. Energies add fields of their own.
EDGE_FIELDS = [("other", "i4"), ("twin", "i4"), ("length", "f8")]
MATCH_FIELDS = [("drift", "f8"), ("volume", "f8"), ("winner", "i4")]
MATCH = np.dtype(MATCH_FIELDS, align=True)
COUNTERS = np.dtype(
    [
        ("top", "i8"),  # of the pool
        ("needed", "i8"),  # room in the pool that a kernel is waiting for
        ("nodes", "i8"),
        ("merged", "i8"),  # regions absorbed
        ("hubs", "i8"),
        ("hub_degree", "i8"),
        ("wake_hubs", "i8"),  # whether a change to a hub's edge wakes it
        ("woken", "i8"),
        ("cut_short", "i8"),
    ]
)


class Adjacency(NamedTuple):
    regions: np.ndarray
    pool: np.ndarray
    matches: np.ndarray  # the hubs' tournaments, at the same places as their edges
    free: np.ndarray  # for each log2 of capacity, the first free block
    counters: np.ndarray  # one record
    woken: np.ndarray  # regions whose best edge may have changed, each listed once
    is_woken: np.ndarray


def aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Return an empty array that starts on a cache line, so that its rows straddle as few as can
    be.
    """
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + _LINE, np.uint8)
    skip = -memory.ctypes.data % _LINE
    return memory[skip : skip + size].view(dtype).reshape(shape)


def tie_weights(count: int) -> np.ndarray:
    """Of equal scores, the merge that makes the lightest region wins.

    A region weighs the sum of its leaves, and a leaf 2³² plus a fixed scramble of its number.
    So flat areas merge in balanced, scattered pairs instead of growing one hub.
    """
    mixed = np.arange(1, count + 1, dtype=np.uint32) * np.uint32(0x9E3779B1)
    mixed = (mixed ^ (mixed >> np.uint32(15))) * np.uint32(0x85EBCA6B)
    return (mixed ^ (mixed >> np.uint32(13))).astype(np.int64) + 2**32


@inline
def capacity_for(degree: int) -> int:
    capacity = 4
    while capacity < degree:
        capacity *= 2
    return capacity


@inline
def _size_class(capacity: int) -> int:
    size = 0
    while capacity >> size > 1:
        size += 1
    return size


@kernel
def _lay_out(contours: np.ndarray, regions: np.ndarray) -> int:
    for i in range(contours.size):
        if contours[i].a:
            regions[contours[i].a - 1].capacity += 1
            regions[contours[i].b - 1].capacity += 1
    top = 0
    for r in range(regions.size):
        region = regions[r]
        region.start, region.capacity = top, capacity_for(region.capacity)
        top += region.capacity
    return top


def new_adjacency(graph: RegionGraph, edge: np.dtype, match: np.dtype) -> Adjacency:
    """Make room for the graph's edges, which `link` fills in."""
    regions = aligned((len(graph),), REGION)
    regions.view(np.uint8)[:] = 0
    counters = np.zeros(1, COUNTERS)
    counters["top"] = _lay_out(graph.contours, regions)
    counters["hub_degree"] = HUB_DEGREE
    size = int(counters["top"][0] * 1.5) + 64
    return Adjacency(
        regions=regions,
        pool=aligned((size,), edge),
        matches=np.empty(size, match),
        free=np.full(33, NONE),
        counters=counters,
        woken=np.empty(len(graph), np.int32),
        is_woken=np.zeros(len(graph), bool),
    )


def enlarged(graph: Adjacency) -> Adjacency:
    """Return the same graph with the room that a kernel asked for in `counters.needed`."""
    top = int(graph.counters["top"][0])
    size = int(1.5 * top) + int(graph.counters["needed"][0])
    pool, matches = aligned((size,), graph.pool.dtype), np.empty(size, graph.matches.dtype)
    pool[:top].view(np.uint8)[:] = graph.pool[:top].view(np.uint8)
    for hub in graph.regions[graph.regions["hub"]]:
        block = slice(hub["start"], hub["start"] + hub["capacity"])
        matches[block] = graph.matches[block]
    graph.counters["needed"] = 0
    return graph._replace(pool=pool, matches=matches)


@inline
def has_room(graph: Adjacency, edges: int) -> bool:
    """Tell whether merges of regions with this many edges fit. If not, ask for room."""
    counters = graph.counters[0]
    if counters.top + 4 * edges > graph.pool.size:
        counters.needed = 4 * edges
    return counters.needed == 0


@inline
def edges_of(graph: Adjacency, r: int) -> range:
    return range(graph.regions[r].start, graph.regions[r].start + graph.regions[r].degree)


@inline
def fetch_edges(graph: Adjacency, r: int) -> None:
    start, degree = graph.regions[r].start, min(graph.regions[r].degree, _MOST_FETCHED)
    prefetch(graph.pool, start)
    prefetch(graph.pool, start + min(4, degree))
    prefetch(graph.pool, start + degree)
    for i in range(8, degree, 4):
        prefetch(graph.pool, start + i)


@inline
def fetch_neighbours(stats: np.ndarray, graph: Adjacency, r: int) -> None:
    start = graph.regions[r].start
    for at in range(start, start + min(graph.regions[r].degree, _MOST_FETCHED)):
        prefetch(graph.regions, graph.pool[at].other)
        prefetch(stats, graph.pool[at].other)


@inline
def fetch_edges_of_neighbours(graph: Adjacency, r: int) -> None:
    start = graph.regions[r].start
    for at in range(start, start + min(graph.regions[r].degree, _MOST_FETCHED)):
        fetch_edges(graph, wide(graph.pool[at].other))


@inline
def twin_of(graph: Adjacency, edge: Any) -> int:
    return graph.regions[edge.other].start + edge.twin


@inline
def find_edge(graph: Adjacency, r: int, other: int) -> int:
    """Find the place of the edge from `r` to `other`, or NONE, in the shorter of their lists."""
    direct = graph.regions[r].degree <= graph.regions[other].degree
    near, far = (r, other) if direct else (other, r)
    for at in edges_of(graph, near):
        if graph.pool[at].other == far:
            return at if direct else graph.regions[r].start + graph.pool[at].twin
    return NONE


@inline
def wake(graph: Adjacency, r: int) -> None:
    if not graph.is_woken[r]:
        graph.is_woken[r] = True
        graph.woken[graph.counters[0].woken] = r
        graph.counters[0].woken += 1


@inline
def next_woken(graph: Adjacency) -> int:
    """Take one living region off the list, or return NONE."""
    counters = graph.counters[0]
    while counters.woken:
        counters.woken -= 1
        r = wide(graph.woken[counters.woken])
        graph.is_woken[r] = False
        if graph.regions[r].capacity:
            return r
    return NONE


@inline
def release(graph: Adjacency, start: int, capacity: int) -> None:
    size = _size_class(capacity)
    graph.pool[start].length = graph.free[size]  # a free block links to the next through here
    graph.free[size] = start


@helper
def move_to_larger_block(graph: Adjacency, r: int) -> None:
    region = graph.regions[r]
    size = _size_class(region.capacity) + 1
    start = graph.free[size]
    if start == NONE:
        start = graph.counters[0].top
        graph.counters[0].top += 2 * region.capacity
    else:
        graph.free[size] = wide(graph.pool[start].length)
    for i in range(region.degree):
        graph.pool[start + i] = graph.pool[region.start + i]
    release(graph, region.start, region.capacity)
    region.start, region.capacity = start, 2 * region.capacity
