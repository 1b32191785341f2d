"""The second half of a build: from leaves to scale set."""

import warnings
from typing import Any

import numpy as np

from .graph import RegionGraph
from .hierarchy import Hierarchy
from .leaves import LEAVES_SHARE, Leaves
from .merge import MergeTree, merge_tree
from .presets import first_scale
from .progress import Progress, ProgressCallback, reporting
from .scaleset import ScaleSet
from .settings import Settings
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
    from .refine import ladder, refined_tree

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


def result_parts(leaves: Leaves, hierarchy: Hierarchy, settings: Settings) -> dict[str, Any]:
    """What a `ScaleSet` keeps besides its hierarchy and pixels."""
    contours = leaves.graph.contours
    return {
        "leaf_mean": leaves.mean,
        "contour_labels": np.stack([contours["a"], contours["b"]], axis=1),
        "contour_area": contours["area"].copy(),
        "spacing": leaves.spacing,
        "settings": settings,
        "first_lambda": first_scale(hierarchy, settings, leaves.relief),
    }


def grow(leaves: Leaves, settings: Settings, progress: ProgressCallback | None = None) -> ScaleSet:
    """The scale set on these leaves."""
    with reporting(progress) as report:
        hierarchy = build_hierarchy(leaves.graph, settings, report)
        parts = result_parts(leaves, hierarchy, settings)
        report.at(1.0)
    return ScaleSet(hierarchy, initial=leaves.labels, **parts)
