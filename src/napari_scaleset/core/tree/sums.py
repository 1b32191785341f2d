"""Measurements of the regions of a cut, from the leaves' own and with no pass over pixels."""

from collections.abc import Sequence

import numpy as np

from ..runtime.jit import kernel
from .hierarchy import Hierarchy
from .saliency import meeting, meeting_links
from .subsets import whole_nodes


@kernel
def _add_up(
    parents: np.ndarray, links: np.ndarray, pairs: np.ndarray, area: np.ndarray, rows: np.ndarray
) -> None:
    for i in range(area.size):
        a, b = pairs[i, 0], pairs[i, 1]
        if a:
            rows[a - 1, 1] += area[i]
        if b:
            rows[b - 1, 1] += area[i]
        common = meeting(links, parents.size, a, b)
        if common >= 0:
            rows[common, 1] -= 2 * area[i]
    for node in range(parents.size):
        if parents[node] != node:
            for c in range(rows.shape[1]):
                rows[parents[node], c] += rows[node, c]


def node_rows(tree: Hierarchy, mean: np.ndarray, pairs: np.ndarray, area: np.ndarray) -> np.ndarray:
    """For every node: its volume, its perimeter, and its volume times each channel's mean."""
    rows = np.zeros((len(tree.parents), 2 + mean.shape[1]))
    rows[: tree.n_leaves, 0] = tree.leaf_volume
    rows[: tree.n_leaves, 2:] = tree.leaf_volume[:, None] * mean
    _add_up(tree.parents, meeting_links(tree), pairs, area, rows)
    return rows


def _columns(
    tree: Hierarchy, labels: np.ndarray, rows: np.ndarray, nodes: np.ndarray, means: Sequence[str]
) -> dict[str, np.ndarray]:
    """`means` names those columns. A region that is no node, -1 in `nodes`, has NaN scales."""
    columns = {"label": labels.astype(np.int64), "size": rows[:, 0], "perimeter": rows[:, 1]}
    for name, total in zip(means, rows.T[2:], strict=True):
        columns[name] = total / rows[:, 0]
    above = tree.parents[nodes]
    columns["appears"] = np.where(nodes < 0, np.nan, tree.scales[nodes])
    vanishes = np.where(above == nodes, np.inf, tree.scales[above])
    return columns | {"vanishes": np.where(nodes < 0, np.nan, vanishes)}


@kernel
def _find_tops(parents: np.ndarray, labels: np.ndarray, node_of: np.ndarray) -> None:
    for node in range(parents.size):
        if parents[node] >= parents.size or parents[node] == node:
            node_of[labels[node]] = node


def cut_columns(
    tree: Hierarchy, rows: np.ndarray, lam: float, means: Sequence[str]
) -> dict[str, np.ndarray]:
    """The measurements of an optimal cut, picked from `node_rows`."""
    node_of = np.full(tree.n_leaves + 1, -1, np.int32)
    _find_tops(tree.parents[: tree.n_leaves + int(tree.level(lam))], tree.node_labels, node_of)
    labels = np.flatnonzero(node_of >= 0)
    return _columns(tree, labels, rows.take(node_of[labels], axis=0), node_of[labels], means)


def edited_columns(
    tree: Hierarchy,
    table: np.ndarray,
    mean: np.ndarray,
    pairs: np.ndarray,
    area: np.ndarray,
    means: Sequence[str],
) -> dict[str, np.ndarray]:
    """The measurements of any labelling of the leaves, label 0 aside."""
    size, sides = len(table), table[pairs]
    between = area * (sides[:, 0] != sides[:, 1])
    sums = [
        np.bincount(table[1:], tree.leaf_volume, size),
        np.bincount(sides[:, 0], between, size) + np.bincount(sides[:, 1], between, size),
        *(np.bincount(table[1:], tree.leaf_volume * channel, size) for channel in mean.T),
    ]
    labels = np.flatnonzero(sums[0][1:]) + 1
    nodes, owners = whole_nodes(tree.parents, table)
    node = np.full(size, -1)
    node[owners] = nodes
    node[np.bincount(owners, minlength=size) != 1] = -1
    return _columns(
        tree, labels, np.stack([each[labels] for each in sums], axis=1), node[labels], means
    )


def mean_table(tree: Hierarchy, table: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """(leaves + 1, channels): the mean of each leaf's region, and 0 for label 0."""
    volume = np.bincount(table[1:], tree.leaf_volume, len(table))
    volume[volume == 0] = 1
    means = [np.bincount(table[1:], tree.leaf_volume * c, len(table)) / volume for c in mean.T]
    colours = np.stack(means, axis=1)
    colours[0] = 0
    return colours[table]
