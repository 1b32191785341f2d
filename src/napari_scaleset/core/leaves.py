"""The first half of a build: from pixels to leaves and their graph."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .graph import RegionGraph, mean_contour_relief, region_graph
from .inputs import Picture, read_input
from .pixels.gaussian import gradient_magnitude, smooth
from .pixels.moments import moments
from .pixels.paint import paint
from .pixels.pieces import connected_pieces
from .pixels.watershed import watershed
from .prepare import channels as ch
from .prepare.measures import Measures, sample
from .progress import Progress, ProgressCallback, reporting
from .settings import Settings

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


class Basins(NamedTuple):
    """The leaves on the (Z, Y, X) grid, with the pixel maps that their graph is measured on."""

    labels: np.ndarray
    n_leaves: int
    values: np.ndarray
    value_unit: float
    relief: np.ndarray
    relief_unit: float
    foreground: Any  # a `Foreground`, if the options call for one
    shape: Any  # a `Shape`, with the shape relief


def relief_kind(picture: Picture, settings: Settings) -> str:
    return settings.relief if picture.relief is None else "given"


def _unit_steps(picture: Picture) -> tuple[float, ...]:
    return tuple(round(step / min(picture.steps), 9) for step in picture.steps)


def _foreground(
    picture: Picture, toned: ch.Channels, settings: Settings, measures: Measures, report: Progress
) -> Any:
    from .prepare.foreground import Foreground, find_foreground, typical_radius

    steps, weights = _unit_steps(picture), ch.weights_for(settings, len(toned.values))
    radius = settings.object_size / 2 if settings.object_size else None
    image = ch.brightness(toned.values, weights, settings.invert)
    mask = np.ones(image.shape, bool) if picture.inside is None else picture.inside
    if isinstance(settings.background, float):
        plain = ch.as_float32(picture, measures)
        level = (settings.background - np.average(picture.offset, weights=weights)) / plain.unit
        height = smooth(ch.brightness(plain.values, weights, False), settings.sigma, steps)
        mask = mask & (height < level if settings.invert else height > level)
    elif (settings.background or not picture.masked) and measures.of(
        "varies", lambda: np.ptp(image)
    ):
        return find_foreground(
            image,
            picture.inside,
            steps,
            sigma=settings.sigma,
            level=settings.background_level,
            radius=radius,
            measures=measures,
            progress=report,
        )
    image -= measures.of("base", lambda: np.percentile(sample(image, None), 5))
    contrast = measures.of("contrast", lambda: float(np.median(image[mask])) if mask.any() else 0)
    radius = radius or measures.of("radius", lambda: typical_radius(mask, steps))
    return Foreground(mask, image, max(contrast, 1e-6), radius, 0.0)


def _ridges(
    picture: Picture, toned: ch.Channels, settings: Settings, measures: Measures
) -> tuple[np.ndarray, np.ndarray]:
    """The relief that is flooded, and the sharper one that is measured on contours."""
    image = ch.brightness(
        toned.values, ch.weights_for(settings, len(toned.values)), settings.invert
    )
    share = 1 if settings.normalise else 0
    image -= measures.of("valley", lambda: np.percentile(sample(image, picture.inside), share))
    return smooth(image, settings.sigma, picture.steps), np.maximum(image, 0, out=image)


def find_basins(
    picture: Picture, settings: Settings, measures: Measures, report: Progress
) -> Basins:
    report.stage("Computing the relief", 0.05, 0.15)
    kind = relief_kind(picture, settings)
    values, value_unit, inside = picture.values, 1.0, picture.inside
    foreground: Any = None
    shape = None
    separates = settings.background is not None or kind == "shape"
    if separates or kind == "ridges" or ch.changes_values(settings):
        toned = ch.toned(ch.as_float32(picture, measures), picture, settings, measures)
    if separates:
        foreground = _foreground(picture, toned, settings, measures, report)
        inside = inside if settings.background is None else foreground.mask
    if ch.changes_values(settings):
        values, value_unit = coloured = ch.coloured(toned, picture, settings, measures)

    relief, relief_unit = picture.relief, 1.0
    if relief is not None:
        flooded = relief
    elif kind == "ridges":
        (flooded, relief), relief_unit = _ridges(picture, toned, settings, measures), toned.unit
    elif kind == "shape":
        from .prepare.shape import shape_maps

        shape = shape_maps(foreground, _unit_steps(picture))
        flooded, relief = shape.relief, np.exp(np.minimum(shape.relief, 1))
    else:
        flooded, relief_unit = gradient_magnitude(values, settings.sigma, picture.steps, report)
        relief, relief_unit = flooded, relief_unit * value_unit
    if settings.texture:
        values, value_unit = ch.textured(coloured, picture, settings, measures, report)

    report.stage("Finding the leaves", 0.15, 0.25)
    if picture.initial is not None:
        labels, count = connected_pieces(
            picture.initial if inside is None else picture.initial * inside
        )
    elif foreground is not None and kind == "shape" and settings.background is None:
        labels, count = watershed(flooded, foreground.mask, report)
        rest = labels == 0 if inside is None else inside & (labels == 0)
        labels, count = connected_pieces(np.where(rest, count + 1, labels).astype(np.uint64))
    else:
        labels, count = watershed(flooded, inside, report)
    return Basins(labels, count, values, value_unit, relief, relief_unit, foreground, shape)


def measure_basins(
    basins: Basins, picture: Picture, settings: Settings, measures: Measures, report: Progress
) -> RegionGraph:
    report.stage("Measuring the leaves", 0.25, LEAVES_SHARE)
    typical = 0.0
    if settings.edge_weighted:
        where = basins.labels, basins.relief, picture.steps
        typical = measures.of("contour relief", lambda: mean_contour_relief(*where))
    graph = region_graph(
        basins.labels, basins.n_leaves, basins.values, basins.relief, picture.steps, typical, report
    )
    if basins.shape is not None:
        from .prepare.shape import contour_strength

        parts = basins.labels, basins.foreground, basins.shape, _unit_steps(picture)
        graph.contours["relief"] = graph.contours["area"] * contour_strength(graph, *parts)
    elif basins.relief_unit != 1:
        graph.contours["relief"] *= basins.relief_unit
    if (unit := basins.value_unit) != 1:
        graph = replace(graph, mean=graph.mean * unit, error=graph.error * unit**2)
    return graph


def least_pixels(basins: Basins, picture: Picture, settings: Settings) -> float:
    """`min_size`, or what "auto" stands for: a speck beside a typical object, or a blurred dot."""
    if settings.min_size != "auto":
        return float(settings.min_size or 0)
    from .prepare.foreground import ball

    steps, found = _unit_steps(picture), basins.foreground
    if found is None:
        return _AUTO_MIN_SIZE * ball((settings.object_size or 0) / 2, steps)
    speck = max(_AUTO_MIN_SIZE * ball(found.radius, steps), 2.5 * ball(1.18 * found.sigma, steps))
    return min(speck, found.mask.size)


def own_means(
    labels: np.ndarray, graph: RegionGraph, picture: Picture, settings: Settings
) -> np.ndarray:
    """Each leaf's mean in the image's own values."""
    changed = ch.changes_values(settings)
    return (
        moments(labels, len(graph), picture.values)[1] if changed else graph.mean
    ) + picture.offset


def split_picture(
    picture: Picture, settings: Settings, measures: Measures, report: Progress
) -> tuple[Basins, RegionGraph]:
    """The leaves, no smaller than the minimum size, and their graph."""
    basins = find_basins(picture, settings, measures, report)
    graph = measure_basins(basins, picture, settings, measures, report)
    if least := least_pixels(basins, picture, settings):
        from .prepare.small import without_small

        graph, table = without_small(
            graph,
            (math.ceil(least) - 0.5) * math.prod(picture.steps),
            by_relief=relief_kind(picture, settings) != "gradient",
            drop_islands=settings.background is not None,
        )
        basins = basins._replace(labels=paint(table, basins.labels), n_leaves=len(graph))
    return basins, graph


def find_leaves(
    image: Any, settings: Settings, *, progress: ProgressCallback | None = None, **inputs: Any
) -> Leaves:
    """Read an image and split it into leaves. `inputs` are those of `read_input`."""
    with reporting(progress) as report:
        report.stage("Reading the image", 0.0, 0.05)
        picture = read_input(image, **inputs)
        basins, graph = split_picture(picture, settings, Measures(), report)
        mean = own_means(basins.labels, graph, picture, settings)
    labels = basins.labels.reshape(picture.shape)
    return Leaves(labels, graph, mean, picture.spacing, relief_kind(picture, settings))
