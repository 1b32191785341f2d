"""Sets of leaves, seen from the tree and from the graph."""

import numpy as np

from ..runtime.jit import inline, kernel
from .hierarchy import Hierarchy

MIXED = -1
_UNSET = -2


@kernel
def _spread_up(parents: np.ndarray, common: np.ndarray) -> None:
    for node in range(parents.size):
        parent = parents[node]
        if common[parent] == _UNSET:
            common[parent] = common[node]
        elif common[parent] != common[node]:
            common[parent] = MIXED


def common_labels(parents: np.ndarray, table: np.ndarray) -> np.ndarray:
    """For each node, the label that `table` gives all of its leaves, or `MIXED`."""
    common = np.full(len(parents), _UNSET, np.int32)
    common[: len(table) - 1] = table[1:]
    _spread_up(parents, common)
    return common


def whole_nodes(parents: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest nodes whose leaves share one label other than 0, and those labels."""
    common = common_labels(parents, table)
    is_top = (common[parents] == MIXED) | (parents == np.arange(len(parents)))
    nodes = np.flatnonzero(is_top & (common > 0))
    return nodes, common[nodes]


@kernel
def _spread_down(parents: np.ndarray, marks: np.ndarray) -> None:
    for node in range(parents.size - 1, -1, -1):
        if marks[node] == 0:
            marks[node] = marks[parents[node]]


def marked_leaves(parents: np.ndarray, nodes: np.ndarray, labels: np.ndarray, n: int) -> np.ndarray:
    """The table that gives each of `n` leaves the label of the listed node above it, or 0."""
    marks = np.zeros(len(parents) + 1, np.int32)
    marks[nodes + 1] = labels
    _spread_down(parents, marks[1:])
    return marks[: n + 1]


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


def united(
    pairs: np.ndarray, table: np.ndarray, zone: np.ndarray, volume: np.ndarray
) -> np.ndarray:
    """`table` after joining its regions that touch within one `zone` other than 0.

    The largest part gives its label. `pairs` lists the leaves that touch.
    """
    links = np.arange(len(table), dtype=np.int32)
    _unite(pairs, table, zone, np.bincount(table[1:], volume, len(table)), links)
    return links[table]


def own_labels(tree: Hierarchy, pairs: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A label for each connected part of each of the leaves' `groups` other than 0.

    It is that of the largest node inside, which is one of the part's own leaves.
    """
    nodes, _ = whole_nodes(tree.parents, groups)
    parts = marked_leaves(tree.parents, nodes, tree.node_labels[nodes], tree.n_leaves)
    return united(pairs, parts, groups, tree.leaf_volume)
