"""The leaves of `photo`, on a graph that holds the encoder's features in both D and C.

The graph is all that the second half of a build sees, so the cuts stay optimal, and another
heuristic or energy needs no encoder.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...leaves.partition import LEAVES_SHARE, Leaves, make_leaves
from ...leaves.pipeline import merge_graph
from ...leaves.preprocessed import PreprocessedImage
from ...method.graph import RegionGraph
from ...method.pixels.leaf_sums import leaf_sums
from ...method.settings import Settings
from ...method.tree.hierarchy import Hierarchy
from ...runtime.progress import Progress
from .tokens import embed_image, require_photograph
from .weights import load_weights

_CUTS = (100, 400, 1600)  # regions in the cuts over which features are averaged
_DATA_WEIGHT = 5.0  # of a squared change of features, in variances of the colours
_CONTOUR_WEIGHT = 30.0
_RELATIVE = 0.8


def _sample(grid: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Interpolate a grid that spans the 2D `labels` at the centroid of each leaf."""
    labels = np.ascontiguousarray(labels)
    centroids = leaf_sums(labels, count, np.indices(labels.shape, np.float32))[1]
    places = ((centroids + 0.5) / labels.shape * grid.shape[:2] - 0.5).T
    planes = np.moveaxis(grid, -1, 0)
    return np.stack([ndimage.map_coordinates(p, places, float, 1, "nearest") for p in planes], 1)


def _pool(features: np.ndarray, tree: Hierarchy) -> np.ndarray:
    """Average over the regions of several cuts, which moves the tokens' steps onto edges."""
    pooled, volume = np.zeros_like(features), tree.leaf_volume
    for count in _CUTS:
        region = tree.lookup(tree.lambda_for_count(count))[1:]
        sums = np.stack([np.bincount(region, volume * each) for each in features.T], axis=1)
        pooled += sums[region] / np.bincount(region, volume)[region, None]
    return pooled / len(_CUTS)


def add_features(graph: RegionGraph, features: np.ndarray) -> RegionGraph:
    """Append each leaf's features to its mean, and weight the contours by their change.

    A contour across which they change is shorter in C. It is also higher in the relief, from
    which the contrast and boundary energies take D.
    """
    spread = graph.mean - np.average(graph.mean, 0, graph.volume)
    variance = (graph.volume @ np.vecdot(spread, spread) + graph.error.sum()) / graph.volume.sum()
    contours = graph.contours.copy()
    step = features[contours["a"] - 1] - features[contours["b"] - 1]
    change = 1 + _CONTOUR_WEIGHT * np.vecdot(step, step) * (contours["a"] > 0)
    contours["length"] /= change
    contours["relief"] *= change
    mean = np.hstack([graph.mean, features * np.sqrt(_DATA_WEIGHT * variance)])
    return replace(graph, mean=mean, contours=contours)


def split_scene(prepared: PreprocessedImage) -> Leaves:
    image, box, report = prepared.picture, prepared.window, prepared.report
    require_photograph(image)
    weights = load_weights(report)
    report.stage("Running the encoder", 0.05, 0.35)
    grid = embed_image(image, box, weights, report)
    leaves = make_leaves(prepared)
    if not len(graph := leaves.graph):
        return leaves
    report.stage("Merging by colour", 0.35, LEAVES_SHARE)
    by_colour = merge_graph(graph, Settings(), Progress(lambda done, _: report.at(done)))
    labels = leaves.labels.reshape(image.values.shape[1:])[box][0]
    features = _pool(_sample(grid, labels, len(graph)), by_colour)
    return replace(leaves, graph=add_features(graph, features))


def cut_scene(hierarchy: Hierarchy, settings: Settings) -> float | None:
    if settings.energy == "boundary":
        return None
    return min(_RELATIVE * hierarchy.lambda_unit, 0.9 * hierarchy.lambda_max)
