"""The second half of a build: from the leaves' graph to the hierarchy."""

import warnings

import numpy as np

from .graph import RegionGraph
from .leaves.partition import LEAVES_SHARE
from .merge import MergeTree, merge_tree
from .refine import ladder, refined_tree
from .runtime.progress import Progress
from .settings import Settings
from .tree.hierarchy import Hierarchy
from .tree.scales import clean_tree


def _cleaned(merges: MergeTree, graph: RegionGraph) -> Hierarchy:
    return Hierarchy(
        *clean_tree(merges.parents, merges.rise, merges.saving),
        leaf_volume=graph.volume,
        leaf_data=merges.leaf_data,
        outer_length=float(graph.contours["length"][graph.contours["a"] == 0].sum()),
        searches_cut_short=merges.searches_cut_short,
    )


def _refined(greedy: Hierarchy, graph: RegionGraph, settings: Settings, at: Progress) -> Hierarchy:
    """The refined hierarchy, unless it is no lower in energy on average."""
    at.stage("Refining the borders", 0.5, 1.0)
    if not len(scales := ladder(greedy)):
        return greedy
    refined = _cleaned(refined_tree(graph, greedy, scales, settings, at), graph)
    probes = np.geomspace(scales[0], greedy.lambda_max, 100)
    before = greedy.energy(probes)
    return refined if np.mean((refined.energy(probes) - before) / abs(before)) < 0 else greedy


def build_hierarchy(graph: RegionGraph, settings: Settings, progress: Progress) -> Hierarchy:
    """Merge a region graph and find the optimal cuts of the resulting tree."""
    merged = 0.5 if settings.refine else 0.95
    progress.stage("Merging regions", LEAVES_SHARE, merged)
    merges = merge_tree(graph, settings, progress)
    progress.stage("Finding the scales", merged, 1.0)
    hierarchy = _cleaned(merges, graph)
    if settings.refine:
        hierarchy = _refined(hierarchy, graph, settings, progress)
    if hierarchy.searches_cut_short:
        warnings.warn(
            f"{hierarchy.searches_cut_short} search(es) for the best group reached the work "
            "budget and kept the best group found. The cuts are still optimal for the tree that "
            "was built. Raise search_budget for a longer search.",
            stacklevel=2,
        )
    return hierarchy
