"""The first half of a build goes from pixels to leaves and their graph."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..features import find_function, resolve
from ..images.drawn import DrawnRegion
from ..images.image_data import ImageLike
from ..images.input_image import ARRAYS, InputImage, exclude_pixels, read_input
from ..images.mosaic import Mosaic
from ..images.statistics import ImageStatistics
from ..measurements.labels import dense_labels, find_majority, make_unique
from ..measurements.values import leaf_values
from ..method.graph import RegionGraph, measure_contour_relief, region_graph
from ..method.pixels.extents import ball
from ..method.pixels.leaf_sums import leaf_sums
from ..method.pixels.paint import paint
from ..method.pixels.pieces import connected_pieces
from ..method.settings import Settings, get_preset
from ..method.zones import find_groups
from ..runtime.messages import warn, word
from ..runtime.progress import Progress, ProgressCallback, reporting
from .candidates import Candidates, TaughtModel
from .channels import Channels, changes_values
from .cropping import crop_inputs
from .fill import find_fill
from .notes import (
    RENUMBERED,
    SET_ASIDE,
    UNUSED_DETECTOR,
    describe_fill,
    describe_voxels,
    seed_notes,
)
from .picking import Picked, pick_again, pick_objects
from .preprocessed import PreprocessedImage
from .relief import Relief
from .reliefs import RELIEFS, relief_name
from .seeds import divide_by_seeds, find_held_seeds, seed_image
from .small import merge_small

LEAVES_SHARE = 0.4  # of the progress bar
_AUTO_MIN_SIZE = 0.05  # of a typical object
HIGHEST_ID = 2**31 - 2**24  # labels are int32, and corrections need new ones


@dataclass(frozen=True, eq=False)
class Leaves:
    """The finest partition. Any settings with `Settings.same_leaves` can grow from it."""

    labels: np.ndarray  # int32, of the image's spatial shape
    graph: RegionGraph
    mean: np.ndarray  # (n, channels) in the image's own values, whatever the graph describes
    spacing: tuple[float, ...]
    relief: str  # the name of the relief, or "given"
    picture: InputImage | None = None  # the pixels, with every channel; None for blocks
    notes: tuple[str, ...] = ()  # what the user should know about how the image was taken
    confidence: np.ndarray | None = None  # of each leaf's object, with the objects relief
    candidates: Candidates | None = None  # from which those objects were picked
    model: TaughtModel | None = None  # the taught one that found them
    seeds: np.ndarray | None = None  # for each label, the seed that it holds or 0
    objects: np.ndarray | None = None  # for each label, a number that one object's leaves share
    ids: np.ndarray | None = None  # for each label, the one that users see, if that is another
    stats: ImageStatistics | None = None  # what was found out about the image, for others like it
    given: tuple[str, ...] = ()  # the names of the arrays that the build was given
    seed_ids: np.ndarray | None = None  # the seeds' rising labels
    drawn: tuple[DrawnRegion, ...] = ()
    mosaic: Mosaic | None = None  # on which the labels, the picture and the candidates lie


class Basins(NamedTuple):
    """The leaves on the (Z, Y, X) grid, with the maps that their graph is measured on."""

    labels: np.ndarray
    n_leaves: int
    channels: Channels
    source: Relief | Picked


def find_basins(prepared: PreprocessedImage, picked: Picked | None = None) -> Basins:
    """Detect objects, or else compute the relief and flood it unless the leaves are given."""
    image, settings = prepared.picture, prepared.settings
    prepared.report.stage("Computing the relief", 0.05, 0.15)
    if picked is None and image.relief is None and (detect := get_preset(settings).detect):
        picked = pick_objects(prepared, resolve(detect)(prepared))
    source = picked or RELIEFS[relief_name(image, settings)](prepared)
    channels = prepared.with_texture
    prepared.report.stage("Finding the leaves", 0.15, 0.25)
    if image.initial is None or picked is not None:
        labels, count = source.find_basins(prepared)
    else:
        inside = prepared.inside
        labels, count = connected_pieces(image.initial * (True if inside is None else inside))
    return Basins(labels, count, channels, source)


def measure_basins(basins: Basins, prepared: PreprocessedImage) -> RegionGraph:
    prepared.report.stage("Measuring the leaves", 0.25, LEAVES_SHARE)
    labels, count, (values, unit), relief = basins
    steps, typical = prepared.picture.steps, 0.0
    if prepared.settings.edge_weighted:
        typical = prepared.stats.of(
            "contour relief", lambda: measure_contour_relief(labels, relief.measured, steps)
        )
    graph = region_graph(labels, count, values, relief.measured, steps, typical, prepared.report)
    graph.contours["relief"] = relief.sum_contours(graph, labels, prepared)
    if unit != 1:
        graph = replace(graph, mean=graph.mean * unit, error=graph.error * unit**2)
    return graph


def resolve_min_size(prepared: PreprocessedImage) -> float:
    """Resolve `min_size`. "auto" stands for a speck beside a typical object, or a blurred dot."""
    settings, steps, found = prepared.settings, prepared.steps, prepared.known_foreground
    if settings.min_size != "auto":
        return float(settings.min_size or 0)
    if found is None:
        return _AUTO_MIN_SIZE * ball((settings.object_size or 0) / 2, steps)
    speck = max(_AUTO_MIN_SIZE * ball(found.radius, steps), 2.5 * ball(1.18 * found.sigma, steps))
    return min(speck, found.mask.size)


def measure_means(
    labels: np.ndarray, graph: RegionGraph, image: InputImage, settings: Settings
) -> np.ndarray:
    """Measure each leaf's mean in the image's own values."""
    changed = changes_values(settings) or settings.channels or settings.despeckle
    changed = changed or settings.flatten
    mean = leaf_sums(labels, len(graph), image.values)[1] if changed else graph.mean
    if np.isnan(mean).any():  # a channel that is only measured has gaps
        known = leaf_values(labels, len(graph), image.values)
        mean = known.total / np.maximum(known.pixels, 1)
    return mean + image.offset


def split_image(
    prepared: PreprocessedImage, picked: Picked | None = None
) -> tuple[Basins, RegionGraph]:
    """Find the leaves, no smaller than the minimum size, and their graph."""
    basins = find_basins(prepared, picked)
    graph = measure_basins(basins, prepared)
    if least := resolve_min_size(prepared):
        graph, table = merge_small(
            graph,
            (math.ceil(least) - 0.5) * math.prod(prepared.picture.steps),
            basins.source.find_objects(basins.labels, basins.n_leaves),
            by_relief=basins.source.marks_walls,
            drop_islands=prepared.settings.background is not None,
        )
        basins = basins._replace(labels=paint(table, basins.labels), n_leaves=len(graph))
    if prepared.seeds is not None:
        labels, count = divide_by_seeds(basins.labels, prepared.seeds, basins.source.flooded)
        graph = measure_basins(basins := basins._replace(labels=labels, n_leaves=count), prepared)
        reach = find_groups(graph, np.ones(len(graph.contours), bool))
        kept = np.isin(reach, reach[find_held_seeds(labels, count, prepared.seeds) > 0])
        table = (np.cumsum(kept) * kept).astype(np.int32)
        if not kept[1:].all():  # what no seed can reach is outside
            graph = graph.grouped(table)
            basins = basins._replace(labels=paint(table, labels), n_leaves=len(graph))
    return basins, graph


def make_leaves(prepared: PreprocessedImage, picked: Picked | None = None) -> Leaves:
    """Make the leaves of these objects, or else by the preset's detector or the relief."""
    basins, graph = split_image(prepared, picked)
    image, labels, count = prepared.given, basins.labels, basins.n_leaves
    mean = measure_means(labels, graph, image, prepared.settings)
    name = relief_name(image, prepared.settings)
    leaves = Leaves(labels.reshape(image.shape), graph, mean, image.spacing, name, image)
    if prepared.seeds is not None:
        leaves = replace(leaves, seeds=find_held_seeds(labels, count, prepared.seeds))
    if isinstance(found := basins.source, Picked):
        leaves = replace(
            leaves,
            objects=found.find_objects(labels, count),
            confidence=found.find_confidence(labels, count),
            candidates=found.candidates if prepared.seeds is None else None,  # seeds admit no more
            model=prepared.model,
        )
        if (ids := found.candidates.ids) is not None:
            own = np.append(0, ids)[found.find_origins(labels, count)[1:]]
            leaves = replace(leaves, ids=make_unique(own, graph.volume, ids.max(initial=0)))
    if image.initial is not None:
        own = read_ids(labels, count, image.initial, bool(prepared.settings.min_size))
        leaves = replace(leaves, ids=make_unique(own, graph.volume) if own.all() else None)
        if not own.all():
            prepared.remarks.append(RENUMBERED)
    return replace(leaves, notes=tuple(prepared.remarks), stats=prepared.stats)


def read_ids(labels: np.ndarray, count: int, initial: np.ndarray, merged: bool) -> np.ndarray:
    """Read the id that each leaf has in the initial labels, or 0 if it is too large to keep.

    Leaves that were `merged` for their size may hold several.
    """
    ids = np.zeros(count + 1, initial.dtype)
    if merged:
        dense, listed = dense_labels(initial)
        ids = listed[find_majority(labels, count, dense)]
    else:
        ids[labels] = initial
    return np.where(ids <= HIGHEST_ID, ids, 0)[1:].astype(np.int32)


def checked_model(model: object, settings: Settings, relief_given: bool) -> TaughtModel | None:
    if model is not None and not isinstance(model, TaughtModel):
        raise ValueError(f"model must be what learn returns, not {type(model).__name__}.")
    if model is not None and (not get_preset(settings).learns or relief_given):
        raise ValueError('A model makes the relief "objects". Pass preset="nuclei", or no model.')
    return model


def _grows_cells(settings: Settings, given: tuple[str, ...]) -> bool:
    """Tell whether a build grows cells from seeds, and refuse what it would then pass over."""
    grows = get_preset(settings).grow is not None and "seeds" in given
    if grows and (other := set(given) - {"seeds", "mask", "regions"}):
        raise ValueError(
            f"Cells grow from their seeds on the image alone, and cannot use {min(other)}. Leave "
            "that out, or the seeds."
        )
    if not grows and (settings.distance is not None or settings.stain != "auto"):
        raise ValueError(
            word(
                "distance and stain are for cells that grow from seeds. ",
                ('Pass preset="cells" and seeds', "Choose the Cells preset and its Seeds"),
                ", or leave those out.",
            )
        )
    return grows


def find_leaves(
    image: ImageLike,
    settings: Settings,
    *,
    progress: ProgressCallback | None = None,
    model: TaughtModel | None = None,
    stats: ImageStatistics | None = None,
    hidden_seeds: bool = False,
    **inputs: Any,
) -> Leaves:
    """Read an image and split it into leaves. `inputs` are those of `read_input`.

    They may also hold ``seeds``, and ``regions`` that have been read. With `hidden_seeds`, seeds
    with negative labels compete with growing cells, and get none of their own.

    What `stats` already knows is not worked out again.
    """
    model, notes = checked_model(model, settings, inputs.get("relief") is not None), []
    given = tuple(name for name in (*ARRAYS, "seeds", "regions") if inputs.get(name) is not None)
    drawn, grows = inputs.get("regions") or (), _grows_cells(settings, given)
    with reporting(progress) as report:
        report.stage("Reading the image", 0.0, 0.05)
        image, inputs, mosaic = crop_inputs(image, inputs)
        seeds = inputs.pop("seeds", None)
        picture = read_input(image, channels=settings.channels, searched=bool(drawn), **inputs)
        if settings.fill and picture.initial is None and (fill := find_fill(picture)[0]).any():
            picture = exclude_pixels(picture, fill)
            notes.append(describe_fill(float(fill.mean())))
        sown, grid = None, picture.values.shape[1:]
        if seeds is not None:
            sown = seed_image(seeds.clip(0) if hidden_seeds else seeds, picture.shape).reshape(grid)
        known, preset = ImageStatistics(stats or {}), get_preset(settings)
        prepared = PreprocessedImage(picture, settings, known, report, model, sown, cautions=notes)
        if model is not None and not find_function("carries_over")(prepared):
            prepared = replace(prepared, model=None)
            notes.append(SET_ASIDE)
        if preset.grow and sown is not None:
            report.stage("Growing the cells", 0.05, 0.15)
            prepared = replace(prepared, seeds=None)
            rivals = np.minimum(seeds, 0).reshape(grid) if hidden_seeds else 0
            grown = resolve(preset.grow)(prepared, sown + rivals)
            leaves = make_leaves(prepared, pick_objects(prepared, grown))
        else:
            leaves = resolve(preset.split)(prepared) if preset.split else make_leaves(prepared)
    if preset.learns and picture.relief is not None:
        notes.append(UNUSED_DETECTOR)
    if sown is not None and leaves.seeds is not None:
        notes += seed_notes(sown, leaves.seeds)
    if leaves.confidence is not None and len(picture.steps) == 3 and not grows:
        notes += describe_voxels(leaves.labels, picture.spacing)
    for note in notes:
        warn(note)
    ids = None if sown is None else np.unique(sown[sown > 0])
    leaves = replace(leaves, given=given, seed_ids=ids, drawn=drawn, mosaic=mosaic)
    return replace(leaves, notes=(*notes, *leaves.notes))


def remake_leaves(image: InputImage, settings: Settings, candidates: Candidates | None) -> Leaves:
    """Make the leaves of an image that was already read. Candidates spare the detector."""
    prepared = PreprocessedImage(image, settings, ImageStatistics(), Progress())
    return make_leaves(prepared, None if candidates is None else pick_again(prepared, candidates))
