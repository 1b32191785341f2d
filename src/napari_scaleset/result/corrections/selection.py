"""Select finds the object that holds some pixels and not others.

It works on leaves, so it needs no pixels, unless it takes from the background or divides a leaf.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...images.image_data import Array
from ...method.tree.hierarchy import Hierarchy
from ...method.tree.subsets import unite_regions
from ...method.tree.tree import Tree
from ..actions.calls import Option
from ..actions.corrections import EDITED, FREE, Correction
from ..frame import FrameState
from ..nested import GROWTH
from .offers import check_steps, find_objects, has_background, list_offers
from .recording import note_call, pin_leaves, pin_pixels, refuse_locked
from .walker import REGIONS, RandomWalker

_CRUMB = 0.01  # of the selection: a smaller hole is filled


class Clicks(NamedTuple):
    """What the user asked for. The pixels are rows of indices into one frame."""

    inside: np.ndarray
    outside: np.ndarray
    lam: float
    grow: int = 0


class Selection(NamedTuple):
    leaves: np.ndarray  # a table
    pixels: np.ndarray | None = None  # the mask, if it does not follow the leaves

    def paint(self, frame: FrameState) -> Array:
        return frame.painted(self.leaves) if self.pixels is None else self.pixels


def select(frame: FrameState, clicks: Clicks) -> Selection:
    """Take the regions on screen under the inside clicks, and let the others correct that."""
    check_steps(clicks.grow)
    corrected, leaves = frame.corrected, frame.leaves
    tree, look_up = corrected.base.hierarchy, getattr(leaves, "vindex", leaves)
    inside, outside = (np.asarray(look_up[tuple(each.T)]) for each in clicks[:2])
    shown = np.where(corrected.states > 0, corrected.labels, corrected.lookup(clicks.lam))
    found = find_objects(frame, clicks.lam)
    barred = (found > 0) & ~_mark(found, inside)
    agreeing = _mark_nodes(tree, inside) & ~_mark_nodes(tree, outside)
    near = np.append(False, tree.find_highest(agreeing)[: tree.n_leaves] >= 0)
    whole = _mark(shown, inside) & ~_mark(shown, outside)
    taken = whole | (_mark(shown, inside) & near)
    if len(inside) + len(outside) > 1 and _can_walk(frame, clicks.lam):
        kept = whole & (found > 0)
        if not kept[inside].all():
            taken = _walk(frame, inside, outside, near) | (kept if len(outside) else whole)
    if clicks.grow and not frame.detection.candidates:
        taken = _resize(tree, taken & ~barred, barred, agreeing, clicks.grow)
    taken[outside], taken[inside] = False, True
    taken &= ~barred & (shown > 0)
    taken = _tidy(frame, taken, inside, outside, barred | (shown == 0))
    offered = (shown[inside] == 0) | bool(clicks.grow and frame.detection.candidates)
    if not offered.any() and not taken[outside].any():
        return Selection(taken)
    return Selection(taken, _select_pixels(frame, clicks, taken, barred, offered))


def _mark(table: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """Make the table that is True for the regions of `table` that hold one of these leaves."""
    marked = np.zeros(len(table), bool)
    marked[table[leaves]] = True
    return marked[table]


def _mark_nodes(tree: Tree, leaves: np.ndarray) -> np.ndarray:
    """Tell for each node whether it holds one of these leaves."""
    return tree.accumulate(np.bincount(leaves, minlength=tree.n_leaves + 1)[1:]) > 0


def _can_walk(frame: FrameState, lam: float) -> bool:
    """Tell whether the regions on screen are mere patches, and coarser than the walker's."""
    patches = frame.settings.energy != "boundary" and not has_background(frame)
    return patches and 0 < frame.hierarchy.n_regions(lam) <= REGIONS


def _walk(
    frame: FrameState, inside: np.ndarray, outside: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """Ask the walker. Where one of its regions has clicks of both kinds, the tree decides."""
    base, built, owner = frame.base, frame.built.graph, frame.corrected.owner
    means = base.facts.mean if built is None else built.graph.mean  # with a scene's features
    walker = frame.cached("walker", (base,), lambda: RandomWalker(base, means))
    owner = np.arange(len(near)) if owner is None else owner
    regions, taken = walker.regions[owner], walker.decide(owner[inside], owner[outside])[owner]
    return np.where(_mark(regions, inside) & _mark(regions, outside), near, taken)


def _resize(
    tree: Hierarchy, taken: np.ndarray, barred: np.ndarray, agreeing: np.ndarray, steps: int
) -> np.ndarray:
    """Add the clicks' `agreeing` ancestors up to some node, or keep only what lies in those."""
    if not len(nodes := np.flatnonzero(agreeing)):
        return taken
    parents = np.where(agreeing, np.arange(tree.n_nodes), tree.parents)
    lowest = Tree(parents, tree.n_leaves).find_highest(agreeing)[: tree.n_leaves]
    lowest[lowest < 0] = tree.n_nodes
    moving = (~taken & ~barred if steps > 0 else taken)[1:]
    size = tree.leaf_volume @ taken[1:]
    sizes = np.bincount(lowest, tree.leaf_volume * moving, tree.n_nodes).cumsum()[nodes]
    sizes += size * (steps > 0)
    for _ in range(min(abs(steps), len(nodes))):
        place = np.searchsorted(sizes, size * GROWTH ** float(np.sign(steps))) - (steps < 0)
        size = sizes[place := np.clip(place, 0, len(nodes) - 1)]
    under = np.append(False, lowest <= nodes[place])
    return taken | under if steps > 0 else taken & under


def _tidy(
    frame: FrameState,
    taken: np.ndarray,
    inside: np.ndarray,
    outside: np.ndarray,
    barred: np.ndarray,
) -> np.ndarray:
    """Drop the pieces that hold no click, and fill the small holes that hold none."""
    pairs, volume = frame.facts.pairs, frame.corrected.base.hierarchy.leaf_volume
    own = np.arange(len(taken), dtype=np.int32)
    taken = taken & _mark(unite_regions(pairs, own, taken.astype(np.int32), volume), inside)
    gaps = unite_regions(pairs, own, (~taken).astype(np.int32), volume)
    small = np.bincount(gaps[1:], volume, len(gaps))[gaps] < _CRUMB * (volume @ taken[1:])
    return taken | (small & ~_mark(gaps, np.append(outside, np.flatnonzero(barred))))


def _select_pixels(
    frame: FrameState, clicks: Clicks, taken: np.ndarray, barred: np.ndarray, offered: np.ndarray
) -> np.ndarray:
    """Take what Add offers at the `offered` clicks, and give each pixel to the nearest click."""
    frame.require_pixels("Selecting from the background, or within a leaf,")
    mask, leaves = np.array(frame.painted(taken)), np.asarray(frame.leaves)
    covered, resized = np.zeros((2, mask.size), bool)
    for pixel in map(tuple, clicks.inside[offered]):
        if not covered[np.ravel_multi_index(pixel, mask.shape)]:
            masks, best = list_offers(frame, pixel)
            covered[masks[best]] = True
            resized[masks[int(np.clip(best + clicks.grow, 0, len(masks) - 1))]] = True
    covered, resized = covered.reshape(mask.shape), resized.reshape(mask.shape)
    mask = mask & ~(covered & (clicks.grow < 0)) | resized & frame.painted(~barred)
    mask[inside := tuple(clicks.inside.T)] = True
    if len(within := clicks.outside[mask[tuple(clicks.outside.T)]]):
        disputed = _mark(np.arange(len(taken)), leaves[tuple(within.T)])
        pixels, spacing = np.argwhere(mask & frame.painted(disputed)), frame.sources.spacing
        nearest = KDTree(np.vstack([clicks.inside, within]) * spacing).query(pixels * spacing)[1]
        mask[tuple(pixels.T)] = nearest < len(clicks.inside)
    parts, count = ndimage.label(mask)
    return np.isin(np.arange(count + 1), parts[inside])[parts]


def keep(frame: FrameState, clicks: Clicks, as_points: bool) -> Correction:
    """Pin the selection. What it leaves of a pinned region follows λ again."""
    selection, corrected = select(frame, clicks), frame.corrected
    for leaf in np.flatnonzero(selection.leaves & (corrected.states > EDITED)).tolist():
        refuse_locked(frame, leaf)
    options: dict[str, Option] = {"grow": int(clicks.grow)} if clicks.grow else {}
    if as_points and len(clicks.outside):
        options["outside"] = tuple(map(tuple, clicks.outside.tolist()))
    call = note_call(frame, "select", clicks.inside if as_points else [], clicks.lam, **options)
    rest = _mark(corrected.labels, np.flatnonzero(selection.leaves)) & (corrected.states == EDITED)
    states = np.array([FREE, FREE, EDITED])
    if selection.pixels is None:
        groups = np.where(selection.leaves, 2, rest)
        return pin_leaves(frame, call, groups, states[groups])
    return pin_pixels(frame, call, np.where(selection.pixels, 2, frame.painted(rest)), states)
