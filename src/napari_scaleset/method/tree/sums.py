"""The regions of a cut are measured from their leaves, with no pass over the pixels."""

from collections.abc import Sequence

import numpy as np

from ...runtime.jit import kernel
from .hierarchy import Hierarchy
from .subsets import find_whole_nodes


def measure_nodes(
    tree: Hierarchy, mean: np.ndarray, pairs: np.ndarray, area: np.ndarray
) -> np.ndarray:
    """Find every node's volume, its perimeter, and its volume times each channel's mean."""
    rows, (a, b) = np.zeros((tree.n_nodes, 2 + mean.shape[1])), pairs.T
    rows[: tree.n_leaves, 0] = tree.leaf_volume
    rows[: tree.n_leaves, 2:] = tree.leaf_volume[:, None] * mean
    # A contour counts for both of its sides, up to the node in which they meet.
    met = np.where((a > 0) & (b > 0), tree.lowest_common_ancestor(a - 1, b - 1), -1)
    for labels, weight in ((a, 1), (b, 1), (met + 1, -2)):
        rows[:, 1] += weight * np.bincount(labels, area, tree.n_nodes + 1)[1:]
    return tree.accumulate(rows)


def _name_columns(
    tree: Hierarchy, labels: np.ndarray, rows: np.ndarray, nodes: np.ndarray, means: Sequence[str]
) -> dict[str, np.ndarray]:
    """Turn rows into named columns. A region that is no node, -1 in `nodes`, has NaN scales."""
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


def measure_cut(
    tree: Hierarchy, rows: np.ndarray, lam: float, means: Sequence[str]
) -> dict[str, np.ndarray]:
    """Pick the measurements of an optimal cut from the `rows` of `measure_nodes`."""
    node_of = np.full(tree.n_leaves + 1, -1, np.int32)
    _find_tops(tree.parents[: tree.n_leaves + int(tree.level(lam))], tree.node_labels, node_of)
    labels = np.flatnonzero(node_of >= 0)
    return _name_columns(tree, labels, rows.take(node_of[labels], axis=0), node_of[labels], means)


def measure_table(
    tree: Hierarchy,
    table: np.ndarray,
    mean: np.ndarray,
    pairs: np.ndarray,
    area: np.ndarray,
    means: Sequence[str],
) -> dict[str, np.ndarray]:
    """Measure any labelling of the leaves, label 0 aside."""
    size, sides = len(table), table[pairs]
    between = area * (sides[:, 0] != sides[:, 1])
    sums = [
        np.bincount(table[1:], tree.leaf_volume, size),
        np.bincount(sides[:, 0], between, size) + np.bincount(sides[:, 1], between, size),
        *(np.bincount(table[1:], tree.leaf_volume * channel, size) for channel in mean.T),
    ]
    labels = np.flatnonzero(sums[0][1:]) + 1
    nodes, owners = find_whole_nodes(tree, table)
    node = np.full(size, -1)
    node[owners] = nodes
    node[np.bincount(owners, minlength=size) != 1] = -1
    return _name_columns(
        tree, labels, np.stack([each[labels] for each in sums], axis=1), node[labels], means
    )


def average_regions(tree: Hierarchy, table: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Find, at each leaf label, the mean of its region in each channel, and 0 for label 0."""
    volume = np.bincount(table[1:], tree.leaf_volume, len(table))
    volume[volume == 0] = 1
    means = [np.bincount(table[1:], tree.leaf_volume * c, len(table)) / volume for c in mean.T]
    colours = np.stack(means, axis=1)
    colours[0] = 0
    return colours[table]
