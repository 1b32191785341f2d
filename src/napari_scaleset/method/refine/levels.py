"""Each level of a stack of nested partitions is a graph, from which the next is made."""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import kernel
from ..graph import RegionGraph

# `cost` is what the contour adds to D once it is inside a region.
LINK = np.dtype([("other", "i8"), ("length", "f8"), ("cost", "f8")])


class LevelGraph(NamedTuple):
    """Node u has the links ``links[start[u]:start[u + 1]]``."""

    start: np.ndarray
    links: np.ndarray
    sums: np.ndarray  # (nodes, 2 + channels): leaves, volume, and volume × mean


def leaf_level(graph: RegionGraph, energy: str) -> LevelGraph:
    """Make the lowest level. Its D is the channels' squared error, or else the cost of links."""
    inner = graph.contours[graph.contours["a"] > 0]
    here = np.concatenate([inner["a"], inner["b"]]) - 1
    order = np.argsort(here, kind="stable")
    links = np.zeros(len(here), LINK)
    links["other"] = np.concatenate([inner["b"], inner["a"]])[order] - 1
    links["length"] = np.tile(inner["length"], 2)[order]
    mean = graph.mean
    if energy == "boundary":
        links["cost"], mean = np.tile(inner["relief"], 2)[order], mean[:, :0]
    sums = np.column_stack([np.ones(len(graph)), graph.volume, graph.volume[:, None] * mean])
    start = np.concatenate([[0], np.cumsum(np.bincount(here, minlength=len(graph)))])
    return LevelGraph(start, links, np.ascontiguousarray(sums))


@kernel
def _gather(level: LevelGraph, up: np.ndarray, group: np.ndarray, order: np.ndarray) -> int:
    """Number the connected pieces of equal `up`, and list the nodes piece by piece."""
    count = done = size = 0
    for seed in range(up.size):
        if group[seed] >= 0:
            continue
        group[seed], order[size] = count, seed
        size += 1
        while done < size:
            u = order[done]
            for at in range(level.start[u], level.start[u + 1]):
                v = level.links[at].other
                if (up[v] == up[u]) & (group[v] < 0):
                    group[v], order[size] = count, v
                    size += 1
            done += 1
        count += 1
    return count


@kernel
def _contract(
    level: LevelGraph, group: np.ndarray, order: np.ndarray, last: np.ndarray, out: LevelGraph
) -> int:
    top = 0
    for u in order:
        piece = group[u]
        for c in range(out.sums.shape[1]):
            out.sums[piece, c] += level.sums[u, c]
        for at in range(level.start[u], level.start[u + 1]):
            link = level.links[at]
            other = group[link.other]
            if other != piece:
                fresh = out.links[top]
                fresh.other, fresh.length, fresh.cost = other, 0.0, 0.0
                new = last[other] < out.start[piece]
                last[other] = top if new else last[other]
                top += new
                out.links[last[other]].length += link.length
                out.links[last[other]].cost += link.cost
        out.start[piece + 1] = top
    return top


def coarsen(level: LevelGraph, up: np.ndarray) -> tuple[LevelGraph, np.ndarray]:
    """Make a level of the connected pieces of equal `up`, and find each node's piece."""
    group, order = np.full(len(up), -1, np.int32), np.empty(len(up), np.int32)
    count = _gather(level, up, group, order)
    links = np.empty(len(level.links) + 1, LINK)
    out = LevelGraph(np.zeros(count + 1, np.int64), links, np.zeros((count, level.sums.shape[1])))
    top = _contract(level, group, order, np.full(count, -1), out)
    return out._replace(links=links[:top]), group
