"""Leaves that a correction passes through, divided along it.

A divided leaf becomes a node of scale 0 above its pieces, and a piece of the background becomes a
tree of its own. Everything that works on leaves then works on pieces. Apart from a few look-ups,
the work is on the pixels of those leaves alone.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.measure.contacts import summed_by_key
from ..core.measure.pixels import Pixels
from ..core.measure.windows import working_axes
from ..core.tree.hierarchy import Hierarchy
from .ground import Ground, LeafFacts


def _beside(
    pixels: np.ndarray, shape: tuple[int, ...]
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each side of a pixel: the axis, whether there is a neighbour, and its flat index."""
    for axis in working_axes(shape):
        stride = math.prod(shape[axis + 1 :])
        place = pixels // stride % shape[axis]
        for step, end in ((1, shape[axis] - 1), (-1, 0)):
            yield axis, place != end, np.where(place != end, pixels + step * stride, pixels)


def _components(work: np.ndarray, leaves: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Number the connected parts of the `work` pixels that share a leaf and a mark."""
    flat, ends = leaves.reshape(-1), []
    for _, _, other in _beside(work, leaves.shape):
        same = (other > work) & (flat[other] == flat[work]) & (marks[other] == marks[work])
        ends.append([np.flatnonzero(same), np.searchsorted(work, other[same])])
    a, b = np.concatenate(ends, axis=1)
    links = sparse.coo_array((np.ones(len(a), bool), (a, b)), (len(work),) * 2)
    return connected_components(links, directed=False)[1]


def _numbers(owner: np.ndarray, size: np.ndarray, age: np.ndarray, count: int) -> np.ndarray:
    """A leaf's largest piece keeps its number. The others follow, the background's oldest first."""
    order = np.lexsort((-size, owner))
    largest = order[np.diff(owner[order], prepend=0) > 0]
    numbers = np.zeros(len(owner), np.int32)
    numbers[largest] = owner[largest]
    order = np.lexsort((age, owner > 0))
    others = order[numbers[order] == 0]
    numbers[others] = count + 1 + np.arange(len(others))
    return numbers


def _tree(tree: Hierarchy, owner: np.ndarray, split: np.ndarray, volume: np.ndarray) -> Hierarchy:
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


def _contours(
    ground: Ground,
    pieces: np.ndarray,
    work: np.ndarray,
    redone: np.ndarray,
    spacing: tuple[float, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs and areas after tracing the `work` pixels, those of the `redone` pieces, anew."""
    flat, keys, areas = pieces.reshape(-1), [], []
    pixel = math.prod(spacing[axis] for axis in working_axes(pieces.shape))
    here, was_background = flat[work].astype(np.int64), np.ravel(ground.leaves)[work] == 0
    for axis, exists, other in _beside(work, pieces.shape):
        there, face = flat[other].astype(np.int64) * exists, pixel / spacing[axis]
        border = here != there
        keys.append((np.maximum(here, there) << 32 | np.minimum(here, there))[border])
        areas.append(np.where(redone[there[border]], face / 2, face))
        covered = was_background & (there > 0) & ~redone[there]  # no longer faces the background
        keys.append(there[covered] << 32)
        areas.append(np.full(covered.sum(), -face))
    pairs, area = summed_by_key(np.concatenate(keys), [np.concatenate(areas)])
    _, old_pairs, old_area, _ = ground.facts
    kept = ~(redone[old_pairs[:, 0]] | redone[old_pairs[:, 1]])
    return np.concatenate([old_pairs[kept], pairs]), np.concatenate([old_area[kept], area])


def divided(
    ground: Ground, marks: np.ndarray, ages: np.ndarray, pixels: Pixels, spacing: tuple[float, ...]
) -> tuple[Ground, np.ndarray, np.ndarray]:
    """The ground on which each leaf has one mark; the leaf that each was part of; and its mark.

    `marks` and `ages` have a number for each flat pixel index. The background, leaf 0, gets pieces
    where its mark is not 0.
    """
    tree, leaves, count = ground.hierarchy, np.asarray(ground.leaves), ground.hierarchy.n_leaves
    pixel = math.prod(spacing[axis] for axis in working_axes(leaves.shape))
    marked = np.flatnonzero(marks)
    under, leaf_marks = leaves.reshape(-1)[marked], np.zeros(count + 1, np.int32)
    leaf_marks[under] = marks[marked]
    agreeing = np.bincount(under[leaf_marks[under] == marks[marked]], minlength=count + 1)
    split = np.append(False, (agreeing[1:] > 0) & (agreeing[1:] + 0.5 < tree.leaf_volume / pixel))
    leaf_marks[0], chosen = 0, split[leaves].reshape(-1)
    chosen[marked[under == 0]] = True
    if not len(work := np.flatnonzero(chosen)):
        return ground, np.arange(count + 1), leaf_marks

    part = _components(work, leaves, marks)
    size, first = np.bincount(part), work[np.unique(part, return_index=True)[1]]
    np.minimum.at(age := ages[first], part, ages[work])
    numbers = _numbers(leaves.reshape(-1)[first], size, age, count)
    owner = np.arange(max(count, numbers.max()) + 1)
    owner[numbers] = leaves.reshape(-1)[first]
    pieces = leaves.copy()
    pieces.reshape(-1)[work] = numbers[part]

    def inherited(of_leaves: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        rows = np.concatenate([np.zeros((1, *of_leaves.shape[1:])), of_leaves])[owner]
        if own is not None:
            rows[numbers] = own
        return rows[1:]

    means = [np.bincount(part, channel.reshape(-1)[work]) / size for channel in pixels.data]
    redone, piece_marks, facts = np.zeros(len(owner), bool), leaf_marks[owner], ground.facts
    redone[numbers], piece_marks[numbers] = True, marks[first]
    facts = LeafFacts(
        inherited(facts.mean, np.stack(means, axis=1)),
        *_contours(ground, pieces, work, redone, spacing),
        None if facts.confidence is None else inherited(facts.confidence),
    )
    hierarchy = _tree(tree, owner, split, inherited(tree.leaf_volume, size * pixel))
    return Ground(hierarchy, pieces, facts, ground.first_lambda), owner, piece_marks
