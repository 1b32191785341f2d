"""A few more steps of training, on the planes and the nodes that a person labelled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.progress import Progress
from ..runtime.threads import run_all
from . import scorer
from .descent import Descent
from .maps import Range, loss_slope, shown
from .network import Pass, Weights
from .planes import single_blas

_SIDE, _CROPS = 96, 2  # a step has this many crops, each on a thread of its own
_ANCHORED = 0.5  # the share of crops that lie away from the corrections
_SCORE_STEPS, _SCORE_RATE, _JITTER, _FAR = 60, 0.012, 0.2, 64


class Sheet(NamedTuple):
    plane: np.ndarray
    levels: Range
    wanted: np.ndarray  # (3, H, W) maps
    weight: np.ndarray
    known: np.ndarray  # the flat positions of the labelled pixels
    anchors: np.ndarray  # the same for objects that are to stay as they were


def _crop(rng: np.random.Generator, sheet: Sheet, anchored: bool) -> tuple[np.ndarray, ...]:
    """Around a labelled pixel: turned, mirrored, and with a somewhat other range."""
    among = sheet.anchors if anchored and len(sheet.anchors) else sheet.known
    centre, places = np.unravel_index(rng.choice(among), sheet.plane.shape), []
    for middle, size in zip(centre, sheet.plane.shape, strict=True):
        start = np.clip(middle - rng.integers(16, _SIDE - 16), 0, max(size - _SIDE, 0))
        index = (start + np.arange(_SIDE)) % (2 * size)
        places.append(np.minimum(index, 2 * size - 1 - index)[:: rng.choice([-1, 1])])
    turned = rng.random() < 0.5
    plane, wanted, weight = (
        each[..., places[0], :][..., places[1]].swapaxes(-1, -2 if turned else -1)
        for each in (sheet.plane, sheet.wanted, sheet.weight)
    )
    levels = Range(sheet.levels.low, sheet.levels.span * np.exp(rng.normal(0, 0.2)))
    return shown(np.ascontiguousarray(plane)[None], levels), wanted[:, None], weight


def practised(
    weights: Weights, sheets: Sequence[Sheet], steps: int, distance: float, report: Progress
) -> Weights:
    """`distance` is the rate times the root of `steps`. The same input gives the same weights."""
    rng, descent = np.random.default_rng(0), Descent({n: w.copy() for n, w in weights.items()})
    shares = np.sqrt([len(sheet.known) for sheet in sheets])

    def slopes(crop: tuple[np.ndarray, ...]) -> Weights:
        run = Pass(descent.weights, crop[0], learning=True)
        return run.slopes(loss_slope(run.odds, crop[1], crop[2] / crop[2].size))

    with single_blas():
        for step in range(steps):
            chosen = rng.choice(len(sheets), _CROPS, p=shares / shares.sum())
            crops = [_crop(rng, sheets[each], rng.random() < _ANCHORED) for each in chosen]
            found = run_all(slopes, crops)
            total = {name: np.add.reduce([each[name] for each in found]) for name in weights}
            descent.step(total, distance / steps**0.5 * min(1, 2 * (1 - step / steps)))
            report.at((step + 1) / steps)
    return descent.weights


class Verdicts(NamedTuple):
    """What the score should say about the nodes of one tree."""

    cues: np.ndarray
    wanted: np.ndarray
    weight: np.ndarray
    dimensions: int


def rescoring(weights: Weights, verdicts: Sequence[Verdicts]) -> Weights:
    """Nodes unlike any that were seen are held to the old score, as far-flung copies of these."""
    rng, descent = np.random.default_rng(0), Descent({n: w.copy() for n, w in weights.items()})
    for step in range(_SCORE_STEPS * bool(verdicts)):
        cues, wanted, weight, dimensions = verdicts[step % len(verdicts)]
        rows = rng.choice(len(cues), 256, p=weight / weight.sum())
        noise = rng.standard_normal((256, scorer.COUNT), np.float32)
        near, far = cues[rows] + _JITTER * noise, cues[rows[:_FAR]] + 0.7 * noise[:_FAR]
        answers = np.append(wanted[rows], scorer.chances(weights, far, dimensions))
        slopes = scorer.slopes(descent.weights, np.vstack([near, far]), answers, dimensions)
        descent.step(slopes, _SCORE_RATE * (1 - step / _SCORE_STEPS))
    return descent.weights
