"""The pairs of regions of two trees that lie over each other."""

from typing import NamedTuple

import numpy as np

from ...method.pixels.paint import paint
from ...method.tree.tree import Tree

_LEAST_IOU = 0.5
_HEAD_START = 0.15  # in IoU, of two regions that are both in their cuts


class Cut(NamedTuple):
    """A tree over some pixels, with the nodes that are its regions for now."""

    tree: Tree
    leaves: np.ndarray
    nodes: np.ndarray

    def mark(self) -> np.ndarray:
        return np.isin(np.arange(self.tree.n_nodes), self.nodes)


def pair_regions(a: Cut, b: Cut) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pair the regions of each cut with the nodes of the other tree that fit them, at any scale.

    The answer is the nodes of `a`, those of `b`, and their IoU. No two pairs overlap.
    """
    forth, back = _list_fits(a, b), _list_fits(b, a)
    nodes = np.append(forth[0], back[1]), np.append(forth[1], back[0])
    iou = np.append(forth[2], back[2])
    in_cuts = a.mark()[nodes[0]] & b.mark()[nodes[1]]
    taken, kept = [np.zeros(cut.tree.n_leaves, bool) for cut in (a, b)], []
    for row in np.argsort(-iou - _HEAD_START * in_cuts, kind="stable"):
        spans = [
            used[slice(*(ends[side[row]] for ends in cut.tree.leaf_spans))]
            for cut, used, side in zip((a, b), taken, nodes, strict=True)
        ]
        if not (spans[0].any() or spans[1].any()):
            spans[0][:] = spans[1][:] = True
            kept.append(row)
    return nodes[0][kept], nodes[1][kept], iou[kept]


def _list_fits(cut: Cut, other: Cut) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    number = np.zeros(cut.tree.n_nodes + 1, np.int32)
    number[cut.nodes] = np.arange(1, len(cut.nodes) + 1)
    table = np.append(0, number[cut.tree.find_highest(cut.mark())[: cut.tree.n_leaves]])
    regions = paint(table.astype(np.int32), np.ascontiguousarray(cut.leaves))
    found = Tree.flat(len(cut.nodes)).overlaps(
        regions, other.tree, other.leaves, min_iou=_LEAST_IOU
    )
    return cut.nodes[found.nodes], found.other_nodes, found.iou
