"""Passes that give a cleaned tree its labels and counts, fast enough for a slider."""

import numpy as np

from ...runtime.jit import kernel


@kernel
def _summarise(
    parents: np.ndarray,
    volume: np.ndarray,
    largest: np.ndarray,
    labels: np.ndarray,
    gone: np.ndarray,
) -> None:
    for node in range(parents.size):
        parent = parents[node]
        if parent != node:
            volume[parent] += volume[node]
            gone[parent] += 1
            if volume[node] > largest[parent]:
                largest[parent], labels[parent] = volume[node], labels[node]


def summarise_nodes(parents: np.ndarray, leaf_volume: np.ndarray) -> tuple[np.ndarray, ...]:
    """Find each node's label, the number of regions at each level, and each node's volume."""
    nodes, leaves = len(parents), len(leaf_volume)
    volume = np.concatenate([leaf_volume, np.zeros(nodes - leaves)])
    labels, gone = np.arange(1, nodes + 1, dtype=np.int32), np.full(nodes, -1, np.int32)
    _summarise(parents, volume, np.zeros(nodes), labels, gone)
    return labels, leaves - np.concatenate([[0], np.cumsum(gone[leaves:])]), volume


@kernel
def _inherit(parents: np.ndarray, labels: np.ndarray, out: np.ndarray) -> None:
    for node in range(out.size - 1, -1, -1):
        out[node] = labels[node]
        out[node] = out[parents[node] if parents[node] < out.size else node]


def label_leaves(parents: np.ndarray, labels: np.ndarray, shown: int) -> np.ndarray:
    """Find, at i + 1, the label of node i's highest ancestor among the first `shown` nodes."""
    table = np.empty(shown + 1, np.int32)
    table[0] = 0
    _inherit(parents, labels, table[1:])
    return table
