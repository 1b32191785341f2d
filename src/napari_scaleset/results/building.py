"""From leaves to results."""

from typing import Any

import numpy as np

from ..core.graph import RegionGraph
from ..core.inputs.axes import describe
from ..core.inputs.image_data import ImageLike
from ..core.inputs.picture import EmptyImage
from ..core.leaves.partition import Leaves, find_leaves
from ..core.pipeline import build_hierarchy
from ..core.pixels.contours import CONTOUR
from ..core.runtime.progress import ProgressCallback, reporting
from ..core.settings import Settings
from ..core.tree.first_cut import first_scale
from .regions import LeafFacts, Regions
from .scaleset import ScaleSet


def facts_of(leaves: Leaves) -> LeafFacts:
    contours = leaves.graph.contours
    pairs = np.stack([contours["a"], contours["b"]], axis=1)
    return LeafFacts(leaves.mean, pairs, contours["area"].copy())


def grow(leaves: Leaves, settings: Settings, progress: ProgressCallback | None = None) -> ScaleSet:
    """The scale set on these leaves."""
    with reporting(progress) as report:
        hierarchy = build_hierarchy(leaves.graph, settings, report)
        first = first_scale(hierarchy, settings, leaves.relief)
        report.at(1.0)
    regions = Regions(hierarchy, leaves.labels, facts_of(leaves))
    return ScaleSet(regions, leaves.spacing, settings, first)


def build_frame(
    image: ImageLike,
    inputs: dict[str, Any],
    settings: Settings,
    unit: str | None,
    progress: ProgressCallback | None = None,
) -> ScaleSet:
    """Like `build`, but a frame with no pixel inside has no regions instead of being an error."""
    try:
        leaves = find_leaves(image, settings, progress=progress, **inputs)
    except EmptyImage:
        layout = describe(image, inputs.get("channel_axis"), inputs["spacing"])
        mean = np.empty((0, layout.channels - bool(inputs.get("alpha"))))
        graph = RegionGraph(np.empty(0), mean, np.empty(0), np.empty(0, CONTOUR))
        leaves = Leaves(np.zeros(layout.shape, np.int32), graph, mean, layout.spacing, "given")
    result = grow(leaves, settings, progress)
    result.unit = unit
    return result
