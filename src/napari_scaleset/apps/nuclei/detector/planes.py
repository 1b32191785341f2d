"""An image whose objects have a known size is mapped at one scale, and a volume plane by plane."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from .config import Config
from .maps import resize, scale_shape

# It takes (N, C, H, W) planes, and gives (N, 3, H, W) logits and perhaps coarser log₂ diameters.
MapPlanes = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]]


def pick_planes(values: np.ndarray, count: int) -> list[int]:
    """Return the numbers of a few planes of (C, Z, Y, X) values, far apart and rich in contrast."""
    contrast = values[:, :, ::3, ::3].std(axis=(2, 3)).sum(axis=0)
    parts = np.array_split(np.arange(len(contrast)), min(count, len(contrast)))
    return [int(part[contrast[part].argmax()]) for part in parts]


def list_grids(
    shape: Sequence[int], steps: Sequence[float], scale: float, diameter: float, config: Config
) -> list[tuple[int, ...]]:
    """List the (Z, Y, X) shape in which a volume is shown along each axis, or along Z alone.

    Neighbouring planes are much alike, so each view takes the mean of every two.
    """
    grid = (1, *scale_shape(shape[-len(steps) :], steps, scale))[-3:]
    slices = diameter / steps[0]
    if len(steps) == 2 or slices < config.least_slices or shape[0] < max(8, 0.7 * slices):
        return [(min(shape[0], grid[0]), *grid[1:])]
    return [tuple(-(-n // (1 + (i == axis))) for i, n in enumerate(grid)) for axis in range(3)]


def show_planes(shown: np.ndarray, grid: Sequence[int], axis: int) -> np.ndarray:
    """Resample a (C, Z, Y, X) image, and return its (N, C, H, W) planes across an axis."""
    return np.moveaxis(np.stack([resize(channel, grid) for channel in shown]), axis + 1, 0)


def map_along_axes(
    map_planes: MapPlanes, shown: np.ndarray, grids: Sequence[tuple[int, ...]]
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """Return the three maps averaged over the views, and the sizes that the first one saw."""
    whole = tuple(np.max(grids, axis=0).tolist())
    total, sizes = np.zeros((3, *whole), np.float32), []
    for axis, grid in enumerate(grids):
        logits, size = map_planes(show_planes(shown, grid, axis))
        sizes.append(size)
        for part, each in zip(total, np.moveaxis(logits, 0, axis + 1), strict=True):
            part += resize(each, whole) / len(grids)
    return list(special.expit(total)), sizes[0]
