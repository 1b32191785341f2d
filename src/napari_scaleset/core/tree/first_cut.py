"""The rules that choose the λ of ``cut()``."""

import numpy as np

from ..graph import RegionGraph
from ..settings import Settings
from .hierarchy import Hierarchy

_PHOTO_RELATIVE = 0.2
_NUCLEI_STRENGTH = 0.34
_BELOW_COLLAPSE = 0.79
_BELOW_LEAK = 0.92
_EMPTY = 0.015  # of the walls' area: no more vanishes within a gap
_RARE = 0.01  # of the image: the most that specks and marks cover
_FAR = 25.0  # their squared distance from the usual value, over that of the brightest other parts


def _ordinary_share(graph: RegionGraph) -> float:
    """The share of the image's squared error that is not due to hot pixels or specks.

    A rare bright thing is a speck only beside other structure. Alone in noise, it is the subject.
    """
    if len(graph) < 1 / _RARE:
        return 1.0
    apart = graph.mean - np.median(graph.mean[:: len(graph) // 2000 + 1], axis=0)
    square = np.einsum("ij,ij->i", apart, apart) + graph.error / graph.volume
    if graph.volume[square >= square.max() / _FAR].sum() > _RARE * graph.volume.sum():
        return 1.0
    limit = _FAR * np.quantile(square, 1 - _RARE, weights=graph.volume, method="inverted_cdf")
    usual = square <= limit

    def between(which: np.ndarray) -> float:
        volume, mean = graph.volume[which], graph.mean[which]
        return float(volume @ ((mean - np.average(mean, 0, volume)) ** 2).sum(axis=1))

    within, structure = graph.error[usual].sum(), between(usual)
    whole = graph.error.sum() + between(np.ones(len(graph), bool))
    return float((within + structure) / whole) if structure > 0.5 * within else 1.0


def _in_a_gap(hierarchy: Hierarchy, first: float) -> float:
    """Clear walls stand apart from the noise, and even the weakest of them is then kept."""
    area = np.append(0, np.cumsum(hierarchy.saving))
    tried = first * np.linspace(1, 0.6, 21)
    below = area[
        np.searchsorted(hierarchy.scales[hierarchy.n_leaves :], [tried, tried - first / 10])
    ]
    walls = area[-1] - below[0, 0]
    empty = (below[0] - below[1] < _EMPTY * walls) & (below[1] > walls / 2)
    return float(tried[empty.argmax()]) if empty.any() else first


def _walls(hierarchy: Hierarchy, settings: Settings) -> float:
    """Just below the λ at which cells start to run together.

    The collapse is where a quarter of all pixel pairs have been joined. Well below it, regions are
    still parts of cells; the first large leak doubles the pairs that are joined there. Where one
    region rightly fills most of the image, all that comes too early, and Otsu's threshold of the
    contours' scales takes over.
    """
    from skimage.filters import threshold_otsu

    scales = hierarchy.scales[hierarchy.n_leaves :]
    if not len(scales) or scales[0] == scales[-1]:
        return 0.5 * hierarchy.lambda_max
    volume, parents = hierarchy.node_volumes, hierarchy.parents
    child = parents != np.arange(len(parents))
    joined = volume**2 - np.bincount(parents[child], volume[child] ** 2, len(parents))
    joined = np.cumsum(joined[hierarchy.n_leaves :])
    collapse = scales[np.searchsorted(joined, joined[-1] / 4)]
    counts, edges = np.histogram(scales / scales[-1], 128, (0, 1), weights=hierarchy.saving)
    parted = np.count_nonzero(counts) > 1
    gap = threshold_otsu(hist=(counts / counts.sum(), edges[1:])) * scales[-1] if parted else 0.0
    first = float(max(_BELOW_COLLAPSE * collapse, min(gap, _BELOW_COLLAPSE * scales[-1])))
    if not settings.despeckle:  # as in files of version 1, whose tuned λ is a multiple of this
        return first
    safe = joined[np.searchsorted(scales, _BELOW_COLLAPSE * collapse)]
    leak = scales[np.searchsorted(joined, min(2 * safe, joined[-1] / 4))]
    return _in_a_gap(hierarchy, max(first, _BELOW_LEAK * leak))


def first_scale(hierarchy: Hierarchy, settings: Settings, relief: str, graph: RegionGraph) -> float:
    """The λ of `cut()`. A preset's rule holds as long as it keeps its kind of energy."""
    if settings.energy == "boundary":
        if relief == "shape" and settings.preset != "membranes":
            return _NUCLEI_STRENGTH / 2  # its strengths are on a fixed scale, and λ is half of one
        return _walls(hierarchy, settings)
    if settings.preset == "photo":
        return min(_PHOTO_RELATIVE * hierarchy.lambda_unit, 0.9 * hierarchy.lambda_max)
    return min(0.03 * _ordinary_share(graph) * hierarchy.lambda_unit, 0.5 * hierarchy.lambda_max)
