"""A model is taught from labelled pixels, by going on with its training.

The score always learns. The decoder learns too from whole labelled images, and from corrections
that outline objects which the tree lacks.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...images.input_image import InputImage
from ...images.statistics import ImageStatistics
from ...leaves.candidates import THRESHOLD, choose_objects
from ...leaves.preprocessed import PreprocessedImage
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


def _read_lesson(example: Example, model: Model, settings: Settings, whole: bool) -> _Lesson | None:
    image, grid = example.picture, example.picture.values.shape[1:]
    known = np.reshape(example.known, grid) & (True if image.inside is None else image.inside)
    if not known.any():
        return None
    prepared, labels = (
        PreprocessedImage(image, settings, ImageStatistics(), Progress()),
        np.zeros(grid, np.int32),
    )
    given = np.append(0, np.reshape(example.labels, grid)[known])
    labels[known] = np.unique(given, return_inverse=True)[1][1:]
    rated = rate_image(prepared, model)[1]
    found, sure = (_paint_objects(rated, least) for least in (THRESHOLD, read_config(model).sure))
    if whole and labels.max() == 1:
        labels, clumps = _part_mask(labels > 0, sure)
        known &= ~clumps | (labels > 0).all(where=known) | clumps.all(where=labels > 0)
    if example.assumed and 2 * _count(_mostly_within(sure, labels > 0)) >= labels.max():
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


def teach(
    examples: Sequence[Example],
    base: Model | None,
    settings: Settings,
    quick: bool,
    progress: ProgressCallback | None = None,
) -> Model:
    """Return `base`, or the shipped model, after learning. `quick` examples are corrections."""
    model, report = base or load_shipped(), Progress(progress)
    settings = replace(settings, relief="objects")
    report.stage("Learning", 0.0, 1.0)
    lessons = [e for each in examples if (e := _read_lesson(each, model, settings, not quick))]
    if not lessons:
        raise ValueError("There is nothing to learn from. Label or correct some objects first.")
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
