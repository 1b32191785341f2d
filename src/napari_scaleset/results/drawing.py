"""Corrections that are free of the leaves: adding, cutting, painting and rubbing out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..io.steps import EDITED, ERASED, LOCKED, Option
from .choices import around, leaves_under, own_lineage
from .pinning import Point, call, on_pixels, pin_leaves, pin_pixels, pixel_at
from .regions import Regions
from .strokes import across, brushed, checked_line, lengthened, parts_beside, traced

Axes = Sequence[int] | None


def add(regions: Regions, point: Point, lam: float, grow: int) -> None:
    if not isinstance(grow, int | np.integer):
        raise ValueError(f"grow must be a whole number of steps along the tree, not {grow!r}.")
    pixel, pins = pixel_at(point, regions.sources.shape), regions.pins
    step = call(regions, "add", [pixel], lam, **({"grow": int(grow)} if grow else {}))
    leaf, locked = int(regions.leaves[pixel]), pins.states == LOCKED
    if locked[leaf]:
        raise ValueError("This region is locked. Release it first.")
    if leaf and not on_pixels(regions):  # needs no pixels, so it also serves blocks
        nodes, best = own_lineage(regions, leaf)
        taken = leaves_under(regions.hierarchy, nodes[np.clip(best + grow, 0, len(nodes) - 1)])
        taken &= ~locked
        bitten = np.isin(pins.labels, pins.labels[taken & (pins.states > 0)])
        groups = np.where(taken, len(taken), pins.labels * bitten)
        pin_leaves(regions, step, groups, np.where(taken, EDITED, pins.states))
        return
    regions.required_pixels("Adding an object")
    masks, best = around(regions, pixel)
    mask = np.zeros(regions.sources.shape, bool)
    mask.reshape(-1)[masks[int(np.clip(best + grow, 0, len(masks) - 1))]] = True
    mask[pixel] = True
    parts, _ = ndimage.label(mask & ~locked[np.asarray(regions.leaves)])
    pin_pixels(regions, step, parts == parts[pixel], EDITED)


def _plane_options(axes: Axes) -> dict[str, Option]:
    return {} if axes is None else {"axes": tuple(int(axis) for axis in axes)}


def _stroke(
    regions: Regions, stroke: ArrayLike, radius: float, axes: Axes
) -> tuple[np.ndarray, np.ndarray, dict[str, Option]]:
    """The mask of a stroke, its points, and its options for the record."""
    shape, inside = regions.sources.shape, regions.required_pixels("Painting").inside
    options: dict[str, Option] = {}
    if isinstance(stroke, np.ndarray) and stroke.dtype == bool:
        if stroke.shape != shape:
            raise ValueError(f"The mask has shape {stroke.shape}. Pass one of shape {shape}.")
        mask, line = np.array(stroke), np.empty((0, len(shape)), int)
    else:
        mask, line = np.zeros(shape, bool), checked_line(stroke, shape)
        touched = brushed(line, radius, across(axes, shape), shape, regions.sources.spacing)
        mask.reshape(-1)[touched] = True
        options = {"radius": float(radius), **_plane_options(axes)}
    if inside is not None:
        mask &= inside
    if not mask.any():
        raise ValueError("The stroke lies outside the image or its mask. Draw it inside.")
    return mask, line, options


def _within(points: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The index of those points that are in the image."""
    return tuple(points[((points >= 0) & (points < shape)).all(axis=1)].T)


def paint(
    regions: Regions, stroke: ArrayLike, lam: float, radius: float, axes: Axes, new: bool
) -> None:
    mask, line, options = _stroke(regions, stroke, radius, axes)
    leaves, table = np.asarray(regions.leaves), regions.lookup(lam, edited=True)
    label = 0 if new else int(table[leaves[_within(line[:1], mask.shape)]].sum())
    own, locked = (table == label) & (label > 0), regions.pins.states == LOCKED
    mask = (mask & ~locked[leaves]) | own[leaves]
    if not mask.any():
        raise ValueError("The stroke lies on a locked region. Release it first.")
    step = call(regions, "paint", line, lam, **options, **({} if label else {"new": True}))
    pin_pixels(regions, step, mask, LOCKED if locked[label] else EDITED)


def rub_out(regions: Regions, stroke: ArrayLike, lam: float, radius: float, axes: Axes) -> None:
    mask, line, options = _stroke(regions, stroke, radius, axes)
    leaves, table = np.asarray(regions.leaves), regions.pins.lookup(lam)
    touched = np.isin(table, table[leaves[mask]]) * table
    if not touched.any():
        raise ValueError("There is no region under the stroke. Draw it over one.")
    groups = touched[leaves]
    groups[mask & (groups > 0)] = len(table)
    states = np.append(np.maximum(regions.pins.states, EDITED), ERASED)
    pin_pixels(regions, call(regions, "rub_out", line, lam, **options), groups, states)


def cut(regions: Regions, points: ArrayLike, lam: float, axes: Axes) -> None:
    regions.required_pixels("Cutting")
    shape = regions.sources.shape
    line, flat_axis = checked_line(points, shape), across(axes, shape)
    if axes is None and len(shape) == 3:
        level = np.flatnonzero(np.ptp(line, axis=0) == 0)
        flat_axis = int(level[0]) if len(level) else 0
    labels = np.asarray(regions.painted(regions.pins.lookup(lam)))
    crossed = labels[_within(traced(line), shape)]
    crossed, boxes = crossed[crossed > 0], ndimage.find_objects(labels)

    def parts(label: int, along: np.ndarray, one_plane: bool = False) -> np.ndarray | None:
        box = list(boxes[label - 1])
        if one_plane and flat_axis is not None:
            plane = int(np.clip(line[0, flat_axis], 0, shape[flat_axis] - 1))
            box[flat_axis] = slice(plane, plane + 1)
        corner = np.array([each.start for each in box])
        region = labels[tuple(box)] == label
        found = parts_beside(region, corner, along, flat_axis)
        return found if found is not None and found.max() > ndimage.label(region)[1] else None

    # A region may be wider in other planes than where the line was drawn, and a line that severs
    # nothing was meant for the region under its middle.
    severed = [each for each in np.unique(crossed) if parts(each, line, True) is not None]
    groups = np.zeros(shape, np.int32)
    for label in severed or crossed[len(crossed) // 2 :][:1]:
        found = parts(label, line)
        if (found := parts(label, lengthened(line, shape)) if found is None else found) is not None:
            groups[boxes[label - 1]][found > 0] = found[found > 0] + groups.max()
    if not groups.any():
        raise ValueError("This line cuts no region in two. Draw it right across one.")
    pin_pixels(regions, call(regions, "cut", line, lam, **_plane_options(axes)), groups, EDITED)
