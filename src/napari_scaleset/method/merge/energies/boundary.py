"""D(R) = the relief summed over the leaf contours inside R.

A pair's score is half the mean relief on its contour, so `sm2` is average linkage.
"""

from typing import Any, NamedTuple

import numpy as np

from ...graph import RegionGraph
from ...settings import Settings
from ..adjacency import EDGE_FIELDS, Adjacency
from ..energy import Energy, join_edges, pair_score, start_edge

_EDGE = np.dtype([*EDGE_FIELDS, ("relief", "f8")], align=True)


class Boundary(NamedTuple):
    stats: np.ndarray  # volumes only


def boundary(graph: RegionGraph, settings: Settings) -> Energy:
    return Energy(Boundary(graph.volume[:, None].copy()), _EDGE, 0.0)


@pair_score.register(Boundary)
def _pair_score(model: Boundary, graph: Adjacency, r: int, edge: Any) -> float:
    return edge.relief / (2 * edge.length)


@start_edge.register(Boundary)
def _start_edge(model: Boundary, edge: Any, contour: Any) -> None:
    edge.relief = contour.relief


@join_edges.register(Boundary)
def _join_edges(model: Boundary, edge: Any, other: Any) -> None:
    edge.length += other.length
    edge.relief += other.relief
