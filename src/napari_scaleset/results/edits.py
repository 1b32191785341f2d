"""Corrections to the cuts of one hierarchy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from psygnal import SignalInstance

from ..core.tree.steps import EDITED, ERASED, FREE, LOCKED, Step
from ..core.tree.subsets import marked_leaves, united, whole_nodes
from .regions import Regions

Point = Sequence[float]


class Edits:
    """Local corrections that hold at every λ. Get them as ``scale_set.edits``.

    Each edit pins the regions that it makes, and the rest of the image follows λ around them.
    A region is named by a pixel's index and the λ at which it is seen. ``cut(edited=True)``
    gives the result.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> s = nss.build(coins())
    >>> s.edits.erase((0, 0), s.first_lambda)
    >>> int(s.cut(edited=True)[0, 0])
    0
    """

    def __init__(self, regions: Regions) -> None:
        self._hierarchy, self._initial = regions.hierarchy, regions.leaves
        self._pairs, self._pins = regions.facts.pairs, regions.pins

    @property
    def changed(self) -> SignalInstance:
        """Emitted after every edit, undo and redo."""
        return self._pins.changed

    def __len__(self) -> int:
        """The number of steps that can be undone."""
        return len(self._pins.done)

    @property
    def can_redo(self) -> bool:
        return bool(self._pins.undone)

    def split(self, point: Point, lam: float) -> None:
        """Split a region into its children, or a joined one into its parts."""
        _, region = self._region(point, lam)
        tree = self._hierarchy
        nodes, _ = whole_nodes(tree.parents, region.astype(np.int32))
        if len(nodes) == 1:
            nodes = np.flatnonzero(tree.parents[: nodes[0]] == nodes[0])
        if not len(nodes):
            raise ValueError(
                "This region is a leaf, so it has no parts. Build with less smoothing or a "
                "smaller minimum size for finer leaves."
            )
        parts = marked_leaves(tree.parents, nodes, tree.node_labels[nodes], tree.n_leaves)
        self._record("split", [point], lam, region, parts[region], EDITED)

    def merge(self, point: Point, lam: float) -> None:
        """Merge a region into its parent. Locked and erased regions stay out of it."""
        leaf, region = self._region(point, lam)
        tree, table = self._hierarchy, self._pins.lookup(lam)
        held = np.isin(self._pins.states, (LOCKED, ERASED)) & ~region
        nodes, _ = whole_nodes(tree.parents, region.astype(np.int32))
        node = int(nodes.max())
        while tree.parents[node] != node:
            node = int(tree.parents[node])
            under = marked_leaves(tree.parents, np.array([node]), np.array([1]), tree.n_leaves) > 0
            # Pinned regions that reach into the parent come along whole.
            under |= np.isin(self._pins.labels, self._pins.labels[under & (self._pins.states > 0)])
            zone = ((under | region) & ~held).astype(np.int32)
            parts = np.where(zone > 0, self._pins.atoms(lam), table)
            merged = united(self._pairs, parts, zone, tree.leaf_volume)
            grown = (merged == merged[leaf]) & (zone > 0)
            if grown.sum() > region.sum():
                self._record("merge", [point], lam, grown, self._label_for(grown), EDITED)
                return
        raise ValueError("This region has no parent left to merge into. Join it to a neighbour.")

    def join(self, point: Point, other: Point, lam: float) -> None:
        """Join two regions that touch, wherever they are in the tree."""
        (leaf, first), (_, second) = self._region(point, lam), self._region(other, lam)
        a, b = self._pairs.T
        if second[leaf]:
            raise ValueError("Both points are in one region. Pick two different regions.")
        if not ((first[a] & second[b]) | (first[b] & second[a])).any():
            raise ValueError("These regions do not touch. Pick two that share a border.")
        both = first | second
        self._record("join", [point, other], lam, both, self._label_for(both), EDITED)

    def lock(self, point: Point, lam: float) -> None:
        """Keep a region as it is at every λ."""
        leaf, region = self._region(point, lam)
        self._record("lock", [point], lam, region, self._pins.lookup(lam)[leaf], LOCKED)

    def erase(self, point: Point, lam: float) -> None:
        """Send a region to the background, label 0."""
        leaf, region = self._region(point, lam)
        self._record("erase", [point], lam, region, self._pins.lookup(lam)[leaf], ERASED)

    def release(self, point: Point, lam: float = 0.0) -> None:
        """Let an edited, locked or erased region follow λ again."""
        leaf = self._leaf(point)
        if not self._pins.states[leaf]:
            raise ValueError("This region already follows λ. Pick an edited or locked one.")
        self._record("release", [point], lam, self._pins.labels == self._pins.labels[leaf], 0, FREE)

    def clear(self) -> None:
        """Release every region. This too can be undone."""
        if self._pins.states.any():
            self._record("clear", [], 0.0, self._pins.states > 0, 0, FREE)

    def undo(self) -> None:
        """Take back the last edit, if there is one."""
        self._pins.undo()

    def redo(self) -> None:
        """Repeat the last undone edit, if there is one."""
        self._pins.redo()

    def _record(
        self,
        action: str,
        points: list[Point],
        lam: float,
        where: np.ndarray,
        labels: Any,
        state: int,
    ) -> None:
        leaves = np.flatnonzero(where).astype(np.int32)
        pixels = tuple(self._pixel(point) for point in points)
        given = (np.full(len(leaves), each, np.int32) for each in (labels, state))
        self._pins.record(Step(action, pixels, float(lam), leaves, *given))

    def _pixel(self, point: Point) -> tuple[int, ...]:
        shape = tuple(self._initial.shape)
        try:
            index = np.floor(np.asarray(point, float) + 0.5)
        except (TypeError, ValueError):
            index = np.empty(0)
        if index.shape != (len(shape),) or not np.all((index >= 0) & (index < shape)):
            raise ValueError(f"{point!r} is not the index of a pixel in an image of shape {shape}.")
        return tuple(int(each) for each in index)

    def _leaf(self, point: Point) -> int:
        leaf = int(self._initial[self._pixel(point)])
        if not leaf:
            raise ValueError("That pixel is outside every region. Pick one inside a region.")
        return leaf

    def _region(self, point: Point, lam: float) -> tuple[int, np.ndarray]:
        leaf, table = self._leaf(point), self._pins.lookup(lam)
        if not table[leaf]:
            raise ValueError("This region was sent to the background. Release it first.")
        return leaf, table == table[leaf]

    def _label_for(self, region: np.ndarray) -> int:
        """That of the largest node inside, which is one of the region's own leaves."""
        nodes, _ = whole_nodes(self._hierarchy.parents, region.astype(np.int32))
        return int(self._hierarchy.node_labels[nodes[self._hierarchy.node_volumes[nodes].argmax()]])
