"""Functions that make results from leaves."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..images.axes import describe, grid_of
from ..images.image_data import ImageLike
from ..images.input_image import EmptyImage, read_input
from ..leaves.partition import Leaves, find_leaves
from ..method.graph import RegionGraph
from ..method.pixels.contours import CONTOUR
from ..method.settings import Settings, get_preset
from ..runtime.progress import ProgressCallback
from .build import describe_build
from .film import Film
from .frame import FrameState
from .scaleset import ScaleSet
from .sources import collect_sources


def build_result(
    leaves: Leaves, settings: Settings, progress: ProgressCallback | None = None
) -> ScaleSet:
    """Build the scale set on these leaves."""
    built = describe_build(leaves, settings, progress)
    frame = FrameState(built, collect_sources(leaves, built.base.leaves.shape))
    return ScaleSet(Film.of_image(frame))


def _make_blank_leaves(image: ImageLike, inputs: dict[str, Any]) -> Leaves:
    """Make no leaves on a blank image, so that the frame's table has the columns of any other."""
    layout = describe(image, inputs.get("channel_axis"), inputs["spacing"])
    channels, names = layout.channels - bool(inputs.get("alpha")), inputs.get("channel_names")
    blank = np.zeros((channels, *layout.shape), np.uint8)
    names = names and names[:channels]
    picture = read_input(blank, channel_axis=0, spacing=layout.spacing, channel_names=names)
    picture = replace(picture, inside=np.zeros(grid_of(layout.shape), bool), masked=True)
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
    """Build like `build`, but give a frame with no pixel inside no regions instead of an error."""
    try:
        leaves = find_leaves(image, settings, progress=progress, **inputs)
    except EmptyImage:
        confidence = np.empty(0) if get_preset(settings).detect else None
        leaves = replace(
            _make_blank_leaves(image, inputs),
            confidence=confidence,
            drawn=inputs.get("regions") or (),
        )
    result = build_result(leaves, settings, progress)
    result.unit = unit
    return result
