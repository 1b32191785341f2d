"""The second half of a build goes from the leaves' graph to the hierarchy."""

import numpy as np

from ..method.first_cut import first_scale
from ..method.graph import RegionGraph
from ..method.merge import MergeTree, merge_tree
from ..method.refine import choose_ladder, refine_tree
from ..method.settings import Settings, name_option
from ..method.tree.hierarchy import Hierarchy
from ..method.tree.scales import clean_tree
from ..method.zones import OBJECT_SCALE, find_borders, find_zones, merge_objects_first, wall_off
from ..runtime.messages import warn, word
from ..runtime.progress import Progress
from .partition import LEAVES_SHARE, Leaves


def _clean(merges: MergeTree, graph: RegionGraph) -> Hierarchy:
    return Hierarchy(
        *clean_tree(merges.parents, merges.rise, merges.saving),
        leaf_volume=graph.volume,
        leaf_data=merges.leaf_data,
        outer_length=float(graph.contours["length"][graph.contours["a"] == 0].sum()),
        searches_cut_short=merges.searches_cut_short,
    )


def _refine(greedy: Hierarchy, graph: RegionGraph, settings: Settings, at: Progress) -> Hierarchy:
    """Refine the hierarchy, unless that makes it no lower in energy on average."""
    at.stage("Refining the borders", 0.5, 1.0)
    if not len(scales := choose_ladder(greedy)):
        return greedy
    refined = _clean(refine_tree(graph, greedy, scales, settings, at), graph)
    probes = np.geomspace(scales[0], greedy.lambda_max, 100)
    before = greedy.energy(probes)
    return refined if np.mean((refined.energy(probes) - before) / abs(before)) < 0 else greedy


def merge_graph(graph: RegionGraph, settings: Settings, progress: Progress) -> Hierarchy:
    """Merge a region graph and find the optimal cuts of the resulting tree."""
    merged = 0.5 if settings.refine else 0.95
    progress.stage("Merging regions", LEAVES_SHARE, merged)
    merges = merge_tree(graph, settings, progress)
    progress.stage("Finding the scales", merged, 1.0)
    hierarchy = _clean(merges, graph)
    if settings.refine:
        hierarchy = _refine(hierarchy, graph, settings, progress)
    if hierarchy.searches_cut_short:
        warn(
            word(
                f"{hierarchy.searches_cut_short} search(es) for the best group reached the work "
                "budget and kept the best group found. The cuts are still optimal for the tree "
                "that "
                "was built. Raise ",
                name_option("search_budget"),
                " for a longer search.",
            ),
        )
    return hierarchy


def build_hierarchy(
    leaves: Leaves, settings: Settings, progress: Progress
) -> tuple[Hierarchy, float]:
    """Build the hierarchy over these leaves, and find the λ of its first cut.

    The regions of two seeds never merge.
    """
    graph, objects, seeds, found = leaves.graph, leaves.objects, leaves.seeds, leaves.candidates
    if seeds is not None and len(graph):
        if objects is not None:  # a seed takes its own object before any other
            seeds = find_zones(wall_off(graph, find_borders(graph, objects)), seeds, settings)
        graph = wall_off(graph, find_borders(graph, find_zones(graph, seeds, settings)))
    elif objects is not None and found is not None and found.reach is not None:  # grown from seeds
        graph = wall_off(graph, find_borders(graph, objects))

    def merge(regions: RegionGraph) -> MergeTree:
        tree = merge_graph(regions, settings, progress)
        return MergeTree(
            tree.parents, tree.rise, tree.saving, tree.leaf_data, tree.searches_cut_short
        )

    if objects is None:
        hierarchy = merge_graph(graph, settings, progress)
    else:
        hierarchy = _clean(merge_objects_first(graph, objects, settings, merge), graph)
    if seeds is not None:
        return hierarchy, hierarchy.lambda_max
    if objects is not None:
        return hierarchy, OBJECT_SCALE if settings.energy == "boundary" else 0.0
    return hierarchy, first_scale(hierarchy, settings, leaves.relief, graph)
