"""Teaching from corrections, and bringing what was learned back into a result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.inputs.picture import only_channels
from ..core.leaves.partition import detect_again
from ..core.measure.scoring import overlaps
from ..core.objects.model import Model
from ..core.runtime.progress import Progress, ProgressCallback
from ..core.settings import Settings
from ..core.teaching import Example, teach
from ..io.archive_lessons import Lesson
from ..io.steps import ERASED
from .pinning import call, scale_of
from .regions import Regions

_SAME_OUTLINE = 0.8  # the IoU from which an object does not count as changed


class Change(NamedTuple):
    """What learning did: the numbers of objects that came, went, and got another outline."""

    added: int
    removed: int
    changed: int

    def __str__(self) -> str:
        if not any(self):
            return "Learning changed no object."
        objects = f"{self.added} object{'s' * (self.added != 1)}"
        return f"Learning added {objects}, removed {self.removed} and reshaped {self.changed}."


def example_of(regions: Regions) -> Example | None:
    """The corrections, on the channels that were segmented; None if there are none."""
    pins = regions.pins
    if not pins.states.any():
        return None
    picture = only_channels(regions.picture("Learning"), regions.settings.channels)
    leaves = np.asarray(regions.leaves)
    return Example(
        picture, (pins.labels * (pins.states != ERASED))[leaves], (pins.states > 0)[leaves]
    )


def teaching_settings(settings: Settings) -> Settings:
    """Those under which a model will see the examples, whose channels are already chosen."""
    if settings.relief != "objects":
        return Settings.create(preset="nuclei", invert=settings.invert or None)
    return replace(settings, channels=None)


def no_corrections() -> ValueError:
    return ValueError(
        "There are no corrections to learn from. Add, erase, cut, paint or lock some objects first."
    )


def taught(all_regions: Sequence[Regions], progress: ProgressCallback | None) -> Model:
    """Every lesson starts from the model of the build, because it uses all corrections again."""
    examples = [example for each in all_regions if (example := example_of(each)) is not None]
    if not examples:
        raise no_corrections()
    first = next(each for each in all_regions if each.pins.states.any())
    return teach(
        examples, first.lessons[0].model, teaching_settings(first.settings), True, progress
    )


def studied(
    all_regions: Sequence[Regions], progress: ProgressCallback | None
) -> list[Lesson | None]:
    """What a model taught by all these makes of each; None for one without candidates."""
    if all(each.lesson.candidates is None for each in all_regions):
        for each in all_regions:
            each.require_memory("Learning")
        raise ValueError(
            "This result has no candidate objects that learning could score anew. Build with the "
            "nuclei preset and no seeds, and carry the corrections over; or build with "
            "model=learn(result)."
        )
    report = Progress(progress)
    report.stage("Learning", 0.0, 1 / (1 + len(all_regions) / 4))
    model = taught(all_regions, lambda fraction, message: report.at(fraction))
    report.stage("Finding the objects again", 1 / (1 + len(all_regions) / 4), 1.0)
    lessons: list[Lesson | None] = []
    for regions in all_regions:
        if regions.lesson.candidates is None:
            lessons.append(None)
        else:
            leaves = detect_again(regions.picture("Learning"), regions.settings, model)
            lessons.append(Lesson(leaves.candidates, model))
        report.at(len(lessons) / len(all_regions))
    return lessons


def take(
    all_regions: Sequence[Regions], lessons: Sequence[Lesson | None], lam: float | None = None
) -> Change:
    """Record each lesson as a step, and count what they change at this λ."""
    counts = np.zeros(3, int)
    for regions, lesson in zip(all_regions, lessons, strict=True):
        if lesson is None:
            continue
        before = _shown(regions, lam)
        step = replace(call(regions, "learn", [], scale_of(regions, lam)), lengths=np.empty(0, int))
        regions.lessons = (*regions.lessons, lesson)
        number, shared = len(regions.lessons) - 1, len(all_regions) > 1
        regions.history.record(replace(step, lesson=number, carried=shared))
        both = overlaps(_shown(regions, lam), before)
        now, then = (np.count_nonzero(np.unique(side)) for side in (both.first, both.second))
        kept = both.iou[both.iou > 0.5]
        counts += now - len(kept), then - len(kept), np.count_nonzero(kept < _SAME_OUTLINE)
    return Change(*counts.tolist())


def _shown(regions: Regions, lam: float | None) -> np.ndarray:
    return np.asarray(regions.painted(regions.lookup(scale_of(regions, lam), edited=True)))
