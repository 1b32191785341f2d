"""A random walker (Grady 2006) on a fine cut of the tree, which decides between clicks.

The cut has a fixed number of regions, so one sparse factorisation serves all clicks, and its cost
does not grow with the image.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from ..base import BaseHierarchy

REGIONS = 3000
_CONTRAST = 100.0  # a step of a tenth of the image's spread halves what a contour conducts
_LEAK = 2.0  # of the image's border, for each unit of its length


class RandomWalker:
    """A contour conducts its length, over the root of the relative λ at which it vanishes.

    It conducts less where the leaves' `means` differ, and the image's border leaks to the outside.
    """

    def __init__(self, base: BaseHierarchy, means: np.ndarray) -> None:
        tree, (_, pairs, area, _) = base.hierarchy, base.facts
        table = tree.lookup(tree.lambda_for_count(REGIONS))
        leading = np.flatnonzero(table == np.arange(len(table)))
        self.regions = (np.cumsum(table == np.arange(len(table)), dtype=np.int32) - 1)[table]
        a, b = self.regions[pairs].T
        crossing, count = np.flatnonzero(a != b), len(leading)
        ends = np.minimum(a[crossing], b[crossing]), np.maximum(a[crossing], b[crossing])
        contours = sparse.csr_array((area[crossing], ends), (count, count)).tocoo()
        a, b = contours.row, contours.col

        volume = np.bincount(self.regions[1:], tree.leaf_volume)[1:]
        sums = [np.bincount(self.regions[1:], tree.leaf_volume * each)[1:] for each in means.T]
        mean = np.nan_to_num(np.stack(sums, axis=1) / volume[:, None])
        variance = np.average((mean - np.average(mean, 0, volume)) ** 2, 0, volume).sum()
        step = ((mean[a - 1] - mean[b - 1]) ** 2).sum(axis=1) / (variance or 1.0)
        scale = tree.scales[tree.lowest_common_ancestor(leading[a] - 1, leading[b] - 1)]
        resistance = np.sqrt(scale / (tree.lambda_unit or 1.0) + 1e-9) * (1 + _CONTRAST * step)
        contours.data *= np.where(a > 0, 1 / resistance, _LEAK)
        laplacian = csgraph.laplacian(contours + contours.T).tocsc()[1:, 1:]
        self._factors = splu(laplacian, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def decide(self, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
        """Make the table of the leaves from which a walk most likely ends at an `inside` leaf."""
        inside, outside = self.regions[inside], self.regions[outside]
        seeds = np.setdiff1d(np.append(inside, outside), 0)
        values = np.isin(seeds, inside) / (1 + np.isin(seeds, outside))
        currents = np.arange(1, self._factors.shape[0] + 1)[:, None] == seeds
        responses = self._factors.solve(currents.astype(float))
        chance = responses @ np.linalg.solve(responses[seeds - 1], values)
        return np.append(False, chance > 0.5)[self.regions]
