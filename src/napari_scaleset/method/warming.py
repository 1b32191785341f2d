"""A tiny merge, which compiles the kernels of one heuristic and energy, or loads them."""

import numpy as np

from ..runtime.progress import Progress
from .graph import RegionGraph
from .merge import merge_tree
from .merge.decimation import FEWEST_REGIONS
from .pixels.contours import CONTOUR
from .settings import Settings


def warm_merging(heuristic: str, energy: str) -> None:
    """Merge a chain of regions, long enough for any first rounds on all threads."""
    count = FEWEST_REGIONS if heuristic in ("mm", "mm1") and energy != "contrast" else 4
    contours, means = np.ones(count - 1, CONTOUR), np.random.default_rng(0).random((count, 1))
    contours["a"], contours["b"] = np.arange(1, count), np.arange(2, count + 1)
    graph = RegionGraph(np.ones(count), means, np.zeros(count), contours)
    merge_tree(graph, Settings(heuristic=heuristic, energy=energy), Progress())
