"""What a model was taught may not carry over to another kind of image.

It can then be sure of wrong objects. So a model keeps a signature of each image that taught it. It
is set aside for an image that is like none of those, if the shipped model is sure of that image and
the taught one differs from it by more than it expects the truth to.
"""

from dataclasses import replace

import numpy as np

from ...images.statistics import ImageStatistics
from ...leaves.candidates import THRESHOLD
from ...leaves.preprocessed import PreprocessedImage
from ...measurements.scoring import score
from .candidates import find_candidates
from .detector.model import Model, read_config, read_weights
from .detector.network import encode, pad_planes
from .detector.planes import pick_planes
from .detector.pyramid import show_level
from .detector.rating import expect_f1
from .preprocess import crop_middle, preprocess


def measure_signature(prepared: PreprocessedImage, model: Model) -> np.ndarray:
    """Return the log mean of each of the encoder's textures, in the middle of the image."""
    shown = crop_middle(preprocess(prepared, model))
    plane = show_level(shown[:, pick_planes(shown, 1)[0]], prepared.steps[-2:], 1)
    return np.log(encode(model, pad_planes(plane))[1].mean(axis=(0, 1)) + 0.05)


def _detect(prepared: PreprocessedImage, model: Model | None) -> tuple[np.ndarray, float]:
    """Return the labels of a model's objects, and the F1 that it expects of them."""
    found = find_candidates(
        replace(
            prepared, model=model, stats=ImageStatistics(prepared.stats), remarks=[], cautions=[]
        )
    )
    labels = np.append(0, (found.objects + 1) * (found.confidence >= THRESHOLD))[found.leaves]
    return labels, labels.any() * expect_f1(found.scores[np.unique(found.objects)], THRESHOLD)


def carries_over(prepared: PreprocessedImage) -> bool:
    """Tell whether the taught model, if there is one, should be used on this image."""
    if (model := prepared.model) is None or not (seen := read_weights(model, "signature")):
        return True
    config, own = read_config(model), measure_signature(prepared, model)
    if min(np.std(each - own) for each in seen.values()) < config.likeness:
        return True
    shipped, expected = _detect(prepared, None)
    return expected < config.sure or score(_detect(prepared, model)[0], shipped).f1 >= expected
