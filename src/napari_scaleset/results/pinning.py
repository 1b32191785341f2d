"""What all corrections share: finding the region at a point, and recording what they pin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.tree.hierarchy import checked_scale
from ..core.tree.subsets import label_parts
from ..io.steps import FREE, Option, Step
from .regions import Regions

Point = Sequence[float]


def pixel_at(point: Point, shape: tuple[int, ...]) -> tuple[int, ...]:
    try:
        index = np.floor(np.asarray(point, float) + 0.5)
    except (TypeError, ValueError):
        index = np.empty(0)
    if index.shape != (len(shape),) or not np.all((index >= 0) & (index < shape)):
        raise ValueError(f"{point!r} is not the index of a pixel in an image of shape {shape}.")
    return tuple(int(each) for each in index)


def scale_of(regions: Regions, lam: float | None) -> float:
    return regions.ground.first_lambda if lam is None else checked_scale(lam)


def leaf_at(regions: Regions, point: Point) -> int:
    leaf = int(regions.leaves[pixel_at(point, regions.sources.shape)])
    if not leaf or (regions.pins.leader is not None and not regions.pins.leader[leaf]):
        raise ValueError("That pixel is outside every region. Pick one inside a region.")
    return leaf


def region_at(regions: Regions, point: Point, lam: float) -> tuple[int, np.ndarray]:
    """The leaf at a point, and the table that is True for the leaves of its region."""
    leaf, table = leaf_at(regions, point), regions.pins.lookup(lam)
    if not table[leaf]:
        raise ValueError("This region was sent to the background. Release it first.")
    if regions.filters and not regions.lookup(lam, edited=True)[leaf]:
        raise ValueError("A filter hides this region. Widen or remove the filter first.")
    return leaf, table == table[leaf]


def call(
    regions: Regions,
    action: str,
    points: Sequence[Point] | np.ndarray,
    lam: float,
    **options: Option,
) -> Step:
    """A step that pins nothing yet."""
    pixels = tuple(tuple(int(np.floor(float(each) + 0.5)) for each in point) for point in points)
    first = regions.ground.first_lambda
    relative = lam / first if first else 1.0
    return Step(
        action,
        pixels,
        float(lam),
        options=options,
        relative=relative,
        sensitivity=regions.sensitivity,
    )


def on_pixels(regions: Regions) -> bool:
    """Whether new steps must be given by pixels, because the leaves can change or have."""
    steps = regions.history.done
    return regions.sensitivity is not None or any(step.lengths is not None for step in steps)


def pin_leaves(regions: Regions, step: Step, groups: np.ndarray, states: ArrayLike) -> None:
    """Record the step, which makes a region of each of the leaves' `groups` other than 0."""
    ground, places = regions.pins.ground, np.flatnonzero(groups).astype(np.int32)
    given = np.broadcast_to(states, groups.shape)[places].astype(np.int32)
    labels = label_parts(ground.hierarchy, ground.facts.pairs, groups.astype(np.int32))[places]
    step = replace(step, places=places, labels=labels * (given != FREE), states=given)
    regions.history.record(
        step.by_pixels(np.asarray(ground.leaves)) if on_pixels(regions) else step
    )


def pin_pixels(regions: Regions, step: Step, groups: np.ndarray, states: ArrayLike) -> None:
    """The same for the `groups` of an image. `states` is one for all, or one for each group."""
    pixels = np.flatnonzero(groups)
    labels = groups.reshape(-1)[pixels].astype(np.int32)
    given = np.asarray(states, np.int32)
    given = given[labels] if given.ndim else np.full(len(pixels), given)
    regions.history.record(step.with_pixels(pixels, labels, given))
