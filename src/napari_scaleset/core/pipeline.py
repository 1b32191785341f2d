"""The second half of a build: from the leaves' graph to the hierarchy."""

import warnings
from dataclasses import replace

import numpy as np

from .graph import RegionGraph
from .leaves.partition import LEAVES_SHARE, Leaves
from .merge import MergeTree, merge_tree
from .objects.candidates import PARTING
from .refine import ladder, refined_tree
from .runtime.progress import Progress
from .settings import Settings
from .tree.first_cut import first_scale
from .tree.hierarchy import Hierarchy
from .tree.scales import clean_tree
from .zones import linked, seeded_zones, under_groups, walled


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


def _from_groups(
    graph: RegionGraph, group: np.ndarray, settings: Settings, progress: Progress
) -> Hierarchy:
    """The hierarchy whose finest cut is these groups of leaves."""
    above = build_hierarchy(graph.grouped(group), settings, progress)
    merges = MergeTree(above.parents, above.rise, above.saving, above.leaf_data, 0)
    hierarchy = _cleaned(under_groups(merges, graph, group), graph)
    return replace(hierarchy, searches_cut_short=above.searches_cut_short)


def climb(leaves: Leaves, settings: Settings, progress: Progress) -> tuple[Hierarchy, float]:
    """The hierarchy over these leaves, and the λ of its first cut."""
    graph, contours = leaves.graph, leaves.graph.contours
    if leaves.seeds is not None and len(graph):
        zones = seeded_zones(graph, leaves.seeds, settings)
        graph = walled(graph, zones[contours["a"]] != zones[contours["b"]])
        hierarchy = build_hierarchy(graph, settings, progress)
        return hierarchy, hierarchy.lambda_max
    if leaves.relief != "objects" or not len(graph):
        hierarchy = build_hierarchy(graph, settings, progress)
        return hierarchy, first_scale(hierarchy, settings, leaves.relief, graph)
    by_strength = settings.energy == "boundary"
    if (
        by_strength
        and settings.heuristic != "mm"
        and not (settings.refine or settings.edge_weighted)
    ):
        return build_hierarchy(graph, settings, progress), PARTING / 2
    # Any other order of merges would not pass through the objects, so it starts from them.
    objects = linked(graph, contours["relief"] < PARTING * contours["area"])
    return _from_groups(graph, objects, settings, progress), PARTING / 2 if by_strength else 0.0
