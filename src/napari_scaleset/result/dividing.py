"""A leaf that a correction passes through is divided along it.

A divided leaf becomes a node of scale 0 above its pieces, and a piece of the background becomes a
tree of its own. Everything that works on leaves then works on pieces. Apart from a few look-ups,
the work is on the pixels of those leaves alone.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..images.axes import working_axes
from ..measurements.contacts import sum_by_key
from ..method.graph import connect
from ..method.tree.hierarchy import Hierarchy
from .base import BaseHierarchy, LeafFacts
from .leaf_images import MemoryLeaves
from .sources import Sources


def _list_sides(
    pixels: np.ndarray, shape: tuple[int, ...]
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Give, for each side of the pixels, the axis, whether a neighbour exists, and its index."""
    for axis in working_axes(shape):
        stride = math.prod(shape[axis + 1 :])
        place = pixels // stride % shape[axis]
        for step, end in ((1, shape[axis] - 1), (-1, 0)):
            yield axis, place != end, np.where(place != end, pixels + step * stride, pixels)


def _find_pieces(work: np.ndarray, leaves: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Number the connected parts of the `work` pixels that share a leaf and a mark."""
    flat, ends = leaves.reshape(-1), []
    for _, _, other in _list_sides(work, leaves.shape):
        same = (other > work) & (flat[other] == flat[work]) & (marks[other] == marks[work])
        ends.append([np.flatnonzero(same), np.searchsorted(work, other[same])])
    a, b = np.concatenate(ends, axis=1)
    return connect(a, b, len(work))


def _number_pieces(owner: np.ndarray, size: np.ndarray, age: np.ndarray, count: int) -> np.ndarray:
    """Leave a leaf's number with its largest piece. Others follow, the background's first."""
    order = np.lexsort((-size, owner))
    largest = order[np.diff(owner[order], prepend=0) > 0]
    numbers = np.zeros(len(owner), np.int32)
    numbers[largest] = owner[largest]
    order = np.lexsort((age, owner > 0))
    others = order[numbers[order] == 0]
    numbers[others] = count + 1 + np.arange(len(others))
    return numbers


def _extend_tree(
    tree: Hierarchy, owner: np.ndarray, split: np.ndarray, volume: np.ndarray
) -> Hierarchy:
    old, new, divided = tree.n_leaves, len(owner) - 1, np.flatnonzero(split)
    moved = np.arange(len(tree.parents))
    moved[old:] += new - old + len(divided)
    moved[divided - 1] = new + np.arange(len(divided))
    parents = np.arange(len(tree.parents) + new - old + len(divided), dtype=np.int32)
    parents[moved] = moved[tree.parents]
    pieces = np.flatnonzero(split[owner])
    parents[pieces - 1] = moved[owner[pieces] - 1]
    nothing = np.zeros(len(divided))
    return replace(
        tree,
        parents=parents,
        scales=np.concatenate([np.zeros(new), nothing, tree.scales[old:]]),
        rise=np.concatenate([nothing, tree.rise]),
        saving=np.concatenate([nothing, tree.saving]),
        leaf_volume=volume,
    )


def _trace_contours(
    base: BaseHierarchy,
    pieces: np.ndarray,
    work: np.ndarray,
    redone: np.ndarray,
    spacing: tuple[float, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """Find the pairs and areas after tracing anew the `work` pixels of the `redone` pieces."""
    flat, keys, areas = pieces.reshape(-1), [], []
    pixel = math.prod(spacing[axis] for axis in working_axes(pieces.shape))
    here, was_background = flat[work].astype(np.int64), np.ravel(base.leaves)[work] == 0
    for axis, exists, other in _list_sides(work, pieces.shape):
        there, face = flat[other].astype(np.int64) * exists, pixel / spacing[axis]
        border = here != there
        keys.append((np.maximum(here, there) << 32 | np.minimum(here, there))[border])
        areas.append(np.where(redone[there[border]], face / 2, face))
        covered = was_background & (there > 0) & ~redone[there]  # no longer faces the background
        keys.append(there[covered] << 32)
        areas.append(np.full(covered.sum(), -face))
    pairs, area = sum_by_key(np.concatenate(keys), [np.concatenate(areas)])
    _, old_pairs, old_area, _ = base.facts
    kept = ~(redone[old_pairs[:, 0]] | redone[old_pairs[:, 1]])
    return np.concatenate([old_pairs[kept], pairs]), np.concatenate([old_area[kept], area])


def divide_leaves(
    base: BaseHierarchy, marks: np.ndarray, ages: np.ndarray, sources: Sources
) -> tuple[BaseHierarchy, np.ndarray | None, np.ndarray]:
    """Divide leaves until each has one mark. Return the base, each one's old leaf, and its mark.

    `marks` and `ages` have a number for each flat pixel index. The background, leaf 0, gets pieces
    where its mark is not 0. New pieces have the id 0.
    """
    pixels, spacing = sources.require_pixels("Painting"), sources.built_spacing
    if pixels.inside is not None:
        marks = marks * pixels.inside.reshape(-1)
    tree, leaves, count = base.hierarchy, np.asarray(base.leaves), base.hierarchy.n_leaves
    pixel = sources.pixel_volume
    marked = np.flatnonzero(marks)
    under, leaf_marks = leaves.reshape(-1)[marked], np.zeros(count + 1, np.int32)
    leaf_marks[under] = marks[marked]
    agreeing = np.bincount(under[leaf_marks[under] == marks[marked]], minlength=count + 1)
    split = np.append(False, (agreeing[1:] > 0) & (agreeing[1:] + 0.5 < tree.leaf_volume / pixel))
    leaf_marks[0], chosen = 0, split[leaves].reshape(-1)
    chosen[marked[under == 0]] = True
    if not len(work := np.flatnonzero(chosen)):
        return base, None, leaf_marks

    part = _find_pieces(work, leaves, marks)
    size, first = np.bincount(part), work[np.unique(part, return_index=True)[1]]
    np.minimum.at(age := ages[first], part, ages[work])
    numbers = _number_pieces(leaves.reshape(-1)[first], size, age, count)
    owner = np.arange(max(count, numbers.max()) + 1)
    owner[numbers] = leaves.reshape(-1)[first]
    pieces = leaves.copy()
    pieces.reshape(-1)[work] = numbers[part]

    def inherit(of_leaves: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        rows = np.concatenate([np.zeros((1, *of_leaves.shape[1:])), of_leaves])[owner]
        if own is not None:
            rows[numbers] = own
        return rows[1:]

    means = [np.bincount(part, np.nan_to_num(c.reshape(-1)[work])) / size for c in pixels.data]
    redone, piece_marks, facts = np.zeros(len(owner), bool), leaf_marks[owner], base.facts
    redone[numbers], piece_marks[numbers] = True, marks[first]
    facts = LeafFacts(
        inherit(facts.mean, np.stack(means, axis=1)),
        *_trace_contours(base, pieces, work, redone, spacing),
        None if facts.confidence is None else inherit(facts.confidence),
    )
    hierarchy = _extend_tree(tree, owner, split, inherit(tree.leaf_volume, size * pixel))
    ids = np.pad(base.identify(np.arange(count + 1, dtype=np.int32)), (0, len(owner) - count - 1))
    divided = BaseHierarchy(hierarchy, MemoryLeaves(pieces), facts, base.first_lambda, ids)
    return divided, owner, piece_marks
