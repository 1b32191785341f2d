"""The minimum region size, applied to the leaves so that it holds in every cut."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..graph import RegionGraph


def _absorbed(graph: RegionGraph, volume: float, by_relief: bool) -> np.ndarray | None:
    """New labels after each region under `volume` joins its likeliest neighbour; None if none."""
    small = np.append(False, graph.volume < volume)
    contours = graph.contours
    contours = contours[(contours["a"] > 0) & (small[contours["a"]] | small[contours["b"]])]
    if not len(contours):
        return None
    a, b = contours["a"], contours["b"]
    if by_relief:
        score = contours["relief"] / contours["area"]
    else:
        apart = ((graph.mean[a - 1] - graph.mean[b - 1]) ** 2).sum(axis=1)
        score = apart / (1 / graph.volume[a - 1] + 1 / graph.volume[b - 1]) / contours["length"]
    order, best = np.argsort(score, kind="stable"), np.full(len(small), len(score))
    for end in (a, b):
        np.minimum.at(best, end[order], np.arange(len(score)))
    chosen = order[best[small & (best < len(score))]]
    links = sparse.coo_array((np.ones(len(chosen)), (a[chosen], b[chosen])), (len(small),) * 2)
    return connected_components(links, directed=False)[1]


def without_small(
    graph: RegionGraph, volume: float, *, by_relief: bool, drop_islands: bool
) -> tuple[RegionGraph, np.ndarray]:
    """The graph with no region under `volume` that touches another, and each old label's new one.

    The smallest go first, so that they do not chain across a real edge.
    """
    table = np.arange(len(graph) + 1, dtype=np.int32)
    for share in (1 / 8, 1 / 4, 1 / 2, 1):
        while (group := _absorbed(graph, share * volume, by_relief)) is not None:
            graph, table = graph.grouped(group), group[table]
    if drop_islands and not (kept := np.append(False, graph.volume >= volume))[1:].all():
        group = (np.cumsum(kept) * kept).astype(np.int32)
        graph, table = graph.grouped(group), group[table]
    return graph, table
