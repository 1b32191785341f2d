"""A tree together with its leaves: what a cut is made from, before any correction."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.inputs.image_data import Array
from ..core.leaves.partition import Leaves
from ..core.measure.scoring import overlaps
from ..core.pipeline import build_hierarchy
from ..core.runtime.progress import ProgressCallback, reporting
from ..core.settings import Settings
from ..core.tree.first_cut import first_scale
from ..core.tree.hierarchy import Hierarchy, frozen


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
    return LeafFacts(leaves.mean, pairs, contours["area"].copy())


def ground_of(
    leaves: Leaves, settings: Settings, progress: ProgressCallback | None = None
) -> Ground:
    with reporting(progress) as report:
        hierarchy = build_hierarchy(leaves.graph, settings, report)
        first = first_scale(hierarchy, settings, leaves.relief)
        report.at(1.0)
    return Ground(hierarchy, leaves.labels, facts_of(leaves), first)


def numbered_like(ground: Ground, earlier: Ground) -> Ground:
    """`ground` with its leaves numbered as in `earlier` where that is possible, to keep colours."""
    tree, leaves, count = ground.hierarchy, np.asarray(ground.leaves), ground.hierarchy.n_leaves
    both = overlaps(leaves, np.asarray(earlier.leaves))
    same = (both.iou > 0.5) & (both.second <= count)
    number = np.zeros(count + 1, np.int32)
    number[both.first[same]] = both.second[same]
    number[1:][number[1:] == 0] = np.setdiff1d(np.arange(1, count + 1), number)
    order = np.argsort(number[1:])
    parents = tree.parents.copy()
    parents[:count] = np.where(parents[order] < count, np.arange(count), parents[order])
    mean, pairs, area, confidence = ground.facts
    confidence = None if confidence is None else confidence[order]
    return Ground(
        replace(tree, parents=parents, leaf_volume=tree.leaf_volume[order]),
        number[leaves],
        LeafFacts(mean[order], np.sort(number[pairs], axis=1), area, confidence),
        ground.first_lambda,
    )
