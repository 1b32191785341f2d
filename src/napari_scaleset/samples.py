"""Sample images. Two ship with scikit-image and three are simulated, so nothing is downloaded."""

from typing import Any

import numpy as np
from scipy import ndimage

from .apps.cells.cultures import scatter_points

Layer = tuple[np.ndarray, dict[str, Any], str]


def photograph() -> list[Layer]:
    from skimage import data

    return [(data.coffee(), {"name": "coffee", "rgb": True}, "image")]


def micrograph() -> list[Layer]:
    from skimage import data

    return [(data.immunohistochemistry(), {"name": "colon glands", "rgb": True}, "image")]


def _stain(seed: int, side: int, centres: np.ndarray, radius: float) -> np.ndarray:
    """Draw oval nuclei with grain and nucleoli. The same seed gives each the same look."""
    rng, grid = np.random.default_rng(seed), np.indices((side, side), np.float32)
    nearest, light = np.ones((side, side)), np.zeros((side, side))
    for centre in centres:
        turn, long, size = rng.uniform(0, np.pi), rng.uniform(1, 1.25), rng.uniform(0.85, 1.15)
        level, spot = rng.uniform(0.5, 1), rng.uniform(-0.4, 0.4, 2)
        grain = ndimage.gaussian_filter(rng.normal(size=(64, 64)), 1.2)
        box = tuple(slice(max(0, int(c - 2 * radius)), max(0, int(c + 2 * radius))) for c in centre)
        y, x = grid[:, box[0], box[1]] - centre[:, None, None]
        u = (x * np.cos(turn) + y * np.sin(turn)) / (size * radius * long)
        v = (y * np.cos(turn) - x * np.sin(turn)) / (size * radius / long)
        away = np.hypot(u, v)
        value = (1 + 0.4 * grain[y.astype(int) + 32, x.astype(int) + 32]) * (1 - 0.3 * away**6)
        value *= 1 - 0.35 * np.exp(-((u - spot[0]) ** 2 + (v - spot[1]) ** 2) / 0.04)
        own = away < nearest[box]
        nearest[box][own], light[box][own] = away[own], level * value[own]
    return ndimage.gaussian_filter(light, 1) + 0.15 * ndimage.gaussian_filter(light, 8)


def _photographed(rng: np.random.Generator, light: np.ndarray) -> np.ndarray:
    return (100 + 4 * rng.poisson(15 + 200 * light)).astype(np.uint16)


def _simulated(name: str, data: np.ndarray, scale: tuple[float, ...], axes: str) -> list[Layer]:
    units = tuple("s" if axis == "T" else "um" for axis in axes)
    about = {"name": f"{name} (simulated)", "scale": scale, "units": units}
    return [(data, about | {"axis_labels": tuple(axes)}, "image")]


def nuclei() -> list[Layer]:
    """Simulate 120 fluorescent nuclei, some of which touch."""
    rng = np.random.default_rng(1)
    light = _stain(1, 512, scatter_points(rng, (512, 512), 120, 22), 13)
    return _simulated("nuclei", _photographed(rng, light), (0.5, 0.5), "YX")


def cells() -> list[Layer]:
    """Simulate a volume of 60 cells with bright walls."""
    rng, shape, steps = np.random.default_rng(2), (40, 128, 128), np.array([2.0, 1.0, 1.0])
    free = np.ones(shape, bool)
    free[tuple((scatter_points(rng, (80, 128, 128), 60, 22) / steps).astype(int).T)] = False
    owner = np.ravel_multi_index(ndimage.distance_transform_edt(free, steps, False, True), shape)
    walls = ndimage.maximum_filter(owner, 2) != ndimage.minimum_filter(owner, 2)
    light = 0.5 * ndimage.gaussian_filter(walls.astype(float), 1 / steps)
    return _simulated("cells with walls", _photographed(rng, light), (0.5, 0.25, 0.25), "ZYX")


def film() -> list[Layer]:
    """Simulate eight frames of 25 nuclei that drift."""
    rng = np.random.default_rng(3)
    start = 32 + scatter_points(rng, (192, 192), 25, 32)
    speed = rng.normal(0, 0.7, start.shape)
    light = np.stack([_stain(3, 256, start + frame * speed, 11) for frame in range(8)])
    return _simulated("film of nuclei", _photographed(rng, light), (60.0, 0.5, 0.5), "TYX")
