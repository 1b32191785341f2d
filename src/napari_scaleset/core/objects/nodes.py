"""Passes up and down a forest whose children come before their parents."""

import numpy as np

from ..runtime.jit import kernel


@kernel
def _gather(parents: np.ndarray, rows: np.ndarray, summed: int) -> None:
    for node in range(parents.size):
        parent = parents[node]
        if parent != node:
            for c in range(rows.shape[1]):
                here, there = rows[node, c], rows[parent, c]
                rows[parent, c] = here + there if c < summed else max(here, there)


def gathered(parents: np.ndarray, rows: np.ndarray, summed: int) -> np.ndarray:
    """Over each node's subtree: the sums of the first `summed` columns, the maxima of the rest."""
    total = np.zeros((len(parents), rows.shape[1]))
    total[: len(rows)] = rows
    _gather(np.array(parents, np.int32), total, summed)
    return total


def meetings(parents: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The lowest node above each pair of nodes, which must share a root."""
    low, high = np.minimum(a, b), np.maximum(a, b)
    apart = np.flatnonzero(low != high)
    while len(apart):
        above = parents[low[apart]]
        low[apart], high[apart] = np.minimum(above, high[apart]), np.maximum(above, high[apart])
        apart = apart[low[apart] != high[apart]]
    return high


@kernel
def _choose(parents: np.ndarray, worth: np.ndarray, below: np.ndarray, owner: np.ndarray) -> None:
    for node in range(parents.size):
        owner[node] = node if worth[node] >= below[node] else -1
        if parents[node] != node:
            below[parents[node]] += max(worth[node], below[node])
    for node in range(parents.size - 1, -1, -1):
        if owner[parents[node]] >= 0:
            owner[node] = owner[parents[node]]


def best_nodes(parents: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """For each node, the one above it in the cut of greatest total `worth` (≥ 0), or else −1."""
    owner = np.empty(len(parents), np.int32)
    _choose(np.array(parents, np.int32), np.array(worth, float), np.zeros(len(parents)), owner)
    return owner
