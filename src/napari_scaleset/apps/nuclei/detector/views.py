"""A view says which channels the network sees: the colours of a stained slide, or one grey."""

from typing import NamedTuple

import numpy as np

from ....images.statistics import sample
from .tone import Levels, measure_grey, show_colour, show_grey

_ALIKE = 0.995  # channels that correlate better are one grey image
_MOST_CHANNELS = 8


class ChannelView(NamedTuple):
    """It is a weighted sum of the channels, or with no weights, transmitted light in colour."""

    weights: tuple[float, ...] | None
    channel: int | None = None  # the one that was chosen among several

    def mix(self, values: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return one or three channels. ``values + offset`` is 0 for no light."""
        if self.weights is None:
            return values + offset.astype(np.float32).reshape(3, 1, 1, 1)
        terms = (np.float32(w) * each for w, each in zip(self.weights, values, strict=True) if w)
        return np.add.reduce(list(terms))[None]


def measure_levels(mixed: np.ndarray, inside: np.ndarray | None) -> Levels:
    """Return the levels of what `ChannelView.mix` gave. In colour, the span is that of white."""
    if len(mixed) == 1:
        steps = np.abs(np.diff(mixed[0], append=mixed[0, ..., -1:]))
        return measure_grey(sample(mixed[0], inside), float(sample(steps, inside).mean()))
    return Levels(0.0, float(np.percentile([sample(each, inside) for each in mixed], 99.5)))


def show(mixed: np.ndarray, levels: Levels) -> np.ndarray:
    """Return the network's input for what `ChannelView.mix` gave."""
    return show_grey(mixed[0], levels) if len(mixed) == 1 else show_colour(mixed, levels.span)


def list_views(
    values: np.ndarray, offset: np.ndarray, weights: np.ndarray | None, invert: bool | None
) -> list[ChannelView]:
    """List the views that are worth trying. `weights` are the user's for the channels, if any."""
    sign, count = -1.0 if invert else 1.0, len(values)
    shares = np.ones(count) / count if weights is None else weights / weights.sum()
    grey = ChannelView(tuple((sign * shares).tolist()))
    light = np.stack([sample(channel, None) for channel in values]) + offset[:, None]
    low, high = np.percentile(light, [0.5, 99.5], axis=1, keepdims=True)
    varied = np.flatnonzero(high > low)
    if weights is not None or len(varied) < 2:
        return [grey]
    light = light.clip(low, high)  # a speck has no say
    likeness, middle = np.corrcoef(light[varied]).min(), np.median(light) / (high.max() or 1)
    tinted = np.ptp(np.median(light, axis=1)) > 0.03 * high.max()
    # A camera's offset raises the middle too, but leaves it near the bottom of the range.
    place = np.mean((np.median(light, axis=1) - low[:, 0])[varied] / (high - low)[varied, 0])
    lit = low.min() >= 0 and middle > 0.3 and place > (0.1 if likeness > 0.3 else 0.6)
    if count == 3 and invert is not False and lit and (tinted or likeness < _ALIKE):
        return [ChannelView(None)]
    if likeness > _ALIKE or count > _MOST_CHANNELS:
        return [grey]
    return [grey, *(ChannelView(tuple((sign * np.eye(count)[c]).tolist()), int(c)) for c in varied)]
