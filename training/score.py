"""Training the score of the nodes, on the trees that a trained relief gives."""

import numpy as np
from crops import empty, spoilt, warped
from hard_scenes import glow
from relief import first_weights
from scenes import Rng, between
from skimage.measure import label
from sources import Sources

from napari_scaleset.core.objects import scorer
from napari_scaleset.core.objects.descent import Descent
from napari_scaleset.core.objects.finding import candidate_tree
from napari_scaleset.core.objects.look import DIAMETER
from napari_scaleset.core.objects.mapping import object_maps
from napari_scaleset.core.objects.maps import usual_range
from napari_scaleset.core.objects.network import Weights
from napari_scaleset.core.objects.overlap import wanted_scores
from napari_scaleset.core.runtime.progress import Progress

_SIDE, _EMPTY, _CLEAN = 192, 0.05, 0.4
_STEPS, _BATCH = 3.2, 512  # steps for each crop


def _nodes(rng: Rng, sources: Sources, relief: Weights) -> tuple[np.ndarray, np.ndarray]:
    if rng.random() < _EMPTY:
        image = (glow if rng.random() < 0.3 else empty)(rng, _SIDE)
        truth = np.zeros((_SIDE, _SIDE), int)
    else:
        given = sources.draw(rng)
        diameter = between(rng, 9, 20) if rng.random() < 0.3 else between(rng, 20, 42)
        image, truth = warped(rng, given, _SIDE, diameter, labels=True)
        if rng.random() > _CLEAN:
            image, seen = spoilt(rng, image, diameter)
            truth = truth * (seen > 0)
    maps = object_maps(relief, image[None], (1, 1), DIAMETER, usual_range(image), Progress())
    tree = candidate_tree(maps, (1.0, 1.0), Progress())
    if not len(tree.parents):
        return np.empty((0, scorer.COUNT), np.float32), np.empty(0, np.float32)
    return tree.cues, wanted_scores(tree, label(truth)[None])


def train_score(rng: Rng, sources: Sources, relief: Weights, crops: int) -> Weights:
    examples = [_nodes(rng, sources, relief) for _ in range(crops)]
    cues, wanted = (np.concatenate(each) for each in zip(*examples, strict=True))
    shares = np.concatenate([np.full(len(w), (len(w) + 30.0) ** -0.5) for _, w in examples])
    batches = rng.choice(len(cues), (round(_STEPS * crops), _BATCH), p=shares / shares.sum())
    descent = Descent(first_weights(rng, scorer.shapes()))
    for step, rows in enumerate(batches):
        jitter = 0.08 * rng.standard_normal((_BATCH, scorer.COUNT), np.float32)
        slopes = scorer.slopes(descent.weights, cues[rows] + jitter, wanted[rows])
        descent.step(slopes, 0.02 * (1.01 - step / len(batches)), 0.02)
    return descent.weights
