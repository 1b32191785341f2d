"""From the graphs of blocks, and the seams between them, to one graph."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.graph import RegionGraph
from ..core.inputs.memory import require_bytes
from ..core.pixels.contours import CONTOUR, combine
from .block import Block, Seam

_BYTES_PER_CONTOUR = 170  # at the peak of the global merge, with some margin

Seams = list[tuple[int, int, Seam]]  # each with the numbers of the blocks before and after it


class Joined(NamedTuple):
    """Piece i of block k is part of the leaf ``leaf_of[offsets[k] + i]``."""

    graph: RegionGraph
    mean: np.ndarray  # in the image's own values
    hidden_relief: float  # on the contours inside the leaves
    offsets: np.ndarray
    leaf_of: np.ndarray


def _leaf_of(seams: Seams, offsets: np.ndarray) -> np.ndarray:
    """Pieces that a seam cut from one region become one leaf again, so no cut shows the seam."""
    a, b = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    for before, after, (contours, false) in seams:
        a.append(contours["a"][false] + offsets[before])
        b.append(contours["b"][false] + offsets[after])
    ends = np.concatenate(a), np.concatenate(b)
    links = sparse.coo_array((np.ones(len(ends[0])), ends), (offsets[-1] + 1,) * 2)
    return connected_components(links, directed=False)[1]


def _contours(
    blocks: list[Block], seams: Seams, offsets: np.ndarray, leaf_of: np.ndarray
) -> tuple[np.ndarray, float]:
    """The leaves' contours, and the relief on those that fell inside a leaf. Empties both lists."""
    parts, hidden = [np.empty(0, CONTOUR)], 0.0

    def add(contours: np.ndarray, first: int, second: int) -> None:
        nonlocal hidden
        a = leaf_of[contours["a"] + first] * (contours["a"] > 0)
        b = leaf_of[contours["b"] + second]
        parts.append(part := contours[a != b])
        part["a"], part["b"] = np.minimum(a, b)[a != b], np.maximum(a, b)[a != b]
        hidden += float(contours["relief"][a == b].sum())

    while blocks:
        if (graph := blocks.pop().graph) is not None:
            add(graph.contours, offsets[len(blocks)], offsets[len(blocks)])
    while seams:
        before, after, (contours, _) = seams.pop()
        add(contours, offsets[before], offsets[after])
        for end, block in (("a", before), ("b", after)):  # each took the seam for its outside
            outer = np.zeros(len(contours), CONTOUR)
            outer["b"], outer["area"], outer["length"] = contours[end], *[-contours["area"]] * 2
            add(outer, 0, offsets[block])
    contours = combine(parts, int(leaf_of.max()))
    parts.clear()
    inner, area = contours["a"] > 0, contours["area"]
    rounding = 1e-6 * min(area[inner].min(initial=np.inf), area.max(initial=0))
    return contours[inner | (area > rounding)], hidden


def join(blocks: list[Block], seams: Seams, channels: int) -> Joined:
    """Empties both lists as it goes, to keep the peak of memory low."""
    offsets = np.cumsum([0, *(len(block.mean) for block in blocks)]).astype(np.int32)
    graphs, none = [b.graph for b in blocks if b.graph is not None], np.empty(0, CONTOUR)
    if not graphs:
        empty = RegionGraph(np.empty(0), np.empty((0, channels)), np.empty(0), none)
        return Joined(empty, empty.mean, 0.0, offsets[:-1], np.zeros(1, np.int32))
    require_bytes(
        _BYTES_PER_CONTOUR * sum(len(graph.contours) for graph in graphs),
        f"The joined graph of {offsets[-1]:,} regions",
        "Lower max_regions, or raise floor or sigma.",
    )
    volume, mean, error = (
        np.concatenate([getattr(g, name) for g in graphs]) for name in ("volume", "mean", "error")
    )
    own_mean = np.concatenate([block.mean for block in blocks if block.graph is not None])
    leaf_of, hidden = _leaf_of(seams, offsets), sum(block.hidden_relief for block in blocks)
    graphs.clear()
    contours, on_seams = _contours(blocks, seams, offsets, leaf_of)
    leaves = RegionGraph(volume, mean, error, none).grouped(leaf_of)
    own_mean = RegionGraph(volume, own_mean, error, none).grouped(leaf_of).mean
    graph = RegionGraph(leaves.volume, leaves.mean, leaves.error, contours)
    return Joined(graph, own_mean, hidden + on_seams, offsets[:-1], leaf_of)
