"""The inside of a result, to and from the records that files hold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.inputs.image_data import Array
from ..io.archive import Part, Saved, write_archive
from ..io.archive_extras import Extras
from ..io.atomic import PathLike
from .ground import Ground, LeafFacts
from .history import History
from .regions import Regions
from .sources import Sources


def _part(regions: Regions, with_leaves: bool) -> Part:
    ground, sources = regions.ground, regions.sources
    mean, pairs, area, confidence = ground.facts
    lessons, steps = [regions.lessons[0]], []
    for step in regions.history.done:  # lessons that were undone are left out
        if step.action == "learn":
            lessons.append(regions.lessons[step.lesson])
        steps.append(replace(step, lesson=len(lessons) - 1) if step.action == "learn" else step)
    extras = Extras(
        lessons=tuple(lessons),
        sensitivity=regions.sensitivity,
        built_spacing=sources.built_spacing,
        channel_names=sources.channel_names,
        notes=regions.notes,
        filters=regions.filters,
        confidence=confidence,
        pixels=sources.pixels,
        values=sources.values,
        further=sources.further,
    )
    leaves = np.asarray(ground.leaves) if with_leaves else None
    about = sources.spacing, sources.unit, ground.first_lambda
    return Part(ground.hierarchy, leaves, mean, pairs, area, *about, steps, extras)


def save_regions(path: PathLike, saved: Saved, all_regions: Sequence[Regions]) -> None:
    """Write `saved` with one part for each of these, whose corrections then count as saved."""
    parts = [_part(regions, saved.blocks is None) for regions in all_regions]
    model = next((each.lesson.model for each in all_regions if each.lesson.model), None)
    write_archive(path, saved._replace(parts=parts, model=model))
    for regions in all_regions:
        regions.history.saved = regions.history.done


def ground_in(part: Part, leaves: Array) -> Ground:
    facts = part.leaf_mean, part.contour_labels, part.contour_area, part.extras.confidence
    return Ground(part.hierarchy, leaves, LeafFacts(*facts), part.first_lambda)


def sources_in(part: Part, ground: Ground) -> Sources:
    extras = part.extras
    return Sources(
        shape=tuple(ground.leaves.shape),
        channels=part.leaf_mean.shape[1],
        built_spacing=extras.built_spacing,
        spacing=part.spacing,
        unit=part.unit,
        channel_names=extras.channel_names,
        pixels=extras.pixels,
        values=extras.values,
        further=extras.further,
    )


def restore(regions: Regions, part: Part) -> None:
    """Give fresh regions what was done to them before they were saved."""
    ground = regions.ground
    regions.history = History(part.edits, saved=part.edits)
    regions.lessons = part.extras.lessons
    if part.extras.sensitivity is not None:
        regions.settings = replace(regions.settings, sensitivity=part.extras.sensitivity)
    regions.set_ground(ground)
    regions.set_filters(part.extras.filters)
