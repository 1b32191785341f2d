"""A base hierarchy is a hierarchy together with its leaves: what cuts are made from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..images.image_data import Array
from ..leaves.partition import Leaves
from ..leaves.pipeline import build_hierarchy
from ..measurements.labels import make_unique
from ..method.settings import Settings
from ..method.tree.hierarchy import Hierarchy
from ..method.tree.tree import frozen
from ..runtime.progress import ProgressCallback, reporting
from .leaf_images import LeafImage, MemoryLeaves


class LeafFacts(NamedTuple):
    """The quick measurements are made from these, in the spacing of the build."""

    mean: np.ndarray  # (leaves, channels)
    pairs: np.ndarray  # (contours, 2) leaf labels; 0 is outside
    area: np.ndarray  # (contours,)
    confidence: np.ndarray | None = None  # (leaves,)

    @classmethod
    def of(cls, leaves: Leaves) -> "LeafFacts":
        contours = leaves.graph.contours
        pairs = np.stack([contours["a"], contours["b"]], axis=1)
        return cls(leaves.mean, pairs, contours["area"].copy(), leaves.confidence)


@dataclass(frozen=True, eq=False)
class BaseHierarchy:
    """Inside the package a region goes by the label of the leaf that leads it.

    `ids` gives each of those the id that users see. None stands for the labels themselves.
    """

    hierarchy: Hierarchy
    image: LeafImage
    facts: LeafFacts
    first_lambda: float
    ids: np.ndarray | None = None

    def __post_init__(self) -> None:
        mean, pairs, area, confidence = self.facts
        facts = LeafFacts(frozen(mean), frozen(pairs), frozen(area), confidence)
        object.__setattr__(self, "facts", facts)
        if self.ids is not None:
            plain = np.array_equal(self.ids, np.arange(len(self.ids)))
            object.__setattr__(self, "ids", None if plain else np.asarray(self.ids, np.int32))

    @property
    def leaves(self) -> Array:
        return self.image.array

    def identify(self, labels: np.ndarray) -> np.ndarray:
        """Turn leaf labels into the ids that users see."""
        return labels if self.ids is None else self.ids[labels]


def build_base(
    leaves: Leaves, settings: Settings, progress: ProgressCallback | None = None
) -> BaseHierarchy:
    with reporting(progress) as report:
        hierarchy, first = build_hierarchy(leaves, settings, report)
        report.at(1.0)
    labels, ids = leaves.labels, leaves.ids
    if (seeds := leaves.seeds) is not None and seeds.any():  # a region gets its seed's label
        own = np.zeros_like(seeds)
        own[hierarchy.lookup(first)[seeds > 0]] = seeds[seeds > 0]
        ids = make_unique(own[1:], hierarchy.leaf_volume)
    labels = labels if leaves.mosaic is None else leaves.mosaic.scatter(labels)
    return BaseHierarchy(hierarchy, MemoryLeaves(labels), LeafFacts.of(leaves), first, ids)
