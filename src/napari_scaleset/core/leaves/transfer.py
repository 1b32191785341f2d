"""Whether what a model was taught carries over to another image.

A lesson from one kind of image can make a model lose plain objects of another kind. So a model
keeps a few traits of each image that taught it. It is set aside for an image that is like none of
those, if the shipped model is sure of that image and the taught one contradicts it.
"""

from dataclasses import replace

import numpy as np

from ..candidates import least_confidence
from ..measure.scoring import overlaps
from ..objects.look import telling_planes
from ..objects.model import BANDS, Model, seen_by
from ..pixels.gaussian import smooth
from ..survey import Survey, sample
from .reliefs.objects import find_candidates, shipped_look
from .scene import Scene

SURE = 0.8  # a confidence
_SIZE, _GRAIN = 0.4, 0.15  # how far the logs of like images' diameters, and of their bands, differ
_TRUSTED = 0.3  # the share of its objects that the shipped model must be sure of
_LOST, _AGREED = 0.1, 0.6  # a contradiction: this share of those is lost, or an F1 below this


def _grain(planes: np.ndarray) -> list[float]:
    """The log contrast of (N, H, W) planes in bands of an octave each, the finest first."""
    contrasts = []
    for _ in range(BANDS):
        fine, coarse = (
            np.concatenate([smooth(plane[None], sigma, (1.0, 1.0)) for plane in planes])
            for sigma in (1.0, 2.0)
        )
        contrasts.append(np.percentile(sample(abs(fine - coarse), None), 99))
        planes = fine[:, ::2, ::2]
    return np.log(np.maximum(np.divide(contrasts, max(*contrasts, 1e-30)), 1e-4)).tolist()


def traits_of(scene: Scene, overruled: bool = False) -> list[float]:
    """A row of a model's `seen`. `overruled` says that teaching undid many sure objects here."""
    view, diameter = shipped_look(scene)
    planes = telling_planes(scene.toned.values[:, *scene.window]).mean(axis=0)
    return [float(overruled), view.polarity, np.log(diameter), *_grain(planes)]


def _is_like(seen: np.ndarray, traits: list[float]) -> bool:
    """Who overruled the shipped model wants other objects, so that lesson reaches twice as far."""
    gap = seen - traits
    same_grain = gap[:, 3:].std(axis=1) <= _GRAIN * (1 + seen[:, 0])
    return bool(((gap[:, 1] == 0) & (abs(gap[:, 2]) <= _SIZE) & same_grain).any())


def count_of(labels: np.ndarray) -> int:
    return int(np.count_nonzero(np.bincount(labels.reshape(-1))[1:]))


def matched(first: np.ndarray, second: np.ndarray) -> int:
    """How many objects the two images of labels share."""
    return int(np.count_nonzero(overlaps(first.astype(np.int32), second).iou > 0.5))


def _objects(scene: Scene, model: Model | None, *levels: float) -> list[np.ndarray]:
    """The labels of the objects above each confidence."""
    found = find_candidates(replace(scene, model=model, survey=Survey(scene.survey), remarks=[]))
    scores = found.scores[found.objects]
    return [np.append(0, (found.objects + 1) * (scores > each))[found.leaves] for each in levels]


def carries_over(scene: Scene) -> bool:
    """Whether the scene's model, if it has one, should be used on its picture."""
    seen = np.empty(0) if scene.model is None else seen_by(scene.model)
    if not len(seen) or _is_like(seen, traits_of(scene)):
        return True
    usual = least_confidence(0.5)
    shipped, sure = _objects(scene, None, usual, SURE)
    if count_of(sure) < _TRUSTED * max(count_of(shipped), 1):
        return True
    (taught,) = _objects(scene, scene.model, usual)
    agreed = 2 * matched(shipped, taught) >= _AGREED * (count_of(shipped) + count_of(taught))
    return agreed and matched(sure, taught) >= (1 - _LOST) * count_of(sure)
