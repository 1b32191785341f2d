"""The simple tools that the presets have to beat."""

from collections.abc import Callable, Sequence

import higra as hg
import numpy as np
from peer import region_graph
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.filters import threshold_otsu
from skimage.segmentation import watershed


def _sigmas(sigma: float, spacing: Sequence[float]) -> np.ndarray:
    return sigma * min(spacing) / np.asarray(spacing)


def otsu_watershed(
    image: np.ndarray, spacing: Sequence[float], distances: Sequence[int]
) -> list[np.ndarray]:
    """Otsu's threshold, split at peaks of the distance map that lie each of these apart."""
    smooth = ndimage.gaussian_filter(image.astype(float), _sigmas(1.0, spacing))
    mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth))
    distance = ndimage.distance_transform_edt(mask, np.divide(spacing, min(spacing)))
    distance = ndimage.gaussian_filter(distance, _sigmas(2.0, spacing))
    pieces, cuts = ndimage.label(mask)[0], []
    pieces *= (np.bincount(pieces.ravel()) >= 20)[pieces]
    for apart in distances:
        peaks = peak_local_max(distance, apart, labels=pieces, exclude_border=False)
        labels = watershed(-distance, _markers(mask.shape, peaks), mask=mask)
        cuts.append(labels * (np.bincount(labels.ravel()) >= 20)[labels])
    return cuts


def _markers(shape: Sequence[int], points: np.ndarray) -> np.ndarray:
    seeds = np.zeros(shape, int)
    seeds[tuple(points.T)] = np.arange(1, len(points) + 1)
    return seeds


def seeded_watershed(
    image: np.ndarray, spacing: Sequence[float], points: np.ndarray, sigma: float
) -> np.ndarray:
    smooth = ndimage.gaussian_filter(image.astype(float), _sigmas(sigma, spacing))
    return watershed(smooth, _markers(image.shape, points))


def average_linkage(image: np.ndarray, spacing: Sequence[float]) -> Callable[[float], np.ndarray]:
    """Higra's average linkage on the basins of a bright-walled image, cut at levels from 0 to 1."""
    relief = ndimage.gaussian_filter(image.astype(float), _sigmas(1.0, spacing))
    relief = (relief - relief.min()) / np.ptp(relief)
    graph = region_graph(watershed(relief, connectivity=1))
    faces = hg.weight_graph(graph.pre_graph, relief, hg.WeightFunction.mean)
    weights = hg.rag_accumulate_on_edges(graph, hg.Accumulators.mean, faces)
    sizes = hg.rag_accumulate_on_edges(graph, hg.Accumulators.counter, faces)
    tree, levels = hg.binary_partition_tree_average_linkage(graph, weights, sizes)

    def cut(level: float) -> np.ndarray:
        of_leaf = hg.labelisation_horizontal_cut_from_threshold(tree, levels, level)
        return of_leaf[graph.vertex_map].reshape(image.shape) + 1

    return cut
