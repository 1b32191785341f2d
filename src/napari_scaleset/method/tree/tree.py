"""A tree is a parent array, and whatever is known about its nodes is a flat array beside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from . import traversal as passes


def frozen(array: np.ndarray) -> np.ndarray:
    """Return a read-only view of an array."""
    view = array.view()
    view.flags.writeable = False
    return view


class Overlaps(NamedTuple):
    """Each row is a node of one tree and a node of another that have pixels in common."""

    nodes: np.ndarray
    other_nodes: np.ndarray
    shared: np.ndarray  # the number of pixels in both
    iou: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A forest whose leaves come first, and whose children come before their parents.

    A root is its own parent. Node i is the leaf with the label i + 1 in a *leaf image*, where 0
    marks the pixels that belong to no leaf. The constructor trusts its arguments; see `is_valid`.
    """

    parents: np.ndarray  # (nodes,) int32
    n_leaves: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "parents", frozen(np.ascontiguousarray(self.parents, np.int32)))

    @staticmethod
    def flat(n_leaves: int) -> "Tree":
        """Make the tree of a plain label image, which has no inner nodes."""
        return Tree(np.arange(n_leaves), n_leaves)

    @property
    def n_nodes(self) -> int:
        return len(self.parents)

    @cached_property
    def is_root(self) -> np.ndarray:
        return frozen(self.parents == np.arange(self.n_nodes))

    def is_valid(self) -> bool:
        """Tell whether the parents form a tree. Kernels do not check, so readers of files must."""
        above = self.parents[~self.is_root]
        return bool(
            0 <= self.n_leaves <= self.n_nodes
            and ((self.parents >= np.arange(self.n_nodes)) & (self.parents < self.n_nodes)).all()
            and np.array_equal(np.unique(above), np.arange(self.n_leaves, self.n_nodes))
        )

    def accumulate(self, values: Any, how: Literal["sum", "max", "min"] = "sum") -> np.ndarray:
        """Combine, for each node, the values of all that lies under it, as float64.

        `values` has one value or one row for each leaf. If it has one for each node, then a node's
        own value and those of the inner nodes under it count as well.
        """
        values = np.asarray(values)
        self._check_length(values, self.n_leaves, self.n_nodes)
        operation, start = passes.OPERATIONS[how]
        total = np.full((self.n_nodes, *values.shape[1:]), start)
        total[: len(values)] = values
        if total.size:
            passes.accumulate(self.parents, total.reshape(self.n_nodes, -1), operation)
        return total

    def count_pixels(self, leaves: np.ndarray) -> np.ndarray:
        """Count the pixels that each node has in a leaf image."""
        counts = np.bincount(leaves.reshape(-1), minlength=self.n_leaves + 1)[1:]
        return self.accumulate(counts).astype(np.int64)

    def find_highest(self, marked: np.ndarray) -> np.ndarray:
        """Find, for each node, the highest marked node at or above it, or -1 if there is none."""
        self._check_length(marked, self.n_nodes)
        highest = np.where(marked, np.arange(self.n_nodes, dtype=np.int32), np.int32(-1))
        passes.inherit(self.parents, highest)
        return highest

    def optimal_cut(self, values: Any) -> np.ndarray:
        """Choose the disjoint nodes that cover all leaves and have the greatest total of `values`.

        The result names the chosen node for each leaf. A tie goes to the higher node. To minimise
        an energy, pass its negative.
        """
        best, chosen = np.array(values, float), np.ones(self.n_nodes, bool)
        self._check_length(best, self.n_nodes)
        passes.choose(self.parents, self.n_leaves, best, np.zeros(self.n_nodes), chosen)
        return self.find_highest(chosen)[: self.n_leaves]

    @cached_property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """A leaf label under each node, and the table for `passes.find_meeting`."""
        label = np.zeros(self.n_nodes, np.int32)
        label[: self.n_leaves] = np.arange(1, self.n_leaves + 1)
        links = np.full((self.n_leaves + 1, 2), self.n_nodes, np.int32)
        order = np.argsort(self.parents, kind="stable")
        passes.link(self.parents, order, label, np.ones(self.n_leaves + 1, np.int32), links)
        return label, links

    def lowest_common_ancestor(self, a: Any, b: Any) -> np.ndarray:
        """Find the lowest node at or above both nodes of each pair, or -1 if their roots differ."""
        a, b = np.broadcast_arrays(np.asarray(a, np.intp), np.asarray(b, np.intp))
        label, links = self.links
        met = np.empty(a.size, np.int32)
        passes.find_meetings(links, self.n_nodes, label[a.ravel()], label[b.ravel()], met)
        met = met.reshape(a.shape)
        apart = (met < 0) & (label[a] != label[b])
        return np.where(apart, -1, np.maximum(met, np.maximum(a, b))).astype(np.int32)

    def list_ancestors(self, node: int) -> np.ndarray:
        """List a node and all the nodes above it, from the lowest to the root."""
        path = np.empty(self.n_nodes - self.n_leaves + 1, np.int32)
        return path[: passes.climb(self.parents, range(self.n_nodes)[node], path)].copy()

    def nodes_around(self, leaves: np.ndarray, pixel: Sequence[int]) -> np.ndarray:
        """List the nodes that hold one pixel of a leaf image, from the smallest to the largest."""
        label = int(leaves[tuple(pixel)])
        return self.list_ancestors(label - 1) if label else np.empty(0, np.int32)

    @cached_property
    def leaf_spans(self) -> tuple[np.ndarray, np.ndarray]:
        """The start and stop of each node's leaves, in an order that keeps those side by side."""
        counts = self.accumulate(np.ones(self.n_leaves)).astype(np.int32)
        starts = np.empty(self.n_nodes, np.int32)
        passes.lay_out(self.parents, counts, starts, np.empty_like(starts))
        return frozen(starts), frozen(starts + counts)

    def list_leaves(self, node: int) -> np.ndarray:
        """List the leaves under a node, as rising node numbers."""
        starts, stops = self.leaf_spans
        places = starts[: self.n_leaves]
        return np.flatnonzero((places >= starts[node]) & (places < stops[node]))

    def overlaps(
        self,
        leaves: np.ndarray,
        other: "Tree",
        other_leaves: np.ndarray,
        *,
        min_iou: float = 0.0,
        max_size: float = math.inf,
    ) -> Overlaps:
        """Find the nodes of this tree and of another that overlap in two leaf images.

        The answer has every pair that shares a pixel, has an IoU of `min_iou` or more, and has no
        node of more than `max_size` pixels. Both limits also bound the search. Without `max_size`,
        two deep trees can have a number of pairs that is quadratic in their depth.
        """
        if leaves.shape != other_leaves.shape:
            raise ValueError(f"The shapes {leaves.shape} and {other_leaves.shape} must be equal.")
        a, b, lengths = _find_runs(leaves.reshape(-1), other_leaves.reshape(-1))
        size = self.accumulate(np.bincount(a, lengths, self.n_leaves + 1)[1:])
        other_size = other.accumulate(np.bincount(b, lengths, other.n_leaves + 1)[1:])
        both, width = (a > 0) & (b > 0), max(self.n_leaves, 1)
        keys, pair = np.unique((b[both] - 1) * width + a[both] - 1, return_inverse=True)
        (b, a), shared = np.divmod(keys, width), np.bincount(pair, lengths[both])

        def limit(partner: np.ndarray) -> np.ndarray:
            return np.minimum(partner / max(min_iou, 1e-30) + 0.5, max_size)

        largest = other_size[other.find_highest(other_size <= max_size)]
        a, b, shared = self._lift(a, b, shared, size, limit(largest))
        order = np.argsort(a, kind="stable")
        b, a, shared = other._lift(b[order], a[order], shared[order], other_size, limit(size))
        iou = shared / (size[a] + other_size[b] - shared)
        kept = iou >= min_iou
        return Overlaps(a[kept], b[kept], shared[kept].astype(np.int64), iou[kept])

    def _lift(
        self,
        leaves: np.ndarray,
        partners: np.ndarray,
        shared: np.ndarray,
        size: np.ndarray,
        limits: np.ndarray,
    ) -> tuple[np.ndarray, ...]:
        """Sum what leaves share with sorted partners over the nodes within each partner's limit."""
        given = leaves.astype(np.int32), partners.astype(np.int32), shared.astype(float)
        count = 0
        for _ in range(2):  # first to count the rows, and then to fill them
            found = np.empty(count, np.int32), np.empty(count, np.int32), np.zeros(count)
            row_of = np.full(self.n_nodes, -1, np.int64)
            count = passes.lift(self.parents, size, limits, given, row_of, found)
        return found

    def _check_length(self, values: np.ndarray, *allowed: int) -> None:
        if len(values) not in allowed:
            raise ValueError(f"This tree needs {allowed[0]} values, but was given {len(values)}.")


def _find_runs(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the stretches along which two arrays are constant: both values, and the lengths."""
    changes = np.ones(len(a), bool)
    changes[1:] = (a[1:] != a[:-1]) | (b[1:] != b[:-1])
    starts = np.flatnonzero(changes)
    return a[starts].astype(np.int64), b[starts].astype(np.int64), np.diff(starts, append=len(a))
