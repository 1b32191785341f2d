"""Add offers nested regions around a pixel, of which one is taken as an object."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from ...images.axes import working_axes
from ...leaves.partition import find_leaves
from ...measurements.pixels import Pixels
from ...method.settings import Settings
from ...method.tree.subsets import label_nodes
from ..actions.corrections import ERASED
from ..base import BaseHierarchy, build_base
from ..frame import FrameState
from ..nested import Nested

_WINDOW = 3.0  # diameters of a typical object, on each side of a pixel in the background
_LEAST_REACH, _MOST_REACH = 16, {2: 256, 3: 48}


def check_steps(grow: int) -> None:
    if not isinstance(grow, int | np.integer):
        raise ValueError(f"grow must be a whole number of steps along the tree, not {grow!r}.")


def has_background(frame: FrameState) -> bool:
    """Tell whether the regions are objects that were found, and not parts of the whole image."""

    def leaves_gaps() -> bool:
        sources = frame.sources
        pixels = math.prod(sources.shape) if sources.inside is None else sources.inside.sum()
        return frame.hierarchy.leaf_volume.sum() / sources.pixel_volume < pixels - 0.5

    found = frame.candidates is not None or frame.built.seed_ids is not None
    return found or frame.cached("gaps", (frame.base,), leaves_gaps)


def find_objects(frame: FrameState, lam: float) -> np.ndarray:
    """Make the table of what is already found: objects on a background, and pinned regions."""
    corrected = frame.corrected
    if has_background(frame):
        return corrected.lookup(lam)
    return corrected.labels * (corrected.states != ERASED)


def _find_lineage(
    base: BaseHierarchy, spacing: Sequence[float], leaf: int
) -> tuple[np.ndarray, int]:
    """List the nodes above a leaf, and find the place among them of the one at its own scale.

    That one lasts longest in log λ, where a root lasts to twice the largest scale. Scales below
    the tree's median are those of noise, where any life looks long, so that much is added to each.
    A node of most of the image is no object.
    """
    tree, shape = base.hierarchy, base.leaves.shape
    nodes = tree.list_ancestors(leaf - 1)
    if len(nodes) == 1:
        return nodes, 0
    noise = tree.scales[(tree.n_leaves + len(tree.scales)) // 2] + np.finfo(float).tiny
    lives = np.diff(np.log(np.append(tree.scales[nodes], 2 * tree.lambda_max) + noise))
    whole = math.prod(shape[axis] * spacing[axis] for axis in working_axes(shape))
    return nodes, int(np.argmax(lives * (2 * tree.node_volumes[nodes] < whole)))


def find_own_lineage(frame: FrameState, leaf: int) -> tuple[np.ndarray, int]:
    """List the nodes above a leaf of the frame's own tree, and find the likeliest one's place.

    Boundary strengths do not grow with size, so there a speck outlasts its cell, and the node of
    the first cut is the likeliest.
    """
    base = frame.base
    nodes, best = _find_lineage(base, frame.sources.built_spacing, leaf)
    if frame.settings.energy == "boundary":
        best = int(np.count_nonzero(base.hierarchy.scales[nodes[1:]] <= frame.first_lambda))
    return nodes, best


def _nest(
    base: BaseHierarchy, nodes: np.ndarray, corner: Sequence[int], shape: tuple[int, ...]
) -> Nested:
    """Offer nodes of a tree on a window as flat indices of the whole image."""

    def list_pixels(node: int) -> np.ndarray:
        found = (label_nodes(base.hierarchy, [node]) > 0)[np.asarray(base.leaves)]
        if found.shape == shape:
            return np.flatnonzero(found)
        return np.ravel_multi_index((np.argwhere(found) + corner).T, shape)

    return Nested([partial(list_pixels, node) for node in nodes.tolist()])


def _choose_window(frame: FrameState, pixel: tuple[int, ...]) -> tuple[slice, ...]:
    tree, spacing = frame.hierarchy, np.array(frame.sources.built_spacing)
    sizes = np.bincount(tree.lookup(frame.first_lambda)[1:], tree.leaf_volume)
    diameter = np.median(sizes[sizes > 0]) ** (1 / len(pixel)) if tree.n_leaves else np.inf
    reach = np.clip(_WINDOW * diameter / spacing, _LEAST_REACH, _MOST_REACH[len(pixel)])
    ends = zip(pixel, reach.astype(int).tolist(), strict=True)
    return tuple(slice(max(0, at - far), at + far + 1) for at, far in ends)


def _build_local_base(
    frame: FrameState, pixels: Pixels, window: tuple[slice, ...]
) -> BaseHierarchy:
    """Build a plain tree on a window, for where the frame has none."""
    settings = Settings(channels=frame.settings.channels)
    leaves = find_leaves(
        pixels.data[:, *window],
        settings,
        channel_axis=0,
        spacing=frame.sources.built_spacing,
        mask=None if pixels.inside is None else pixels.inside[window],
        channel_names=frame.sources.channel_names,
    )
    return build_base(leaves, settings)


def list_offers(frame: FrameState, pixel: tuple[int, ...]) -> tuple[Sequence[np.ndarray], int]:
    """List nested sets of flat indices that hold a pixel, and find the likeliest one's place."""
    shape = frame.sources.shape
    if frame.sources.inside is not None and not frame.sources.inside[pixel]:
        raise ValueError("That pixel is outside the mask or has no value. Pick one inside.")
    at = (0, *(pixel[axis] for axis in working_axes(shape)))[-3:]
    if (offers := frame.detection.offers) and (found := offers.list_around(at)):
        return found
    if leaf := int(frame.base.leaves[pixel]):
        nodes, best = find_own_lineage(frame, leaf)
        return _nest(frame.base, nodes, [0] * len(pixel), shape), best
    pixels, window = frame.require_pixels("Adding an object"), _choose_window(frame, pixel)
    base, corner = _build_local_base(frame, pixels, window), [each.start for each in window]
    leaf = int(base.leaves[tuple(np.subtract(pixel, corner))])
    nodes, best = _find_lineage(base, frame.sources.built_spacing, leaf)
    return _nest(base, nodes, corner, shape), best


def list_free_offers(
    frame: FrameState, pixel: tuple[int, ...], lam: float
) -> tuple[Sequence[np.ndarray], int]:
    """List the offers without other found objects, and without what those cut off."""
    (masks, best), leaves = list_offers(frame, pixel), np.asarray(frame.leaves)
    found = find_objects(frame, lam)
    free = (found == 0) | (found == found[leaves[pixel]])

    def trim(place: int) -> np.ndarray:
        mask, flat = np.zeros(leaves.shape, bool), masks[place]
        mask.flat[flat], mask[pixel] = free[leaves.flat[flat]], True
        parts, _ = ndimage.label(mask)
        return np.flatnonzero(parts == parts[pixel])

    sizes = range(len(masks)) if free.all() else [free[leaves.flat[m]].sum() for m in masks]
    _, distinct, places = np.unique(sizes, return_index=True, return_inverse=True)
    return Nested([partial(trim, place) for place in distinct]), int(places[best])
