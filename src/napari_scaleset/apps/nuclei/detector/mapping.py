"""The maps of a whole image or volume are made here, at the image's own resolution."""

from functools import partial

import numpy as np

from ....images.statistics import ImageStatistics, sample
from ....runtime.progress import Progress
from .maps import DIAMETER, Maps, resize
from .model import Model, read_config
from .network import predict
from .planes import list_grids, map_along_axes, pick_planes
from .pyramid import blend_levels, expect_size

LEVEL = "objects level"  # the finest of the pyramid, in the survey


def choose_scale(model: Model, diameter: float, dimensions: int) -> float:
    """Return the network's pixels for each of the image's, for objects of one known size."""
    config = read_config(model)
    if dimensions == 3:
        return min(config.volume_diameter / diameter, 1.0)
    return min(config.diameter / diameter, max(1.0, min(config.diameter / diameter / 1.5, 2.0)))


def estimate_diameter(model: Model, shown: np.ndarray, steps: tuple[float, ...]) -> float:
    """Return the diameter of a volume's typical object, from a few planes side by side."""
    strip = np.concatenate([shown[:, z] for z in pick_planes(shown, 3)], axis=2)
    run = partial(predict, model, report=Progress())
    return blend_levels(run, strip, steps[-2:], read_config(model)).diameter


def find_polarity(image: np.ndarray, foreground: np.ndarray) -> tuple[int, float]:
    """Return 1 if the foreground is brighter than the rest, or else -1; and the rest's mean."""
    few, inside = sample(image, None), sample(foreground, None)
    base = float(np.average(few, weights=1.0001 - inside))
    return 1 if (few - base) @ inside >= 0 else -1, base


def map_image(
    model: Model,
    shown: np.ndarray,
    steps: tuple[float, ...],
    diameter: float | None,
    stats: ImageStatistics,
    report: Progress,
    polarity: int = 0,
) -> Maps:
    """Map a (C, Z, Y, X) input: a plane through the pyramid, unless the `diameter` is given.

    The `polarity` of the objects in the input, if it is known, only orients the tone.
    """
    config, run, shape = read_config(model), partial(predict, model, report=report), shown.shape[1:]
    size: np.ndarray | None
    if diameter is None and len(steps) == 2:
        blend = blend_levels(run, shown[:, 0], steps, config, stats.get(LEVEL))
        stats.of(DIAMETER, lambda: blend.diameter)
        maps, size = list(blend.maps[:, None]), blend.size[None]
        scale = 2.0 ** -stats.of(LEVEL, lambda: blend.level)
    else:
        diameter = stats.of(DIAMETER, lambda: diameter or estimate_diameter(model, shown, steps))
        scale = choose_scale(model, diameter, len(steps))

        def map_planes(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            logits = run(planes)
            return logits.maps, expect_size(logits.sizes, axis=1) - np.float32(np.log2(scale))

        grids = list_grids(shape, steps, scale, diameter, config)
        maps, size = map_along_axes(map_planes, shown, grids)
    foreground, distance, boundary = (resize(each, shape) for each in maps)
    tone = shown.mean(axis=0, dtype=np.float32)
    sign, base = find_polarity(tone, foreground)
    tone = (tone - np.float32(base)) * np.float32(0.6 * (polarity or sign))
    return Maps(foreground, distance, boundary, tone, size, scale)
