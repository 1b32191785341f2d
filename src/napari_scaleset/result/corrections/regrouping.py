"""Splitting, merging, joining, locking, erasing and releasing regroup whole leaves."""

import numpy as np

from ...method.tree.subsets import find_whole_nodes, label_nodes, unite_regions
from ..actions.corrections import EDITED, ERASED, FREE, LOCKED, Correction
from ..frame import Regions
from .recording import find_leaf, find_region, note_call, pin_leaves

Pixel = tuple[int, ...]


def split(regions: Regions, pixel: Pixel, lam: float) -> Correction:
    tree = regions.corrected.ground.hierarchy
    nodes, _ = find_whole_nodes(tree, find_region(regions, pixel, lam)[1])
    if len(nodes) == 1:
        nodes = np.flatnonzero(tree.parents[: nodes[0]] == nodes[0])
    if not len(nodes):
        raise ValueError(
            "This region is a leaf, so it has no parts. Cut it along a line, or build with "
            "less smoothing or a smaller minimum size for finer leaves."
        )
    call = note_call(regions, "split", [pixel], lam)
    return pin_leaves(regions, call, label_nodes(tree, nodes), EDITED)


def merge(regions: Regions, pixel: Pixel, lam: float) -> Correction:
    corrected, (leaf, region) = regions.corrected, find_region(regions, pixel, lam)
    tree, table = corrected.ground.hierarchy, corrected.lookup(lam)
    held, (nodes, _) = np.isin(corrected.states, (LOCKED, ERASED)), find_whole_nodes(tree, region)
    for node in tree.list_ancestors(nodes[~tree.is_root[nodes]].max(initial=nodes[0]))[1:]:
        under = label_nodes(tree, [node]) > 0
        # Pinned regions that reach into the parent come along whole.
        under |= np.isin(corrected.labels, corrected.labels[under & (corrected.states > 0)])
        zone = ((under | region) & ~held & (table > 0)).astype(np.int32)
        parts = np.where(zone > 0, corrected.cut_free(lam), table)
        merged = unite_regions(corrected.ground.facts.pairs, parts, zone, tree.leaf_volume)
        grown = (merged == merged[leaf]) & (zone > 0)
        if grown.sum() > region.sum():
            return pin_leaves(regions, note_call(regions, "merge", [pixel], lam), grown, EDITED)
    raise ValueError("This region has no parent left to merge into. Join it to a neighbour.")


def join(regions: Regions, pixel: Pixel, lam: float, other: Pixel) -> Correction:
    (leaf, first), (_, second) = (find_region(regions, each, lam) for each in (pixel, other))
    a, b = regions.facts.pairs.T
    if second[leaf]:
        raise ValueError("Both points are in one region. Pick two different regions.")
    if not ((first[a] & second[b]) | (first[b] & second[a])).any():
        raise ValueError("These regions do not touch. Pick two that share a border.")
    call = note_call(regions, "join", [pixel, other], lam)
    return pin_leaves(regions, call, first | second, EDITED)


def lock(regions: Regions, pixel: Pixel, lam: float) -> Correction:
    _, region = find_region(regions, pixel, lam, may_be_locked=True)
    return pin_leaves(regions, note_call(regions, "lock", [pixel], lam), region, LOCKED)


def erase(regions: Regions, pixel: Pixel, lam: float) -> Correction:
    _, region = find_region(regions, pixel, lam)
    return pin_leaves(regions, note_call(regions, "erase", [pixel], lam), region, ERASED)


def release(regions: Regions, pixel: Pixel, lam: float) -> Correction:
    leaf, labels, leader = (
        find_leaf(regions, pixel),
        regions.corrected.labels,
        regions.corrected.leader,
    )
    if not (label := labels[leaf if leader is None else leader[leaf]]):
        raise ValueError("This region already follows λ. Pick an edited or locked one.")
    return pin_leaves(regions, note_call(regions, "release", [pixel], lam), labels == label, FREE)


def clear(regions: Regions) -> Correction:
    call = note_call(regions, "clear", [], 0.0)
    return pin_leaves(regions, call, regions.corrected.states > 0, FREE)
