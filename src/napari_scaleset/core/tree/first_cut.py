"""The rules that choose the λ of ``cut()``."""

import numpy as np

from ..graph import RegionGraph
from ..presets import PRESETS
from ..settings import Settings
from .hierarchy import Hierarchy

_PHOTO_RELATIVE = 0.2
_NUCLEI_STRENGTH = 0.34
_BELOW_COLLAPSE = 0.79
_BELOW_LEAK = 0.92
_RARE = 0.01  # of the image: the most that specks and marks cover
_FAR = 25.0  # their squared distance from the usual value, over that of the brightest other parts


def _ordinary_share(graph: RegionGraph) -> float:
    """The share of the image's squared error that is not due to hot pixels or specks.

    A rare bright thing is a speck only beside other structure. Alone in noise, it is the subject.
    """
    if len(graph) < 1 / _RARE:
        return 1.0
    apart = ((graph.mean - np.median(graph.mean, axis=0)) ** 2).sum(axis=1)
    square = apart + graph.error / graph.volume
    limit = _FAR * np.quantile(square, 1 - _RARE, weights=graph.volume, method="inverted_cdf")
    if (usual := square <= limit).all():
        return 1.0

    def between(which: np.ndarray) -> float:
        volume, mean = graph.volume[which], graph.mean[which]
        return float(volume @ ((mean - np.average(mean, 0, volume)) ** 2).sum(axis=1))

    within, structure = graph.error[usual].sum(), between(usual)
    whole = graph.error.sum() + between(np.ones(len(graph), bool))
    return float((within + structure) / whole) if structure > 0.5 * within else 1.0


def _photo(hierarchy: Hierarchy, relief: str) -> float:
    return min(_PHOTO_RELATIVE * hierarchy.lambda_unit, 0.9 * hierarchy.lambda_max)


def _nuclei(hierarchy: Hierarchy, relief: str) -> float:
    """The shape relief's strengths are on a fixed scale, and λ is half a strength."""
    return _NUCLEI_STRENGTH / 2 if relief == "shape" else _membranes(hierarchy, relief)


def _membranes(hierarchy: Hierarchy, relief: str) -> float:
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
    safe = joined[np.searchsorted(scales, _BELOW_COLLAPSE * collapse)]
    leak = scales[np.searchsorted(joined, min(2 * safe, joined[-1] / 4))]
    counts, edges = np.histogram(scales / scales[-1], 128, (0, 1), weights=hierarchy.saving)
    parted = np.count_nonzero(counts) > 1
    gap = threshold_otsu(hist=(counts / counts.sum(), edges[1:])) * scales[-1] if parted else 0.0
    return float(
        max(_BELOW_COLLAPSE * collapse, _BELOW_LEAK * leak, min(gap, _BELOW_COLLAPSE * scales[-1]))
    )


_RULES = {"nuclei": _nuclei, "membranes": _membranes, "photo": _photo}


def first_scale(
    hierarchy: Hierarchy, settings: Settings, relief: str, graph: RegionGraph | None = None
) -> float:
    """The λ of `cut()`. A preset's rule holds as long as it keeps its kind of energy."""
    by_boundary = settings.energy == "boundary"
    if settings.preset and by_boundary == (PRESETS[settings.preset].get("energy") == "boundary"):
        return _RULES[settings.preset](hierarchy, relief)
    if by_boundary:
        return _nuclei(hierarchy, relief)
    return min(
        0.03 * (_ordinary_share(graph) if graph else 1) * hierarchy.lambda_unit,
        0.5 * hierarchy.lambda_max,
    )
