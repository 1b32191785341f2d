"""Adding, cutting, painting and rubbing out make corrections that are free of the leaves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...method.tree.subsets import label_nodes, label_parts
from ...runtime.messages import word
from ..actions.calls import Option
from ..actions.corrections import EDITED, ERASED, LOCKED, Correction
from ..frame import FrameState
from .offers import check_steps, find_objects, find_own_lineage, list_free_offers
from .recording import RELEASE, needs_pixels, note_call, pin_leaves, pin_pixels, refuse_locked
from .strokes import across, brush_line, check_line, find_parts, lengthen_line, trace_line

Axes = Sequence[int] | None

_LOCKS = " that is not locked"


def add(frame: FrameState, pixel: tuple[int, ...], lam: float, grow: int) -> Correction:
    check_steps(grow)
    corrected, leaf = frame.corrected, int(frame.leaves[pixel])
    call = note_call(frame, "add", [pixel], lam, **({"grow": int(grow)} if grow else {}))
    refuse_locked(frame, leaf)
    if leaf and not needs_pixels(frame):  # needs no pixels, so it also serves blocks
        nodes, best = find_own_lineage(frame, leaf)
        taken = label_nodes(frame.hierarchy, nodes[[np.clip(best + grow, 0, len(nodes) - 1)]])
        found = find_objects(frame, lam)
        free = (found == 0) | (found == found[leaf])
        parts = label_parts(frame.hierarchy, frame.facts.pairs, taken * free)
        taken = parts == parts[leaf]
        bitten = np.isin(corrected.labels, corrected.labels[taken & (corrected.states > 0)])
        groups = np.where(taken, len(taken), corrected.labels * bitten)
        return pin_leaves(frame, call, groups, np.where(taken, EDITED, corrected.states))
    frame.require_pixels("Adding an object")
    masks, best = list_free_offers(frame, pixel, lam)
    mask = np.zeros(frame.sources.shape, bool)
    mask.reshape(-1)[masks[int(np.clip(best + grow, 0, len(masks) - 1))]] = True
    return pin_pixels(frame, call, mask, EDITED)


def _note_plane(axes: Axes) -> dict[str, Option]:
    return {} if axes is None else {"axes": tuple(int(axis) for axis in axes)}


def _rasterise(
    frame: FrameState, stroke: ArrayLike, radius: float, axes: Axes
) -> tuple[np.ndarray, np.ndarray, dict[str, Option]]:
    """Return the mask of a stroke, its points, and its options for the record."""
    shape, inside = frame.sources.shape, frame.require_pixels("Painting").inside
    options: dict[str, Option] = {}
    if isinstance(stroke, np.ndarray) and stroke.dtype == bool:
        if stroke.shape != shape:
            raise ValueError(f"The mask has shape {stroke.shape}. Pass one of shape {shape}.")
        mask, line = np.array(stroke), np.empty((0, len(shape)), int)
    else:
        mask, line = np.zeros(shape, bool), check_line(stroke, shape)
        touched = brush_line(line, radius, across(axes, shape), shape, frame.sources.spacing)
        mask.reshape(-1)[touched] = True
        options = {"radius": float(radius), **_note_plane(axes)}
    if inside is not None:
        mask &= inside
    if not mask.any():
        raise ValueError("The stroke lies outside the image or its mask. Draw it inside.")
    return mask, line, options


def _index_inside(points: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Make an index of those points that are in the image."""
    return tuple(points[((points >= 0) & (points < shape)).all(axis=1)].T)


def paint(
    frame: FrameState, stroke: ArrayLike, lam: float, radius: float, axes: Axes, new: bool
) -> Correction:
    mask, line, options = _rasterise(frame, stroke, radius, axes)
    leaves, table = np.asarray(frame.leaves), frame.lookup(lam, edited=True)
    start = 0 if new else int(leaves[_index_inside(line[:1], mask.shape)].sum())
    refuse_locked(frame, start)
    own, locked = (table == table[start]) & (table > 0), frame.corrected.states == LOCKED
    mask = (mask & ~locked[leaves]) | own[leaves]
    if not mask.any():
        raise ValueError(word("The stroke lies on a locked region. ", RELEASE))
    call = note_call(frame, "paint", line, lam, **options, **({} if own.any() else {"new": True}))
    return pin_pixels(frame, call, mask, EDITED)


def _look_up_unlocked(frame: FrameState, lam: float) -> np.ndarray:
    table = frame.corrected.lookup(lam)
    return table * (frame.corrected.states[table] != LOCKED)


def rub_out(
    frame: FrameState, stroke: ArrayLike, lam: float, radius: float, axes: Axes
) -> Correction:
    mask, line, options = _rasterise(frame, stroke, radius, axes)
    leaves, table = np.asarray(frame.leaves), _look_up_unlocked(frame, lam)
    touched = np.isin(table, table[leaves[mask]]) * table
    if not touched.any():
        raise ValueError(f"There is no region under the stroke{_LOCKS}. Draw it over one.")
    groups = touched[leaves]
    groups[mask & (groups > 0)] = len(table)
    states = np.append(np.full(len(table), EDITED), ERASED)
    return pin_pixels(frame, note_call(frame, "rub_out", line, lam, **options), groups, states)


def cut(frame: FrameState, points: ArrayLike, lam: float, axes: Axes) -> Correction:
    frame.require_pixels("Cutting")
    shape = frame.sources.shape
    line, flat_axis = check_line(points, shape), across(axes, shape)
    if axes is None and len(shape) == 3:
        level = np.flatnonzero(np.ptp(line, axis=0) == 0)
        flat_axis = int(level[0]) if len(level) else 0
    labels = np.asarray(frame.painted(_look_up_unlocked(frame, lam)))
    crossed = labels[_index_inside(trace_line(line), shape)]
    crossed, boxes = crossed[crossed > 0], ndimage.find_objects(labels)

    def parts(label: int, along: np.ndarray, one_plane: bool = False) -> np.ndarray | None:
        box = list(boxes[label - 1])
        if one_plane and flat_axis is not None:
            plane = int(np.clip(line[0, flat_axis], 0, shape[flat_axis] - 1))
            box[flat_axis] = slice(plane, plane + 1)
        corner = np.array([each.start for each in box])
        region = labels[tuple(box)] == label
        found = find_parts(region, corner, along, flat_axis)
        return found if found is not None and found.max() > ndimage.label(region)[1] else None

    # A region may be wider in other planes than where the line was drawn, and a line that severs
    # nothing was meant for the region under its middle.
    severed = [each for each in np.unique(crossed) if parts(each, line, True) is not None]
    groups = np.zeros(shape, np.int32)
    for label in severed or crossed[len(crossed) // 2 :][:1]:
        found = parts(label, line)
        if (
            found := parts(label, lengthen_line(line, shape)) if found is None else found
        ) is not None:
            groups[boxes[label - 1]][found > 0] = found[found > 0] + groups.max()
    if not groups.any():
        raise ValueError(f"This line cuts no region{_LOCKS} in two. Draw it right across one.")
    return pin_pixels(
        frame, note_call(frame, "cut", line, lam, **_note_plane(axes)), groups, EDITED
    )
