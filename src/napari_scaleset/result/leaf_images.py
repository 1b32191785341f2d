"""A leaf image lies in memory or in a store, and both kinds have the same methods."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..images.image_data import Array
from ..io.store import LeafStore, LeafView
from ..measurements.pixels import compact
from ..measurements.values import LeafValues, as_float, leaf_values
from ..method.pixels.paint import paint
from ..method.tree.hierarchy import Hierarchy
from ..method.tree.saliency import map_saliency
from ..method.tree.tree import frozen


class MemoryLeaves:
    """The leaves as a read-only array, numbered from 1."""

    store = None

    def __init__(self, array: np.ndarray) -> None:
        self.array = frozen(array)

    def paint(self, table: np.ndarray) -> Array:
        """Look up each pixel's leaf in a table."""
        return paint(table, self.array)

    def map_saliency(self, tree: Hierarchy) -> Array:
        """Draw each contour at the scale at which it vanishes."""
        return map_saliency(tree, self.array)

    def keep_image(self, channels: Sequence[Array], count: int) -> np.ndarray:
        """Read another image, and return what is needed to measure it on `count` leaves."""
        return compact(np.stack([as_float(each) for each in channels]))


class StoredLeaves:
    """The leaves in a store. Every image that is made of them is lazy."""

    def __init__(self, store: LeafStore) -> None:
        self.store = store

    @cached_property
    def array(self) -> Array:
        return LeafView(self.store, None).lazy()

    def paint(self, table: np.ndarray) -> Array:
        return LeafView(self.store, table).lazy()

    def map_saliency(self, tree: Hierarchy) -> Array:
        leaves: Any = self.array
        return leaves.map_overlap(
            lambda part: map_saliency(tree, part.clip(0, tree.n_leaves)),
            depth=dict.fromkeys(range(leaves.ndim), (0, 1)),
            boundary="none",
            meta=np.empty(0),
        )

    def keep_image(self, channels: Sequence[Array], count: int) -> LeafValues:
        return leaf_values(self.array, count, channels)


LeafImage = MemoryLeaves | StoredLeaves
