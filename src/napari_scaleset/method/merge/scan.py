"""Finding a region's best edge."""

from typing import Any

import numpy as np

from ...runtime.jit import generic, inline
from .adjacency import NONE, Adjacency, edges_of
from .energy import pair_score

EVERY_EDGE = np.iinfo(np.int64).max


@inline
def beats(graph: Adjacency, score: float, at: int, best: float, best_at: int) -> bool:
    """Tell whether the edge at `at` comes before that at `best_at`, both of one region."""
    if score != best:
        return score < best
    a, b = graph.pool[at].other, graph.pool[best_at].other
    return (graph.regions[a].weight, a) < (graph.regions[b].weight, b)


@generic
def best_edge(model: Any, graph: Adjacency, r: int, stamps: np.ndarray, newest: int) -> tuple:
    """Return the lowest score and its edge's place, or NONE, among neighbours stamped up to
    `newest`.
    """
    best, best_at = np.inf, NONE
    for at in edges_of(graph, r):
        edge = graph.pool[at]
        if newest == EVERY_EDGE or stamps[edge.other] <= newest:
            score = pair_score(model, graph, r, edge)
            if score == best and beats(graph, score, at, best, best_at):
                best_at = at
            best_at += (at - best_at) * (score < best)  # a branch here would be mispredicted
            best = min(best, score)
    return best, best_at
