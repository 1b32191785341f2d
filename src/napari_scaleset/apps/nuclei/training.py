"""A model is taught from labelled pixels, by going on with its training.

The score always learns. The decoder learns too from whole labelled images, and from corrections
that outline objects which the tree lacks. A trial on a part of the labels must first beat the old
model on the rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...images.input_image import InputImage, exclude_pixels
from ...images.statistics import ImageStatistics
from ...leaves.candidates import THRESHOLD, choose_objects
from ...leaves.preprocessed import PreprocessedImage
from ...measurements.scoring import overlaps, score
from ...method.settings import Settings
from ...method.tree.tree import Tree
from ...runtime.messages import warn
from ...runtime.progress import Progress, ProgressCallback
from .candidates import rate_image
from .detector.fine_tuning import LabelledImage, tune_decoder, tune_score
from .detector.model import (
    Model,
    is_version2,
    load_shipped,
    read_config,
    read_weights,
    replace_weights,
)
from .detector.rating import Rated, match_nodes
from .detector.score import grade_overlaps
from .preprocess import preprocess
from .transfer import measure_signature

_JUDGED = 0.3  # the share of a node that must be labelled, for the labels to say what it is
_FULL_EFFORT, _MOST_EFFORT = 20, 6  # corrections that count as one image; and so many images
_HELD_BACK = 1 / 3  # of the labelled pixels
_LEAST_HELD = 2  # labelled or erased objects; fewer cannot tell two models apart
_NO_GAIN = (
    "The old model was kept, because teaching did not clearly help. On a third of the labels, "
    "which "
    "was held back, the taught model made {} error(s) and the old one {}. Correct or label more of "
    "the objects that come out wrong, and teach again."
)
_STROKES = (
    "Most labels cover only a small part of an object, and the model learns to find just such "
    "parts. If they are strokes, fill each object to its edge, or click on objects with edits.add "
    "and learn from that result."
)
_PARTLY = (
    "The labels hold {} object(s), and leave out {} more like them. Those were taken as not yet "
    "labelled, and not as background. If they are background, pass a mask that is True everywhere."
)


class Example(NamedTuple):
    """`labels` and `known` have the picture's spatial shape."""

    picture: InputImage
    labels: np.ndarray
    known: np.ndarray  # where the labels are the truth; 0 is then background
    assumed: bool = False  # nobody said where that is, so the labels may be incomplete


class _Lesson(NamedTuple):
    """An example on the (Z, Y, X) grid, with what the model made of it before."""

    prepared: PreprocessedImage
    labels: np.ndarray  # numbered from 1
    known: np.ndarray
    rated: Rated
    found: np.ndarray  # the labels of the model's objects


def _paint_objects(rated: Rated, least: float) -> np.ndarray:
    objects = choose_objects(rated.tree, rated.scores)
    return np.append(0, (objects + 1) * (rated.scores[objects] >= least))[rated.leaves]


def _count(labels: np.ndarray) -> int:
    return int(np.count_nonzero(np.bincount(labels.reshape(-1))[1:]))


def _mostly_within(labels: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Return the labels of the objects that lie mostly in a mask, and 0 for the others."""
    sizes = np.bincount(labels.reshape(-1))
    return labels * (2 * np.bincount(labels[mask], minlength=len(sizes)) > sizes)[labels]


def _part_mask(mask: np.ndarray, sure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pieces of a black and white mask, and where they hold several sure objects."""
    pieces, count = ndimage.label(mask)
    both = Tree.flat(count).overlaps(pieces, Tree.flat(int(sure.max())), sure)
    held = 2 * both.shared > np.bincount(sure.reshape(-1))[both.other_nodes + 1]
    return pieces, (np.bincount(both.nodes[held] + 1, minlength=count + 1) > 1)[pieces]


def _look_like_strokes(labels: np.ndarray, sure: np.ndarray) -> bool:
    """Tell whether most labels lie within sure objects that are over three times as large."""
    both = overlaps(labels, sure.astype(np.int32))
    within = (2 * both.shared > both.first_size) & (both.second_size > 3 * both.first_size)
    return bool(2 * np.count_nonzero(within & (both.iou > 0)) > labels.max())


def _read_lesson(example: Example, model: Model, settings: Settings, whole: bool) -> _Lesson | None:
    image, grid = example.picture, example.picture.values.shape[1:]
    known = np.reshape(example.known, grid) & (True if image.inside is None else image.inside)
    if not known.any():
        return None
    prepared = PreprocessedImage(image, settings, ImageStatistics(), Progress())
    labels = np.zeros(grid, np.int32)
    given = np.append(0, np.reshape(example.labels, grid)[known])
    labels[known] = np.unique(given, return_inverse=True)[1][1:]
    rated = rate_image(prepared, model)[1]
    found, sure = (_paint_objects(rated, least) for least in (THRESHOLD, read_config(model).sure))
    if whole and labels.max() == 1:
        labels, clumps = _part_mask(labels > 0, sure)
        known &= ~clumps | (labels > 0).all(where=known) | clumps.all(where=labels > 0)
    if whole and _look_like_strokes(labels, sure):
        warn(_STROKES)
    elif example.assumed and 2 * _count(_mostly_within(sure, labels > 0)) >= labels.max():
        sizes = np.bincount(labels.reshape(-1))[1:]
        others = _mostly_within(sure, labels == 0)
        alike = abs(np.log(np.bincount(others.reshape(-1)).clip(1) / np.median(sizes))) < 0.7
        if (missing := _count(others * alike[others])) > max(2, labels.max() / 2):
            warn(_PARTLY.format(labels.max(), missing))
            known &= labels > 0
    if not known.all():  # the rim of an outlined object is background, unless another lies there
        beside = _mostly_within(found, ~known) > 0
        known = known | ndimage.binary_dilation(labels > 0, iterations=2) & ~beside
    return _Lesson(prepared, labels, known, rated, found)


def _read_lessons(
    examples: Sequence[Example], model: Model, settings: Settings, whole: bool
) -> list[_Lesson]:
    return [lesson for each in examples if (lesson := _read_lesson(each, model, settings, whole))]


def _count_lacking(lesson: _Lesson) -> int:
    """Count the labelled objects that no node of the tree matches."""
    count, (leaves, tree, *_) = int(lesson.labels.max()), lesson.rated
    held = tree.overlaps(leaves, Tree.flat(count), lesson.labels, min_iou=0.5).other_nodes
    return count - len(np.unique(held))


def _show_lesson(lesson: _Lesson, model: Model) -> LabelledImage:
    prepared, labels = lesson.prepared, lesson.labels if lesson.labels.any() else lesson.found
    volumes = np.bincount(labels.reshape(-1), minlength=2)[1:] * np.prod(prepared.steps)
    unit = np.pi if len(prepared.steps) == 2 else 4 / 3 * np.pi
    diameter = 2 * (np.median(volumes[volumes >= volumes.any()]) / unit) ** (
        1 / len(prepared.steps)
    )
    arrays = (each[prepared.window] for each in (lesson.labels, lesson.known, lesson.found > 0))
    return LabelledImage(preprocess(prepared, model), prepared.steps, max(diameter, 2), *arrays)


def _judge_nodes(lesson: _Lesson, rated: Rated) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's wanted score and its weight. What nobody corrected is held to be right."""
    leaves, tree, known = rated.leaves, rated.tree, lesson.known
    wanted = grade_overlaps(match_nodes(leaves, tree, lesson.labels))
    judged = tree.count_pixels(leaves * known) > _JUDGED * tree.count_pixels(leaves)
    old = rated.scores
    if rated is not lesson.rated:  # a taught decoder must not lose what was found
        kept = match_nodes(leaves, tree, _mostly_within(lesson.found, ~known))
        old = np.maximum(old, 0.9 * grade_overlaps(kept))
    return np.where(judged, wanted, old), np.where(judged, 1, 0.5)


def _fit(lessons: Sequence[_Lesson], model: Model, quick: bool, report: Progress) -> Model:
    pictures = [each.prepared.picture for each in lessons]
    supplied = any(each.foreground is not None or each.boundaries is not None for each in pictures)
    effort = sum(min(1, _count_lacking(e) / _FULL_EFFORT) ** 0.5 if quick else 1 for e in lessons)
    trees = [each.rated for each in lessons]
    if effort and not supplied and not is_version2(model):
        images = [_show_lesson(each, model) for each in lessons]
        decoder = tune_decoder(model, images, min(effort, _MOST_EFFORT), report)
        model = replace_weights(model, decoder=decoder)
        trees = [
            rate_image(replace(e.prepared, stats=ImageStatistics()), model)[1] for e in lessons
        ]
    if not supplied and not is_version2(model):
        first = len(read_weights(model, "signature"))
        seen = {str(i): measure_signature(e.prepared, model) for i, e in enumerate(lessons, first)}
        model = replace_weights(model, signature=seen)
    if not any(rated.tree.n_nodes for rated in trees):
        return model
    verdicts = [(e.rows, *_judge_nodes(each, e)) for each, e in zip(lessons, trees, strict=True)]
    nodes = (np.concatenate(each) for each in zip(*verdicts, strict=True))
    return replace_weights(model, score=tune_score(model, *nodes))


def _hold_back(lesson: _Lesson) -> np.ndarray:
    """Choose the end of the image that has a third of what was labelled or erased."""
    marked = lesson.known & ((lesson.labels > 0) | (lesson.found > 0))
    places = np.nonzero(marked if marked.any() else lesson.known)
    axis = int(np.argmax([np.ptp(each) for each in places]))
    along = np.indices(marked.shape, sparse=True)[axis]
    return np.broadcast_to(along > np.quantile(places[axis], 1 - _HELD_BACK), marked.shape)


def _count_matches(lesson: _Lesson, held: np.ndarray, found: np.ndarray) -> tuple[int, int]:
    """Count the right objects and the errors in the held part, where the labels are known."""
    wanted, judged = _mostly_within(lesson.labels, held), _mostly_within(found, held & lesson.known)
    wrong = score(found, lesson.labels)
    missed = int(np.isin(wrong.missed, wanted).sum())
    return _count(wanted) - missed, missed + int(np.isin(wrong.false, judged).sum())


def _passes_trial(lessons: Sequence[_Lesson], model: Model, quick: bool, report: Progress) -> bool:
    """Tell whether teaching wins on labels that it was not shown, and warn if it does not."""
    parts = [(each, _hold_back(each)) for each in lessons]
    marks = (
        max(_count(_mostly_within(side, held & each.known)) for side in (each.labels, each.found))
        for each, held in parts
    )
    if sum(marks) < _LEAST_HELD:
        return True
    shown = (
        Example(exclude_pixels(each.prepared.given, held), each.labels, each.known)
        for each, held in parts
    )
    settings = lessons[0].prepared.settings
    trial = _fit(_read_lessons(list(shown), model, settings, False), model, quick, report)
    counts = np.zeros((2, 2), int)
    for each, held in parts:
        rated = rate_image(replace(each.prepared, stats=ImageStatistics()), trial)[1]
        tried = each.found, _paint_objects(rated, THRESHOLD)
        counts += [_count_matches(each, held, found) for found in tried]
    right, errors = counts.T
    (old, new), f1 = errors, 2 * right / (2 * right + errors).clip(1)
    if f1[1] >= f1[0] and old - new >= max(np.sqrt(old), 1):  # more than chance would give
        return True
    warn(_NO_GAIN.format(new, old))
    return False


def teach(
    examples: Sequence[Example],
    base: Model | None,
    settings: Settings,
    quick: bool,
    progress: ProgressCallback | None = None,
) -> Model | None:
    """Return `base`, or the shipped model, after learning; or None if that would gain nothing.

    `quick` examples are corrections.
    """
    model, report = base or load_shipped(), Progress(progress)
    report.stage("Learning", 0.0, 0.5)
    lessons = _read_lessons(examples, model, replace(settings, relief="objects"), not quick)
    if not lessons:
        raise ValueError("There is nothing to learn from. Label or correct some objects first.")
    if not _passes_trial(lessons, model, quick, report):
        return None
    report.stage("Learning", 0.5, 1.0)
    return _fit(lessons, model, quick, report)
