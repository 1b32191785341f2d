"""An energy sees the channels transformed, normalised, in Lab, weighted, or with texture."""

import math
from typing import NamedTuple

import numpy as np

from ..images.input_image import InputImage
from ..images.statistics import ImageStatistics, sample
from ..method.pixels.gaussian import gradient_magnitude, smooth
from ..method.settings import Settings, name_option
from ..runtime.messages import word
from ..runtime.progress import Progress
from ..runtime.threads import run_all, spans
from .lab import srgb_to_lab

_LOG_RANGE = 255.0  # the log transform is linear below 1 / this of the image's range
_TEXTURE_SIGMAS = (0.7, 2.0)  # of the fine gradient, and of the window that pools it
_TEXTURE_GAIN = 2.5


class Channels(NamedTuple):
    """Float32 (C, Z, Y, X) `values`, which stand for ``values × unit``."""

    values: np.ndarray
    unit: float


def changes_values(settings: Settings) -> bool:
    """Tell whether the energy sees anything but the image as given."""
    changes = (settings.lab, settings.normalise, settings.texture, settings.channel_weights)
    return any(changes) or settings.transform != "none"


def as_float32(image: InputImage, stats: ImageStatistics) -> Channels:
    """Scale to float32 by a power of two, so that no dtype or such gain changes any rounding."""
    values = image.values
    reach = stats.of("reach", lambda: float(max(-values.min(), values.max())))
    unit = math.ldexp(1.0, math.frexp(reach)[1])
    return Channels(np.multiply(values, 1 / unit).astype(np.float32, copy=False), unit)


def weights_for(settings: Settings, channels: int) -> np.ndarray:
    weights = np.array(settings.channel_weights or (1.0,) * channels)
    if len(weights) != channels or not weights.any():
        raise ValueError(
            word(
                name_option("channel_weights"),
                f" must be {channels} number(s), one for each channel and not all 0, "
                f"but is {settings.channel_weights}.",
            )
        )
    return weights


def brightness(values: np.ndarray, weights: np.ndarray, invert: bool) -> np.ndarray:
    """Compute the weighted mean of the channels, negated if objects are dark."""
    shares = (weights / weights.sum() * (-1 if invert else 1)).astype(np.float32)
    total = values[0] * shares[0]
    for channel, share in zip(values[1:], shares[1:], strict=True):
        total += channel * share
    return total


def normalise(
    plain: Channels, image: InputImage, settings: Settings, stats: ImageStatistics
) -> Channels:
    """Apply the intensity transform and the normalisation to each channel."""
    if settings.transform == "none" and not settings.normalise:
        return plain
    values = plain.values.copy()
    for index, channel in enumerate(values):
        if settings.transform != "none":
            _transform(channel, settings, stats, f"range {index}")
        if settings.normalise:
            _normalise(channel, image.inside, stats, f"spread {index}")
    return Channels(values, 1.0 if settings.normalise else plain.unit)


def _transform(channel: np.ndarray, settings: Settings, stats: ImageStatistics, name: str) -> None:
    """Stretch the dim end of the range, which keeps its two ends."""
    low, high = stats.of(name, lambda: (float(channel.min()), float(channel.max())))
    if high > low:
        dim, span = (high, low - high) if settings.invert else (low, high - low)
        share = np.maximum((channel - dim) / span, 0)
        if settings.transform == "sqrt":
            share = np.sqrt(share)
        else:
            share = np.log1p(_LOG_RANGE * share) / math.log1p(_LOG_RANGE)
        channel[...] = dim + span * share


def _normalise(
    channel: np.ndarray, inside: np.ndarray | None, stats: ImageStatistics, name: str
) -> None:
    def spread() -> float:
        low, high = np.percentile(sample(channel, inside), [1, 99])
        return float(high - low or np.ptp(channel) or 1.0)

    channel /= stats.of(name, spread)


def _convert_to_lab(
    channels: Channels, image: InputImage, settings: Settings, stats: ImageStatistics
) -> Channels:
    """Convert to Lab, with the darkest value of any channel as black and the brightest as white."""
    values = channels.values
    if len(values) != 3:
        if len(values) > 1 and "lab" in settings.explicit():
            raise ValueError(
                word(
                    ("lab=True", '"Lab colour"'),
                    f" needs red, green and blue, but the image has {len(values)} channels. ",
                    ("Pass lab=False.", "Untick it in Settings > More options."),
                )
            )
        return channels
    shift = (image.offset - image.offset[0]) / channels.unit * (not settings.normalise)
    flat = values.reshape(3, -1)
    black, white = stats.of(
        "black and white", lambda: ((flat.min(1) + shift).min(), (flat.max(1) + shift).max())
    )
    lift, gain = (shift - black).astype(np.float32), np.float32(1 / (white - black or 1))
    lab = np.empty_like(flat)

    def convert(span: tuple[int, int]) -> None:
        rgb = (flat[:, slice(*span)] + lift[:, None]) * gain
        lab[:, slice(*span)] = srgb_to_lab(rgb.clip(0, 1, out=rgb), settings.vibrance)

    run_all(convert, spans(flat.shape[1]))
    return Channels(lab.reshape(values.shape), 1.0)


def to_lab(
    channels: Channels, image: InputImage, settings: Settings, stats: ImageStatistics
) -> Channels:
    """Convert the normalised channels to Lab, if that is asked for, and weight them."""
    if settings.lab:
        channels = _convert_to_lab(channels, image, settings, stats)
    if settings.channel_weights:
        weights = weights_for(settings, len(channels.values))
        shares = (weights / weights.max()).astype(np.float32)[:, None, None, None]
        channels = Channels(channels.values * shares, channels.unit * weights.max())
    return channels


def with_texture(
    channels: Channels, image: InputImage, settings: Settings, stats: ImageStatistics, at: Progress
) -> Channels:
    """Add a channel of texture: the local mean of the root of the fine gradient."""
    if not settings.texture:
        return channels
    source = channels.values[:1] if settings.lab and len(channels.values) == 3 else channels.values
    span = stats.of("texture span", lambda: math.hypot(*map(np.ptp, source)))
    fine, _ = gradient_magnitude(source, _TEXTURE_SIGMAS[0], image.steps, at)
    texture = smooth(np.sqrt(fine, out=fine), _TEXTURE_SIGMAS[1], image.steps)
    texture *= settings.texture * _TEXTURE_GAIN * math.sqrt(span)
    return Channels(np.concatenate([channels.values, texture[None]]), channels.unit)
