"""Teaching a model from labelled pixels, by going on with its training.

The score always learns. The network that makes the relief learns too if its tree lacks the labelled
objects. Where the labels are not known, both are held to what they answered before, so that a few
corrections do not make them forget the rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .candidates import least_confidence
from .inputs.picture import Picture
from .leaves.reliefs.objects import find_look, look_with, maps_for, shown_image, views_for
from .leaves.scene import Scene
from .leaves.transfer import SURE, count_of, matched, traits_of
from .objects import scorer
from .objects.finding import Tree, candidate_tree, node_scores, objects_of
from .objects.lessons import Sheet, Verdicts, practised, rescoring
from .objects.look import Look
from .objects.mapping import network_scale, working_copy
from .objects.maps import BODY, true_maps
from .objects.model import Hint, Model, hint_of, model_of, seen_by, shipped_model, weights_of
from .objects.network import Weights
from .objects.overlap import held_objects, wanted_scores
from .objects.planes import plane_odds, resized
from .runtime.progress import Progress, ProgressCallback
from .settings import Settings
from .survey import Survey

_QUICK_STEPS, _FULL_STEPS, _MOST_STEPS = 24, 120, 600
_MOST_PLANES = 24  # of a volume, along each axis
_UNKNOWN = (0.75, 2.0)  # the weight of a pixel that is held to the old answer: background, object
_PLAIN_AREA, _MOST_WEIGHT = 300.0, 6.0  # objects of fewer of the network's pixels weigh more
_UNJUDGED = 0.5  # the same for a node
_JUDGED = 0.3  # the share of a node that must be labelled
_MATCH = (0.4, 0.6)  # the IoU over which a node turns from wrong to right
_SMALLEST = {False: 14.0, True: 9.0}  # pixels across small objects; corrections favour such ones
_MOST_ZOOM = 2.0
_USUAL = least_confidence(0.5)
_FEW = 5  # objects
_DISTANCES = (0.012, 0.018)  # of the relief, when it lacks few objects and when it lacks most
_FULL = 1.4  # times as far, with whole images to learn from
_OVERRULED = 0.25  # of the sure objects
_WRONG_SIZE = 2.5  # labels that differ more from the size found overrule it


class Example(NamedTuple):
    """`labels` and `known` have the picture's spatial shape."""

    picture: Picture
    labels: np.ndarray
    known: np.ndarray  # where the labels are the truth; 0 is then background


class _Lesson(NamedTuple):
    scene: Scene
    look: Look
    hint: Hint
    labels: np.ndarray  # (Z, Y, X), numbered from 1
    known: np.ndarray
    tree: Tree  # under the model as it was
    found: np.ndarray  # the labels of that model's objects


def _diameters(scene: Scene, labels: np.ndarray) -> np.ndarray:
    """Of the labelled objects. Those that the border cuts count only if there are no others."""
    sizes, dimensions = np.bincount(labels.reshape(-1)), len(scene.steps)
    cut = np.concatenate([labels.take([0, -1], axis).reshape(-1) for axis in (1, 2)])
    whole = np.delete(sizes, np.append(cut, 0))
    volumes = (whole if whole.any() else sizes[1:]) * np.prod(scene.steps)
    return 2 * (volumes[volumes > 0] / (np.pi if dimensions == 2 else 4.19)) ** (1 / dimensions)


def _taught_look(scene: Scene, model: Model, labels: np.ndarray, quick: bool) -> tuple[Look, Hint]:
    """How to show this image; and the model's hint, changed where it had that wrong."""
    look, hint, body = find_look(scene, model), hint_of(model), labels > 0
    if not body.any():
        return look, hint
    across = _diameters(scene, labels)
    if (seen := _seen(scene, model, look, body)) < 0.3:  # perhaps it looks at the wrong thing
        typical = np.quantile(across, 0.5, weights=across**0.5, method="inverted_cdf")
        size = scene.settings.object_size or float(typical)
        others = [look_with(scene, each, size / hint.zoom) for each in views_for(scene)]
        best = max(others, key=lambda each: _seen(scene, model, each, body))
        if _seen(scene, model, best, body) > seen + 0.15:
            if best.view.polarity != look.view.polarity:
                hint = hint._replace(polarity=best.view.polarity)
            if abs(np.log(best.diameter / look.diameter)) > np.log(_WRONG_SIZE) and seen < 0.1:
                return best, hint._replace(diameter=size)
            look = look_with(scene, best.view, look.diameter)
    scale = network_scale(look.diameter, len(scene.steps))
    closer = min(_SMALLEST[quick] / (np.quantile(across, 0.15) * scale), _MOST_ZOOM / hint.zoom)
    if closer > 1.2 and scale < 1 and len(across) >= 5:
        look = look_with(scene, look.view, look.diameter / closer)
        hint = hint._replace(zoom=float(hint.zoom * closer))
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


def _for_the_small(labels: np.ndarray) -> np.ndarray:
    """Weights for a plane's pixels, with which a small object counts nearly like a large one."""
    weight = (_PLAIN_AREA / np.bincount(labels.reshape(-1)).clip(1)).clip(1, _MOST_WEIGHT)
    return np.append(1, weight[1:]).astype(np.float32)[labels]


def _sheets(lesson: _Lesson, weights: Weights) -> list[Sheet]:
    """The planes that hold labelled pixels, as the network sees them."""
    scene, look, labels, known = lesson.scene, lesson.look, lesson.labels, lesson.known
    small = working_copy(shown_image(scene, look.view), scene.steps, look.diameter)
    labels, known, sheets = _nearest(labels, small.shape), _nearest(known, small.shape), []
    for axis in range(3 if min(small.shape) >= 32 else 1):
        planes, truths, masks = (np.moveaxis(each, axis, 0) for each in (small, labels, known))
        having = np.flatnonzero(masks.any(axis=(1, 2)))
        for index in having[:: -(-len(having) // _MOST_PLANES) or 1]:
            truth, mask = truths[index] * masks[index], masks[index]
            wanted, weight = true_maps(truth), _for_the_small(truth)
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
                weight = np.where(mask | rim, weight, np.interp(before[BODY, 0], [0, 1], _UNKNOWN))
                weight = weight.astype(np.float32)
                anchors = np.flatnonzero((before[BODY, 0] > 0.5) & ~mask)
            spots = np.flatnonzero(mask), anchors
            sheets.append(Sheet(planes[index], look.levels, wanted, weight, *spots))
    return sheets


def _tree(scene: Scene, look: Look, weights: Weights) -> Tree:
    image, steps = shown_image(scene, look.view), scene.steps
    maps = maps_for(scene, weights, image, look)
    sides = tuple(network_scale(look.diameter, len(steps)) * step for step in steps)
    return candidate_tree(maps, sides, Progress(), inside=scene.picture.inside)


def _lesson(example: Example, model: Model, settings: Settings, quick: bool) -> _Lesson | None:
    picture, grid = example.picture, example.picture.values.shape[1:]
    known = np.reshape(example.known, grid) & (True if picture.inside is None else picture.inside)
    if not known.any():
        return None
    scene, labels = Scene(picture, settings, Survey(), Progress()), np.zeros(grid, np.int32)
    given = np.append(0, np.reshape(example.labels, grid)[known])
    labels[known] = np.unique(given, return_inverse=True)[1][1:]
    look, hint = _taught_look(scene, model, labels, quick)
    tree = _tree(scene, look, weights_of(model, "relief"))
    return _Lesson(scene, look, hint, labels, known, tree, _found(scene, tree, model))


def _found(scene: Scene, tree: Tree, model: Model, least: float = _USUAL) -> np.ndarray:
    scores = node_scores(weights_of(model, "score"), tree, len(scene.steps))
    objects = objects_of(tree, scores)
    return np.append(0, (objects + 1) * (scores[objects] > least))[tree.atoms]


def _faults(lesson: _Lesson, tree: Tree, found: np.ndarray, quick: bool) -> int:
    """Labelled objects that are no node; and with whole labels, objects found on the background."""
    lacking = int(lesson.labels.max()) - held_objects(tree, lesson.labels)
    sizes = np.bincount(found.reshape(-1))
    astray = np.bincount(found[lesson.known & (lesson.labels == 0)], minlength=len(sizes))
    return lacking + (0 if quick else int(np.count_nonzero((astray > 0.8 * sizes)[1:])))


def _relief_distance(lessons: Sequence[_Lesson], faults: int) -> float:
    """How far to move the relief. With few faults, teaching the score alone is safer."""
    found = sum(count_of(each.found) for each in lessons)
    share = faults / max(faults + found, 1)
    if faults < _FEW and share < 0.2:
        return 0.0
    return float(np.interp(share, [0.1, 0.6], _DISTANCES)) * min(1, faults / _FEW)


def _verdicts(lesson: _Lesson, tree: Tree, score: Weights) -> Verdicts:
    """What nobody corrected is probably right."""
    known, dimensions = lesson.known, len(lesson.scene.steps)
    wanted, weight = wanted_scores(tree, lesson.labels, *_MATCH), np.ones(len(tree.parents))
    if not known.all():
        old = scorer.chances(score, tree.cues, dimensions)
        seen = np.bincount(tree.atoms[known], minlength=tree.atoms.max() + 1)[1:]
        judged = tree.tree.accumulate(seen) > _JUDGED * tree.pixels
        judged &= (wanted > 0) | (old > _USUAL)  # a missed object says little about its parts
        if tree is not lesson.tree:  # the taught relief must not lose what was found
            old = np.maximum(old, 0.9 * wanted_scores(tree, lesson.found * ~known))
        wanted, weight[~judged] = np.where(judged, wanted, old), _UNJUDGED
    return Verdicts(tree.cues, wanted.astype(np.float32), weight, dimensions)


def _traits(lesson: _Lesson, before: Model, tree: Tree, after: Model) -> list[float]:
    sure = _found(lesson.scene, lesson.tree, before, SURE)
    kept = matched(sure, _found(lesson.scene, tree, after))
    return traits_of(lesson.scene, kept < (1 - _OVERRULED) * count_of(sure))


def teach(
    examples: Sequence[Example],
    base: Model | None,
    settings: Settings,
    quick: bool,
    progress: ProgressCallback | None = None,
) -> Model:
    """`base`, or the shipped model, after learning from these. `quick` takes about a second."""
    model, report = base or shipped_model(), Progress(progress)
    settings, hint = replace(settings, relief="objects"), hint_of(model)
    relief, score = weights_of(model, "relief"), weights_of(model, "score")
    report.stage("Learning", 0.0, 1.0)
    lessons = [each for example in examples if (each := _lesson(example, model, settings, quick))]
    if not lessons:
        raise ValueError("There is nothing to learn from. Label or correct some objects first.")
    trees = [each.tree for each in lessons]
    faults = sum(_faults(each, each.tree, each.found, quick) for each in lessons)
    if distance := _relief_distance(lessons, faults):
        sheets = [sheet for each in lessons for sheet in _sheets(each, relief)]
        steps = _QUICK_STEPS if quick else min(_FULL_STEPS * len(lessons), _MOST_STEPS)
        moved = practised(relief, sheets, steps, distance * (1 if quick else _FULL), report)
        grown = [_tree(each.scene, each.look, moved) for each in lessons]
        left = sum(
            _faults(each, tree, _found(each.scene, tree, model), quick)
            for each, tree in zip(lessons, grown, strict=True)
        )
        if left < faults:  # else it would forget, and gain nothing
            relief, trees = moved, grown
    pairs = list(zip(lessons, trees, strict=True))
    verdicts = [_verdicts(each, tree, score) for each, tree in pairs if len(tree.parents)]
    hint = next((each.hint for each in lessons if each.hint != hint), hint)
    after = model_of(relief, score := rescoring(score, verdicts))
    seen = [_traits(each, model, tree, after) for each, tree in pairs]
    return model_of(relief, score, hint, np.vstack([seen_by(model), seen]))
