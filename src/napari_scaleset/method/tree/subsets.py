"""Corrections make regions out of sets of leaves, which these functions relate to the tree."""

import numpy as np

from ...runtime.jit import inline, kernel
from .hierarchy import Hierarchy
from .tree import Tree


def find_whole_nodes(tree: Tree, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the highest nodes whose leaves share one label other than 0, and those labels."""
    label = tree.accumulate(table[1:], "max")
    whole = label == tree.accumulate(table[1:], "min")
    nodes = np.flatnonzero(whole & (label > 0) & (tree.is_root | ~whole[tree.parents]))
    return nodes, label[nodes].astype(np.int32)


def label_nodes(tree: Hierarchy, nodes: np.ndarray | list[int]) -> np.ndarray:
    """Make the table that gives each leaf the label of the listed node above it, or else 0."""
    listed = np.zeros(tree.n_nodes, bool)
    listed[nodes] = True
    above = tree.find_highest(listed)[: tree.n_leaves]
    return np.append(np.int32(0), tree.node_labels[above] * (above >= 0))


@inline
def _find(links: np.ndarray, label: int) -> int:
    while links[label] != label:
        links[label] = links[links[label]]
        label = links[label]
    return label


@kernel
def _unite(
    pairs: np.ndarray, table: np.ndarray, zone: np.ndarray, size: np.ndarray, links: np.ndarray
) -> None:
    for i in range(len(pairs)):
        a, b = pairs[i, 0], pairs[i, 1]
        if zone[a] == zone[b] and zone[a] and table[a] != table[b]:
            a, b = _find(links, table[a]), _find(links, table[b])
            if (size[a], b) < (size[b], a):
                a, b = b, a
            links[b] = a
    for label in range(links.size):
        links[label] = _find(links, label)


def unite_regions(
    pairs: np.ndarray, table: np.ndarray, zone: np.ndarray, volume: np.ndarray
) -> np.ndarray:
    """Join the regions of `table` that touch within one `zone` other than 0.

    The largest part gives its label. `pairs` lists the leaves that touch.
    """
    links = np.arange(len(table), dtype=np.int32)
    _unite(pairs, table, zone, np.bincount(table[1:], volume, len(table)), links)
    return links[table]


def label_parts(tree: Hierarchy, pairs: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Label each connected part of each of the leaves' `groups` other than 0.

    A part has the label of the largest node inside, which is one of the part's own leaves.
    """
    parts = label_nodes(tree, find_whole_nodes(tree, groups)[0])
    return unite_regions(pairs, parts, groups, tree.leaf_volume)
