"""A tree together with its leaves: what a cut is made from, before any correction."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.inputs.image_data import Array
from ..core.leaves.partition import Leaves
from ..core.pipeline import climb
from ..core.runtime.progress import ProgressCallback, reporting
from ..core.settings import Settings
from ..core.tree.hierarchy import Hierarchy
from ..core.tree.tree import frozen


class LeafFacts(NamedTuple):
    """What the quick measurements are made from, in the spacing of the build."""

    mean: np.ndarray  # (leaves, channels)
    pairs: np.ndarray  # (contours, 2) leaf labels; 0 is outside
    area: np.ndarray  # (contours,)
    confidence: np.ndarray | None = None  # (leaves,)


@dataclass(frozen=True, eq=False)
class Ground:
    hierarchy: Hierarchy
    leaves: Array
    facts: LeafFacts
    first_lambda: float

    def __post_init__(self) -> None:
        if isinstance(self.leaves, np.ndarray):
            object.__setattr__(self, "leaves", frozen(self.leaves))
        mean, pairs, area, confidence = self.facts
        facts = LeafFacts(frozen(mean), frozen(pairs), frozen(area), confidence)
        object.__setattr__(self, "facts", facts)


def facts_of(leaves: Leaves) -> LeafFacts:
    contours = leaves.graph.contours
    pairs = np.stack([contours["a"], contours["b"]], axis=1)
    return LeafFacts(leaves.mean, pairs, contours["area"].copy(), leaves.confidence)


def ground_of(
    leaves: Leaves, settings: Settings, progress: ProgressCallback | None = None
) -> Ground:
    with reporting(progress) as report:
        hierarchy, first = climb(leaves, settings, report)
        report.at(1.0)
    return Ground(hierarchy, leaves.labels, facts_of(leaves), first)
