"""The inside of a `ScaleSet`: what layers, widgets and files work with.

It is no part of the public interface. `regions_of` gets it from a result. A *table* gives each
leaf label a value, usually the label of its region in some cut; entry 0 is the outside.
"""

import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..core.inputs.image_data import Array
from ..core.pixels.paint import paint
from ..core.tree.hierarchy import Hierarchy, frozen
from ..core.tree.saliency import meeting_links, saliency_map
from ..core.tree.steps import STATES
from ..core.tree.sums import cut_columns, edited_columns, mean_table, node_rows
from .pins import Pins


class LeafFacts(NamedTuple):
    """What measurements are made from."""

    mean: np.ndarray  # (leaves, channels)
    pairs: np.ndarray  # (contours, 2) leaf labels; 0 is outside
    area: np.ndarray  # (contours,)


class Regions:
    def __init__(self, hierarchy: Hierarchy, leaves: Array, facts: LeafFacts) -> None:
        self.hierarchy = hierarchy
        self.leaves = frozen(leaves) if isinstance(leaves, np.ndarray) else leaves
        self.facts = LeafFacts(*map(frozen, facts))
        self.pins = Pins(hierarchy, self.facts.pairs)

    def detached(self) -> Self:
        """A copy with edits of its own, which shares the large arrays."""
        twin = copy.copy(self)
        twin.pins = copy.copy(self.pins)
        return twin

    def lookup(self, lam: float, edited: bool) -> np.ndarray:
        """The table of a cut."""
        return self.pins.lookup(lam) if edited else self.hierarchy.lookup(lam)

    def painted(self, table: np.ndarray) -> Array:
        return paint(table, np.asarray(self.leaves))

    def saliency(self) -> Array:
        links = meeting_links(self.hierarchy)
        return saliency_map(np.asarray(self.leaves), links, self.hierarchy.scales)

    @cached_property
    def _node_rows(self) -> np.ndarray:
        return node_rows(self.hierarchy, *self.facts)

    def columns(self, lam: float, edited: bool) -> dict[str, np.ndarray]:
        """The columns of `ScaleSet.features`."""
        if not edited:
            return cut_columns(self.hierarchy, self._node_rows, lam)
        columns = edited_columns(self.hierarchy, self.pins.lookup(lam), *self.facts)
        return columns | {"edit": np.array(STATES, object)[self.pins.states[columns["label"]]]}

    def mean_table(self, table: np.ndarray) -> np.ndarray:
        return mean_table(self.hierarchy, table, self.facts.mean)
