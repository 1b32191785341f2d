"""The rules that choose the λ of ``cut()``."""

import numpy as np

from ..presets import PRESETS
from ..settings import Settings
from .hierarchy import Hierarchy

_PHOTO_RELATIVE = 0.2
_NUCLEI_STRENGTH = 0.34
_BELOW_COLLAPSE = 0.79


def _any_image(hierarchy: Hierarchy, relief: str) -> float:
    return min(0.03 * hierarchy.lambda_unit, 0.5 * hierarchy.lambda_max)


def _photo(hierarchy: Hierarchy, relief: str) -> float:
    return min(_PHOTO_RELATIVE * hierarchy.lambda_unit, 0.9 * hierarchy.lambda_max)


def _nuclei(hierarchy: Hierarchy, relief: str) -> float:
    """The shape relief's strengths are on a fixed scale, and λ is half a strength."""
    return _NUCLEI_STRENGTH / 2 if relief == "shape" else _membranes(hierarchy, relief)


def _membranes(hierarchy: Hierarchy, relief: str) -> float:
    """Somewhat below the collapse: the λ at which a quarter of all pixel pairs have been joined.

    Where one region rightly fills most of the image, that comes too early. Otsu's threshold of
    the contours' scales then takes over.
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
    return float(max(_BELOW_COLLAPSE * collapse, min(gap, _BELOW_COLLAPSE * scales[-1])))


_RULES = {"nuclei": _nuclei, "membranes": _membranes, "photo": _photo}


def first_scale(hierarchy: Hierarchy, settings: Settings, relief: str) -> float:
    """The λ of `cut()`. A preset's rule holds as long as it keeps its kind of energy."""
    by_boundary = settings.energy == "boundary"
    if settings.preset and by_boundary == (PRESETS[settings.preset].get("energy") == "boundary"):
        return _RULES[settings.preset](hierarchy, relief)
    return (_nuclei if by_boundary else _any_image)(hierarchy, relief)
