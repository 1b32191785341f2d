"""A merge tree can be made to pass through given partitions."""

import numpy as np

from ...runtime.progress import Progress
from ..graph import RegionGraph
from ..merge import MergeTree, merge_tree
from ..settings import Settings


def tree_under(
    graph: RegionGraph, groups: list[np.ndarray], settings: Settings, progress: Progress
) -> MergeTree:
    """Merge inside the regions of each partition in turn, and then freely.

    ``groups[k]`` numbers from 0 the connected regions of partition k, for each region of the one
    before. D must depend on the region alone.
    """
    top = len(graph)
    parents, nodes, trees = np.arange(2 * top, dtype=np.int32), np.arange(top), []
    for group in [*groups, np.zeros(groups[-1].max() + 1, np.int32)]:
        table, contours = np.append(0, group + 1), graph.contours
        if table.max() > 1:
            contours = contours[table[contours["a"]] == table[contours["b"]]]
        part = RegionGraph(graph.volume, graph.mean, graph.error, contours)
        trees.append(tree := merge_tree(part, settings, progress))
        number = np.append(nodes, top + np.arange(len(tree.rise)))
        parents[number] = number[tree.parents]
        top += len(tree.rise)
        roots = tree.parents
        while ((higher := roots[roots]) != roots).any():
            roots = higher
        nodes = np.empty(table.max(), np.int64)
        nodes[group] = number[roots[: len(group)]]
        graph = graph.grouped(table)
    return MergeTree(
        parents[:top],
        np.concatenate([tree.rise for tree in trees]),
        np.concatenate([tree.saving for tree in trees]),
        trees[0].leaf_data,
        sum(tree.searches_cut_short for tree in trees),
    )
