"""Tasks that work on one block of a large image, and on the seam between two."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...images.input_image import EmptyImage, InputImage, exclude_pixels, read_input
from ...images.statistics import ImageStatistics
from ...io.store import LeafStore
from ...leaves.candidates import TaughtModel
from ...leaves.fill import Colour, find_fill
from ...leaves.partition import Basins, measure_means, read_ids, split_image
from ...leaves.picking import Picked
from ...leaves.preprocessed import PreprocessedImage
from ...method.graph import RegionGraph, connect, region_graph
from ...method.merge import merge_tree
from ...method.pixels.contours import CONTOUR
from ...method.pixels.paint import paint
from ...method.pixels.pieces import connected_pieces
from ...method.settings import Settings
from ...method.tree.scales import find_merge_levels
from ...method.tree.tree import Tree
from ...method.zones import merge_objects_first
from ...runtime.progress import Progress


@dataclass(frozen=True, eq=False)
class Plan:
    """All blocks share this."""

    settings: Settings
    inputs: dict[str, Any]  # those of `read_input` that are not arrays
    stats: ImageStatistics
    floor: float
    store: LeafStore
    model: TaughtModel | None
    fill: set[Colour]  # the colours of the constant fill that the survey found


class BlockWindow(NamedTuple):
    start: tuple[int, ...]  # of the block in the image
    core: tuple[slice, ...]  # the block within what was read, which adds the halo


class Side(NamedTuple):
    """A block's last plane along one axis, and how its faces with the next one count."""

    labels: np.ndarray
    level: np.ndarray  # relief for each unit of area
    weight: np.ndarray  # length for each unit of area
    goes_on: np.ndarray  # the region continues in the halo
    together: np.ndarray  # the object does


class Seam(NamedTuple):
    """In `contours`, `a` is numbered in the block before the seam and `b` in the one after."""

    contours: np.ndarray
    false: np.ndarray  # for each contour: it only exists because the seam cuts a region
    together: np.ndarray  # for each contour: its area that lies within one object


class Block(NamedTuple):
    graph: RegionGraph | None  # None if no pixel is inside
    mean: np.ndarray  # in the image's own values; with the objects relief, then the confidence
    hidden_relief: float  # on the leaf contours that were merged away
    unknown: int  # NaN, infinite or masked pixels
    first: list[np.ndarray]  # the labels of its first plane along each axis
    last: list[Side]
    filled: int = 0  # pixels of constant fill
    objects: np.ndarray | None = None  # for each piece, the label of one piece of its object
    ids: np.ndarray | None = None  # of each piece in the initial labels
    values: Any = None  # the `LeafValues` of its pieces


def _count_unknown(
    image: Any, arrays: dict[str, Any], place: BlockWindow, inputs: dict[str, Any]
) -> int:
    """Count the block's pixels that are NaN, infinite or masked in what is segmented."""
    axis = inputs["channel_axis"]
    planes = [image] if axis is None else [image.take(c, axis) for c in inputs["channels"]]
    unknown: Any = False
    for plane in [*planes, *([arrays["relief"]] if "relief" in arrays else [])]:
        own = plane[place.core]
        unknown = unknown | np.ma.getmaskarray(own) | ~np.isfinite(np.ma.getdata(own))
    return int(np.count_nonzero(unknown))


def _per_area(graph: RegionGraph, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the relief and length per area between these leaves; 0 and 1 within one leaf."""
    contours, size = graph.contours, len(graph) + 1
    keys = contours["b"].astype(np.int64) * size + contours["a"]
    order = np.argsort(keys)
    wanted = np.maximum(a, b).astype(np.int64) * size + np.minimum(a, b)
    found = contours[order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]]
    real = (a != b) & (a > 0) & (b > 0)
    return (
        np.where(real, found["relief"] / found["area"], 0.0),
        np.where(real, found["length"] / found["area"], 1.0),
    )


def _crop(image: InputImage, basins: Basins, core: Any) -> tuple[Any, ...]:
    """Cut the leaves down to the core; return the pieces, the leaf of each, and their graph."""
    leaves = basins.labels[core]
    labels, count = connected_pieces(leaves.astype(np.uint64))
    owner = np.zeros(count + 1, np.int32)
    owner[labels] = leaves
    values, relief = (
        np.ascontiguousarray(each[..., *core])
        for each in (basins.channels.values, basins.source.measured)
    )
    graph = region_graph(labels, count, values, relief, image.steps)
    unit = basins.channels.unit
    return labels, owner, replace(graph, mean=graph.mean * unit, error=graph.error * unit**2)


def _empty_block(shape: tuple[int, ...], unknown: int) -> Block:
    planes = [np.zeros(shape[:axis] + shape[axis + 1 :], np.int32) for axis in range(len(shape))]
    return Block(
        None, np.empty((0, 0)), 0.0, unknown, planes, [Side(p, p, p, p, p) for p in planes]
    )


def find_levels(basins: Basins, graph: RegionGraph, settings: Settings) -> tuple[Tree, np.ndarray]:
    """Merge a block's leaves, and find for each node the floor from which it is one region."""
    objects = basins.source.find_objects(basins.labels, len(graph))
    parents, rise, saving, *_ = merge_objects_first(
        graph, objects, settings, lambda regions: merge_tree(regions, settings, Progress())
    )
    tree = Tree(parents, len(graph))
    return tree, find_merge_levels(tree, rise, saving)


def build_block(image: Any, arrays: dict[str, Any], place: BlockWindow, plan: Plan) -> Block:
    """Merge up to the floor with the halo as context, then keep the core and store its labels."""
    settings, shape = plan.settings, tuple(each.stop - each.start for each in place.core)
    unknown = _count_unknown(image, arrays, place, plan.inputs)
    try:
        picture = read_input(image, **arrays, **plan.inputs)
    except EmptyImage:
        return _empty_block(shape, unknown)
    core, filled = (slice(0, 1), *place.core)[-3:], 0
    if plan.fill and (fill := find_fill(picture, plan.fill)[0]).any():
        picture, filled = exclude_pixels(picture, fill), int(np.count_nonzero(fill[core]))
        if picture.inside is not None and not picture.inside.any():
            return _empty_block(shape, unknown)._replace(filled=filled)
    prepared = PreprocessedImage(
        picture, settings, ImageStatistics(plan.stats), Progress(), plan.model
    )
    basins, around = split_image(prepared)
    whole = basins.labels.reshape(picture.shape)
    labels, owner, graph = _crop(picture, basins, core)
    if not len(graph):
        return _empty_block(shape, unknown)._replace(filled=filled)
    contours = graph.contours
    a, b = contours["a"], contours["b"]
    level, weight = _per_area(around, owner[a], owner[b])
    contours["relief"], contours["length"] = contours["area"] * level, contours["area"] * weight

    merged = np.arange(len(around) + 1)
    if plan.floor:
        tree, levels = find_levels(basins, around, settings)
        merged[1:] = tree.find_highest(levels <= plan.floor)[: len(around)] + 1
    region = merged[owner]
    within = (region[a] == region[b]) & (a > 0)
    group = connect(a[within], b[within], len(owner))
    volume, graph, labels = graph.volume, graph.grouped(group), paint(group, labels)
    graph = replace(graph, contours=graph.contours.copy())  # not a view of all before merging
    cropped = replace(picture, values=np.ascontiguousarray(picture.values[:, *core]))
    mean = measure_means(labels, graph, cropped, settings)
    objects, leaders, ids = merged, None, None
    if picture.initial is not None:
        ids = read_ids(labels, len(graph), picture.initial[core], merged=True)
    if isinstance(basins.source, Picked):
        objects = basins.source.find_objects(basins.labels, len(around))
        _, first_piece, which = np.unique(objects[owner], return_index=True, return_inverse=True)
        leaders = np.zeros(len(graph) + 1, np.int32)
        leaders[group] = group[first_piece[which]]
        confidence = basins.source.find_confidence(basins.labels, len(around))[owner[1:] - 1]
        mean = np.column_stack(
            [mean, np.bincount(group[1:] - 1, confidence * volume) / graph.volume]
        )
    labels = labels.reshape(shape)
    plan.store.write_block(place.start, labels)

    sides = []
    for axis, span in enumerate(place.core):
        at = (span.stop - 1, min(span.stop, whole.shape[axis] - 1))
        here, there = (whole[(*place.core[:axis], i, *place.core[axis + 1 :])] for i in at)
        level, weight = (rate.astype(np.float32) for rate in _per_area(around, here, there))
        goes_on, together = (each[here] == each[there] for each in (merged, objects))
        sides.append(Side(labels.take(-1, axis), level, weight, goes_on, together))
    first = [labels.take(0, axis) for axis in range(len(shape))]
    hidden = float(contours["relief"][within].sum())
    return Block(graph, mean, hidden, unknown, first, sides, filled, leaders, ids)


def measure_seam(before: Side, after: np.ndarray, spacing: tuple[float, ...], axis: int) -> Seam:
    touch = (before.labels > 0) & (after > 0)
    keys = before.labels[touch].astype(np.int64) << 32 | after[touch]
    keys, contour = np.unique(keys, return_inverse=True)
    area, contours = math.prod(spacing) / spacing[axis], np.empty(len(keys), CONTOUR)
    contours["a"], contours["b"] = keys >> 32, keys & 0xFFFFFFFF
    contours["area"] = area * np.bincount(contour)
    contours["relief"] = area * np.bincount(contour, before.level[touch])
    contours["length"] = area * np.bincount(contour, before.weight[touch])
    false = 2 * np.bincount(contour, before.goes_on[touch]) > np.bincount(contour)
    return Seam(contours, false, area * np.bincount(contour, before.together[touch]))
