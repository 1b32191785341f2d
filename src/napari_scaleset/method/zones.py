"""Merging can be constrained: regions never cross zones, or they form given objects first."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..runtime.progress import Progress
from .graph import RegionGraph, connect
from .merge import MergeTree, merge_tree
from .pixels.contours import combine
from .settings import Settings
from .tree.tree import Tree

OBJECT_SCALE = 0.25  # with the boundary energy, the λ at which the cut is just the objects
_MARGIN = 0.01  # of λ, which no merge enters, at both ends of the ranges below and above that
_AVERAGE_LINKAGE = Settings(energy="boundary")


def find_groups(graph: RegionGraph, which: np.ndarray) -> np.ndarray:
    """Find, for each label, its group once these contours are gone. The outside stays 0."""
    contours = graph.contours[which & (graph.contours["a"] > 0)]
    return connect(contours["a"], contours["b"], len(graph) + 1)


def wall_off(graph: RegionGraph, which: np.ndarray) -> RegionGraph:
    """Make these contours count as outside for both of their sides, so that they never vanish."""
    which = which & (graph.contours["a"] > 0)
    first, second = graph.contours[which], graph.contours[which]
    first["b"] = first["a"]
    for side in (first, second):
        side["a"], side["relief"] = 0, 0
    return replace(graph, contours=combine([graph.contours[~which], first, second], len(graph)))


def find_zones(graph: RegionGraph, seeds: np.ndarray, settings: Settings) -> np.ndarray:
    """Find, for each label, the seed that it falls to, or else 0. `seeds` is by label too.

    Each round makes the merges of the best-pair tree that join no two seeds.
    """
    pairs = replace(settings, heuristic="sm2", refine=False)
    group = find_groups(graph, _compare_sides(graph, seeds, np.equal))
    graph = graph.grouped(group)
    while True:
        held = np.zeros(len(graph) + 1, np.int32)
        held[group[seeds > 0]] = seeds[seeds > 0]
        parents = merge_tree(
            wall_off(graph, _compare_sides(graph, held, np.not_equal)), pairs, Progress()
        )[0]
        tree = Tree(parents, len(graph))
        tops = tree.find_highest(tree.accumulate(held[1:] > 0) <= 1)
        joined = np.append(0, np.unique(tops[: len(graph)], return_inverse=True)[1] + 1)
        if joined.max() == len(graph):
            return held[group]
        graph, group = graph.grouped(joined), joined[group]


def _compare_sides(graph: RegionGraph, seeds: np.ndarray, how: np.ufunc) -> np.ndarray:
    """Find the contours with seeds on both sides that compare in this way."""
    a, b = seeds[graph.contours["a"]], seeds[graph.contours["b"]]
    return (a > 0) & (b > 0) & how(a, b)


def find_borders(graph: RegionGraph, groups: np.ndarray) -> np.ndarray:
    """Find the contours between different groups. `groups` has a number at each label."""
    return groups[graph.contours["a"]] != groups[graph.contours["b"]]


def merge_objects_first(
    graph: RegionGraph,
    objects: np.ndarray | None,
    settings: Settings,
    merge: Callable[[RegionGraph], MergeTree],
) -> MergeTree:
    """Join the leaves of each object, if there are `objects`, and then `merge` what there is.

    The boundary energy's scales run from 0 to a half. Those inside objects are moved below
    `OBJECT_SCALE` and the others above it, so the objects are one of the optimal cuts. Where the
    merges above would not continue those inside, the objects are whole from λ = 0.
    """
    if objects is None or not len(graph):
        return merge(graph)
    borders = find_borders(graph, objects)
    group = find_groups(graph, ~borders)
    inner = merge_tree(wall_off(graph, borders), _AVERAGE_LINKAGE, Progress())
    outer, inner_rise = merge(graph.grouped(group)), np.zeros(len(inner.rise))
    if settings.energy == "boundary":
        squeeze = 2 * (OBJECT_SCALE - 2 * _MARGIN)
        outer = outer._replace(rise=(OBJECT_SCALE + _MARGIN) * outer.saving + squeeze * outer.rise)
        if settings.heuristic != "mm" and not (settings.refine or settings.edge_weighted):
            inner_rise = _MARGIN * inner.saving + squeeze * inner.rise
    tree = Tree(inner.parents, len(graph))
    number = np.arange(len(outer.parents), dtype=np.int32) + tree.n_nodes - int(group.max())
    number[group[1:] - 1] = tree.find_highest(tree.is_root)[: len(graph)]
    parents = np.append(tree.parents, number[group.max() :])
    parents[number] = number[outer.parents]
    rise, saving = np.append(inner_rise, outer.rise), np.append(inner.saving, outer.saving)
    return outer._replace(parents=parents, rise=rise, saving=saving)
