"""The two halves of a build: pixels to leaves, and leaves to scale set."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .graph import RegionGraph, region_graph
from .hierarchy import Hierarchy
from .inputs import read_input
from .merge import merge_tree
from .pixels.gaussian import gradient_magnitude
from .pixels.pieces import connected_pieces
from .pixels.watershed import watershed
from .presets import first_scale
from .progress import Progress, ProgressCallback, reporting
from .scaleset import ScaleSet
from .settings import Settings
from .tree.scales import clean_tree

_LEAVES_SHARE = 0.4  # of the progress bar


@dataclass(frozen=True, eq=False)
class Leaves:
    """The finest partition. Any settings with `Settings.same_leaves` can `grow` from it."""

    labels: np.ndarray  # int32, of the image's spatial shape
    graph: RegionGraph
    mean: np.ndarray  # (n, channels) in the image's own values, whatever the graph describes
    spacing: tuple[float, ...]


def find_leaves(
    image: Any, settings: Settings, *, progress: ProgressCallback | None = None, **inputs: Any
) -> Leaves:
    """Read an image and split it into leaves. `inputs` are those of `read_input`."""
    with reporting(progress) as report:
        report.stage("Reading the image", 0.0, 0.05)
        picture = read_input(image, **inputs)
        report.stage("Computing the relief", 0.05, 0.15)
        relief, unit = picture.relief, 1.0
        if relief is None:
            relief, unit = gradient_magnitude(picture.values, settings.sigma, picture.steps, report)
        report.stage("Finding the leaves", 0.15, 0.25)
        if picture.initial is None:
            labels, count = watershed(relief, picture.inside, report)
        else:
            labels, count = connected_pieces(picture.initial)
        report.stage("Measuring the leaves", 0.25, _LEAVES_SHARE)
        graph = region_graph(
            labels,
            count,
            picture.values,
            relief,
            picture.steps,
            relief_unit=unit,
            edge_weighted=settings.edge_weighted,
            progress=report,
        )
    return Leaves(
        labels.reshape(picture.shape), graph, graph.mean + picture.offset, picture.spacing
    )


def build_hierarchy(graph: RegionGraph, settings: Settings, progress: Progress) -> Hierarchy:
    """Merge a region graph and find the optimal cuts of the resulting tree."""
    progress.stage("Merging regions", _LEAVES_SHARE, 0.95)
    merges = merge_tree(graph, settings, progress)
    progress.stage("Finding the scales", 0.95, 1.0)
    if merges.searches_cut_short:
        warnings.warn(
            f"{merges.searches_cut_short} search(es) for the best group reached the work budget "
            "and kept the best group found. The cuts are still optimal for the tree that was "
            "built. Raise search_budget for a longer search.",
            stacklevel=2,
        )
    return Hierarchy(
        *clean_tree(merges.parents, merges.rise, merges.saving),
        leaf_volume=graph.volume,
        leaf_data=merges.leaf_data,
        outer_length=float(graph.contours["length"][graph.contours["a"] == 0].sum()),
        searches_cut_short=merges.searches_cut_short,
    )


def grow(leaves: Leaves, settings: Settings, progress: ProgressCallback | None = None) -> ScaleSet:
    """The scale set on these leaves."""
    with reporting(progress) as report:
        hierarchy = build_hierarchy(leaves.graph, settings, report)
        contours = leaves.graph.contours
        result = ScaleSet(
            hierarchy,
            initial=leaves.labels,
            leaf_mean=leaves.mean,
            contour_labels=np.stack([contours["a"], contours["b"]], axis=1),
            contour_area=contours["area"].copy(),
            spacing=leaves.spacing,
            settings=settings,
            first_lambda=first_scale(hierarchy, settings),
        )
        report.at(1.0)
    return result
