"""The region graph holds all that merging needs to know about the pixels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..runtime.progress import Progress
from ..runtime.threads import run_all, spans
from .pixels.contours import Faces, combine, trace
from .pixels.leaf_sums import leaf_sums


@dataclass(frozen=True, eq=False)
class RegionGraph:
    """Regions and the contours between them. Row i describes label i + 1."""

    volume: np.ndarray  # (n,) in the units of the spacing
    mean: np.ndarray  # (n, channels)
    error: np.ndarray  # (n,) the squared error SE
    contours: np.ndarray  # of dtype `CONTOUR`, one for each pair of labels; label 0 is outside

    def __len__(self) -> int:
        return len(self.volume)

    def grouped(self, group: np.ndarray) -> "RegionGraph":
        """Make the graph after giving label i the label ``group[i]``.

        ``group[0]`` is 0, other zeros send regions outside, and new labels have no gaps.
        """
        count, into = int(group.max()), group[1:]

        def total(weights: np.ndarray) -> np.ndarray:
            return np.bincount(into, weights, count + 1)

        anchor = np.zeros((count + 1, self.mean.shape[1]))
        anchor[into] = self.mean
        offset = self.mean - anchor[into]
        volume = total(self.volume)
        shift = np.stack([total(self.volume * column) for column in offset.T], axis=1)
        shift[1:] /= volume[1:, None]
        spread = self.volume * ((offset - shift[into]) ** 2).sum(axis=1)
        contours = self.contours.copy()
        ends = group[contours["a"]], group[contours["b"]]
        contours["a"], contours["b"] = np.minimum(*ends), np.maximum(*ends)
        error = total(self.error + spread)
        return RegionGraph(volume[1:], (anchor + shift)[1:], error[1:], combine([contours], count))


def connect(a: np.ndarray, b: np.ndarray, size: int) -> np.ndarray:
    """Number the groups of `size` items that these pairs connect, by each group's first item."""
    links = sparse.coo_array((np.ones(len(a), bool), (a, b)), (size, size))
    return connected_components(links, directed=False)[1]


def _faces(labels: np.ndarray, relief: np.ndarray, steps: Sequence[float], typical: float) -> Faces:
    height, width = labels.shape[1:]
    *_, across_z, across_y, across_x = 0.0, *(math.prod(steps) / step for step in steps)
    rows = labels.reshape(-1, width), relief.reshape(-1, width)
    return Faces(*rows, height, (across_z, across_y, across_x), 1 / typical if typical else 0.0)


def measure_contour_relief(labels: np.ndarray, relief: np.ndarray, steps: Sequence[float]) -> float:
    """Measure the size of the mean relief on the faces between leaves."""
    faces = _faces(labels, relief, steps, 0.0)
    parts = run_all(lambda rows: trace(faces, *rows), spans(*faces.labels.shape))
    area = sum(part["area"][part["a"] > 0].sum() for part in parts)
    return float(abs(sum(part["relief"].sum() for part in parts)) / area) if area else 0.0


def region_graph(
    labels: np.ndarray,
    count: int,
    values: np.ndarray,
    relief: np.ndarray,
    steps: Sequence[float],
    typical: float = 0.0,
    progress: Progress | None = None,
) -> RegionGraph:
    """Measure the graph of int32 (Z, Y, X) `labels` up to `count`, on (C, Z, Y, X) `values`.

    Unless `typical` is 0, a face between regions counts ``1 / (1 + (relief / typical)²)`` of its
    area in C.
    """
    faces, pixel = _faces(labels, relief, steps, typical), math.prod(steps)
    jobs: list[Callable[[], Any]] = [partial(leaf_sums, labels, count, values)]
    jobs += [partial(trace, faces, *rows) for rows in spans(*faces.labels.shape)]
    (pixels, mean, error), *parts = run_all(lambda job: job(), jobs, progress)
    return RegionGraph(pixels * pixel, mean, error * pixel, combine(parts, count))
