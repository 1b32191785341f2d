"""The rules that choose the λ of ``cut()``."""

import numpy as np

from ..features import resolve
from .graph import RegionGraph
from .presets import PLAIN, PRESETS
from .settings import Settings
from .tree.hierarchy import Hierarchy

_PHOTO_RELATIVE = 0.2
_NUCLEI_STRENGTH = 0.34
_SIZE_POWER = 0.25
_WINDOW = 0.03
_FINER = 0.92  # of the stable λ, for membranes: a split is easier to mend than a merge
_RARE = 0.01  # of the image: the most that specks and marks cover
_FAR = 25.0  # their squared distance from the usual value, over that of the brightest other parts


def _ordinary_share(graph: RegionGraph) -> float:
    """Return the share of the image's squared error that is not due to hot pixels or specks.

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


def _wall_scale(hierarchy: Hierarchy) -> float:
    """Find the λ at which a typical wall vanishes.

    Otsu's threshold parts the contours, weighted by area, into noise and walls. It works on the
    square roots of their scales, so that a few very bright contours do not form a class.
    """
    scales, area = hierarchy.scales[hierarchy.n_leaves :], np.cumsum(hierarchy.saving)
    total = np.cumsum(hierarchy.saving * np.sqrt(scales))
    apart = (total[-1] * area - total * area[-1]) ** 2
    between = apart / np.maximum(area * (area[-1] - area), np.finfo(float).tiny)
    noise = area[between.argmax()]
    return float(scales[np.searchsorted(area, (noise + area[-1]) / 2)])


def find_stable_scale(
    hierarchy: Hierarchy, power: float = _SIZE_POWER, width: float = _WINDOW
) -> float:
    """Find the λ, from half that of a typical wall up to it, around which the cut changes least.

    There the noise has merged and the walls still stand. A merge counts by how much it lowers
    the sum of the regions' sizes, each raised to `power`. `width` is the σ of the window over
    which merges are counted, as a share of the wall's λ.
    """
    scales = hierarchy.scales[hierarchy.n_leaves :]
    if not len(scales) or scales[0] == scales[-1] or not (wall := _wall_scale(hierarchy)):
        return 0.5 * hierarchy.lambda_max
    weight, parents = hierarchy.node_volumes**power, hierarchy.parents
    child = parents != np.arange(len(parents))
    change = (np.bincount(parents[child], weight[child], len(parents)) - weight)[-len(scales) :]
    counts, edges = np.histogram(scales / wall, 400, (0, 2), weights=change)
    tried = np.linspace(0.5, 1, 100, endpoint=False)
    window = np.exp(-0.5 * ((tried[:, None] - (edges[1:] + edges[:-1]) / 2) / width) ** 2)
    return float(wall * tried[np.argmin(window @ counts)])


def cut_membranes(hierarchy: Hierarchy, settings: Settings) -> float | None:
    return _FINER * find_stable_scale(hierarchy) if settings.energy == "boundary" else None


def cut_photograph(hierarchy: Hierarchy, settings: Settings) -> float | None:
    if settings.energy == "boundary":
        return None
    return min(_PHOTO_RELATIVE * hierarchy.lambda_unit, 0.9 * hierarchy.lambda_max)


def first_scale(hierarchy: Hierarchy, settings: Settings, relief: str, graph: RegionGraph) -> float:
    """Find the λ of `cut()`, by the preset's rule if it has one for this energy."""
    rule = PRESETS.get(settings.preset or "", PLAIN).first_cut
    if rule and (lam := resolve(rule)(hierarchy, settings)) is not None:
        return lam
    if settings.energy == "boundary":
        # The shape relief's strengths are on a fixed scale, and λ is half of one.
        return _NUCLEI_STRENGTH / 2 if relief == "shape" else find_stable_scale(hierarchy)
    return min(0.03 * _ordinary_share(graph) * hierarchy.lambda_unit, 0.5 * hierarchy.lambda_max)
