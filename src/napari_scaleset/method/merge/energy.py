"""What an energy provides to the heuristics.

An energy's state is a named tuple, its *model*, with at least `stats`: one row for each region,
holding its volume and then its mean. A file in `energies` registers its model's class with the
functions below. The defaults suit an energy whose pair scores depend on that pair alone.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import generic, inline
from ..graph import RegionGraph
from .adjacency import MATCH, Adjacency, aligned


class Energy(NamedTuple):
    model: Any
    edge: np.dtype
    leaf_data: float  # D summed over the leaves
    match: np.dtype = MATCH  # a node of a hub's tree


def region_stats(graph: RegionGraph) -> np.ndarray:
    stats = aligned((len(graph), 1 + graph.mean.shape[1]), np.dtype(float))
    stats[:, 0], stats[:, 1:] = graph.volume, graph.mean
    return stats


@inline
def squared_distance(stats: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for c in range(1, stats.shape[1]):
        total += (stats[a, c] - stats[b, c]) ** 2
    return total


@inline
def pool_stats(stats: np.ndarray, into: int, others: np.ndarray, gone: int) -> float:
    """Add a row of `others` to one of `stats`. Returns the share of the result that it makes up."""
    stats[into, 0] += others[gone, 0]
    share = others[gone, 0] / stats[into, 0]
    for c in range(1, stats.shape[1]):
        stats[into, c] += share * (others[gone, c] - stats[into, c])
    return share


@generic
def pair_score(model: Any, graph: Adjacency, r: int, edge: Any) -> float:
    """Score the merge of `r` with `edge.other`, bit for bit the same from either end."""
    return np.nan


@generic
def start_edge(model: Any, edge: Any, contour: Any) -> None:
    """Fill in the energy's own fields of a new edge."""


@generic
def join_edges(model: Any, edge: Any, other: Any) -> None:
    """Add `other` to `edge`."""
    edge.length += other.length


@generic
def commit(model: Any, graph: Adjacency, r: int, edge: Any, rise: float) -> None:
    """Note that an edge of `r` is about to be contracted, raising D by `rise`."""


@generic
def absorb(model: Any, graph: Adjacency, into: int, gone: int) -> None:
    """Combine two regions' own state, before their edges move."""
    pool_stats(model.stats, into, model.stats, gone)


@generic
def after_merge(model: Any, graph: Adjacency, into: int, gone: int) -> None:
    """Wake the regions whose scores the merge changed although they are not part of it."""


@generic
def uses_tournaments(model: Any) -> bool:
    """Tell whether `drift`, `lead` and `leeway` hold.

    If not, its own `best_edge` serves the hubs.
    """
    return True


@generic
def drift(model: Any, hub: int) -> float:
    """Return the length of the path that the hub's mean has travelled."""
    return 0.0


@generic
def lead(model: Any, hub: int, winner: Any, loser: Any, low: float, high: float) -> tuple:
    """Return how far a hub may drift, and to what volume grow, while one edge still beats another.

    `low` and `high` are their scores now.
    """
    return np.inf, np.inf


@generic
def leeway(model: Any, r: int, edge: Any, score: float, ceiling: float) -> tuple:
    """Return the limits of `lead` for the hub `edge.other`, to keep its score under `ceiling`."""
    return np.inf, np.inf
