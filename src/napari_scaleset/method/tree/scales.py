"""Functions that find the exact scales of appearance, and clean a merge tree.

The best energy of a subtree is concave and piecewise linear in λ, and each of its breakpoints
is a node that survives cleaning so far. A new node's line crosses that curve on its last piece
unless the crossing comes before the last breakpoint; then that breakpoint's node never shows,
and its piece is folded in. Breakpoints wait in a pairing heap, so the whole takes O(n log n).
"""

import numpy as np

from ...runtime.jit import inline, kernel, wide
from .tree import Tree

_NONE = -1
_STEP = np.dtype(
    [("scale", "f8"), ("rise", "f8"), ("saving", "f8"), ("child", "i4"), ("sibling", "i4")],
    align=True,
)


@inline
def _meld(steps: np.ndarray, a: int, b: int) -> int:
    if a == _NONE:
        return b
    if steps[b].scale > steps[a].scale:
        a, b = b, a
    steps[b].sibling, steps[a].child = steps[a].child, b
    return a


@inline
def _pop(steps: np.ndarray, top: int) -> int:
    """Take the top off a heap: meld the children in pairs, then the pairs."""
    first, pairs = wide(steps[top].child), wide(_NONE)
    while first != _NONE:
        second, following = wide(steps[first].sibling), wide(_NONE)
        if second != _NONE:
            following = steps[second].sibling
        pair = _meld(steps, second, first)
        steps[pair].sibling, pairs, first = pairs, pair, following
    top = wide(_NONE)
    while pairs != _NONE:
        following = steps[pairs].sibling
        top, pairs = _meld(steps, top, pairs), following
    return top


@kernel
def _climb(parents: np.ndarray, leaves: int, steps: np.ndarray, removed: np.ndarray) -> None:
    for index in range(steps.size):
        step = steps[index]
        below = wide(step.child)
        step.scale = max(step.rise / step.saving, 0.0)
        while below != _NONE and steps[below].scale >= step.scale:
            step.rise += steps[below].rise
            step.saving += steps[below].saving
            step.scale = max(step.rise / step.saving, 0.0)
            removed[below] = True
            below = _pop(steps, below)
        if below != _NONE:
            steps[below].sibling = _NONE
        step.child = below
        parent = parents[leaves + index] - leaves
        if parent != index:
            steps[parent].child = _meld(steps, wide(steps[parent].child), index)


@kernel
def _relink(parents: np.ndarray, number: np.ndarray, out: np.ndarray) -> None:
    """Link kept nodes to their nearest kept ancestor. Removed nodes have the number -1."""
    for node in range(parents.size - 1, -1, -1):
        if number[node] < 0:
            number[node] = number[parents[node]]
        else:
            out[number[node]] = number[parents[node]]


def clean_tree(
    parents: np.ndarray, rise: np.ndarray, saving: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Find the parents, scales, rise and saving of a `Hierarchy`, from any merge forest.

    `parents` lists the leaves first and every child before its parent. Each inner node raises D
    by `rise` and lowers C by `saving` > 0 against its children. All leaves are kept.
    """
    leaves = len(parents) - len(rise)
    steps = np.empty(len(rise), _STEP)
    steps["rise"], steps["saving"], steps["child"], steps["sibling"] = rise, saving, _NONE, _NONE
    removed = np.zeros(len(rise), bool)
    _climb(parents, leaves, steps, removed)
    kept = np.flatnonzero(~removed)
    kept = kept[np.argsort(steps["scale"][kept], kind="stable")]
    number = np.full(len(parents), -1, np.int32)
    number[:leaves] = np.arange(leaves)
    number[leaves + kept] = np.arange(leaves, leaves + len(kept))
    cleaned = np.empty(leaves + len(kept), np.int32)
    _relink(parents, number, cleaned)
    scales = np.concatenate([np.zeros(leaves), steps["scale"][kept]])
    return cleaned, scales, steps["rise"][kept], steps["saving"][kept]


def find_merge_levels(tree: Tree, rise: np.ndarray, saving: np.ndarray) -> np.ndarray:
    """Find, for each node of a merge tree, the highest score of any merge that went into it.

    Merging that stops at some level and goes on later makes the same tree as if it had never
    stopped. From an optimal cut it would not, because a cut anticipates some later merges.
    """
    return tree.accumulate(np.append(np.zeros(tree.n_leaves), rise / saving), "max")
