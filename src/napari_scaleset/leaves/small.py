"""The minimum region size is applied to the leaves so that it holds in every cut."""

import numpy as np

from ..method.graph import RegionGraph, connect


def _absorb(
    graph: RegionGraph, volume: float, by_relief: bool, objects: np.ndarray
) -> np.ndarray | None:
    """Relabel so that each region under `volume` joins its likeliest neighbour; None if none is.

    A neighbour in its own object comes before any other.
    """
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
    order, best = np.lexsort((score, objects[a] != objects[b])), np.full(len(small), len(score))
    for end in (a, b):
        np.minimum.at(best, end[order], np.arange(len(score)))
    chosen = order[best[small & (best < len(score))]]
    return connect(a[chosen], b[chosen], len(small))


def merge_small(
    graph: RegionGraph,
    volume: float,
    objects: np.ndarray | None,
    *,
    by_relief: bool,
    drop_islands: bool,
) -> tuple[RegionGraph, np.ndarray]:
    """Merge the regions under `volume` into neighbours; return the graph and the new labels.

    The smallest go first, so that they do not chain across a real edge.
    """
    table = np.arange(len(graph) + 1, dtype=np.int32)
    objects = np.zeros_like(table) if objects is None else objects
    for share in (1 / 8, 1 / 4, 1 / 2, 1):
        while (group := _absorb(graph, share * volume, by_relief, objects)) is not None:
            order, before = np.argsort(graph.volume, kind="stable") + 1, objects
            objects = np.zeros(group.max() + 1, before.dtype)
            objects[group[order]] = before[order]  # that of the largest part
            graph, table = graph.grouped(group), group[table]
    if drop_islands and not (kept := np.append(False, graph.volume >= volume))[1:].all():
        group = (np.cumsum(kept) * kept).astype(np.int32)
        graph, table = graph.grouped(group), group[table]
    return graph, table
