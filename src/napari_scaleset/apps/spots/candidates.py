"""Spots are candidates of one leaf each, scored by how far they stand out of the noise."""

import numpy as np
from scipy import special

from ...leaves.candidates import THRESHOLD, Candidates, make_tone
from ...leaves.preprocessed import PreprocessedImage
from ...method.tree.tree import Tree
from .detection import find_spots

_SLOPE = 4.4  # the least sensitivity then asks for eleven times the usual height
_FAINT_SLOPE = 8.0  # and the greatest takes every candidate


def find_spot_candidates(prepared: PreprocessedImage) -> Candidates:
    image, diameter = prepared.brightness(), prepared.settings.object_size
    labels, strength = find_spots(
        image, prepared.picture.inside, prepared.steps, diameter, prepared.report
    )
    odds = np.where(strength < 1, _FAINT_SLOPE, _SLOPE) * (1 - 1 / strength)
    sizes = np.bincount(labels.reshape(-1))[1:]
    return Candidates(
        leaves=labels,
        tree=Tree.flat(len(strength)),
        scores=special.expit(special.logit(THRESHOLD) + odds).astype(np.float32),
        objects=np.arange(len(strength), dtype=np.int32),
        tone=make_tone(image),
        typical_size=float(np.median(sizes)) if len(sizes) else 10.0,
    )
