"""What the edits hold in place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.measure.pixels import Pixels
from ..core.tree.cuts import label_leaves
from ..core.tree.subsets import label_parts, unite_regions
from ..core.tree.tree import frozen
from ..io.steps import ERASED, FREE, Step
from .ground import Ground
from .pieces import divided

_SCRAP = 0.3  # of what a correction took from a region: a smaller rest is no object of its own


@dataclass(frozen=True, eq=False)
class Pins:
    """The arrays have one entry for each leaf label of `ground`, and one for the outside."""

    ground: Ground  # with its leaves divided where a correction passes through them
    labels: np.ndarray
    states: np.ndarray
    owner: np.ndarray | None = None  # the undivided leaf, if any was divided; 0 is background
    leader: np.ndarray | None = None  # the leaf whose label each takes: its own, except for scraps
    done: Sequence[Step] = ()

    @cached_property
    def _held(self) -> np.ndarray:
        scraps = False if self.leader is None else self.leader != np.arange(len(self.leader))
        return (self.states > 0) | scraps

    @cached_property
    def holds_any(self) -> bool:
        return bool(self._held.any())

    @cached_property
    def _free_parents(self) -> np.ndarray:
        parents = self.ground.hierarchy.parents
        touched = self.ground.hierarchy.accumulate(self._held[1:])[parents] > 0
        return frozen(np.where(touched, np.arange(len(touched)), parents).astype(np.int32))

    def atoms(self, lam: float) -> np.ndarray:
        """The cut of the tree without the nodes that hold a pinned leaf."""
        tree = self.ground.hierarchy
        shown = tree.n_leaves + int(tree.level(lam))
        return label_leaves(self._free_parents, tree.node_labels, shown)[: tree.n_leaves + 1]

    def lookup(self, lam: float) -> np.ndarray:
        """Like `Hierarchy.lookup`. What pinned regions leave of a region stays connected."""
        tree = self.ground.hierarchy
        table = tree.lookup(lam)
        if not self.holds_any:
            return table
        zone, pinned = np.where(self._held, 0, table), self.states > 0
        table = unite_regions(self.ground.facts.pairs, self.atoms(lam), zone, tree.leaf_volume)
        table[pinned] = self.labels[pinned] * (self.states[pinned] != ERASED)
        return table if self.leader is None else table[self.leader]


def leaf_pins(ground: Ground, steps: Sequence[Step]) -> Pins:
    """After steps that are all given by leaves."""
    labels, states = np.zeros((2, ground.hierarchy.n_leaves + 1), np.int32)
    for step in steps:
        labels[step.places], states[step.places] = step.labels, step.states
    return Pins(ground, labels, states)


def pixel_pins(
    ground: Ground,
    steps: Sequence[Step],
    loose: Sequence[bool],
    pixels: Pixels,
    spacing: tuple[float, ...],
) -> Pins:
    """After any steps; those given by leaves come first.

    A `loose` step was not drawn to fit these leaves, so it may leave scraps beside it.
    """
    before = leaf_pins(ground, [step for step in steps if step.lengths is None])
    marks = before.labels[np.asarray(ground.leaves)].reshape(-1)  # one for each pinned region
    ages = np.zeros(len(marks), np.int32)  # the first step that took the pixel
    states, scales, used = (
        [before.states],
        [np.full(len(before.states), np.nan)],
        len(before.states),
    )
    for number, (step, is_loose) in enumerate(zip(steps, loose, strict=True), 1):
        if step.lengths is None:
            continue
        _, first, region = np.unique(step.labels, return_index=True, return_inverse=True)
        at = step.pixels()
        marks[at] = np.repeat((used + region) * (step.states != FREE), step.lengths)
        ages[at[ages[at] == 0]] = number
        states.append(step.states[first])
        scales.append(np.full(len(first), step.relative if is_loose else np.nan))
        used += len(first)
    if pixels.inside is not None:
        marks[~pixels.inside.reshape(-1)] = 0
    pieces, owner, mark = divided(ground, marks, ages, pixels, spacing)
    labels = label_parts(pieces.hierarchy, pieces.facts.pairs, mark)
    pins = Pins(pieces, labels, np.concatenate(states)[mark], None if pieces is ground else owner)
    scraps = _scraps(pins, np.concatenate(scales)[mark])
    if not scraps.any():
        return pins
    empty = np.asarray(ground.leaves) == 0
    has_background = (empty if pixels.inside is None else empty & pixels.inside).any()
    leader = np.where(scraps > 0, 0, np.arange(len(scraps)))
    return replace(pins, leader=leader if has_background else leader + _hosts(pins, scraps))


def _scraps(pins: Pins, relative: np.ndarray) -> np.ndarray:
    """A label for each small rest of a region that was mostly taken; 0 for other leaves.

    `relative` is NaN, or the scale at which to judge what a pinned leaf's region left.
    """
    tree, pairs, count = pins.ground.hierarchy, pins.ground.facts.pairs, len(relative)
    volume, scraps = np.append(0, tree.leaf_volume), np.zeros(count, np.int32)
    for scale in np.unique(relative[~np.isnan(relative)]):
        zone, takers = tree.lookup(scale * pins.ground.first_lambda), relative == scale
        keys = zone[takers].astype(np.int64) * count + pins.labels[takers]
        keys, which = np.unique(keys, return_inverse=True)
        np.maximum.at(taken := np.zeros(count), keys // count, np.bincount(which, volume[takers]))
        free = (pins.states == FREE) & (taken[zone] > 0) & (scraps == 0)
        rest = unite_regions(pairs, np.arange(count, dtype=np.int32), zone * free, tree.leaf_volume)
        small = free & (np.bincount(rest, volume)[rest] < _SCRAP * taken[zone])
        scraps[small] = rest[small]
    return scraps


def _hosts(pins: Pins, scraps: np.ndarray) -> np.ndarray:
    """For the leaves of each scrap, the leaf that it touches most; a free one if there is any."""
    _, pairs, area, _ = pins.ground.facts
    own, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    rows = np.flatnonzero((scraps[own] > 0) & (scraps[other] == 0) & (other > 0))
    rows = rows[np.lexsort((-area[rows % len(area)], pins.states[other[rows]] != FREE))]
    found, best = np.unique(scraps[own[rows]], return_index=True)
    hosts = np.zeros(len(scraps), np.intp)
    hosts[found] = other[rows[best]]
    return hosts[scraps]
