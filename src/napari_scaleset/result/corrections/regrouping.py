"""Splitting, merging, joining, locking, erasing and releasing regroup whole leaves."""

import numpy as np

from ...method.tree.subsets import find_whole_nodes, label_nodes, unite_regions
from ..actions.corrections import EDITED, ERASED, FREE, LOCKED, Correction
from ..frame import FrameState
from .recording import find_leaf, find_region, note_call, pin_leaves

Pixel = tuple[int, ...]


def split(frame: FrameState, pixel: Pixel, lam: float) -> Correction:
    tree = frame.corrected.base.hierarchy
    nodes, _ = find_whole_nodes(tree, find_region(frame, pixel, lam)[1])
    if len(nodes) == 1:
        nodes = np.flatnonzero(tree.parents[: nodes[0]] == nodes[0])
    if not len(nodes):
        raise ValueError(
            "This region is a leaf, so it has no parts. Cut it along a line, or build with "
            "less smoothing or a smaller minimum size for finer leaves."
        )
    call = note_call(frame, "split", [pixel], lam)
    return pin_leaves(frame, call, label_nodes(tree, nodes), EDITED)


def merge(frame: FrameState, pixel: Pixel, lam: float) -> Correction:
    corrected, (leaf, region) = frame.corrected, find_region(frame, pixel, lam)
    tree, table = corrected.base.hierarchy, corrected.lookup(lam)
    held, (nodes, _) = np.isin(corrected.states, (LOCKED, ERASED)), find_whole_nodes(tree, region)
    for node in tree.list_ancestors(nodes[~tree.is_root[nodes]].max(initial=nodes[0]))[1:]:
        under = label_nodes(tree, [node]) > 0
        # Pinned regions that reach into the parent come along whole.
        under |= np.isin(corrected.labels, corrected.labels[under & (corrected.states > 0)])
        zone = ((under | region) & ~held & (table > 0)).astype(np.int32)
        parts = np.where(zone > 0, corrected.cut_free(lam), table)
        merged = unite_regions(corrected.base.facts.pairs, parts, zone, tree.leaf_volume)
        grown = (merged == merged[leaf]) & (zone > 0)
        if grown.sum() > region.sum():
            return pin_leaves(frame, note_call(frame, "merge", [pixel], lam), grown, EDITED)
    raise ValueError("This region has no parent left to merge into. Join it to a neighbour.")


def join(frame: FrameState, pixel: Pixel, lam: float, other: Pixel) -> Correction:
    (leaf, first), (_, second) = (find_region(frame, each, lam) for each in (pixel, other))
    a, b = frame.facts.pairs.T
    if second[leaf]:
        raise ValueError("Both points are in one region. Pick two different regions.")
    if not ((first[a] & second[b]) | (first[b] & second[a])).any():
        raise ValueError("These regions do not touch. Pick two that share a border.")
    call = note_call(frame, "join", [pixel, other], lam)
    return pin_leaves(frame, call, first | second, EDITED)


def lock(frame: FrameState, pixel: Pixel, lam: float) -> Correction:
    _, region = find_region(frame, pixel, lam, may_be_locked=True)
    return pin_leaves(frame, note_call(frame, "lock", [pixel], lam), region, LOCKED)


def erase(frame: FrameState, pixel: Pixel, lam: float) -> Correction:
    _, region = find_region(frame, pixel, lam)
    return pin_leaves(frame, note_call(frame, "erase", [pixel], lam), region, ERASED)


def release(frame: FrameState, pixel: Pixel, lam: float) -> Correction:
    leaf = find_leaf(frame, pixel)
    labels = frame.corrected.labels
    leader = frame.corrected.leader
    if not (label := labels[leaf if leader is None else leader[leaf]]):
        raise ValueError("This region already follows λ. Pick an edited or locked one.")
    return pin_leaves(frame, note_call(frame, "release", [pixel], lam), labels == label, FREE)


def clear(frame: FrameState) -> Correction:
    call = note_call(frame, "clear", [], 0.0)
    return pin_leaves(frame, call, frame.corrected.states > 0, FREE)
