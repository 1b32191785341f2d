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


def otsu_watershed(image: np.ndarray, spacing: Sequence[float], apart: int) -> np.ndarray:
    """Otsu's threshold, split at peaks of the distance map that lie `apart` pixels apart."""
    smooth = ndimage.gaussian_filter(image.astype(float), _sigmas(1.0, spacing))
    mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth))
    distance = ndimage.distance_transform_edt(mask, np.divide(spacing, min(spacing)))
    distance = ndimage.gaussian_filter(distance, _sigmas(2.0, spacing))
    peaks = peak_local_max(distance, apart, labels=ndimage.label(mask)[0], exclude_border=False)
    seeds = np.zeros(mask.shape, int)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    labels = watershed(-distance, seeds, mask=mask)
    return labels * (np.bincount(labels.ravel()) >= 20)[labels]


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
