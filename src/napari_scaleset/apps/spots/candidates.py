"""Spots are candidates of one leaf each, scored by their height over a threshold."""

import numpy as np
from scipy import special

from ...leaves.candidates import THRESHOLD, Candidates, least_confidence, make_tone
from ...leaves.preprocessed import PreprocessedImage
from ...method.settings import name_option
from ...method.tree.tree import Tree
from ...runtime.messages import word
from .detection import find_spots
from .threshold import choose_threshold

_SLOPE = 4.0  # log odds for ten times the height, which is then what the least sensitivity asks
_NOISE_SLOPE = 8.0  # the greatest takes every peak that is high enough, significant or not
_UNSTEADY = word(
    "No gap parts the spots from fainter peaks, so their count depends on the threshold. Check it ",
    ("by eye, and set sensitivity or spot_threshold.", "on the image, and move Sensitivity."),
)


def compute_cutoff(threshold: float, sensitivity: float) -> float:
    """Compute the least height of a spot at this sensitivity."""
    odds = special.logit(least_confidence(sensitivity)) - special.logit(THRESHOLD)
    return float(threshold * 10 ** (odds / _SLOPE))


def _find_threshold(
    prepared: PreprocessedImage, heights: np.ndarray, strengths: np.ndarray
) -> float | None:
    """Take the given threshold, or that of the film or large image, or else choose one."""
    if prepared.settings.spot_threshold is not None or not len(heights):
        return prepared.settings.spot_threshold
    height, steady = prepared.stats.of(
        "objects height", lambda: choose_threshold(heights, strengths)
    )
    prepared.cautions.extend([] if steady else [_UNSTEADY])
    prepared.remarks.append(
        word(
            f"The threshold of {height:.4g} was chosen from this image. To compare images, ",
            ("pass like or one ", 'run them "Like the selected result", or give one '),
            name_option("spot_threshold"),
            ".",
        )
    )
    return float(height)


def find_spot_candidates(prepared: PreprocessedImage) -> Candidates:
    image, diameter = prepared.brightness(), prepared.settings.object_size
    labels, heights, strengths = find_spots(
        image, prepared.picture.inside, prepared.steps, diameter, prepared.report
    )
    heights = heights * prepared.normalised.unit
    threshold = _find_threshold(prepared, heights, strengths)
    odds = _SLOPE * np.log10(heights / (threshold or heights.min(initial=np.inf)))
    odds = np.where(strengths < 1, np.minimum(odds, _NOISE_SLOPE * (1 - 1 / strengths)), odds)
    sizes = np.bincount(labels.reshape(-1))[1:]
    return Candidates(
        leaves=labels,
        tree=Tree.flat(len(heights)),
        scores=special.expit(special.logit(THRESHOLD) + odds).astype(np.float32),
        objects=np.arange(len(heights), dtype=np.int32),
        tone=make_tone(image),
        typical_size=float(np.median(sizes)) if len(sizes) else 10.0,
        heights=heights,
        threshold=threshold,
    )
