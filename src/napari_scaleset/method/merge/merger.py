"""Runs a heuristic's kernels in short bursts, so that progress is reported and Cancel acts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...runtime.progress import Progress
from ..graph import RegionGraph
from .adjacency import enlarged, new_adjacency, tie_weights
from .contraction import Log, link
from .energy import Energy

BURST = 1_000_000  # about the edges a kernel may visit before it returns


class MergeTree(NamedTuple):
    """Leaves first and children before parents; `rise` and `saving` are of the inner nodes."""

    parents: np.ndarray
    rise: np.ndarray
    saving: np.ndarray
    leaf_data: float
    searches_cut_short: int


class Start(NamedTuple):
    """The merges so far, which made the regions of a graph."""

    log: Log  # with room for twice the leaves
    leaf_data: float
    nodes: np.ndarray  # of each region
    weights: np.ndarray


def start_from_leaves(count: int, leaf_data: float) -> Start:
    log = Log(np.arange(2 * count, dtype=np.int32), np.empty(2 * count), np.empty(2 * count))
    return Start(log, leaf_data, np.arange(count), tie_weights(count))


class Merger:
    def __init__(
        self, graph: RegionGraph, energy: Energy, start: Start, progress: Progress
    ) -> None:
        self.size, self._leaves = len(graph), len(start.log.parents) // 2
        self.model, self.log = energy.model, start.log
        self.graph = new_adjacency(graph, energy.edge, energy.match)
        self.graph.regions["node"], self.graph.regions["weight"] = start.nodes, start.weights
        self.graph.counters["merged"] = merged = self._leaves - self.size
        self.graph.counters["nodes"] = self._leaves + merged
        link(self.model, self.graph, graph.contours)
        self._leaf_data = start.leaf_data
        self._contours = graph.contours
        self._progress = progress

    def inner_lengths(self) -> np.ndarray:
        """Return each leaf's length of contour with other leaves."""
        inner = self._contours[self._contours["a"] > 0]
        a, b = (np.bincount(inner[end], inner["length"], self.size + 1) for end in "ab")
        return (a + b)[1:]

    def forgo_hubs(self) -> None:
        """Treat every region alike, whatever its degree."""
        graph = self.graph
        graph.regions["hub"], graph.counters["hubs"] = False, 0
        graph.counters["hub_degree"] = self.size

    def wake_all(self) -> None:
        graph = self.graph
        graph.woken[:], graph.is_woken[:] = np.arange(self.size), True
        graph.counters["woken"] = self.size

    def run(self, burst: Callable[..., bool], *state: Any) -> None:
        """Call ``burst(model, graph, log, *state)`` until it returns True."""
        while not burst(self.model, self.graph, self.log, *state):
            if self.graph.counters["needed"][0]:
                self.graph = enlarged(self.graph)
            self._progress.at(int(self.graph.counters["merged"][0]) / self._leaves)

    def tree(self) -> MergeTree:
        counters = self.graph.counters[0]
        inner = slice(self._leaves, counters["nodes"])
        return MergeTree(
            self.log.parents[: inner.stop],
            self.log.rise[inner],
            self.log.saving[inner],
            self._leaf_data,
            int(counters["cut_short"]),
        )
