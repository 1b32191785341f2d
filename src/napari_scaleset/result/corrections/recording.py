"""All corrections find the region at a point, and record what they pin, in these ways."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...measurements.labels import make_unique
from ...method.tree.hierarchy import checked_scale
from ...method.tree.subsets import label_parts
from ...runtime.messages import word
from ..actions.calls import Call, Option
from ..actions.corrections import (
    ERASED,
    FREE,
    LOCKED,
    Correction,
    LeafCorrection,
    PixelCorrection,
    find_runs,
)
from ..frame import FrameState

Point = Sequence[float]
RELEASE = "Release it first.", "Release it first: right-click it with the Lock tool."


def find_pixel(point: Point, shape: tuple[int, ...]) -> tuple[int, ...]:
    try:
        index = np.floor(np.asarray(point, float) + 0.5)
    except (TypeError, ValueError):
        index = np.empty(0)
    if index.shape != (len(shape),) or not np.all((index >= 0) & (index < shape)):
        raise ValueError(f"{point!r} is not the index of a pixel in an image of shape {shape}.")
    return tuple(int(each) for each in index)


def resolve_scale(frame: FrameState, lam: float | None) -> float:
    return frame.first_lambda if lam is None else checked_scale(lam)


def find_leaf(frame: FrameState, pixel: tuple[int, ...]) -> int:
    leaf, leader = int(frame.leaves[pixel]), frame.corrected.leader
    if not leaf or (leader is not None and not leader[leaf]):
        raise ValueError("That pixel is outside every region. Pick one inside a region.")
    return leaf


def refuse_locked(frame: FrameState, leaf: int) -> None:
    if frame.corrected.states[leaf] == LOCKED:
        raise ValueError(word("This region is locked. ", RELEASE))


def find_region(
    frame: FrameState, pixel: tuple[int, ...], lam: float, *, may_be_locked: bool = False
) -> tuple[int, np.ndarray]:
    """Find the leaf at a pixel, and the table that is True for the leaves of its region."""
    leaf, table = find_leaf(frame, pixel), frame.corrected.lookup(lam)
    if not table[leaf]:
        raise ValueError(word("This region was sent to the background. ", RELEASE))
    if frame.filters and not frame.lookup(lam, edited=True)[leaf]:
        raise ValueError("A filter hides this region. Widen or remove the filter first.")
    if not may_be_locked:
        refuse_locked(frame, table[leaf])
    return leaf, table == table[leaf]


def note_call(
    frame: FrameState,
    action: str,
    points: Sequence[Point] | np.ndarray,
    lam: float,
    **options: Option,
) -> Call:
    pixels, first = tuple(tuple(map(int, point)) for point in points), frame.base.first_lambda
    relative = lam / first if first else 1.0
    return Call(action, pixels, float(lam), options, relative, frame.sensitivity)


def needs_pixels(frame: FrameState) -> bool:
    """Tell whether new corrections must go by pixels, because the leaves can change or have."""
    drawn = any(isinstance(each, PixelCorrection) for each in frame.actions)
    return drawn or frame.sensitivity is not None


def pin_leaves(frame: FrameState, call: Call, groups: np.ndarray, states: ArrayLike) -> Correction:
    """Make the correction that turns each of the leaves' `groups` other than 0 into a region."""
    base, leaves = frame.corrected.base, np.flatnonzero(groups)
    given = np.broadcast_to(states, groups.shape)[leaves]
    parts = label_parts(base.hierarchy, base.facts.pairs, groups.astype(np.int32))[leaves]
    leading, region = np.unique(parts, return_inverse=True)
    volume = base.hierarchy.leaf_volume[leaves - 1]
    ids = _choose_ids(frame, call, region, leaves, volume, given, base.identify(leading))
    rows = np.stack([leaves, ids, given], axis=1, dtype=np.int32, casting="unsafe")
    correction = LeafCorrection(frame.key, call, rows, taken=frame.taken)
    if not needs_pixels(frame):
        return correction
    return replace(correction.to_pixels(np.asarray(base.leaves)), anchors=_anchor(frame))


def pin_pixels(frame: FrameState, call: Call, groups: np.ndarray, states: ArrayLike) -> Correction:
    """Do the same for the `groups` of an image. `states` is one for all, or one for each group."""
    pixels, given = np.flatnonzero(groups), np.asarray(states)
    numbers = groups.reshape(-1)[pixels].astype(np.int32)
    given = given[numbers] if given.ndim else np.full(len(pixels), given)
    distinct, region = np.unique(numbers, return_inverse=True)
    base = frame.corrected.base
    leaves = np.ravel(base.leaves)[pixels]
    volume = np.full(len(pixels), frame.sources.pixel_volume)
    ids = _choose_ids(frame, call, region, leaves, volume, given, np.zeros(len(distinct), int))
    runs = find_runs(pixels, ids, given)
    return PixelCorrection(frame.key, call, runs, anchors=_anchor(frame), taken=frame.taken)


def _choose_ids(
    frame: FrameState,
    call: Call,
    region: np.ndarray,
    leaves: np.ndarray,
    volume: np.ndarray,
    states: np.ndarray,
    fallback: np.ndarray,
) -> np.ndarray:
    """Choose the id of each place of a correction, given its region, leaf, volume and state.

    A region on screen leaves its id to its largest part that is still shown. A new region takes
    the id of the largest part that it gets in this way, or else its `fallback`, or else a new one.
    """
    base, table = frame.corrected.base, frame.corrected.lookup(call.lam)
    old, count = table[leaves], len(fallback)
    rest = np.bincount(table[1:], base.hierarchy.leaf_volume, len(table))
    rest = rest - np.bincount(old, volume, len(table))
    weight = volume * np.where(states == ERASED, 1e-6, 1 + 1e-9 * (old == leaves))
    keys, part = np.unique(old.astype(np.int64) * count + region, return_inverse=True)
    (old, heir), weight = np.divmod(keys, count), np.bincount(part, weight)
    order = np.argsort(-weight, kind="stable")
    largest = np.sort(np.unique(old[order], return_index=True)[1])
    parts = order[largest][::-1]
    parts = parts[(old[parts] > 0) & (weight[parts] > rest[old[parts]])]
    ids, inherited = np.array(fallback), np.zeros(count)
    ids[heir[parts]], inherited[heir[parts]] = base.identify(old[parts]), 1
    return make_unique(ids, inherited, frame.highest_id)[1:][region] * (states != FREE)


def _anchor(frame: FrameState) -> np.ndarray:
    """Make an anchor for each leaf whose id nothing has recorded so far."""
    base, (leaves, plain) = frame.corrected.base, frame.corrected.unrecorded.T
    if not len(leaves):
        return np.empty((0, 3), np.int64)
    pixels = np.flatnonzero(np.isin(np.asarray(base.leaves), leaves, kind="table"))
    pixels = pixels[np.unique(np.ravel(base.leaves)[pixels], return_index=True)[1]]
    return np.stack([pixels, base.identify(leaves), plain], axis=1, dtype=np.int64)


def carry(
    corrections: Sequence[Correction], source: FrameState, target: FrameState
) -> list[Correction]:
    """Turn one frame's corrections into those of another, with new ids and around its locks."""
    drawn = [each.to_pixels(np.asarray(source.base.leaves)) for each in corrections]
    known = np.unique(np.concatenate([np.empty(0, int), *(each.rows[:, 1] for each in drawn)]))
    locked = np.ravel((target.corrected.states == LOCKED)[np.asarray(target.leaves)])
    carried: list[Correction] = []
    for each in drawn:
        pixels, (_, ids, states, lengths) = each.list_pixels(), each.rows.T
        ids, free = target.highest_id + 1 + np.searchsorted(known, ids), ~locked[pixels]
        rows = find_runs(pixels[free], ids.repeat(lengths)[free], states.repeat(lengths)[free])
        call = each.call._replace(carried=True)
        carried.append(
            PixelCorrection(target.key, call, rows, anchors=_anchor(target), taken=target.taken)
        )
    return carried
