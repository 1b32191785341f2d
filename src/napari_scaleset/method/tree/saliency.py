"""The saliency of a contour is the scale at which it vanishes."""

import numpy as np

from ...runtime.jit import kernel
from .hierarchy import Hierarchy
from .traversal import find_meeting


@kernel
def _mark(leaves: np.ndarray, links: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    depth, height, width = leaves.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                for beside in (
                    leaves[min(z + 1, depth - 1), y, x],
                    leaves[z, min(y + 1, height - 1), x],
                    leaves[z, y, min(x + 1, width - 1)],
                ):
                    if beside != leaves[z, y, x]:
                        node = find_meeting(links, scales.size, leaves[z, y, x], beside)
                        if node >= 0:
                            out[z, y, x] = max(out[z, y, x], scales[node])


def map_saliency(tree: Hierarchy, leaves: np.ndarray) -> np.ndarray:
    """Find, at each pixel, the largest scale at which it joins the next pixel along any axis."""
    grid = np.array(leaves, np.int32, order="C", ndmin=3)
    out = np.zeros(grid.shape)
    _mark(grid, tree.links[1], tree.scales, out)
    return out.reshape(leaves.shape)
