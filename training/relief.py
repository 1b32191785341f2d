"""Training the network that makes the relief."""

from collections.abc import Iterator

import numpy as np
from crops import any_diameter, empty, spoilt, warped
from hard_scenes import glow
from scenes import Rng, between
from sources import Sources

from napari_scaleset.core.objects.descent import Descent
from napari_scaleset.core.objects.maps import Range, loss_slope, shown, usual_range
from napari_scaleset.core.objects.network import Pass, Weights, shapes

_SIDE, _BATCH = 128, 6
_EMPTY, _INVERTED = 0.04, 0.07  # shares of crops with nothing to find
_RATE, _DECAY, _WARM_UP = 0.012, 0.03, 60
_RENEWAL = 10  # steps for each new scene


def first_weights(rng: Rng, sizes: dict[str, tuple[int, ...]]) -> Weights:
    gains = {"first": 1.4, "last": 0.1}
    return {
        name: np.zeros(shape, np.float32)
        if len(shape) == 1
        else rng.standard_normal(shape, np.float32)
        * np.float32(gains.get(name, 0.7) / np.sqrt(np.prod(shape[1:])))
        for name, shape in sizes.items()
    }


def _example(rng: Rng, sources: Sources, hard: bool) -> tuple[np.ndarray, np.ndarray]:
    luck = rng.random()
    if luck < _EMPTY:
        image = (glow if hard and rng.random() < 0.3 else empty)(rng, _SIDE)
        maps = np.zeros((3, _SIDE, _SIDE), np.float32)
    else:
        diameter, given = any_diameter(rng), sources.draw(rng)
        if hard and given.in_cytoplasm:  # whole cells must come into view, to be passed over
            diameter = between(rng, 1.5, 22)
        image, maps = warped(rng, given, _SIDE, diameter)
        image, seen = spoilt(rng, image, diameter)
        maps *= seen
        if luck < _EMPTY + _INVERTED:  # so that the answer tells the polarity
            image, maps = -image, 0 * maps
    low, span = usual_range(image[::2, ::2])
    if rng.random() < 0.6:  # a crop's range is not that of its whole image
        span *= np.exp(rng.normal(0, 0.45))
        low -= span * rng.normal(0.05, 0.15)
    return shown(image[None], Range(low, span)), maps[:, None]


def train_relief(
    rng: Rng, sources: Sources, steps: int, start: Weights | None = None
) -> Iterator[tuple[Weights, float]]:
    """The weights and the mean error of the maps, after every 250 steps and at the end.

    With weights to `start` from, this is the second round, on harder crops and at a lower rate.
    """
    descent, errors = Descent(start or first_weights(rng, shapes())), []
    for step in range(1, steps + 1):
        if step % _RENEWAL == 0:
            sources.renew_one(rng)
        examples = [_example(rng, sources, bool(start)) for _ in range(_BATCH)]
        inputs, wanted = (np.concatenate(each, axis=1) for each in zip(*examples, strict=True))
        run = Pass(descent.weights, inputs, learning=True)
        slope = loss_slope(run.odds, wanted, 1 / wanted[0].size)
        rate = (0.5 if start else 1) * _RATE * min(step / _WARM_UP, 1.02 - step / steps)
        descent.step(run.slopes(slope), rate, _DECAY)
        errors.append(np.abs(slope).sum())
        if step % 250 == 0 or step == steps:
            yield descent.weights, float(np.mean(errors[-250:]))
