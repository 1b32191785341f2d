"""Corrections teach a model, and what it then finds is brought back into the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...images.input_image import only_channels
from ...leaves.candidates import Candidates
from ...leaves.partition import detect_again
from ...measure.labels import make_unique
from ...measure.scoring import overlaps
from ...method.settings import Settings
from ...method.tree.tree import Tree
from ...result.actions.corrections import ERASED
from ...result.actions.learning import Learning
from ...result.corrections.recording import note_call, resolve_scale
from ...result.detection import Detection
from ...result.frame import Regions
from ...runtime.progress import Progress, ProgressCallback
from .detector.model import Model
from .training import Example, teach

_SAME_OUTLINE = 0.8  # the IoU from which an object does not count as changed
_SAME_OBJECT = 0.1  # the least IoU with which an object takes the id of an earlier one


class Change(NamedTuple):
    """These are the numbers of objects that learning added, removed, and gave another outline."""

    added: int
    removed: int
    changed: int

    def __str__(self) -> str:
        if not any(self):
            return "Learning changed no object."
        objects = f"{self.added} object{'s' * (self.added != 1)}"
        return f"Learning added {objects}, removed {self.removed} and reshaped {self.changed}."


def make_example(regions: Regions) -> Example | None:
    """Make an example of the corrections on the channels that were segmented, if there are any."""
    corrected = regions.corrected
    if not corrected.states.any():
        return None
    picture = only_channels(regions.picture("Learning"), regions.settings.channels)
    leaves = np.asarray(regions.leaves)
    return Example(
        picture,
        (corrected.labels * (corrected.states != ERASED))[leaves],
        (corrected.states > 0)[leaves],
    )


def adapt_settings(settings: Settings) -> Settings:
    """Make the settings under which a model sees examples, whose channels are already chosen."""
    if settings.relief != "objects":
        return Settings.create(preset="nuclei", invert=settings.invert or None)
    return replace(settings, channels=None)


def refuse_no_corrections() -> ValueError:
    return ValueError(
        "There are no corrections to learn from. Add, erase, cut, paint or lock some objects first."
    )


def teach_from(all_regions: Sequence[Regions], progress: ProgressCallback | None) -> Model:
    """Teach the model of the build, and not a later one, because all corrections count again."""
    examples = [example for each in all_regions if (example := make_example(each)) is not None]
    if not examples:
        raise refuse_no_corrections()
    first = next(each for each in all_regions if each.corrected.states.any())
    return teach(
        examples, first.first_detection.model, adapt_settings(first.settings), True, progress
    )


def study_frames(
    all_regions: Sequence[Regions], progress: ProgressCallback | None
) -> list[Detection | None]:
    """Find what a model that all these frames teach makes of each that has candidates.

    Objects that were there before have their ids, and all other leaves have the id 0.
    """
    if all(each.candidates is None for each in all_regions):
        for each in all_regions:
            each.require_memory("Learning")
        raise ValueError(
            "This result has no candidate objects that learning could score anew. Build with the "
            "nuclei preset and no seeds, and carry the corrections over; or build with "
            "model=learn(result)."
        )
    report = Progress(progress)
    report.stage("Learning", 0.0, 1 / (1 + len(all_regions) / 4))
    model = teach_from(all_regions, lambda fraction, message: report.at(fraction))
    report.stage("Finding the objects again", 1 / (1 + len(all_regions) / 4), 1.0)
    detections: list[Detection | None] = []
    for regions in all_regions:
        detections.append(None)
        if regions.candidates is not None:
            found = detect_again(regions.picture("Learning"), regions.settings, model).candidates
            assert found is not None
            detections[-1] = Detection(_inherit_ids(regions, regions.candidates, found), model)
        report.at(len(detections) / len(all_regions))
    return detections


def _inherit_ids(regions: Regions, before: Candidates, after: Candidates) -> Candidates:
    """Give each object the id of the earlier one that it overlaps best, at any sensitivity."""
    settings = replace(regions.settings, sensitivity=1.0)
    old, new = grounds = [regions.pick(each, settings) for each in (before, after)]
    (first, second), ids = (Tree.flat(each.hierarchy.n_leaves) for each in grounds), {}
    a, b = (each.image.paint(each.hierarchy.lookup(each.first_lambda)) for each in grounds)
    pairs = first.overlaps(np.asarray(a), second, np.asarray(b), min_iou=_SAME_OBJECT)
    order, given = np.argsort(-pairs.iou, kind="stable"), set()
    earlier, later = (
        old.identify(pairs.nodes[order] + 1),
        new.identify(pairs.other_nodes[order] + 1),
    )
    for was, now in zip(earlier.tolist(), later.tolist(), strict=True):
        if now not in ids and was not in given:
            ids[now] = was
            given.add(was)
    assert after.ids is not None
    return replace(after, ids=np.array([ids.get(each, 0) for each in after.ids.tolist()], np.int32))


def take_detections(
    all_regions: Sequence[Regions], detections: Sequence[Detection | None], lam: float | None = None
) -> Change:
    """Record the detections of `study_frames` as one step, and count what changes at this λ."""
    actions, shown, counts = [], [], np.zeros(3, int)
    for regions, detection in zip(all_regions, detections, strict=True):
        if detection is None or (found := detection.candidates) is None or found.ids is None:
            continue
        ids, order = np.array(found.ids), found.ranking
        ids[order] = make_unique(ids[order], np.ones(len(ids)), regions.highest_id)[1:]
        call = note_call(regions, "learn", [], resolve_scale(regions, lam))
        call = call._replace(carried=len(all_regions) > 1)
        actions.append(
            Learning(regions.key, call, Detection(replace(found, ids=ids), detection.model))
        )
        shown.append((regions, regions.corrected.ground, regions.lookup(call.lam, edited=True)))
    if actions:
        all_regions[0].history.record(tuple(actions))
    for regions, ground, table in shown:
        after = regions.painted(regions.lookup(resolve_scale(regions, lam), edited=True))
        both = overlaps(np.asarray(after), np.asarray(ground.image.paint(table)))
        now, then = (np.count_nonzero(np.unique(side)) for side in (both.first, both.second))
        kept = both.iou[both.iou > 0.5]
        counts += now - len(kept), then - len(kept), np.count_nonzero(kept < _SAME_OUTLINE)
    return Change(*counts.tolist())
