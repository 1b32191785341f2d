"""The network sees each object at its own scale, in the level of a pyramid that suits it.

Levels are run from coarse to fine, down to half the resolution, and further unless that level is
sure of its objects and few are too small for it. Neighbouring levels then vote, pixel by pixel, on
which of them fits the object there. Level k is shrunk by 2 to the power k; level -1 is enlarged.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ....images.memory import require_bytes
from ....runtime.messages import IN_BLOCKS, word
from .config import Config
from .maps import resize, scale_shape, weighted_median
from .network import Logits
from .targets import FOREGROUND, SIZES

_OVER_18, _OVER_36 = 2, 3  # places in `SIZES`
_ENLARGED_BYTES = 160  # that level -1 needs for each pixel of the image
_REMEDY = word(IN_BLOCKS, ", or crop it.")

Predict = Callable[[np.ndarray], Logits]


class Blend(NamedTuple):
    """The maps of all levels down to one. All but `maps` have a quarter of its sides."""

    level: int
    maps: np.ndarray  # (3, H, W) probabilities
    foreground: np.ndarray
    size: np.ndarray  # log₂ of the expected diameter, in pixels of level 0
    large: np.ndarray  # the logit that the object is large enough for this level or a coarser one

    @property
    def diameter(self) -> float:
        """The typical object's diameter, in pixels of level 0."""
        return 2 ** weighted_median(self.size, self.foreground**2 * 2**-self.size + 1e-12)


def _fit(planes: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Resize one plane or several to the last two sides of another array."""
    stack = planes.reshape(-1, *planes.shape[-2:])
    return resize(stack, (len(stack), *like.shape[-2:])).reshape(
        *planes.shape[:-2], *like.shape[-2:]
    )


def expect_size(sizes: np.ndarray, axis: int = 0) -> np.ndarray:
    """Turn the logits of the size maps into log₂ of the expected diameter."""
    return special.expit(sizes).sum(axis) + np.float32(np.log2(SIZES[0]) - 0.5)


def _vote(coarse: Blend, own: np.ndarray, sizes: np.ndarray, config: Config) -> np.ndarray:
    """Return the logit that each object belongs to the coarser levels, and not to this one.

    Each side says whether it sees a large object there. This level has no say on one that is too
    large for it to see.
    """
    seen, large, size = (_fit(each, own) for each in (coarse.foreground, coarse.large, coarse.size))
    either = np.maximum(seen, own)
    total = ndimage.gaussian_filter(either * either, config.vote_sigma) + 1e-6

    def pool(values: np.ndarray) -> np.ndarray:
        return (ndimage.gaussian_filter(values * either, config.vote_sigma) / total).clip(
            0.02, 0.98
        )

    theirs, ours = pool(seen * special.expit(large)), pool(own * special.expit(sizes[_OVER_36]))
    visible = special.expit(3 * (np.log2(config.widest) + coarse.level - 1 - size))
    say = np.minimum(visible + 1 - pool(seen), 1)
    return ((special.logit(theirs) + say * special.logit(ours)) / (1 + say)).astype(np.float32)


def _add_level(coarse: Blend | None, level: int, logits: Logits, config: Config) -> Blend:
    maps, sizes = special.expit(logits.maps[0]), logits.sizes[0]
    own = _fit(maps[FOREGROUND], sizes).copy()
    size, large = expect_size(sizes) + level, sizes[_OVER_18]
    if coarse is not None:
        share = special.expit(vote := _vote(coarse, own, sizes, config))
        for fine, theirs in ((maps, coarse.maps), (own, coarse.foreground), (size, coarse.size)):
            fine += _fit(share, fine) * (_fit(theirs, fine) - fine)
        large = np.maximum(large, vote)
    return Blend(level, maps, own, size, large)


def _needs_finer(blend: Blend, config: Config) -> bool:
    if blend.level not in (0, 1):  # from afar, uneven light can pass for an object
        return blend.level > 1
    sure = np.count_nonzero(blend.maps[FOREGROUND] > config.sure)
    if blend.level == 0:
        return bool(sure and blend.diameter < config.least_diameter)
    # Each object counts once, whatever its size.
    objects = blend.foreground * (blend.foreground > config.faintest) * 4**-blend.size
    small = (objects * special.expit(-blend.large)).sum() > config.small_share * objects.sum()
    return bool(small or sure < config.least_area)


def list_levels(shape: Sequence[int], steps: Sequence[float], config: Config) -> range:
    """List the levels that a (C, H, W) plane can have, from the coarsest to the finest."""
    octaves = np.log2(max(np.multiply(shape[1:], steps)) / config.least_side)
    return range(int(np.clip(octaves, 0, config.octaves)), -2, -1)


def show_level(shown: np.ndarray, steps: Sequence[float], level: float) -> np.ndarray:
    """Resample a (C, H, W) plane to a level, with square pixels."""
    return resize(shown, (len(shown), *scale_shape(shown.shape[1:], steps, 2.0**-level)))


def _descend(
    predict: Predict, shown: np.ndarray, steps: Sequence[float], config: Config
) -> Iterator[Blend]:
    blend = None
    for level in list_levels(shown.shape, steps, config):
        if level < 0:
            require_bytes(_ENLARGED_BYTES * shown[0].size, "Enlarging such small objects", _REMEDY)
        logits = predict(show_level(shown, steps, level)[None])
        if level < 0:
            logits = logits._replace(maps=_fit(logits.maps, shown))
        blend = _add_level(blend, level, logits, config)
        yield blend


def blend_levels(
    predict: Predict,
    shown: np.ndarray,
    steps: Sequence[float],
    config: Config,
    finest: int | None = None,
) -> Blend:
    """Map a (C, H, W) plane down to the `finest` level, or else as far as its objects need."""
    return next(
        blend
        for blend in _descend(predict, shown, steps, config)
        if (not _needs_finer(blend, config) if finest is None else blend.level <= finest)
    )
