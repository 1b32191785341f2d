"""Revising a merge tree so that borders can move.

The tree is cut at a ladder of scales. Subtrees then move between the nested partitions to lower
the sum of their relative energies, and a new tree is grown under them. Every partition is split
into connected pieces, which never costs energy.
"""

import math

import numpy as np

from ...runtime.progress import Progress
from ..graph import RegionGraph
from ..merge import MergeTree
from ..settings import Settings
from ..tree.hierarchy import Hierarchy
from .levels import LevelGraph, coarsen, leaf_level
from .moves import new_stack, sweep
from .nested import tree_under

# Each pass shifts every λ by this many rungs. Swinging it shakes borders out of local minima,
# which repeated passes at the true λ do not. Ten passes gain 0.3% more, in twice the time.
_SWINGS = (-1, 1, -0.5, 0)
_FINEST_SHARE = 0.35  # of the leaves remain at the lowest rung; greedy merging is good below it
_RUNGS = (12, 24)  # the fewest and most; between them, each doubles λ
_NODES_AT_ONCE = 100_000


def choose_ladder(hierarchy: Hierarchy) -> np.ndarray:
    """Choose the scales at which to refine, or none if there is nothing to choose."""
    steps = hierarchy.breakpoints[1:]
    if len(steps) < 2:
        return steps[:0]
    low = hierarchy.lambda_for_count(max(1, _FINEST_SHARE * hierarchy.n_leaves))
    low = max(min(low, steps[len(steps) // 2 - 1]), steps[0], steps[-1] * 0.5 ** _RUNGS[1])
    octaves = math.log2(steps[-1] / low)
    rungs = max(_RUNGS[0], math.ceil(octaves))
    return low * np.exp2(np.arange(rungs + 2) * octaves / rungs)


def _nested_cuts(hierarchy: Hierarchy, scales: np.ndarray) -> list[np.ndarray]:
    groups, leaves = [], np.arange(1, hierarchy.n_leaves + 1)
    for lam in scales:
        labels = hierarchy.lookup(lam)[leaves]
        _, first, group = np.unique(labels, return_index=True, return_inverse=True)
        groups.append(group.astype(np.int32))
        leaves = leaves[first]
    return groups


def _improve(
    level: LevelGraph,
    groups: list[np.ndarray],
    scales: np.ndarray,
    weights: np.ndarray,
    at: Progress,
) -> list[np.ndarray]:
    """Make one sweep over the nodes of every level, from the leaves up."""
    stack, up, improved = new_stack(level, groups, scales, weights), groups[0].copy(), []
    for rung in range(len(scales)):
        for first in range(0, len(up), _NODES_AT_ONCE):
            sweep(stack, level, up, rung, first, min(len(up), first + _NODES_AT_ONCE))
            at.at(0.0)
        level, group = coarsen(level, up)
        above, up = stack.parents[up], np.empty(len(level.sums), np.int32)
        up[group] = above
        improved.append(group)
    return improved


def refine_tree(
    graph: RegionGraph,
    hierarchy: Hierarchy,
    scales: np.ndarray,
    settings: Settings,
    progress: Progress,
) -> MergeTree:
    """Make a tree on the same leaves, tuned at the `scales` of `choose_ladder`."""
    leaves, groups = leaf_level(graph, settings.energy), _nested_cuts(hierarchy, scales)
    weights = 1 / np.maximum(hierarchy.energy(scales), scales * hierarchy.outer_length)
    for number, swing in enumerate(_SWINGS):
        progress.at(number / len(_SWINGS))
        shifted = scales * (scales[1] / scales[0]) ** swing
        groups = _improve(leaves, groups, shifted, weights, progress)
    progress.at(1.0)
    return tree_under(graph, groups, settings, progress)
