"""Merging under a constraint: regions that never cross zones, or that begin as given groups."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .graph import RegionGraph
from .merge import MergeTree, merge_tree
from .objects.nodes import gathered
from .pixels.contours import combine
from .runtime.progress import Progress
from .settings import Settings


def linked(graph: RegionGraph, which: np.ndarray) -> np.ndarray:
    """For each label, its group once these contours are gone. The outside stays 0."""
    contours = graph.contours[which & (graph.contours["a"] > 0)]
    ends, size = (contours["a"], contours["b"]), len(graph) + 1
    links = sparse.coo_array((np.ones(len(contours)), ends), (size, size))
    return connected_components(links, directed=False)[1]


def walled(graph: RegionGraph, which: np.ndarray) -> RegionGraph:
    """The graph in which these contours count as outside for both sides, and so never vanish."""
    which = which & (graph.contours["a"] > 0)
    first, second = graph.contours[which], graph.contours[which]
    first["b"] = first["a"]
    for side in (first, second):
        side["a"], side["relief"] = 0, 0
    return replace(graph, contours=combine([graph.contours[~which], first, second], len(graph)))


def seeded_zones(graph: RegionGraph, seeds: np.ndarray, settings: Settings) -> np.ndarray:
    """For each label, the seed that it falls to; 0 if none can reach it. `seeds` is by label too.

    Each round makes the merges of the best-pair tree that join no two seeds.
    """
    pairs = replace(settings, heuristic="sm2", refine=False)
    group = linked(graph, _sides(graph, seeds, np.equal))
    graph = graph.grouped(group)
    while True:
        held = np.zeros(len(graph) + 1, np.int32)
        held[group[seeds > 0]] = seeds[seeds > 0]
        parents = merge_tree(walled(graph, _sides(graph, held, np.not_equal)), pairs, Progress())[0]
        fine = gathered(parents, held[1:, None] > 0, 1)[:, 0] <= 1
        tops = np.where(fine[parents], parents, np.arange(len(parents)))
        while ((higher := tops[tops]) != tops).any():
            tops = higher
        joined = np.append(0, np.unique(tops[: len(graph)], return_inverse=True)[1] + 1)
        if joined.max() == len(graph):
            return held[group]
        graph, group = graph.grouped(joined), joined[group]


def _sides(graph: RegionGraph, seeds: np.ndarray, how: np.ufunc) -> np.ndarray:
    """The contours with seeds on both sides that compare in this way."""
    a, b = seeds[graph.contours["a"]], seeds[graph.contours["b"]]
    return (a > 0) & (b > 0) & how(a, b)


def under_groups(above: MergeTree, graph: RegionGraph, group: np.ndarray) -> MergeTree:
    """The tree over `graph` that forms the groups at λ = 0, and then goes on as `above` does."""
    leaves, members = len(graph), np.bincount(group[1:] - 1)
    several = np.flatnonzero(members > 1)
    node = np.arange(len(above.parents)) - len(members) + leaves + len(several)
    node[group[1:] - 1] = np.arange(leaves)
    node[several] = leaves + np.arange(len(several))
    parents = np.empty(leaves + len(several) + len(above.rise), np.int32)
    parents[:leaves] = node[group[1:] - 1]
    parents[node] = node[above.parents]
    inner = graph.contours[group[graph.contours["a"]] == group[graph.contours["b"]]]
    saving = 2 * np.bincount(group[inner["a"]] - 1, inner["length"], len(members))[several]
    rise, saving = np.append(np.zeros(len(several)), above.rise), np.append(saving, above.saving)
    return above._replace(parents=parents, rise=rise, saving=saving)
