"""A relief is the surface whose watershed basins are the leaves."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..method.graph import RegionGraph
from ..method.pixels.pieces import connected_pieces
from ..method.pixels.stripes import without_stripes
from ..method.pixels.watershed import watershed
from .preprocessed import PreprocessedImage


@dataclass(frozen=True, eq=False)
class Relief:
    """Two (Z, Y, X) surfaces, which may be one. A relief may override the methods."""

    flooded: np.ndarray  # its basins are the leaves
    measured: np.ndarray  # summed over the contours
    unit: float = 1.0  # of `measured`

    # Whether a small leaf joins across its lowest contour, rather than its likest neighbour.
    marks_walls: ClassVar[bool] = True

    def find_basins(self, prepared: PreprocessedImage) -> tuple[np.ndarray, int]:
        """Find int32 labels from 1, with 0 outside, and their count.

        The paper's own leaves, those of a build with no preset, are the watershed's exactly.
        """
        found = watershed(self.flooded, prepared.inside, prepared.report)
        settings = prepared.settings
        papers = settings.relief == "gradient" and not settings.preset and not settings.background
        return found if papers else without_stripes(*found, self.flooded)

    def sum_contours(
        self, graph: RegionGraph, labels: np.ndarray, prepared: PreprocessedImage
    ) -> np.ndarray:
        """Sum the relief over each contour. The graph holds the sums of `measured`."""
        return graph.contours["relief"] * self.unit

    def find_objects(self, labels: np.ndarray, count: int) -> np.ndarray | None:
        """Find, at each label, a number that one object's leaves share, if objects are known."""
        return None


def keep_background(
    labels: np.ndarray, count: int, prepared: PreprocessedImage
) -> tuple[np.ndarray, int]:
    """Give each piece of the background a leaf, unless the settings give it label 0."""
    if prepared.settings.background is not None:
        return labels, count
    rest = labels == 0 if prepared.inside is None else prepared.inside & (labels == 0)
    return connected_pieces(np.where(rest, count + 1, labels).astype(np.uint64))
