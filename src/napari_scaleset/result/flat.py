"""A plain label image as a frame: each label is a leaf, and nothing merges."""

import numpy as np

from ..images.axes import grid_of, working_axes
from ..method.graph import region_graph
from ..method.tree.hierarchy import Hierarchy
from .base import BaseHierarchy, LeafFacts
from .leaf_images import MemoryLeaves
from .sources import Sources

NO_IMAGE = "no image"  # in a result's metadata: it was made from labels alone


def make_flat_base(
    leaves: np.ndarray, ids: np.ndarray, sources: Sources, confidence: np.ndarray | None = None
) -> BaseHierarchy:
    """Make the base of int32 labels without gaps. `ids` has the id of each label, from 0."""
    grid, count = grid_of(leaves.shape), len(ids) - 1
    steps = [sources.built_spacing[axis] for axis in working_axes(leaves.shape)]
    values = np.zeros((sources.channels, *grid), np.float32)
    if sources.pixels is not None:
        values = np.nan_to_num(sources.pixels.data.reshape(values.shape).astype(float))
    graph = region_graph(leaves.reshape(grid), count, values, np.zeros(grid, np.float32), steps)
    contours, none = graph.contours, np.empty(0)
    pairs, area = np.stack([contours["a"], contours["b"]], axis=1), contours["area"].copy()
    outline = float(area @ (pairs > 0).sum(axis=1))
    tree = Hierarchy(
        np.arange(count), np.zeros(count), none, none, graph.volume, graph.error.sum(), outline
    )
    facts = LeafFacts(graph.mean, pairs, area, confidence)
    return BaseHierarchy(tree, MemoryLeaves(leaves), facts, 0.0, ids.astype(np.int32))
