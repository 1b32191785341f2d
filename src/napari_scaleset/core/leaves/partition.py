"""The first half of a build: from pixels to leaves and their graph."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..graph import RegionGraph, mean_contour_relief, region_graph
from ..inputs.image_data import ImageLike
from ..inputs.picture import Picture, read_input
from ..pixels.leaf_sums import leaf_sums
from ..pixels.paint import paint
from ..pixels.pieces import connected_pieces
from ..runtime.progress import ProgressCallback, reporting
from ..settings import Settings
from .channels import Channels, changes_values
from .foreground import ball
from .relief import Relief
from .reliefs import RELIEFS, relief_name
from .scene import Scene
from .small import without_small
from ..survey import Survey

LEAVES_SHARE = 0.4  # of the progress bar
_AUTO_MIN_SIZE = 0.05  # of a typical object


@dataclass(frozen=True, eq=False)
class Leaves:
    """The finest partition. Any settings with `Settings.same_leaves` can `grow` from it."""

    labels: np.ndarray  # int32, of the image's spatial shape
    graph: RegionGraph
    mean: np.ndarray  # (n, channels) in the image's own values, whatever the graph describes
    spacing: tuple[float, ...]
    relief: str  # the name of the relief, or "given"
    picture: Picture | None = None  # the pixels, with every channel; None for blocks
    notes: tuple[str, ...] = ()  # what the user should know about how the image was taken


class Basins(NamedTuple):
    """The leaves on the (Z, Y, X) grid, with the pixel maps that their graph is measured on."""

    labels: np.ndarray
    n_leaves: int
    channels: Channels
    relief: Relief


def find_basins(scene: Scene) -> Basins:
    """Compute the relief, and flood it unless the leaves are given."""
    scene.report.stage("Computing the relief", 0.05, 0.15)
    relief = RELIEFS[relief_name(scene.picture, scene.settings)](scene)
    channels = scene.textured
    scene.report.stage("Finding the leaves", 0.15, 0.25)
    if (initial := scene.picture.initial) is None:
        labels, count = relief.basins(scene)
    else:
        labels, count = connected_pieces(
            initial if scene.inside is None else initial * scene.inside
        )
    return Basins(labels, count, channels, relief)


def measure_basins(basins: Basins, scene: Scene) -> RegionGraph:
    scene.report.stage("Measuring the leaves", 0.25, LEAVES_SHARE)
    labels, count, (values, unit), relief = basins
    steps, typical = scene.picture.steps, 0.0
    if scene.settings.edge_weighted:
        typical = scene.survey.of(
            "contour relief", lambda: mean_contour_relief(labels, relief.measured, steps)
        )
    graph = region_graph(labels, count, values, relief.measured, steps, typical, scene.report)
    graph.contours["relief"] = relief.on_contours(graph, labels, scene)
    if unit != 1:
        graph = replace(graph, mean=graph.mean * unit, error=graph.error * unit**2)
    return graph


def least_pixels(scene: Scene) -> float:
    """`min_size`, or what "auto" stands for: a speck beside a typical object, or a blurred dot."""
    settings, steps, found = scene.settings, scene.steps, scene.known_foreground
    if settings.min_size != "auto":
        return float(settings.min_size or 0)
    if found is None:
        return _AUTO_MIN_SIZE * ball((settings.object_size or 0) / 2, steps)
    speck = max(_AUTO_MIN_SIZE * ball(found.radius, steps), 2.5 * ball(1.18 * found.sigma, steps))
    return min(speck, found.mask.size)


def own_means(
    labels: np.ndarray, graph: RegionGraph, picture: Picture, settings: Settings
) -> np.ndarray:
    """Each leaf's mean in the image's own values."""
    changed = changes_values(settings) or settings.channels
    return (
        leaf_sums(labels, len(graph), picture.values)[1] if changed else graph.mean
    ) + picture.offset


def split_scene(scene: Scene) -> tuple[Basins, RegionGraph]:
    """The leaves, no smaller than the minimum size, and their graph."""
    basins = find_basins(scene)
    graph = measure_basins(basins, scene)
    if least := least_pixels(scene):
        graph, table = without_small(
            graph,
            (math.ceil(least) - 0.5) * math.prod(scene.picture.steps),
            by_relief=basins.relief.marks_walls,
            drop_islands=scene.settings.background is not None,
        )
        basins = basins._replace(labels=paint(table, basins.labels), n_leaves=len(graph))
    return basins, graph


def find_leaves(
    image: ImageLike,
    settings: Settings,
    *,
    progress: ProgressCallback | None = None,
    **inputs: Any,
) -> Leaves:
    """Read an image and split it into leaves. `inputs` are those of `read_input`."""
    with reporting(progress) as report:
        report.stage("Reading the image", 0.0, 0.05)
        picture = read_input(image, **inputs)
        basins, graph = split_scene(Scene(picture, settings, Survey(), report))
        mean = own_means(basins.labels, graph, picture, settings)
    labels = basins.labels.reshape(picture.shape)
    return Leaves(labels, graph, mean, picture.spacing, relief_name(picture, settings), picture)
