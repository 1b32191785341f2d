"""The leaves that edits hold in place, and the history of those edits."""

import numpy as np
from psygnal import Signal

from ..core.tree.cuts import leaf_labels
from ..core.tree.hierarchy import Hierarchy
from ..core.tree.steps import ERASED, FREE, Step
from ..core.tree.subsets import MIXED, common_labels, united


class Pins:
    """`labels` and `states` have one entry for each leaf label, and one for the outside."""

    changed = Signal()

    def __init__(self, hierarchy: Hierarchy, pairs: np.ndarray) -> None:
        self._hierarchy, self._pairs = hierarchy, pairs
        self.labels = np.zeros(hierarchy.n_leaves + 1, np.int32)
        self.states = np.zeros(hierarchy.n_leaves + 1, np.int32)
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self._free_parents: np.ndarray | None = None

    def __reduce__(self) -> tuple:
        return _restored, (self._hierarchy, self._pairs, self.done)

    def record(self, step: Step) -> None:
        self.undone.clear()
        self.replay([*self.done, step])

    def undo(self) -> None:
        if self.done:
            self.undone.append(self.done.pop())
            self.replay(self.done)

    def redo(self) -> None:
        if self.undone:
            self.replay([*self.done, self.undone.pop()])

    def replay(self, steps: list[Step]) -> None:
        """Make these steps the whole history."""
        self.labels[:], self.states[:] = 0, FREE
        for step in steps:
            self.labels[step.leaves], self.states[step.leaves] = step.labels, step.states
        self.done, self._free_parents = list(steps), None
        self.changed.emit()

    def atoms(self, lam: float) -> np.ndarray:
        """The cut of the tree without the nodes that hold a pinned leaf."""
        tree = self._hierarchy
        if self._free_parents is None:
            pinned = np.where(self.states > 0, np.arange(len(self.states)), 0)
            touched = common_labels(tree.parents, pinned)[tree.parents] == MIXED
            self._free_parents = np.where(touched, np.arange(len(touched)), tree.parents)
            self._free_parents = self._free_parents.astype(np.int32)
            self._free_parents.flags.writeable = False
        shown = tree.n_leaves + int(tree.level(lam))
        return leaf_labels(self._free_parents, tree.node_labels, shown)[: tree.n_leaves + 1]

    def lookup(self, lam: float) -> np.ndarray:
        """Like `Hierarchy.lookup`. What pinned regions leave of a region stays connected."""
        table = self._hierarchy.lookup(lam)
        if not self.done or not (pinned := self.states > 0).any():
            return table
        zone = np.where(pinned, 0, table)
        table = united(self._pairs, self.atoms(lam), zone, self._hierarchy.leaf_volume)
        table[pinned] = self.labels[pinned] * (self.states[pinned] != ERASED)
        return table


def _restored(hierarchy: Hierarchy, pairs: np.ndarray, steps: list[Step]) -> Pins:
    pins = Pins(hierarchy, pairs)
    pins.replay(steps)
    return pins
