"""The ways to make one brightness, with bright objects, from an image's channels."""

from typing import NamedTuple

import numpy as np

from ..survey import sample

# Optical densities in red, green and blue, as Ruifrok and Johnston (2001) measured them.
_HAEMATOXYLIN, _EOSIN, _DAB = (0.65, 0.70, 0.29), (0.07, 0.99, 0.11), (0.27, 0.57, 0.78)
_STRAY_LIGHT = 0.08  # of white; keeps the density of black finite
_ALIKE = 0.985  # channels that correlate better are one grey image
_NEAR = 8  # pixels
_PURPLE = 0.05  # of white: how much more blue than green a dark pixel has, beside a light one
_BROWN = 0.05  # of the pixels, from which the other stain is DAB and not eosin
_MOST_CHANNELS = 8


class View(NamedTuple):
    """A weighted sum of the channels, or of their optical densities if `black` is given."""

    weights: tuple[float, ...]
    name: str
    favour: float = 1.0  # multiplies its evidence
    black: tuple[float, ...] | None = None

    @property
    def polarity(self) -> int:
        """1 if objects are bright in the image."""
        return -1 if self.black or sum(self.weights) < 0 else 1

    def of(self, values: np.ndarray) -> np.ndarray:
        """From float32 (C, ...) values."""
        total = np.zeros(values.shape[1:], np.float32)
        for index, weight in enumerate(self.weights):
            if weight and self.black:
                light = np.maximum(values[index] - np.float32(self.black[index]), np.float32(1e-6))
                total -= np.float32(weight) * np.log(light)
            elif weight:
                total += np.float32(weight) * values[index]
        return total


def _apart_from(other: tuple[float, ...], share: float) -> tuple[float, ...]:
    """Weights that answer to haematoxylin, and are blind to this share of another stain."""
    own, unit = np.array(_HAEMATOXYLIN), np.array(other) / np.linalg.norm(other)
    return tuple((own - share * (own @ unit) * unit).tolist())


def _without_eosin(light: np.ndarray) -> tuple[float, ...]:
    """From (3, N) shares of white. Where both stains go together, the nuclei themselves are redder
    than haematoxylin, and some of what passes for eosin is theirs.
    """
    stains = np.linalg.pinv(np.transpose([_HAEMATOXYLIN, _EOSIN])) @ -np.log(light + _STRAY_LIGHT)
    spread = np.cov(stains)
    together = spread[0, 1] / (np.sqrt(spread[0, 0] * spread[1, 1]) + 1e-12)
    return _apart_from(_EOSIN, float(np.interp(together, [0.4, 0.8], [1.0, 0.8])))


def _coloured(values: np.ndarray) -> bool:
    """Whether the channels differ: overall, or close up, where uneven light has no say."""
    near = np.stack(
        [sample(channel[..., _NEAR:] - channel[..., :-_NEAR], None) for channel in values]
    )
    return any(_differ(each) for each in (np.stack([sample(c, None) for c in values]), near))


def _differ(pixels: np.ndarray) -> bool:
    """Of (C, N) values. A few bright ones, such as those of a speck, have no say."""
    pixels = pixels[np.ptp(pixels, axis=1) > 0] if pixels.size else pixels[:0]
    if len(pixels) < 2:
        return False
    low, high = np.percentile(pixels, [1, 99], axis=1, keepdims=True)
    reach = np.where(high > low, high - low, np.inf)
    return bool(np.corrcoef(pixels.clip(low - reach, high + reach)).min() < _ALIKE)


def _purple(lit: np.ndarray) -> bool:
    """Whether the dark ones of (C, N) pixels are. With a pale second stain, channels are alike."""
    if len(lit) != 3:
        return False
    (dark, light), green = np.percentile(lit[1], [10, 90]), lit[1]
    tint = np.median((lit[2] - green)[green <= dark]) - np.median((lit[2] - green)[green >= light])
    return bool(tint > _PURPLE * light > 0)


def views_of(
    values: np.ndarray, offset: np.ndarray, weights: np.ndarray | None, invert: bool | None
) -> list[View]:
    """The views that are worth a look. ``values + offset`` is 0 for no light.

    `weights` are the user's for the channels, if any.
    """
    count = len(values)
    shares = np.ones(count) / count if weights is None else weights / weights.sum()
    views = [View(tuple(shares.tolist()), "", 1.15), View(tuple((-shares).tolist()), "")]
    pixels = np.stack([sample(channel, None) for channel in values]).astype(float)
    varied = np.flatnonzero(np.ptp(pixels, axis=1))
    lit = pixels + offset[:, None]
    if weights is None and len(varied) > 1 and (_purple(lit) or _coloured(values)):
        white = np.percentile(lit, 99)
        if count == 3 and lit.min() >= 0 and (invert or np.median(lit) > 0.3 * white):
            black = tuple((-offset - _STRAY_LIGHT * white).tolist())
            brown = np.mean(lit[0] - lit[2] > np.maximum(lit[0] - lit[1], 0.1 * white)) > _BROWN
            stain = _apart_from(_DAB, 1.0) if brown else _without_eosin(lit / white)
            # In a section, white gaps and blood cells are round too. But DAB may mark nuclei.
            favours = (0.25, 0.8 if brown else 0.3) if _purple(lit) else (0.8, 0.8)
            views = [view._replace(favour=f) for view, f in zip(views, favours, strict=True)]
            views.append(View(stain, "the haematoxylin stain", 1.3, black))
        elif count <= _MOST_CHANNELS:
            sign = -1.0 if invert else 1.0
            views += [View(tuple((sign * np.eye(count)[c]).tolist()), f"{c}") for c in varied]
    return [view for view in views if invert is None or view.polarity == (-1 if invert else 1)]
