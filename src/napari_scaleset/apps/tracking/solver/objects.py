"""The candidate objects of a film, reduced to the few numbers that linking needs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....images.axes import working_axes
from ....measurements.shapes import PRODUCTS, leaf_shapes
from ....method.tree.tree import Tree


class Proposals(NamedTuple):
    """The ways in which one frame may be read as objects: some nodes of a tree."""

    tree: Tree
    leaves: np.ndarray
    gain: np.ndarray  # of choosing each node, where a broken track costs 1; NaN rules a node out
    picked: np.ndarray  # the nodes that the frame would choose alone
    required: np.ndarray  # the nodes that must be chosen, or lie under one that is
    scores: np.ndarray | None = None  # the probability of each node, if a detector gave one

    @staticmethod
    def from_labels(leaves: np.ndarray, count: int) -> "Proposals":
        """Take every label from 1 to `count` as an object."""
        every = np.ones(count, bool)
        return Proposals(Tree.flat(count), leaves, np.ones(count), every, every)


@dataclass(frozen=True, eq=False)
class Detections:
    """Each row is a candidate object. Rows come by frame, and children before their parents."""

    frame: np.ndarray
    node: np.ndarray  # in the frame's tree
    up: np.ndarray  # the number of rows down to the next candidate that holds this one, or 0
    size: np.ndarray  # in pixels
    centre: np.ndarray  # (rows, axes), in pixels
    covariance: np.ndarray  # (rows, axes, axes), in pixels
    on_border: np.ndarray
    gain: np.ndarray
    picked: np.ndarray
    required: np.ndarray

    def __len__(self) -> int:
        return len(self.frame)

    @staticmethod
    def concatenate(parts: Sequence["Detections"]) -> "Detections":
        columns = ([getattr(part, each.name) for part in parts] for each in fields(Detections))
        return Detections(*map(np.concatenate, columns))

    def rows_in(self, first: int, last: int | None = None) -> np.ndarray:
        """List the rows of one frame, or of the frames from `first` to `last`."""
        ends = [first, (first if last is None else last) + 1]
        return np.arange(*np.searchsorted(self.frame, ends))

    @cached_property
    def root(self) -> np.ndarray:
        """The highest candidate at or above each. Only rows of one root can overlap."""
        root = np.arange(len(self)) + self.up
        while not np.array_equal(root, higher := root[root]):
            root = higher
        return root

    def list_ancestors(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pair each place in `rows` with every candidate at or above the one there."""
        places, above = [np.arange(len(rows))], [rows]
        while (more := self.up[above[-1]] > 0).any():
            places.append(places[-1][more])
            above.append((above[-1] + self.up[above[-1]])[more])
        return np.concatenate(places), np.concatenate(above)

    def are_nested(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Tell for each pair of rows whether one holds the other."""
        low, high = np.minimum(a, b), np.maximum(a, b)
        while (below := (low < high) & (self.up[low] > 0)).any():
            low = low + self.up[low] * below
        return low == high


def measure_proposals(proposals: Proposals, frame: int) -> Detections:
    """Measure the candidates of one frame, along the axes that are longer than one pixel."""
    tree, leaves = proposals.tree, proposals.leaves
    axes = np.add(working_axes(leaves.shape), 3 - leaves.ndim)  # among z, y and x
    sums, low, high = (each[1:] for each in leaf_shapes(leaves, tree.n_leaves))
    ends = np.subtract((1, *leaves.shape)[-3:], 1)
    on_border = tree.accumulate(((low == 0) | (high == ends))[:, axes].any(axis=1), "max") > 0
    sums = tree.accumulate(sums)
    nodes = np.flatnonzero(~np.isnan(proposals.gain) & (sums[:, 0] > 0))
    size, means = sums[nodes, 0], sums[nodes] / sums[nodes, :1]
    centre = means[:, 1:4]
    products = means[:, np.array(PRODUCTS)] - centre[:, :, None] * centre[:, None]
    row = np.full(tree.n_nodes, -1)
    row[nodes] = np.arange(len(nodes))
    above = row[find_lowest(tree, row >= 0)[tree.parents[nodes]]]
    return Detections(
        frame=np.full(len(nodes), frame),
        node=nodes,
        up=np.maximum(above - row[nodes], 0),
        size=size,
        centre=centre[:, axes],
        covariance=products[:, axes][:, :, axes] + np.eye(len(axes)) / 12,
        on_border=on_border[nodes],
        gain=proposals.gain[nodes].astype(float),
        picked=proposals.picked[nodes],
        required=proposals.required[nodes],
    )


def find_lowest(tree: Tree, marked: np.ndarray) -> np.ndarray:
    """Find the lowest marked node at or above each node, or its root if there is none."""
    lowest = np.where(marked, np.arange(tree.n_nodes), tree.parents)
    while not np.array_equal(lowest, further := lowest[lowest]):
        lowest = further
    return lowest
