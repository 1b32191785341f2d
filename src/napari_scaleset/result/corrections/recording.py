"""All corrections find the region at a point, and record what they pin, in these ways."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...measure.labels import make_unique
from ...method.tree.hierarchy import checked_scale
from ...method.tree.subsets import label_parts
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
from ..frame import Regions

Point = Sequence[float]


def find_pixel(point: Point, shape: tuple[int, ...]) -> tuple[int, ...]:
    try:
        index = np.floor(np.asarray(point, float) + 0.5)
    except (TypeError, ValueError):
        index = np.empty(0)
    if index.shape != (len(shape),) or not np.all((index >= 0) & (index < shape)):
        raise ValueError(f"{point!r} is not the index of a pixel in an image of shape {shape}.")
    return tuple(int(each) for each in index)


def resolve_scale(regions: Regions, lam: float | None) -> float:
    return regions.first_lambda if lam is None else checked_scale(lam)


def find_leaf(regions: Regions, pixel: tuple[int, ...]) -> int:
    leaf, leader = int(regions.leaves[pixel]), regions.corrected.leader
    if not leaf or (leader is not None and not leader[leaf]):
        raise ValueError("That pixel is outside every region. Pick one inside a region.")
    return leaf


def refuse_locked(regions: Regions, leaf: int) -> None:
    if regions.corrected.states[leaf] == LOCKED:
        raise ValueError("This region is locked. Release it first.")


def find_region(
    regions: Regions, pixel: tuple[int, ...], lam: float, *, may_be_locked: bool = False
) -> tuple[int, np.ndarray]:
    """Find the leaf at a pixel, and the table that is True for the leaves of its region."""
    leaf, table = find_leaf(regions, pixel), regions.corrected.lookup(lam)
    if not table[leaf]:
        raise ValueError("This region was sent to the background. Release it first.")
    if regions.filters and not regions.lookup(lam, edited=True)[leaf]:
        raise ValueError("A filter hides this region. Widen or remove the filter first.")
    if not may_be_locked:
        refuse_locked(regions, table[leaf])
    return leaf, table == table[leaf]


def note_call(
    regions: Regions,
    action: str,
    points: Sequence[Point] | np.ndarray,
    lam: float,
    **options: Option,
) -> Call:
    pixels, first = tuple(tuple(map(int, point)) for point in points), regions.ground.first_lambda
    relative = lam / first if first else 1.0
    return Call(action, pixels, float(lam), options, relative, regions.sensitivity)


def needs_pixels(regions: Regions) -> bool:
    """Tell whether new corrections must go by pixels, because the leaves can change or have."""
    drawn = any(isinstance(each, PixelCorrection) for each in regions.actions)
    return drawn or regions.sensitivity is not None


def pin_leaves(regions: Regions, call: Call, groups: np.ndarray, states: ArrayLike) -> Correction:
    """Make the correction that turns each of the leaves' `groups` other than 0 into a region."""
    ground, leaves = regions.corrected.ground, np.flatnonzero(groups)
    given = np.broadcast_to(states, groups.shape)[leaves]
    parts = label_parts(ground.hierarchy, ground.facts.pairs, groups.astype(np.int32))[leaves]
    leading, region = np.unique(parts, return_inverse=True)
    volume = ground.hierarchy.leaf_volume[leaves - 1]
    ids = _choose_ids(regions, call, region, leaves, volume, given, ground.identify(leading))
    rows = np.stack([leaves, ids, given], axis=1, dtype=np.int32, casting="unsafe")
    correction = LeafCorrection(regions.key, call, rows)
    if not needs_pixels(regions):
        return correction
    return replace(correction.to_pixels(np.asarray(ground.leaves)), anchors=_anchor(regions))


def pin_pixels(regions: Regions, call: Call, groups: np.ndarray, states: ArrayLike) -> Correction:
    """Do the same for the `groups` of an image. `states` is one for all, or one for each group."""
    pixels, given = np.flatnonzero(groups), np.asarray(states)
    numbers = groups.reshape(-1)[pixels].astype(np.int32)
    given = given[numbers] if given.ndim else np.full(len(pixels), given)
    distinct, region = np.unique(numbers, return_inverse=True)
    ground = regions.corrected.ground
    leaves, volume = (
        np.ravel(ground.leaves)[pixels],
        np.full(len(pixels), regions.sources.pixel_volume),
    )
    ids = _choose_ids(regions, call, region, leaves, volume, given, np.zeros(len(distinct), int))
    return PixelCorrection(
        regions.key, call, find_runs(pixels, ids, given), anchors=_anchor(regions)
    )


def _choose_ids(
    regions: Regions,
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
    ground, table = regions.corrected.ground, regions.corrected.lookup(call.lam)
    old, count = table[leaves], len(fallback)
    rest = np.bincount(table[1:], ground.hierarchy.leaf_volume, len(table))
    rest = rest - np.bincount(old, volume, len(table))
    weight = volume * np.where(states == ERASED, 1e-6, 1 + 1e-9 * (old == leaves))
    keys, part = np.unique(old.astype(np.int64) * count + region, return_inverse=True)
    (old, heir), weight = np.divmod(keys, count), np.bincount(part, weight)
    order = np.argsort(-weight, kind="stable")
    largest = np.sort(np.unique(old[order], return_index=True)[1])
    parts = order[largest][::-1]
    parts = parts[(old[parts] > 0) & (weight[parts] > rest[old[parts]])]
    ids, inherited = np.array(fallback), np.zeros(count)
    ids[heir[parts]], inherited[heir[parts]] = ground.identify(old[parts]), 1
    return make_unique(ids, inherited, regions.highest_id)[1:][region] * (states != FREE)


def _anchor(regions: Regions) -> np.ndarray:
    """Make an anchor for each leaf whose id nothing has recorded so far."""
    ground, (leaves, plain) = regions.corrected.ground, regions.corrected.unrecorded.T
    if not len(leaves):
        return np.empty((0, 3), np.int64)
    pixels = np.flatnonzero(np.isin(np.asarray(ground.leaves), leaves, kind="table"))
    pixels = pixels[np.unique(np.ravel(ground.leaves)[pixels], return_index=True)[1]]
    return np.stack([pixels, ground.identify(leaves), plain], axis=1, dtype=np.int64)


def carry(corrections: Sequence[Correction], source: Regions, target: Regions) -> list[Correction]:
    """Turn one frame's corrections into those of another, with new ids and around its locks."""
    drawn = [each.to_pixels(np.asarray(source.ground.leaves)) for each in corrections]
    known = np.unique(np.concatenate([np.empty(0, int), *(each.rows[:, 1] for each in drawn)]))
    locked = np.ravel((target.corrected.states == LOCKED)[np.asarray(target.leaves)])
    carried: list[Correction] = []
    for each in drawn:
        pixels, (_, ids, states, lengths) = each.list_pixels(), each.rows.T
        ids, free = target.highest_id + 1 + np.searchsorted(known, ids), ~locked[pixels]
        rows = find_runs(pixels[free], ids.repeat(lengths)[free], states.repeat(lengths)[free])
        call = each.call._replace(carried=True)
        carried.append(PixelCorrection(target.key, call, rows, anchors=_anchor(target)))
    return carried
