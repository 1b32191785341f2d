"""The scale at which each contour vanishes.

The merges are replayed in a union-find forest, by size and without path compression, and each
link keeps its time. Two leaves meet at the latest link on the short path between them.
"""

import numpy as np

from ..runtime.jit import inline, kernel
from .hierarchy import Hierarchy


@kernel
def _replay(
    parents: np.ndarray, order: np.ndarray, root: np.ndarray, size: np.ndarray, links: np.ndarray
) -> None:
    """`links` rows are (next leaf, node at which they were linked)."""
    for node in order:
        parent, small = parents[node], root[node]
        large = root[parent]
        if large == 0:
            root[parent] = small
        elif parent != node:
            if size[small] > size[large]:
                small, large = large, small
            links[small, 0], links[small, 1], root[parent] = large, parent, large
            size[large] += size[small]


@inline
def meeting(links: np.ndarray, nodes: int, a: int, b: int) -> int:
    """The lowest node above the leaves labelled `a` and `b`, or -1."""
    node = -1
    while a != b:
        if links[a, 1] > links[b, 1]:
            a, b = b, a
        if links[a, 1] == nodes:
            return -1
        a, node = links[a, 0], links[a, 1]
    return node


@kernel
def _mark(leaves: np.ndarray, links: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    depth, height, width = leaves.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                for beside in (
                    leaves[min(z + 1, depth - 1), y, x],
                    leaves[z, min(y + 1, height - 1), x],
                    leaves[z, y, min(x + 1, width - 1)],
                ):
                    if beside != leaves[z, y, x]:
                        node = meeting(links, scales.size, leaves[z, y, x], beside)
                        if node >= 0:
                            out[z, y, x] = max(out[z, y, x], scales[node])


def meeting_links(tree: Hierarchy) -> np.ndarray:
    root = np.zeros(len(tree.parents), np.int32)
    root[: tree.n_leaves] = np.arange(1, tree.n_leaves + 1)
    links = np.full((tree.n_leaves + 1, 2), len(tree.parents), np.int32)
    order = np.argsort(tree.parents, kind="stable")
    _replay(tree.parents, order, root, np.ones(tree.n_leaves + 1, np.int32), links)
    return links


def saliency_map(leaves: np.ndarray, links: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """At each pixel, the largest scale at which it joins the next pixel along any axis."""
    grid = np.array(leaves, np.int32, order="C", ndmin=3)
    out = np.zeros(grid.shape)
    _mark(grid, links, scales, out)
    return out.reshape(leaves.shape)
