"""The rows that areas are classed by: filters, averaged over the leaves and their ancestors."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from ...images.axes import grid_of
from ...method.pixels.gaussian import smooth
from ...method.tree.hierarchy import Hierarchy
from ...runtime.jit import kernel

SIGMAS = (1, 2, 4, 8, 16, 32)  # in pixels of the finest axis, like all sides here
LEVELS = 1 + len(SIGMAS)  # a channel's first columns are intensities, and the others differences
_TEXTURES = 3  # the finest scales, whose filters are also averaged over ancestors
_ANCESTORS = (16, 64)  # the sides of squares or cubes as large as those may be
_CUTS = (4, 8, 16, 32, 64)  # the same for the mean regions of the cuts that smooth the map
_LARGEST, _FEWEST = 64, 4  # no region of those is so many times the mean, or such a part of all
WIDTH = LEVELS + 3 * (len(SIGMAS) + _TEXTURES * len(_ANCESTORS))  # the columns of one channel
# Those that reach only a leaf's surroundings, and so do not depend on the classes' shares.
LOCAL = np.r_[
    : 1 + _TEXTURES, LEVELS : LEVELS + 3 * _TEXTURES, WIDTH - 6 * _TEXTURES : WIDTH - 3 * _TEXTURES
]


@kernel
def _add_filters(
    image: np.ndarray, leaves: np.ndarray, reach: tuple, per: tuple, sums: np.ndarray
) -> None:
    """Add up each leaf's values, slopes, and highest and lowest curvatures."""
    depth, height, width = image.shape
    axes = 2 + (depth > 1)
    for z in range(depth):
        near, far = image[max(z - reach[0], 0)], image[min(z + reach[0], depth - 1)]
        for y in range(height):
            own, up, down = image[z], max(y - reach[1], 0), min(y + reach[1], height - 1)
            for x in range(width):
                a, b, twice = max(x - reach[2], 0), min(x + reach[2], width - 1), 2 * own[y, x]
                slope = ((far[y, x] - near[y, x]) * per[0]) ** 2
                slope += ((own[down, x] - own[up, x]) * per[1]) ** 2
                slope += ((own[y, b] - own[y, a]) * per[2]) ** 2
                zz = (far[y, x] + near[y, x] - twice) * per[0] ** 2
                yy = (own[down, x] + own[up, x] - twice) * per[1] ** 2
                xx = (own[y, b] + own[y, a] - twice) * per[2] ** 2
                yx = (own[down, b] - own[down, a] - own[up, b] + own[up, a]) * per[1] * per[2]
                zy = (far[down, x] - far[up, x] - near[down, x] + near[up, x]) * per[0] * per[1]
                zx = (far[y, b] - far[y, a] - near[y, b] + near[y, a]) * per[0] * per[2]
                mean = (zz + yy + xx) / axes
                squares = zz**2 + yy**2 + xx**2 + (yx**2 + zy**2 + zx**2) / 8
                spread = math.sqrt(max(squares - axes * mean**2, 0.0) / 2)
                row = sums[leaves[z, y, x]]
                row[0] += own[y, x]
                row[1] += math.sqrt(slope)
                row[2] += mean + spread
                row[3] += mean - spread


def _average(tree: Hierarchy, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give each leaf the mean row of its highest ancestor among some nodes, or else its own."""
    groups = np.maximum(tree.find_highest(nodes)[: tree.n_leaves], np.arange(tree.n_leaves))
    shares = (tree.leaf_volume / np.bincount(groups, tree.leaf_volume)[groups]).astype(np.float32)
    return (sparse.csc_array((shares, groups, np.arange(len(groups) + 1))) @ values)[groups]


def _filter(plane: np.ndarray, leaves: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """Average a (Z, Y, X) channel and its filters over the leaves, as (leaves, scales, 4)."""
    known = (leaves > 0) & np.isfinite(plane)
    plane, pixels = np.where(known, plane, 0), np.bincount(leaves.reshape(-1))
    finer = min(steps) / np.array([min(steps), *steps][-3:])

    def at_scale(sigma: int) -> np.ndarray:
        image, sums = smooth(plane, sigma, steps), np.zeros((len(pixels), 4))
        if not known.all():  # what lies outside must not darken the rim
            image /= np.maximum(smooth(known, sigma, steps), 1e-12)
        reach = np.maximum(np.rint(finer * (apart := max(sigma // 2, 1))), 1).astype(int)
        _add_filters(image, leaves, tuple(reach), tuple(apart * finer / reach), sums)
        return (sums[1:] / pixels[1:, None]).astype(np.float32)

    return np.stack([at_scale(sigma) for sigma in (0, *SIGMAS)], axis=1)


def describe_leaves(
    tree: Hierarchy, leaves: np.ndarray, planes: Iterable[np.ndarray], steps: Sequence[float]
) -> np.ndarray:
    """Describe each leaf and its ancestors in each channel, as (leaves, channels, columns)."""
    ancestors = [tree.node_volumes <= (side * min(steps)) ** len(steps) for side in _ANCESTORS]
    grid, described = grid_of(leaves.shape), []
    for plane in planes:
        means = _filter(plane.reshape(grid), leaves.reshape(grid), steps)
        shapes = means[:, 1:, 1:].reshape(tree.n_leaves, -1)
        around = [_average(tree, each, shapes[:, : 3 * _TEXTURES]) for each in ancestors]
        described.append(np.hstack([means[:, :, 0], shapes, *around]))
    return np.stack(described, axis=1)


def smooth_votes(
    tree: Hierarchy, votes: np.ndarray, lam: float, first: float, steps: Sequence[float]
) -> np.ndarray:
    """Add up the leaves' mean votes in several cuts, none coarser than that at `lam`.

    A first cut is far too coarse for a map. So up to its λ, `first`, the cuts keep their own sizes,
    and beyond it they rise to meet `lam` at the root. Very large regions are split, since textures
    of one colour merge early.
    """
    top, whole, total = tree.lambda_max, tree.leaf_volume.sum(), np.zeros_like(votes)
    risen = 1.0 if lam >= top or not first else math.log(max(lam / first, 1), top / first)
    for side in _CUTS:
        size = (side * min(steps)) ** len(steps)
        own = min(tree.lambda_for_count(max(whole / size, 1)), first)
        largest = min(_LARGEST * size, whole / _FEWEST) ** (1 - risen) * (2 * whole) ** risen
        shown = tree.scales <= min(own ** (1 - risen) * top**risen, lam)
        total += _average(tree, shown & (tree.node_volumes <= largest), votes)
    return total
