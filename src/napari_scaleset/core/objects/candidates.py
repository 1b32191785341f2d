"""Scored candidates, and the objects that a sensitivity picks from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from .nested import Nested, Patches
from .nodes import best_nodes, gathered

_THRESHOLD = 0.4  # the confidence that the usual sensitivity asks for
_REACH = 8.0  # log odds between the two ends of the sensitivity
PARTING = 0.5  # contours inside an object are weaker than this, and those between two stronger
_KINDS = {
    "atoms": ("i4", 3),
    "parents": ("i4", 1),
    "scores": ("f4", 1),
    "pairs": ("i4", 2),
    "strength": ("f4", 1),
    "objects": ("i4", 1),
    "tone": ("u1", 3),
    "about": ("f8", 1),
}


def least_confidence(sensitivity: float) -> float:
    return float(special.expit(special.logit(_THRESHOLD) - _REACH * (sensitivity - 0.5)))


def likeliest(parents: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each node, the one above it among the disjoint nodes that gain most over the threshold.

    Where none gains, the likeliest still cover the atoms, for a higher sensitivity to admit.
    """
    return best_nodes(parents, np.maximum(scores - _THRESHOLD, 0) + 0.05 * scores**2)


class Pick(NamedTuple):
    leaf_of: np.ndarray  # for each atom label, its leaf's label or 0
    confidence: np.ndarray  # of each leaf's object
    pairs: np.ndarray  # (contours, 2) leaves that touch
    strength: np.ndarray  # of each, below `PARTING` within an object


@dataclass(frozen=True, eq=False)
class Candidates:
    """All that picking needs, so that a saved result does not depend on the model."""

    atoms: np.ndarray  # (Z, Y, X) labels from 1
    parents: np.ndarray  # node i is atom i + 1
    scores: np.ndarray  # the chance that each node is an object
    pairs: np.ndarray
    strength: np.ndarray
    objects: np.ndarray  # for each atom, the node that is its object
    tone: np.ndarray  # a small copy of the image, for `around`
    about: np.ndarray  # the typical object's pixels; and 1 if all objects are kept
    _patches: list[Patches] = field(default_factory=list, repr=False, init=False)

    def pick(self, sensitivity: float, held: np.ndarray | None = None) -> Pick:
        """Leaves come by falling confidence, so those that stay keep their labels.

        If the labels of some atoms are `held`, just their objects are picked.
        """
        confidence = self.scores[self.objects].astype(float)
        order = np.argsort(-confidence, kind="stable")
        if held is not None:
            order = order[np.isin(self.objects[order], self.objects[held[held > 0] - 1])]
        elif not self.about[1]:
            order = order[confidence[order] >= least_confidence(sensitivity)]
        leaf_of = np.zeros(len(self.objects) + 1, np.int32)
        leaf_of[order + 1] = np.arange(1, len(order) + 1)
        a, b = self.objects[self.pairs - 1].T
        strength = np.where(a == b, 0.02, PARTING + 0.02) + (PARTING - 0.04) * self.strength
        kept = leaf_of[self.pairs].all(axis=1)
        return Pick(leaf_of, confidence[order], leaf_of[self.pairs[kept]], strength[kept])

    def around(self, pixel: Sequence[int]) -> tuple[Nested, int]:
        """Nested sets of flat pixel indices that hold this pixel, and the likeliest of them.

        They are the nodes above its atom, and beyond those the regions of the plain Mumford–Shah
        tree, which also cover the background.
        """
        if not self._patches:
            self._patches.append(Patches(self.tone, self.atoms, self.parents, self.about[0]))
        at = tuple(pixel)
        if len(at) == 3 and 1 in self.atoms.shape and at[0] >= len(self.atoms):
            at = tuple(each for each in at if each)  # a 2D image with an axis of length 1
        return self._patches[0].around((0, 0, 0, *at)[-3:], self.scores)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name).astype(kind) for name, (kind, _) in _KINDS.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Kernels do not check their indices, so this does. Raises a ValueError."""
        for name, (kind, dimensions) in _KINDS.items():
            array = np.asarray(arrays.get(name))
            if array.dtype != kind or array.ndim != dimensions or not np.isfinite(array).all():
                raise ValueError(f"its candidates' {name} are missing or unusable")
        made = cls(**{name: arrays[name] for name in _KINDS})
        count, nodes = len(made.objects), np.arange(len(made.parents))
        if not (
            made.atoms.size
            and made.tone.size
            and made.atoms.min() >= 0
            and made.atoms.max() == count <= len(nodes) == len(made.scores)
            and np.bincount(made.atoms.reshape(-1))[1:].all()
            and ((made.parents >= nodes) & (made.parents < len(nodes))).all()
            and (made.parents[made.parents != nodes] >= count).all()
            and gathered(made.parents, np.ones((count, 1)), 1).all()
            and ((made.objects >= 0) & (made.objects < len(nodes))).all()
            and made.pairs.shape == (len(made.strength), 2)
            and ((made.pairs > 0) & (made.pairs <= count)).all()
            and made.about.shape == (2,)
            and made.about[0] > 0
        ):
            raise ValueError("its candidates are inconsistent")
        return made
