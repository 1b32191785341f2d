"""From leaves to results."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.graph import RegionGraph
from ..core.inputs.axes import describe
from ..core.inputs.image_data import ImageLike
from ..core.inputs.picture import EmptyImage, read_input
from ..core.leaves.partition import Leaves, find_leaves
from ..core.pixels.contours import CONTOUR
from ..core.runtime.progress import ProgressCallback
from ..core.settings import Settings
from ..io.archive_lessons import Lesson
from .ground import ground_of
from .regions import Regions
from .scaleset import ScaleSet
from .sources import sources_of


def grow(leaves: Leaves, settings: Settings, progress: ProgressCallback | None = None) -> ScaleSet:
    """The scale set on these leaves."""
    ground, sources = ground_of(leaves, settings, progress), sources_of(leaves, leaves.labels.shape)
    return ScaleSet(
        Regions(ground, settings, sources, leaves.notes, Lesson(leaves.candidates, leaves.model))
    )


def _no_leaves(image: ImageLike, inputs: dict[str, Any]) -> Leaves:
    """With a blank picture, so that the frame's table has the columns of any other."""
    layout = describe(image, inputs.get("channel_axis"), inputs["spacing"])
    channels, names = layout.channels - bool(inputs.get("alpha")), inputs.get("channel_names")
    blank = np.zeros((channels, *layout.shape), np.uint8)
    names = names and names[:channels]
    picture = read_input(blank, channel_axis=0, spacing=layout.spacing, channel_names=names)
    picture = replace(picture, inside=np.zeros(layout.grid, bool), masked=True)
    mean = np.empty((0, channels))
    graph = RegionGraph(np.empty(0), mean, np.empty(0), np.empty(0, CONTOUR))
    return Leaves(np.zeros(layout.shape, np.int32), graph, mean, layout.spacing, "given", picture)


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
        confidence = np.empty(0) if settings.relief == "objects" else None
        leaves = replace(_no_leaves(image, inputs), confidence=confidence)
    result = grow(leaves, settings, progress)
    result.unit = unit
    return result
