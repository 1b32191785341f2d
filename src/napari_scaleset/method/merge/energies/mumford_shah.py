"""D(R) = SE(R), the squared error about the region's mean."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import inline
from ...graph import RegionGraph
from ...settings import Settings
from ..adjacency import EDGE_FIELDS, Adjacency
from ..energy import (
    Energy,
    absorb,
    drift,
    lead,
    leeway,
    pair_score,
    pool_stats,
    region_stats,
    squared_distance,
)

_MARGIN = 1e-12  # of a score: limits hold whatever the rounding
_EDGE = np.dtype(EDGE_FIELDS, align=True)


class MumfordShah(NamedTuple):
    stats: np.ndarray
    travelled: np.ndarray


def mumford_shah(graph: RegionGraph, settings: Settings) -> Energy:
    model = MumfordShah(region_stats(graph), np.zeros(len(graph)))
    return Energy(model, _EDGE, float(graph.error.sum()))


@inline
def _stiffness(stats: np.ndarray, r: int, edge: Any) -> float:
    """The score per squared distance between the means."""
    a, b = stats[r, 0], stats[edge.other, 0]
    return a * b / ((a + b) * 2 * edge.length)


@pair_score.register(MumfordShah)
def _pair_score(model: MumfordShah, graph: Adjacency, r: int, edge: Any) -> float:
    return _stiffness(model.stats, r, edge) * squared_distance(model.stats, r, edge.other)


@absorb.register(MumfordShah)
def _absorb(model: MumfordShah, graph: Adjacency, into: int, gone: int) -> None:
    if graph.regions[into].hub:
        apart = math.sqrt(squared_distance(model.stats, into, gone))
        model.travelled[into] += apart * pool_stats(model.stats, into, model.stats, gone)
    else:
        pool_stats(model.stats, into, model.stats, gone)


@drift.register(MumfordShah)
def _drift(model: MumfordShah, hub: int) -> float:
    return model.travelled[hub]


@lead.register(MumfordShah)
def _lead(model: MumfordShah, hub: int, winner: Any, loser: Any, low: float, high: float) -> tuple:
    """Growth may use up half of the gap between the scores, and drift the rest.

    Growth to volume v scales high / low by (v + v_winner) / (v + v_loser), which tends to 1.
    A drift of r lowers high − low by at most 2 r × slope + r² × bend.
    """
    stats = model.stats
    volume, of_winner, of_loser = stats[hub, 0], stats[winner.other, 0], stats[loser.other, 0]
    shrink, most_volume = 1.0, np.inf
    if of_winner > of_loser:
        ratio = (volume + of_winner) / (volume + of_loser)
        shrink = 1 / ratio
        if high > 0 and (low + high) / (2 * high) * ratio > 1:
            shrink = (low + high) / (2 * high)
            most_volume = max(volume, (of_winner - of_loser) / (shrink * ratio - 1) - of_loser)
    soft, stiff = _stiffness(stats, hub, winner), shrink * _stiffness(stats, hub, loser)
    slope = 0.0
    for c in range(1, stats.shape[1]):
        to_loser = stats[hub, c] - stats[loser.other, c]
        slope += (stiff * to_loser - soft * (stats[hub, c] - stats[winner.other, c])) ** 2
    gap, bend = max(0.0, (shrink - _MARGIN) * high - low), max(0.0, soft - stiff)
    if slope == 0 and bend == 0:
        return np.inf, most_volume
    reach = gap / (math.sqrt(slope) + math.sqrt(slope + bend * gap)) if gap else 0.0
    return reach, most_volume


@leeway.register(MumfordShah)
def _leeway(model: MumfordShah, r: int, edge: Any, score: float, ceiling: float) -> tuple:
    volume = model.stats[r, 0]
    stiffness, most_volume = volume / (2 * edge.length), np.inf  # that of an infinite hub
    allowed = _stiffness(model.stats, r, edge) * math.sqrt(ceiling / score)
    if allowed < stiffness:
        most_volume = max(model.stats[edge.other, 0], volume * allowed / (stiffness - allowed))
        stiffness = allowed
    apart = math.sqrt(squared_distance(model.stats, r, edge.other))
    return max(0.0, math.sqrt(ceiling / stiffness) * (1 - _MARGIN) - apart), most_volume
