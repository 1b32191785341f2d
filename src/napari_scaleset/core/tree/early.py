"""The early part of a merge tree: what a heuristic does before any score exceeds a limit.

Merging that goes on from there makes the same tree as if it had never stopped. From an optimal
cut it would not, because a cut anticipates some later merges.
"""

import numpy as np

from ..runtime.jit import kernel


@kernel
def _raise_to_children(parents: np.ndarray, levels: np.ndarray) -> None:
    for node in range(parents.size):
        levels[parents[node]] = max(levels[parents[node]], levels[node])


def merge_levels(parents: np.ndarray, rise: np.ndarray, saving: np.ndarray) -> np.ndarray:
    """For each node of a merge tree, the highest score of any merge that went into it."""
    levels = np.concatenate([np.zeros(len(parents) - len(rise)), rise / saving])
    _raise_to_children(parents, levels)
    return levels


def merged_up_to(parents: np.ndarray, levels: np.ndarray, limit: float) -> np.ndarray:
    """For each node, its highest ancestor whose level is within the limit, or else itself."""
    tops = np.where(levels[parents] <= limit, parents, np.arange(len(parents)))
    while ((higher := tops[tops]) != tops).any():
        tops = higher
    return tops
