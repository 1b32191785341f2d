"""From a region graph to a merge tree: any heuristic with any energy."""

import numpy as np

from ...runtime.progress import Progress
from ..graph import RegionGraph
from ..settings import Settings
from .decimation import decimate
from .energies import ENERGIES
from .heuristics import HEURISTICS
from .merger import Merger, MergeTree, start_from_leaves

__all__ = ["MergeTree", "merge_tree"]


def merge_tree(graph: RegionGraph, settings: Settings, progress: Progress) -> MergeTree:
    """Merge until no two regions touch."""
    if not len(graph):
        return MergeTree(np.empty(0, np.int32), np.empty(0), np.empty(0), 0.0, 0)
    energy = ENERGIES[settings.energy](graph, settings)
    start = start_from_leaves(len(graph), energy.leaf_data)
    if settings.heuristic in ("mm", "mm1") and settings.energy != "contrast":
        graph, start = decimate(graph, energy, start, settings.heuristic == "mm", progress)
        energy = ENERGIES[settings.energy](graph, settings)
    merger = Merger(graph, energy, start, progress)
    # A group's boundary score is a weighted mean of its pairs' scores, so no group beats the
    # best pair: with that energy the group heuristics are exactly sm2.
    pairs_suffice = settings.energy == "boundary" and settings.heuristic in ("sm", "sm5")
    HEURISTICS["sm2" if pairs_suffice else settings.heuristic](merger, settings)
    return merger.tree()
