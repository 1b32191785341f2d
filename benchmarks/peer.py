"""What people script today: SciPy's gradient, scikit-image's watershed, and Higra."""

import time

import higra as hg
import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed


def gradient(values: np.ndarray, sigma: float = 1.0) -> np.ndarray:
    """Of an array with channels last."""
    channels = np.moveaxis(values, -1, 0)
    return np.sqrt(sum(ndimage.gaussian_gradient_magnitude(c, sigma) ** 2 for c in channels))


def region_graph(leaves: np.ndarray) -> hg.UndirectedGraph:
    adjacency = hg.get_4_adjacency_graph if leaves.ndim == 2 else hg.get_6_adjacency_graph
    return hg.make_region_adjacency_graph_from_labelisation(adjacency(leaves.shape), leaves)


class MumfordShah:
    """Higra's Mumford–Shah scale set on given leaves, with the time of each stage."""

    def __init__(self, values: np.ndarray, leaves: np.ndarray) -> None:
        marks = [time.perf_counter()]
        self.graph = graph = region_graph(leaves)
        flat = values.reshape(-1, values.shape[-1]).astype(float)
        owner = graph.vertex_map.ravel()
        area = np.bincount(owner).astype(float)
        sums = np.stack([np.bincount(owner, column) for column in flat.T], axis=1)
        squares = np.stack([np.bincount(owner, column**2) for column in flat.T], axis=1)
        length = np.bincount(graph.edge_map[graph.edge_map >= 0]).astype(float)
        ends = np.concatenate(graph.edge_list())
        perimeter = np.bincount(ends, np.tile(length, 2), len(area))
        for axis in range(leaves.ndim):
            border = np.take(owner.reshape(leaves.shape), [0, -1], axis)
            perimeter += np.bincount(border.ravel(), minlength=len(area))
        marks.append(time.perf_counter())
        grey = slice(None) if flat.shape[1] > 1 else 0
        tree, _ = hg.binary_partition_tree_MumfordShah_energy(
            graph, sums[:, grey], area, perimeter, length, squares[:, grey]
        )
        marks.append(time.perf_counter())
        area, sums, squares = (
            hg.accumulate_sequential(tree, each, hg.Accumulators.sum, graph)
            for each in (area, sums, squares)
        )
        error = (squares - sums**2 / area[:, None]).sum(axis=1)
        contour = hg.attribute_contour_length(tree, perimeter, length, graph)
        self.tree, self.scales = hg.hierarchy_to_optimal_energy_cut_hierarchy(tree, error, contour)
        marks.append(time.perf_counter())
        self.shape = leaves.shape
        self.seconds = dict(zip(("graph", "merge", "scales"), np.diff(marks), strict=True))

    @property
    def lambda_max(self) -> float:
        return float(self.scales[-1])

    def cut(self, lam: float) -> np.ndarray:
        of_leaf = hg.reconstruct_leaf_data(self.tree, *self._cut_arguments(lam), leaf_graph=None)
        return of_leaf.ravel()[self.graph.vertex_map].reshape(self.shape) + 1

    def _cut_arguments(self, lam: float) -> tuple[np.ndarray, np.ndarray]:
        merged = self.scales[self.tree.parents()] <= lam
        merged[-1] = False
        return np.arange(self.tree.num_vertices()), merged


def pipeline(values: np.ndarray) -> tuple[int, dict[str, float]]:
    """From pixels (channels last) to a first cut: the leaf count, and each stage's seconds."""
    start = time.perf_counter()
    relief = gradient(values.astype(float))
    smoothed = time.perf_counter()
    leaves = watershed(relief, connectivity=1)
    seconds = {"relief": smoothed - start, "watershed": time.perf_counter() - smoothed}
    result = MumfordShah(values, leaves)
    start = time.perf_counter()
    result.cut(0.1 * result.lambda_max)
    return int(leaves.max()), seconds | result.seconds | {"cut": time.perf_counter() - start}
