"""Teaching a model from labelled pixels, by going on with its training.

Crops around the labelled pixels are turned, rescaled and shown to the network. Where the labels
are not known, it is held to what it answered before, so that a few corrections do not make it
forget the rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .inputs.picture import Picture
from .leaves.reliefs.objects import find_look, look_with, shown_image, views_for
from .leaves.scene import Scene
from .objects import scorer
from .objects.candidates import least_confidence, likeliest
from .objects.finding import Tree, candidate_tree
from .objects.lessons import Sheet, Verdicts, practised, rescoring
from .objects.look import Look
from .objects.mapping import network_scale, object_maps, working_copy
from .objects.maps import BODY, true_maps
from .objects.model import Model, hint_of, model_of, shipped_model, weights_of
from .objects.network import Weights
from .objects.nodes import gathered
from .objects.overlap import wanted_scores
from .objects.planes import plane_odds, resized
from .runtime.progress import Progress, ProgressCallback
from .settings import Settings
from .survey import Survey

_QUICK_STEPS, _FULL_STEPS, _MOST_STEPS = 24, 120, 600
_MOST_PLANES = 24  # of a volume, along each axis
_UNKNOWN = 0.25  # the weight of a pixel that is held to the old answer
_UNJUDGED = 0.3  # the same for a node
_JUDGED = 0.3  # the share of a node that must be labelled
_WRONG_SIZE = 2.5  # labels that differ more from the size found overrule it


class Example(NamedTuple):
    """`labels` and `known` have the picture's spatial shape."""

    picture: Picture
    labels: np.ndarray
    known: np.ndarray  # where the labels are the truth; 0 is then background


class _Lesson(NamedTuple):
    scene: Scene
    look: Look
    labels: np.ndarray
    known: np.ndarray


def _taught_look(scene: Scene, model: Model, labels: np.ndarray) -> tuple[Look, list[float]]:
    """How to show this image; and its polarity and diameter, where the model had them wrong."""
    look, hint, body = find_look(scene, model), [0.0, 0.0], labels > 0
    if not body.any():
        return look, hint
    dimensions, sizes = len(scene.steps), np.bincount(labels[body])
    volume = np.quantile(sizes, 0.5, weights=sizes**0.25, method="inverted_cdf") * np.prod(
        scene.steps
    )
    diameter = float(2 * (volume / (np.pi if dimensions == 2 else 4.19)) ** (1 / dimensions))
    seen, view = _seen(scene, model, look, body), look.view
    if seen < 0.3:  # the model misses most of them: perhaps it looks at the wrong thing
        size = scene.settings.object_size or diameter
        others = [look_with(scene, each, size) for each in views_for(scene)]
        best = max(others, key=lambda each: _seen(scene, model, each, body))
        if _seen(scene, model, best, body) > seen + 0.15:
            wrong = abs(np.log(size / look.diameter)) > np.log(_WRONG_SIZE)
            look, hint = (
                best,
                [best.view.polarity * (best.view.polarity != view.polarity), size * wrong],
            )
    return look, hint


def _seen(scene: Scene, model: Model, look: Look, body: np.ndarray) -> float:
    """The share of these pixels that the model takes for objects, in the plane with most."""
    z = [int(body.sum(axis=(1, 2)).argmax())]
    small = working_copy(shown_image(scene, look.view)[z], scene.steps[-2:], look.diameter)
    found = special.expit(plane_odds(weights_of(model, "relief"), small, look.levels)[BODY])
    share = resized(body[z].astype(np.float32), small.shape)
    return float((found * share).sum() / share.sum())


def _nearest(array: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    rows = (
        ((np.arange(m) + 0.5) * n / m).astype(int) for n, m in zip(array.shape, shape, strict=True)
    )
    return array[np.ix_(*rows)]


def _sheets(
    scene: Scene, look: Look, labels: np.ndarray, known: np.ndarray, weights: Weights
) -> list[Sheet]:
    """The planes that hold labelled pixels, as the network sees them."""
    small = working_copy(shown_image(scene, look.view), scene.steps, look.diameter)
    labels, known, sheets = _nearest(labels, small.shape), _nearest(known, small.shape), []
    for axis in range(3 if min(small.shape) >= 32 else 1):
        planes, truths, masks = (np.moveaxis(each, axis, 0) for each in (small, labels, known))
        having = np.flatnonzero(masks.any(axis=(1, 2)))
        for index in having[:: -(-len(having) // _MOST_PLANES) or 1]:
            truth, mask = truths[index] * masks[index], masks[index]
            wanted, weight = true_maps(truth), np.ones(mask.shape, np.float32)
            anchors = np.empty(0, int)
            if not mask.all():
                before = special.expit(
                    plane_odds(weights, planes[[index]], look.levels, Progress())
                )
                rim = ndimage.binary_dilation(truth > 0, iterations=2) & ~mask
                rim &= ~ndimage.binary_dilation(
                    (before[BODY, 0] > 0.5) & ~mask & ~rim, iterations=2
                )
                wanted = np.where(mask | rim, wanted, before[:, 0])
                weight[~(mask | rim)] = _UNKNOWN
                anchors = np.flatnonzero((before[BODY, 0] > 0.5) & ~mask)
            spots = np.flatnonzero(mask), anchors
            sheets.append(Sheet(planes[index], look.levels, wanted, weight, *spots))
    return sheets


def _tree(scene: Scene, look: Look, weights: Weights) -> Tree:
    image, steps = shown_image(scene, look.view), scene.steps
    maps = object_maps(weights, image, steps, look.diameter, look.levels, Progress())
    sides = tuple(network_scale(look.diameter, len(steps)) * step for step in steps)
    return candidate_tree(maps, sides, Progress(), inside=scene.picture.inside)


def _sure_objects(scene: Scene, look: Look, model: Model) -> np.ndarray:
    """Labels of the objects that a model finds."""
    tree = _tree(scene, look, weights_of(model, "relief"))
    if not len(tree.parents):
        return tree.atoms
    scores = scorer.chances(weights_of(model, "score"), tree.cues, len(scene.steps))
    objects = likeliest(tree.parents, scores)[: tree.atoms.max()]
    return np.append(0, (objects + 1) * (scores[objects] > least_confidence(0.5)))[tree.atoms]


def _verdicts(lesson: _Lesson, model: Model, relief: Weights) -> Verdicts | None:
    """On the tree that the taught relief gives. What nobody corrected is probably right."""
    scene, look, labels, known = lesson
    tree, dimensions = _tree(scene, look, relief), len(scene.steps)
    if not len(tree.parents):
        return None
    wanted, weight = wanted_scores(tree, labels), np.ones(len(tree.parents))
    if not known.all():
        seen = np.bincount(tree.atoms[known], minlength=tree.atoms.max() + 1)[1:, None]
        judged = gathered(tree.parents, seen, 1)[:, 0] > _JUDGED * tree.pixels
        stay = wanted_scores(tree, _sure_objects(scene, look, model) * ~known)
        old = scorer.chances(weights_of(model, "score"), tree.cues, dimensions)
        wanted = np.where(judged, wanted, np.maximum(old, 0.9 * stay))
        weight[~judged] = _UNJUDGED
    return Verdicts(tree.cues, wanted.astype(np.float32), weight, dimensions)


def teach(
    examples: Sequence[Example],
    base: Model | None,
    settings: Settings,
    quick: bool,
    progress: ProgressCallback | None = None,
) -> Model:
    """`base`, or the shipped model, after learning from these. `quick` takes about a second."""
    model, report, sheets = base or shipped_model(), Progress(progress), []
    weights, hint = weights_of(model, "relief"), list(hint_of(model))
    lessons: list[_Lesson] = []
    report.stage("Learning", 0.0, 1.0)
    for picture, labels, known in examples:
        scene, grid = (
            Scene(picture, replace(settings, relief="objects"), Survey(), Progress()),
            picture.values.shape[1:],
        )
        known = np.reshape(known, grid) & (True if picture.inside is None else picture.inside)
        labels = np.unique(np.append(0, np.reshape(labels, grid) * known), return_inverse=True)[1]
        labels = labels[1:].reshape(grid)
        if known.any():
            look, wrong = _taught_look(scene, model, labels)
            hint = [new or old for new, old in zip(wrong, hint, strict=True)]
            sheets += _sheets(scene, look, labels, known, weights)
            lessons.append(_Lesson(scene, look, labels, known))
    if not sheets:
        raise ValueError("There is nothing to learn from. Label or correct some objects first.")
    steps = _QUICK_STEPS if quick else min(_FULL_STEPS * len(examples), _MOST_STEPS)
    weights = practised(weights, sheets, steps, report)
    verdicts = [each for lesson in lessons if (each := _verdicts(lesson, model, weights))]
    return model_of(weights, rescoring(weights_of(model, "score"), verdicts), (hint[0], hint[1]))
