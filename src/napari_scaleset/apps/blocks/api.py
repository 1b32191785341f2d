"""`build_blockwise` builds one hierarchy over an image that does not fit in memory."""

import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np

from ...images.axes import as_array, describe
from ...images.drawn import make_mask
from ...images.image_data import ImageData, ImageLike
from ...images.input_image import ARRAYS, MAPS, scale_map
from ...io.atomic import PathLike
from ...io.drawn import read_regions
from ...io.images import as_image, whereabouts
from ...io.store import INDEX_FILE, LeafStore, large_extra, replacing_store
from ...leaves.fill import Colour
from ...leaves.notes import describe_fill
from ...leaves.partition import Leaves, checked_model
from ...leaves.pipeline import build_hierarchy
from ...measurements.stains import STAINS, Density, find_white
from ...measurements.values import LeafValues, join_values, leaf_values
from ...method.settings import get_preset, split_options
from ...method.tree.hierarchy import checked_scale
from ...result.base import BaseHierarchy, LeafFacts
from ...result.blocks import BlockScaleSet
from ...result.build import Build
from ...result.detection import Detection
from ...result.film import Film
from ...result.frame import FrameState
from ...result.leaf_images import StoredLeaves
from ...result.loading import load
from ...result.runner import connected, run, shared, task
from ...result.sources import collect_sources
from ...runtime.messages import warn, word
from ...runtime.progress import Progress, ProgressCallback, reporting
from .block import Block, BlockWindow, Plan, build_block, measure_seam
from .joining import Seams, join
from .tiling import (
    Tiling,
    calibrate,
    contrast_of,
    default_floor,
    fill_of,
    loaded,
    sample_blocks,
    sample_of,
)

_USEFUL_X = 0.01
_FILL_OVERLAP = 8  # pixels, so that an outline along a seam is seen too


def _all(tasks: list[Any], client: Any, report: Progress) -> list[Any]:
    results: dict[int, Any] = {}

    def done(position: int, result: Any) -> None:
        results[position] = result
        report.at(len(results) / len(tasks))

    run(tasks, done, client)
    return [results.pop(position) for position in range(len(tasks))]


def _fill(tiling: Tiling, inputs: dict[str, Any], client: Any, report: Progress) -> set[Colour]:
    overlap, common = [_FILL_OVERLAP] * len(tiling.grid), shared(inputs)
    windows = [tiling.window(index, overlap)[0] for index in np.ndindex(*tiling.grid)]
    report.stage("Looking for fill", 0.0, 0.02)
    return set().union(
        *_all([task(fill_of, *tiling.read(w), common) for w in windows], client, report)
    )


def _samples(tiling: Tiling, client: Any, report: Progress) -> list[Any]:
    axis, none = tiling.layout.channel_axis, [0] * len(tiling.grid)
    windows = [tiling.window(index, none)[0] for index in np.ndindex(*tiling.grid)]
    report.stage("Surveying the image", 0.0, 0.05)
    contrasts = _all([task(contrast_of, *tiling.read(w), axis) for w in windows], client, report)
    tasks = []
    for index in sample_blocks(np.reshape(contrasts, tiling.grid)):
        stops = [each.stop for each in tiling.window(index, none)[0]]
        window = tuple(
            slice(stop - side, stop) for stop, side in zip(stops, tiling.block, strict=True)
        )
        tasks.append(task(sample_of, *tiling.read(window), axis, tiling.block))
    return _all(tasks, client, report)


def _block(image: Any, arrays: dict[str, Any], place: BlockWindow, plan: Plan) -> Block:
    """Build a block, and sum its intensities while the pixels are at hand, for the tables."""
    image, arrays = loaded(image, arrays)
    block, axis = build_block(image, arrays, place, plan), plan.inputs.get("channel_axis")
    channels = (image[None] if axis is None else np.moveaxis(image, axis, 0))[:, *place.core]
    labels = plan.store.read_block(place.start)
    own = channels[: len(offset := plan.inputs["offset"])]  # without opacity
    white = find_white(offset[:, None, None], (plan.inputs["channel_names"] or ())[:3], None)
    measured: list[Any] = [*own, *(Density(own, white, k) for k in range(len(STAINS)) if white)]
    return block._replace(values=leaf_values(labels, len(block.mean), measured))


def _run_blocks(
    tiling: Tiling, halo: Sequence[int], plan: Plan, client: Any, report: Progress
) -> tuple[list[Block], Seams]:
    common, blocks = shared(plan), []
    for index in np.ndindex(*tiling.grid):
        window, place = tiling.window(index, halo)
        blocks.append(task(_block, *tiling.read(window), shared(place), common))
    numbers, pairs, seams = np.arange(len(blocks)).reshape(tiling.grid), [], []
    pick = dask.delayed(operator.getitem, pure=False)
    for axis in range(numbers.ndim):
        along = np.moveaxis(numbers, axis, 0)
        for a, b in zip(along[:-1].ravel().tolist(), along[1:].ravel().tolist(), strict=True):
            sides = pick(blocks[a].last, axis), pick(blocks[b].first, axis)
            pairs.append((a, b))
            seams.append(task(measure_seam, *sides, tiling.layout.spacing, axis))
    report.stage("Building the blocks", 0.05, 0.85)
    without_planes = partial(Block._replace, first=[], last=[])
    results = _all([*(task(without_planes, block) for block in blocks), *seams], client, report)
    crossings = zip(pairs, results[len(blocks) :], strict=True)
    return results[: len(blocks)], [(a, b, each) for (a, b), each in crossings]


def build_blockwise(
    image: ImageLike | PathLike,
    path: PathLike,
    *,
    axes: str | None = None,
    series: int | None = None,
    block: int | Sequence[int] | None = None,
    floor: float | None = None,
    max_regions: int = 600_000,
    overwrite: bool = False,
    scheduler: Any = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> BlockScaleSet:
    """Build a scale set block by block, and keep its leaves in a Zarr store.

    Each block merges its regions up to λ = `floor`, and one hierarchy is built on what is left.
    ``load(path)`` opens the result again.

    Parameters
    ----------
    image : dask, Zarr or other array, or the path of a file
    path : path
        The store to make. On a cluster, every worker must reach it under this name.
    axes, series : optional
        As for `read_image`.
    block : int or sequence of int, optional
        A block's size in pixels: by default 1024² or 128³.
    floor : float, optional
        By default the lowest that leaves about `max_regions`: 0 if there are no more leaves than
        that. A warning says so if it comes out above x = 0.01.
    overwrite : bool
        Whether to replace a finished build at `path`. It lasts until the new one is done, and
        other data is never replaced.
    scheduler : str or distributed.Client, optional
        By default the open client, or else this machine's threads.
    **options
        Those of `build`, but for `seeds`.

    Examples
    --------
    >>> from skimage.data import coins
    >>> build_blockwise(coins(), "leaves.zarr", block=200).cut().shape
    (303, 384)
    """
    large_extra("zarr")
    settings, inputs = split_options(options)
    image = as_image(image, axes, series, lazy=True)
    if "seeds" in inputs or settings.distance is not None:
        raise ValueError("Seeds do not work in blocks. Build a crop that fits in memory.")
    if get_preset(settings).split:
        cause = (
            f"The {settings.preset} preset looks at the whole image, and does not work in blocks."
        )
        other = 'pass preset="photo".', "choose the Photograph preset."
        raise ValueError(word(cause, " Reduce the image, or ", other))
    model = checked_model(inputs.get("model"), settings, "relief" in inputs)
    arrays: dict[str, Any] = {k: as_array(v, k) for k, v in inputs.items() if k in ARRAYS}
    arrays |= {name: scale_map(arrays[name]) for name in MAPS if name in arrays}
    layout = describe(image, inputs.get("channel_axis"), inputs.get("spacing"))
    layout.require_shapes(arrays)
    given = tuple(name for name in (*ARRAYS, "regions") if name in inputs)
    drawn = read_regions(inputs["regions"]) if "regions" in inputs else ()
    if "regions" in inputs:
        within = make_mask(drawn, layout.shape)
        arrays["mask"] = np.logical_and(within, arrays["mask"]) if "mask" in arrays else within
    if isinstance(image, ImageData):
        inputs.setdefault("alpha", False)
        inputs.setdefault("channel_names", image.channel_names)
        if image.mask is not None:
            arrays["mask"] = np.logical_and(image.mask, arrays.get("mask", True))
    if hasattr(layout.data, "dims") and hasattr(layout.data, "data"):  # xarray
        layout = replace(layout, data=layout.data.data)
    if 1 in layout.shape and len(layout.shape) == 3:
        raise ValueError(f"The shape {layout.shape} is one pixel thick. Pass it as a 2D array.")
    if checked_scale(max_regions, "max_regions") < 1:
        raise ValueError(f"max_regions must be 1 or more, not {max_regions}.")
    chosen = None if floor is None else checked_scale(floor, "floor")
    tiling, where = Tiling(layout, arrays, block), Path(path).expanduser().resolve()
    LeafStore.check_way(where, overwrite)

    with (
        reporting(progress) as report,
        connected(scheduler) as client,
        replacing_store(where) as folder,
    ):
        looks = settings.fill and "initial" not in arrays
        reading = {name: inputs.get(name) for name in ("alpha", "channel_names")}
        reading |= {"channel_axis": layout.channel_axis, "spacing": layout.spacing}
        reading |= {"channels": settings.channels, "searched": bool(drawn), "warns": False}
        fill = _fill(tiling, reading, client, report) if looks else set()
        sample = calibrate(_samples(tiling, client, report), layout, reading, settings, model, fill)
        floor = (
            default_floor(sample, math.prod(layout.shape), max_regions)
            if chosen is None
            else chosen
        )
        store = LeafStore.create(folder, layout.shape, tiling.block)
        plan = Plan(settings, sample.inputs, sample.stats, floor, store, model, fill)
        blocks, seams = _run_blocks(tiling, sample.halo, plan, client, report)
        values = [each.values for each in blocks]

        report.stage("Joining the blocks", 0.85, 0.9)
        unknown = sum(each.unknown for each in blocks)
        filled = sum(each.filled for each in blocks) / math.prod(layout.shape)
        channels = len(sample.inputs["offset"])
        graph, mean, hidden_relief, offsets, leaf_of, objects, ids = join(blocks, seams, channels)
        store.write_numbering(offsets, leaf_of)
        intensities = join_values(values, leaf_of)
        values.clear()
        found = range(channels, intensities.pixels.shape[1])
        stains = {name: intensities.channel(at) for name, at in zip(STAINS, found, strict=False)}
        intensities = LeafValues(*(each[:, :channels] for each in intensities))
        kind = "given" if "relief" in arrays else settings.relief
        leaves = Leaves(
            np.empty(0),
            graph,
            mean[:, :channels],
            layout.spacing,
            kind,
            notes=(describe_fill(filled),) if filled else (),
            confidence=mean[:, -1] if kind != "given" and get_preset(settings).detect else None,
            model=model,
            objects=objects,
        )
        hierarchy, first = build_hierarchy(leaves, settings, report)
        if settings.energy == "boundary":
            hierarchy = replace(hierarchy, leaf_data=hierarchy.leaf_data + hidden_relief)
        names = tuple(inputs["channel_names"][:channels]) if inputs.get("channel_names") else None
        base = BaseHierarchy(hierarchy, StoredLeaves(store), LeafFacts.of(leaves), first, ids)
        sources = replace(
            collect_sources(leaves, layout.shape),
            channel_names=names,
            values=intensities,
            further=stains,
        )
        built = Build(base, settings, leaves.notes, Detection(None, model), given, drawn)
        result = BlockScaleSet(Film.of_image(FrameState(built, sources), floor))
        result.unit = (
            image.unit if isinstance(image, ImageData) and "spacing" not in inputs else None
        )
        result.metadata |= whereabouts(image)
        result.save(folder / INDEX_FILE)
        report.at(1.0)
    if folder != where:  # the store has moved, and its file should say where it now is
        (result := load(where)).save(where / INDEX_FILE)
    for note in leaves.notes:
        warn(note)
    if unknown:
        message = f"{unknown} NaN, infinite or masked pixel(s) are left outside, with label 0."
        warn(message)
    if chosen is None and floor > _USEFUL_X * result.lambda_max > 0:
        warn(
            word(
                f"To leave about {max_regions:,} regions, blocks were merged up to λ = "
                f"{floor:.4g}, "
                f"which is x = {floor / result.lambda_max:.2g}. For finer cuts raise ",
                ("max_regions, if memory allows, or sigma.", '"Smoothing".'),
            ),
        )
    return result
