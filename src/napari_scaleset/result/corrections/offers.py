"""Add offers nested regions around a pixel, of which one is taken as an object."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...leaves.partition import find_leaves
from ...measure.pixels import Pixels
from ...measure.windows import working_axes
from ...method.settings import Settings
from ...method.tree.subsets import label_nodes
from ..base import Ground, build_ground
from ..frame import Regions
from .nested import Nested

_WINDOW = 3.0  # diameters of a typical object, on each side of a pixel in the background
_LEAST_REACH, _MOST_REACH = 16, {2: 256, 3: 48}


def _find_lineage(ground: Ground, spacing: Sequence[float], leaf: int) -> tuple[np.ndarray, int]:
    """List the nodes above a leaf, and find the place among them of the one at its own scale.

    That one lasts longest in log λ, where a root lasts to twice the largest scale. Scales below
    the tree's median are those of noise, where any life looks long, so that much is added to each.
    A node of most of the image is no object.
    """
    tree, shape = ground.hierarchy, ground.leaves.shape
    nodes = tree.list_ancestors(leaf - 1)
    if len(nodes) == 1:
        return nodes, 0
    noise = tree.scales[(tree.n_leaves + len(tree.scales)) // 2] + np.finfo(float).tiny
    lives = np.diff(np.log(np.append(tree.scales[nodes], 2 * tree.lambda_max) + noise))
    whole = math.prod(shape[axis] * spacing[axis] for axis in working_axes(shape))
    return nodes, int(np.argmax(lives * (2 * tree.node_volumes[nodes] < whole)))


def find_own_lineage(regions: Regions, leaf: int) -> tuple[np.ndarray, int]:
    """List the nodes above a leaf of the frame's own tree, and find the likeliest one's place.

    Boundary strengths do not grow with size, so there a speck outlasts its cell, and the node of
    the first cut is the likeliest.
    """
    ground = regions.ground
    nodes, best = _find_lineage(ground, regions.sources.built_spacing, leaf)
    if regions.settings.energy == "boundary":
        best = int(np.count_nonzero(ground.hierarchy.scales[nodes[1:]] <= regions.first_lambda))
    return nodes, best


def _nest(
    ground: Ground, nodes: np.ndarray, corner: Sequence[int], shape: tuple[int, ...]
) -> Nested:
    """Offer nodes of a tree on a window as flat indices of the whole image."""

    def list_pixels(node: int) -> np.ndarray:
        found = (label_nodes(ground.hierarchy, [node]) > 0)[np.asarray(ground.leaves)]
        if found.shape == shape:
            return np.flatnonzero(found)
        return np.ravel_multi_index((np.argwhere(found) + corner).T, shape)

    return Nested([partial(list_pixels, node) for node in nodes.tolist()])


def _choose_window(regions: Regions, pixel: tuple[int, ...]) -> tuple[slice, ...]:
    tree, spacing = regions.hierarchy, np.array(regions.sources.built_spacing)
    sizes = np.bincount(tree.lookup(regions.first_lambda)[1:], tree.leaf_volume)
    diameter = np.median(sizes[sizes > 0]) ** (1 / len(pixel)) if tree.n_leaves else np.inf
    reach = np.clip(_WINDOW * diameter / spacing, _LEAST_REACH, _MOST_REACH[len(pixel)])
    ends = zip(pixel, reach.astype(int).tolist(), strict=True)
    return tuple(slice(max(0, at - far), at + far + 1) for at, far in ends)


def _build_local_ground(regions: Regions, pixels: Pixels, window: tuple[slice, ...]) -> Ground:
    """Build a plain tree on a window, for where the frame has none."""
    settings = Settings(channels=regions.settings.channels)
    leaves = find_leaves(
        pixels.data[:, *window],
        settings,
        channel_axis=0,
        spacing=regions.sources.built_spacing,
        mask=None if pixels.inside is None else pixels.inside[window],
        channel_names=regions.sources.channel_names,
    )
    return build_ground(leaves, settings)


def list_offers(regions: Regions, pixel: tuple[int, ...]) -> tuple[Sequence[np.ndarray], int]:
    """List nested sets of flat indices that hold a pixel, and find the likeliest one's place."""
    shape = regions.sources.shape
    if regions.sources.inside is not None and not regions.sources.inside[pixel]:
        raise ValueError("That pixel is outside the mask or has no value. Pick one inside.")
    at = (0, *(pixel[axis] for axis in working_axes(shape)))[-3:]
    if (offers := regions.detection.offers) and (found := offers.list_around(at)):
        return found
    if leaf := int(regions.ground.leaves[pixel]):
        nodes, best = find_own_lineage(regions, leaf)
        return _nest(regions.ground, nodes, [0] * len(pixel), shape), best
    pixels, window = regions.require_pixels("Adding an object"), _choose_window(regions, pixel)
    ground, corner = _build_local_ground(regions, pixels, window), [each.start for each in window]
    leaf = int(ground.leaves[tuple(np.subtract(pixel, corner))])
    nodes, best = _find_lineage(ground, regions.sources.built_spacing, leaf)
    return _nest(ground, nodes, corner, shape), best
