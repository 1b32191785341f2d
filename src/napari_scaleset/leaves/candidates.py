"""Candidates are the scored nodes of a tree, from which a sensitivity picks the objects.

A detector makes them, and nothing after it needs the detector again: not another sensitivity, not
Add, and not a saved result.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy import special

from ..method.pixels.paint import paint
from ..method.tree.tree import Tree

THRESHOLD = 0.4  # the confidence that the usual sensitivity asks for
_REACH = 8.0  # log odds between the two ends of the sensitivity


@runtime_checkable
class TaughtModel(Protocol):
    """What the base knows of a detector's model: enough to save it, and to tell two apart."""

    @property
    def digest(self) -> str: ...

    def arrays(self) -> dict[str, np.ndarray]: ...


def least_confidence(sensitivity: float) -> float:
    """Compute the lowest score of an object that is picked at this sensitivity."""
    return float(special.expit(special.logit(THRESHOLD) - _REACH * (sensitivity - 0.5)))


def choose_objects(tree: Tree, scores: np.ndarray) -> np.ndarray:
    """Choose, for each leaf, its node among the disjoint ones that gain most over the threshold.

    Where none gains, the likeliest still cover the leaves, for a higher sensitivity to admit.
    """
    return tree.optimal_cut(np.maximum(scores - THRESHOLD, 0) + 0.05 * scores**2)


class Boundaries(NamedTuple):
    """A detector may say how strong it found the contour between each two leaves that touch."""

    pairs: np.ndarray  # (contours, 2) leaf labels
    strength: np.ndarray  # from 0 to 1


class Pick(NamedTuple):
    """The leaves of the objects that one sensitivity admits."""

    labels: np.ndarray  # (Z, Y, X), numbered from 1 by falling confidence
    leaves: np.ndarray  # at each of those labels, the label among the candidates; 0 at 0


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every node of the tree is a possible object. Only the first four fields are needed."""

    leaves: np.ndarray  # int32 (Z, Y, X), with every label from 1 to `tree.n_leaves`
    tree: Tree
    scores: np.ndarray  # the probability that each node is an object
    objects: np.ndarray  # for each leaf, the node that is its object; see `choose_objects`
    keep_all: bool = False  # the user outlined the objects, so no sensitivity drops any
    boundaries: Boundaries | None = None  # these order the merges; by default the tree does
    # Add grows and shrinks beyond the tree on this uint8 (Z, Y, X) image, which may be reduced.
    tone: np.ndarray | None = None
    typical_size: float = 1.0  # of an object, in pixels; needed with `tone`
    ids: np.ndarray | None = None  # the label that each leaf gives an object that it leads
    # An object may grow with the sensitivity. This uint8 (Z, Y, X) image then has the one from
    # which each pixel belongs, as a share of `FULL_REACH`. Every leaf has a pixel at 0.
    reach: np.ndarray | None = None
    # Scores may compare each leaf's height, in the image's values, with a `spot_threshold`.
    heights: np.ndarray | None = None
    threshold: float | None = None

    FULL_REACH: ClassVar[int] = 250

    @cached_property
    def confidence(self) -> np.ndarray:
        """The score of each leaf's object."""
        return self.scores[self.objects].astype(float)

    @cached_property
    def ranking(self) -> np.ndarray:
        """The leaves by falling confidence."""
        return np.argsort(-self.confidence, kind="stable")

    def pick(self, sensitivity: float, seeds: np.ndarray | None = None) -> Pick:
        """Pick the objects that are likely enough, or else just those that hold `seeds`."""
        order = self.ranking
        if seeds is not None:
            held = self.leaves[(seeds > 0) & (self.leaves > 0)] - 1
            order = order[np.isin(self.objects[order], self.objects[held])]
        elif not self.keep_all:
            order = order[self.confidence[order] >= least_confidence(sensitivity)]
        table = np.zeros(self.tree.n_leaves + 1, np.int32)
        table[order + 1] = np.arange(1, len(order) + 1)
        labels = paint(table, self.leaves)
        if self.reach is not None:
            labels[self.reach > round(sensitivity * self.FULL_REACH)] = 0
        return Pick(labels, np.append(0, order + 1))

    def find_strengths(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Find the strength of the contours between these leaf labels; 1 if nothing joins them."""
        strength, both = np.ones(len(a)), (a > 0) & (b > 0) & (a != b)
        a, b, size = a[both].astype(np.int64), b[both].astype(np.int64), self.tree.n_leaves + 1
        if self.boundaries is None:  # the saliency of the tree, whose later merges are stronger
            met = self.tree.lowest_common_ancestor(a - 1, b - 1)
            strength[both] = np.where(met < 0, 1, (met - size + 2) / (self.tree.n_nodes - size + 2))
            return strength
        pairs = self.boundaries.pairs.astype(np.int64)
        keys = np.append(pairs.min(axis=1) * size + pairs.max(axis=1), size * size)
        order, wanted = np.argsort(keys), np.minimum(a, b) * size + np.maximum(a, b)
        place = order[np.searchsorted(keys[order], wanted)]
        known = np.append(self.boundaries.strength, 1)
        strength[both] = np.where(keys[place] == wanted, known[place], 1)
        return strength

    def is_valid(self) -> bool:
        """Tell whether the fields fit together. Kernels do not check, so readers of files must."""
        count, nodes = self.tree.n_leaves, self.tree.n_nodes
        pairs, strength = self.boundaries or (np.empty((0, 2)), np.empty(0))
        return bool(
            self.tree.is_valid()
            and self.leaves.min() >= 0
            and self.leaves.max() == count == len(self.objects)
            and np.bincount(self.leaves.reshape(-1))[1:].all()
            and len(self.scores) == nodes
            and np.isfinite(np.append(self.scores, strength)).all()
            and ((self.objects >= 0) & (self.objects < nodes)).all()
            and pairs.shape == (len(strength), 2)
            and ((pairs > 0) & (pairs <= count)).all()
            and (self.tone is None or (self.tone.size and 0 < self.typical_size < np.inf))
            and (self.ids is None or (len(self.ids) == count and (self.ids > 0).all()))
            and (self.heights is None or (len(self.heights) == count and (self.heights > 0).all()))
            and (self.reach is None or self._has_cores(self.reach))
        )

    def _has_cores(self, reach: np.ndarray) -> bool:
        return reach.shape == self.leaves.shape and bool(
            np.bincount(self.leaves[reach == 0], minlength=self.tree.n_leaves + 1)[1:].all()
        )


def make_tone(image: np.ndarray) -> np.ndarray:
    """Make the uint8 copy of an image on which Add looks for an object that is no candidate."""
    low, high = np.percentile(image.reshape(-1)[:: image.size // 60_000 | 1], [1, 99.9])
    return (np.sqrt(((image - low) / ((high - low) or 1)).clip(0, 1)) * 255).astype(np.uint8)
