"""Corrections teach a model, and what it then finds is brought back into the result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...images.image_data import Index
from ...images.input_image import only_channels
from ...images.statistics import ImageStatistics
from ...leaves.candidates import Candidates
from ...leaves.partition import make_leaves
from ...leaves.preprocessed import PreprocessedImage
from ...measurements.labels import make_unique
from ...measurements.scoring import overlaps
from ...method.settings import Settings, get_preset
from ...method.tree.hierarchy import checked_scale
from ...method.tree.tree import Tree
from ...result.actions.corrections import ERASED
from ...result.actions.learning import Learning
from ...result.base import build_base
from ...result.corrections.recording import note_call, resolve_scale
from ...result.detection import Detection
from ...result.film import Film
from ...result.frame import FrameState
from ...runtime.messages import word
from ...runtime.progress import Progress, ProgressCallback
from .detector.model import Model
from .training import Example, teach

_SAME_OUTLINE = 0.8  # the IoU from which an object does not count as changed
_SAME_OBJECT = 0.1  # the least IoU with which an object takes the id of an earlier one


class Change(NamedTuple):
    """The numbers of objects that learning added, removed, and gave another outline."""

    added: int
    removed: int
    changed: int

    def __str__(self) -> str:
        if not any(self):
            return "Learning changed no object."
        objects = f"{self.added} object{'s' * (self.added != 1)}"
        return f"Learning added {objects}, removed {self.removed} and reshaped {self.changed}."


def make_example(frame: FrameState) -> Example | None:
    """Make an example of the corrections on the channels that were segmented, if there are any."""
    corrected = frame.corrected
    if not corrected.states.any():
        return None
    picture = only_channels(frame.picture("Learning"), frame.settings.channels)
    leaves = np.asarray(frame.leaves)
    return Example(
        picture,
        (corrected.labels * (corrected.states != ERASED))[leaves],
        (corrected.states > 0)[leaves],
    )


def adapt_settings(settings: Settings) -> Settings:
    """Make the settings under which a model sees examples, whose channels are already chosen."""
    if not get_preset(settings).learns:
        return Settings.create(preset="nuclei", invert=settings.invert or None)
    return replace(settings, channels=None)


def refuse_no_corrections() -> ValueError:
    return ValueError(
        "There are no corrections to learn from. Select, erase, cut, paint or lock some first."
    )


def teach_from(frames: Sequence[FrameState], progress: ProgressCallback | None) -> Model | None:
    """Teach the model of the build, and not a later one, because all corrections count again."""
    examples = [example for each in frames if (example := make_example(each)) is not None]
    if not examples:
        raise refuse_no_corrections()
    first = next(each for each in frames if each.corrected.states.any())
    return teach(
        examples, first.built.detection.model, adapt_settings(first.settings), True, progress
    )


def study_frames(
    frames: Sequence[FrameState], progress: ProgressCallback | None
) -> list[Detection | None]:
    """Find what a model that all these frames teach makes of each that has candidates.

    Objects that were there before have their ids, and all other leaves have the id 0.
    """
    if all(each.candidates is None for each in frames):
        for each in frames:
            each.require_memory("Learning")
        raise ValueError(
            word(
                "This result has no candidate objects that learning could score anew. Build with "
                "the "
                "nuclei preset and no seeds, and carry the corrections over",
                ("; or build with model=learn(result).", "."),
            )
        )
    report = Progress(progress)
    report.stage("Learning", 0.0, 1 / (1 + len(frames) / 4))
    model = teach_from(frames, lambda fraction, message: report.at(fraction))
    report.stage("Finding the objects again", 1 / (1 + len(frames) / 4), 1.0)
    detections: list[Detection | None] = []
    for frame in frames:
        detections.append(None)
        if model is not None and frame.candidates is not None:
            image = frame.picture("Learning")
            prepared = PreprocessedImage(
                image, frame.settings, ImageStatistics(), Progress(), model
            )
            found = make_leaves(prepared).candidates
            assert found is not None
            detections[-1] = Detection(_inherit_ids(frame, frame.candidates, found), model)
        report.at(len(detections) / len(frames))
    return detections


def _inherit_ids(frame: FrameState, before: Candidates, after: Candidates) -> Candidates:
    """Give each object the id of the earlier one that it overlaps best, at any sensitivity."""
    settings = replace(frame.settings, sensitivity=1.0)
    old, new = bases = [
        build_base(frame.find_leaves(each, sensitivity=1.0), settings) for each in (before, after)
    ]
    (first, second), ids = (Tree.flat(each.hierarchy.n_leaves) for each in bases), {}
    a, b = (each.image.paint(each.hierarchy.lookup(each.first_lambda)) for each in bases)
    pairs = first.overlaps(np.asarray(a), second, np.asarray(b), min_iou=_SAME_OBJECT)
    order, given = np.argsort(-pairs.iou, kind="stable"), set()
    earlier = old.identify(pairs.nodes[order] + 1)
    later = new.identify(pairs.other_nodes[order] + 1)
    for was, now in zip(earlier.tolist(), later.tolist(), strict=True):
        if now not in ids and was not in given:
            ids[now] = was
            given.add(was)
    assert after.ids is not None
    return replace(after, ids=np.array([ids.get(each, 0) for each in after.ids.tolist()], np.int32))


def take_detections(
    film: Film, detections: Mapping[Index, Detection | None], lam: float | None = None
) -> Change:
    """Record the detections of `study_frames` as one step, and count what changes at this λ."""
    actions, shown, counts = [], [], np.zeros(3, int)
    for index, detection in detections.items():
        frame = film.get_frame(index)
        if detection is None or (found := detection.candidates) is None or found.ids is None:
            continue
        ids, order = np.array(found.ids), found.ranking
        ids[order] = make_unique(ids[order], np.ones(len(ids)), frame.highest_id)[1:]
        call = note_call(frame, "learn", [], resolve_scale(frame, lam))
        call = call._replace(carried=len(detections) > 1)
        actions.append(
            Learning(frame.key, call, Detection(replace(found, ids=ids), detection.model))
        )
        shown.append((index, frame.corrected.base, frame.lookup(call.lam, edited=True)))
    if actions:
        film.record(tuple(actions))
    for index, base, table in shown:
        frame = film.get_frame(index)
        after = frame.painted(frame.lookup(resolve_scale(frame, lam), edited=True))
        both = overlaps(np.asarray(after), np.asarray(base.image.paint(table)))
        now, then = (np.count_nonzero(np.unique(side)) for side in (both.first, both.second))
        kept = both.iou[both.iou > 0.5]
        counts += now - len(kept), then - len(kept), np.count_nonzero(kept < _SAME_OUTLINE)
    return Change(*counts.tolist())


def study(film: Film, progress: ProgressCallback | None) -> dict[Index, Detection | None]:
    """Do the slow half of learning in place, which changes nothing."""
    frames = film.frames
    return dict(zip(frames, study_frames(list(frames.values()), progress), strict=True))


def learn_in_place(film: Film, lam: float | None, progress: ProgressCallback | None) -> Change:
    frames = film.get_frames().values()
    if any(each.candidates is not None and not each.can_learn for each in frames):
        raise ValueError(
            "Spots, and cells that grow from seeds, have no scores that could learn. Move the "
            "sensitivity instead."
        )
    lam = lam if lam is None else checked_scale(lam)
    return take_detections(film, study(film, progress), lam)
