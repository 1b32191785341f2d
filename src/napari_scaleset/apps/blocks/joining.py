"""The graphs of blocks, and the seams between them, are joined into one graph."""

from typing import NamedTuple

import numpy as np

from ...images.memory import require_bytes
from ...measurements.contacts import sum_by_key
from ...measurements.labels import make_unique
from ...method.graph import RegionGraph, connect
from ...method.pixels.contours import CONTOUR, combine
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
    objects: np.ndarray | None = None  # these two are as in `Leaves`
    ids: np.ndarray | None = None


def _join_pieces(seams: Seams, offsets: np.ndarray) -> np.ndarray:
    """Make one leaf again of the pieces that a seam cut from a region, so no cut shows the seam."""
    a = [seam.contours["a"][seam.false] + offsets[before] for before, _, seam in seams]
    b = [seam.contours["b"][seam.false] + offsets[after] for _, after, seam in seams]
    none = np.empty(0, np.int32)
    return connect(np.concatenate([none, *a]), np.concatenate([none, *b]), offsets[-1] + 1)


def _join_objects(
    blocks: list[Block], seams: Seams, offsets: np.ndarray, leaf_of: np.ndarray
) -> np.ndarray:
    """Find each leaf's object. Two parts are one if most of the seam between them says so."""
    parts = zip(blocks, offsets, strict=False)
    leader = np.concatenate(
        [[0], *(b.objects[1:] + at for b, at in parts if b.objects is not None)]
    )
    a, b = [leaf_of], [leaf_of[leader]]
    for before, after, (contours, _, together) in seams:
        ends = leader[contours["a"] + offsets[before]], leader[contours["b"] + offsets[after]]
        pairs, votes = sum_by_key(ends[0] << 32 | ends[1], [2 * together - contours["area"]])
        a.append(leaf_of[pairs[votes > 0, 0]])
        b.append(leaf_of[pairs[votes > 0, 1]])
    return connect(np.concatenate(a), np.concatenate(b), int(leaf_of.max()) + 1)


def _join_contours(
    blocks: list[Block], seams: Seams, offsets: np.ndarray, leaf_of: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the leaves' contours, and the relief on those inside a leaf. Empties both lists."""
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
        before, after, (contours, *_) = seams.pop()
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
    """Join the blocks, and empty both lists on the way to keep the peak of memory low."""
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
    leaf_of, hidden = _join_pieces(seams, offsets), sum(block.hidden_relief for block in blocks)
    graphs.clear()
    objects, ids, given = None, None, [block.ids for block in blocks if block.ids is not None]
    if any(block.objects is not None for block in blocks):
        objects = _join_objects(blocks, seams, offsets, leaf_of)
    if given and (of_pieces := np.concatenate(given)).all():
        order, own = np.argsort(volume), np.zeros(leaf_of.max(), np.int32)
        own[leaf_of[order + 1] - 1] = of_pieces[order]
        ids = make_unique(own, np.bincount(leaf_of[1:], volume)[1:])
    contours, on_seams = _join_contours(blocks, seams, offsets, leaf_of)
    leaves = RegionGraph(volume, mean, error, none).grouped(leaf_of)
    own_mean = RegionGraph(volume, own_mean, error, none).grouped(leaf_of).mean
    graph = RegionGraph(leaves.volume, leaves.mean, leaves.error, contours)
    return Joined(graph, own_mean, hidden + on_seams, offsets[:-1], leaf_of, objects, ids)
