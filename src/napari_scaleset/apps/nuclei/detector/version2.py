"""Models that were taught under file version 2 have another network, which runs here in numpy.

Such a model remembers the polarity and the diameter of the images that taught it, and sees every
image in that way. Its score takes the first of today's features.
"""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from ....images.statistics import ImageStatistics
from .config import Config
from .maps import Maps, resize
from .planes import list_grids, map_along_axes

_WIDTHS, _DEPTHS = (24, 40, 64, 80), (1, 1, 2, 3)
_HAEMATOXYLIN = np.array([0.577, -0.334, 0.175], np.float32)  # weights that are blind to eosin

Weights = Mapping[str, np.ndarray]


def list_shapes(arrays: Mapping[str, np.ndarray]) -> dict[str, tuple[int, ...]]:
    """List the arrays that such a model must have, in the order that its digest depends on."""
    relief: dict[str, tuple[int, ...]] = {"first": (24, 8, 3, 3)}
    for level, (width, below) in enumerate(zip(_WIDTHS, (*_WIDTHS[1:], 0), strict=True)):
        relief |= {f"{level}.{i}": (width, width, 3, 3) for i in range(_DEPTHS[level])}
        if below:
            relief |= {f"{level}.down": (below, 4 * width), f"{level}.up": (4 * width, below)}
            relief[f"{level}.mix"] = (width, width, 3, 3)
    score = {"first": (48, 34), "middle": (48, 48), "last": (1, 48)}
    shapes: dict[str, tuple[int, ...]] = {}
    for part, layers in (("relief", relief | {"last": (12, 24)}), ("score", score)):
        shapes |= {f"{part}.{name}": shape for name, shape in layers.items()}
        shapes |= {f"{part}.{name}+": shape[:1] for name, shape in layers.items()}
    seen = {"seen": (*np.shape(arrays["seen"])[:1], 8)} if "seen" in arrays else {}
    return shapes | {"hint": (3,)} | seen


def recall_view(arrays: Weights) -> tuple[float, float]:
    """Return the polarity (-1 for dark objects) and the diameter that the model was taught at."""
    polarity, diameter, zoom = arrays["hint"].astype(float)
    seen = np.median(arrays.get("seen", [[0, 1, np.log(26)]]), axis=0)
    return float(polarity or np.sign(seen[1]) or 1), float(diameter or np.exp(seen[2])) / max(
        zoom, 1
    )


def _choose_scale(diameter: float, dimensions: int) -> float:
    if dimensions == 3:
        return min(20 / diameter, 1.0)
    return min(16.9 / diameter, 1.7) if diameter < 13 else 30 / diameter if diameter > 33 else 1.0


def _measure_range(image: np.ndarray) -> tuple[float, float]:
    low, high, higher, top = np.percentile(image, [10, 90, 97, 99.9])
    span = max(high - low, 0.05 * (top - low)) or np.ptp(image) or 1.0
    return low, max(min(span, 1.5 * (higher - low)), span / 100) if higher > low else span


def _fold(x: np.ndarray) -> np.ndarray:
    return np.concatenate([x[row::2, column::2] for row in (0, 1) for column in (0, 1)], axis=2)


def _unfold(x: np.ndarray) -> np.ndarray:
    height, width = x.shape[:2]
    return x.reshape(height, width, 2, 2, -1).swapaxes(1, 2).reshape(2 * height, 2 * width, -1)


def _convolve(weights: Weights, name: str, x: np.ndarray) -> np.ndarray:
    kernel, (height, width) = weights[name], x.shape[:2]
    if kernel.ndim == 2:
        return x @ kernel.T + weights[f"{name}+"]
    x, out = np.pad(x, [(1, 1), (1, 1), (0, 0)]), weights[f"{name}+"]
    for i, j in np.ndindex(3, 3):
        out = out + x[i : i + height, j : j + width] @ kernel[:, :, i, j].T.copy()
    return out


def _run_level(weights: Weights, level: int, x: np.ndarray) -> np.ndarray:
    for i in range(_DEPTHS[level]):
        x = x + _convolve(weights, f"{level}.{i}", x.clip(0))
    if level + 1 == len(_WIDTHS):
        return x
    coarse = _run_level(weights, level + 1, _convolve(weights, f"{level}.down", _fold(x)))
    x = x + _unfold(_convolve(weights, f"{level}.up", coarse.clip(0)))
    return x + _convolve(weights, f"{level}.mix", x.clip(0))


def _predict(weights: Weights, tone: np.ndarray) -> np.ndarray:
    """Return the (3, H, W) logits of the maps of one plane of tone."""
    height, width = tone.shape
    tone = np.pad(tone, [(0, -height % 16), (0, -width % 16)], "symmetric")
    apart = tone - ndimage.gaussian_filter(tone, 12.2)
    local = apart / np.sqrt(ndimage.gaussian_filter(apart * apart, 12.2) + 0.04**2)
    x = _convolve(weights, "first", _fold(np.dstack([tone - 0.5, 0.7 * local])))
    logits = _unfold(_convolve(weights, "last", _run_level(weights, 0, x).clip(0)))
    return np.moveaxis(logits[:height, :width], 2, 0)


def map_image(
    arrays: Weights,
    mixed: np.ndarray,
    steps: tuple[float, ...],
    diameter: float,
    stats: ImageStatistics,
) -> Maps:
    """Map a (1, Z, Y, X) image whose objects are bright, or three channels of a stained one."""
    weights = {n[7:]: each.astype(np.float32) for n, each in arrays.items() if n[:7] == "relief."}
    if len(mixed) == 3:
        white = stats.of("version 2 white", lambda: np.percentile(mixed, 99))
        mixed = -np.tensordot(_HAEMATOXYLIN, np.log(mixed.clip(0) / white + 0.08), 1)[None]
    shape, scale = mixed.shape[1:], _choose_scale(diameter, len(steps))
    grids = list_grids(shape, steps, scale, diameter, Config())
    small = resize(mixed[0], grids[0])
    low, span = stats.of("version 2 range", lambda: _measure_range(small))

    def compress(image: np.ndarray) -> np.ndarray:
        return np.clip(0.7 * np.arcsinh((image - low) * 2 / span), -1.5, 5).astype(np.float32)

    def map_planes(planes: np.ndarray) -> tuple[np.ndarray, None]:
        return np.stack([_predict(weights, compress(plane[0])) for plane in planes]), None

    maps = *map_along_axes(map_planes, mixed, grids)[0], compress(small)
    foreground, distance, boundary, tone = (resize(each, shape) for each in maps)
    return Maps(foreground, distance, boundary, tone, None, scale)
