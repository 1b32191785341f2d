"""A hierarchy is the cleaned tree with its optimal cuts, and knows no pixels."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .cuts import label_leaves, summarise_nodes
from .tree import Tree, frozen

_MANY_CUTS = 100


def checked_scale(value: Any, name: str = "λ") -> float:
    """Return `value` as a float from 0 to infinity, or raise a ValueError."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise ValueError(f"{name} must be a number that is not negative, but is {value!r}.")
    return float(value)


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy(Tree):
    """A tree whose inner nodes come in the order of their scales of appearance.

    So a cut is described by its *level*: how many of the inner nodes have appeared.
    """

    n_leaves: int = field(init=False)
    scales: np.ndarray  # (nodes,) the scale of appearance λ⁺; 0 for leaves
    rise: np.ndarray  # (inner nodes,) D of the node less D of its children
    saving: np.ndarray  # (inner nodes,) C of its children less C of the node
    leaf_volume: np.ndarray  # (leaves,)
    leaf_data: float  # D summed over the leaves
    outer_length: float  # C summed over the roots
    searches_cut_short: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "n_leaves", len(self.leaf_volume))
        for name in ("scales", "rise", "saving", "leaf_volume"):
            object.__setattr__(self, name, frozen(np.ascontiguousarray(getattr(self, name))))

    @property
    def lambda_max(self) -> float:
        """The largest scale of any root."""
        return float(self.scales[-1]) if len(self.scales) else 0.0

    @property
    def whole_data(self) -> float:
        """D summed over the roots."""
        return float(self._data[-1])

    @cached_property
    def lambda_unit(self) -> float:
        """The unit of relative scales is D(image) / C(image), summed over the roots."""
        return max(0.0, self.whole_data / self.outer_length) if self.outer_length else 0.0

    @cached_property
    def _summary(self) -> tuple[np.ndarray, ...]:
        return summarise_nodes(self.parents, self.leaf_volume)

    @property
    def node_labels(self) -> np.ndarray:
        """Leaf i has the label i + 1, and any other node has that of its largest child."""
        return frozen(self._summary[0])

    @property
    def node_volumes(self) -> np.ndarray:
        return frozen(self._summary[2])

    @property
    def _counts(self) -> np.ndarray:
        return self._summary[1]

    @cached_property
    def _data(self) -> np.ndarray:
        return self.leaf_data + np.concatenate([[0.0], np.cumsum(self.rise)])

    @cached_property
    def _length(self) -> np.ndarray:
        return self.outer_length + np.concatenate([np.cumsum(self.saving[::-1])[::-1], [0.0]])

    @cached_property
    def breakpoints(self) -> np.ndarray:
        """Each distinct cut begins at one of these λ, which rise from 0."""
        return frozen(np.unique(np.concatenate([[0.0], self.scales[self.n_leaves :]])))

    def level(self, lam: Any) -> Any:
        """Count the inner nodes with λ⁺ ≤ `lam`, for one λ or an array of them."""
        if np.ndim(lam) == 0:
            lam = checked_scale(lam)
        else:
            lam = np.asarray(lam, dtype=float)
            checked_scale(float(lam.min(initial=0.0)))
        return np.searchsorted(self.scales[self.n_leaves :], lam, side="right")

    def energy(self, lam: Any) -> Any:
        """Compute the energy of the optimal cut."""
        level = self.level(lam)
        energy = self._data[level] + np.asarray(lam, dtype=float) * self._length[level]
        return energy if np.ndim(lam) else float(energy)

    def n_regions(self, lam: Any) -> Any:
        """Count the regions of the optimal cut."""
        count = self._counts[self.level(lam)]
        return count if np.ndim(lam) else int(count)

    def lambda_for_count(self, n_regions: Any) -> float:
        """Find where the cut with the count nearest `n_regions` begins; the finer on a tie."""
        if not isinstance(n_regions, numbers.Real) or not 1 <= float(n_regions) < math.inf:
            raise ValueError(f"n_regions must be a number from 1 up, but is {n_regions!r}.")
        distance = np.abs(self.n_regions(self.breakpoints) - float(n_regions))
        return float(self.breakpoints[np.argmin(distance)])

    def stable_scales(self, count: int) -> np.ndarray:
        """Find the cuts that last longest in log λ, but not near 0, where any gap looks long."""
        steps = self.breakpoints[1:]
        if len(steps) > _MANY_CUTS:
            steps = steps[len(steps) // 2 :]
        longest = np.argsort(steps[:-1] / steps[1:], kind="stable")[: max(0, count)]
        return np.sqrt(steps[longest]) * np.sqrt(steps[longest + 1])

    def resolve(
        self,
        lam: float | None = None,
        *,
        x: float | None = None,
        n_regions: int | None = None,
        relative: float | None = None,
        default: float,
    ) -> float:
        """Find the λ that one of the ways to name a scale stands for, or else `default`."""
        ways = {"lam": lam, "x": x, "n_regions": n_regions, "relative": relative}
        given = [name for name, value in ways.items() if value is not None]
        if len(given) > 1:
            raise ValueError(f"Give the scale in one way only, not as {' and '.join(given)}.")
        if n_regions is not None:
            return self.lambda_for_count(n_regions)
        for name, unit in (("x", self.lambda_max), ("relative", self.lambda_unit)):
            if name in given:
                factor = checked_scale(ways[name], name)
                return factor * unit if unit else 0.0
        return default if lam is None else checked_scale(lam)

    def lookup(self, lam: float) -> np.ndarray:
        """Make the int32 table from leaf labels to the labels of the cut; entry 0 is 0."""
        shown = self.n_leaves + int(self.level(lam))
        return label_leaves(self.parents, self.node_labels, shown)[: self.n_leaves + 1]


def join_hierarchies(trees: Sequence[Hierarchy]) -> Hierarchy:
    """Put hierarchies side by side in one forest, whose leaves are theirs in turn."""
    if len(trees) == 1:
        return trees[0]
    starts = np.cumsum([0, *(tree.n_nodes for tree in trees)])
    parents = np.concatenate([tree.parents + at for tree, at in zip(trees, starts, strict=False)])
    inner = np.concatenate([np.arange(tree.n_nodes) >= tree.n_leaves for tree in trees])
    scales, rise, saving, volume = (
        np.concatenate([getattr(tree, name) for tree in trees])
        for name in ("scales", "rise", "saving", "leaf_volume")
    )
    order, steps = np.lexsort((scales, inner)), np.argsort(scales[inner], kind="stable")
    return Hierarchy(
        np.argsort(order)[parents[order]],
        scales[order],
        rise[steps],
        saving[steps],
        volume,
        sum(tree.leaf_data for tree in trees),
        sum(tree.outer_length for tree in trees),
        sum(tree.searches_cut_short for tree in trees),
    )
