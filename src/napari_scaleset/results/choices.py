"""The nested regions around a pixel, from which one is added as an object."""

import math
from collections.abc import Sequence
from typing import overload

import numpy as np

from ..core.leaves.partition import find_leaves
from ..core.measure.pixels import Pixels
from ..core.measure.windows import working_axes
from ..core.settings import Settings
from ..core.tree.hierarchy import Hierarchy
from ..core.tree.subsets import label_nodes
from .ground import Ground, ground_of
from .regions import Regions

_WINDOW = 3.0  # diameters of a typical object, on each side of a pixel in the background
_LEAST_REACH, _MOST_REACH = 16, {2: 256, 3: 48}


def lineage(ground: Ground, spacing: Sequence[float], leaf: int) -> tuple[list[int], int]:
    """The nodes above a leaf, rising; and the place among them of the one at its own scale.

    That one lasts longest in log λ, where a root lasts to twice the largest scale. Scales below
    the tree's median are those of noise, where any life looks long, so that much is added to each.
    A node of most of the image is no object.
    """
    tree, shape, nodes = ground.hierarchy, ground.leaves.shape, [leaf - 1]
    while (parent := int(tree.parents[nodes[-1]])) != nodes[-1]:
        nodes.append(parent)
    if len(nodes) == 1:
        return nodes, 0
    noise = tree.scales[(tree.n_leaves + len(tree.scales)) // 2] + np.finfo(float).tiny
    lives = np.diff(np.log(np.append(tree.scales[nodes], 2 * tree.lambda_max) + noise))
    whole = math.prod(shape[axis] * spacing[axis] for axis in working_axes(shape))
    return nodes, int(np.argmax(lives * (2 * tree.node_volumes[nodes] < whole)))


def own_lineage(regions: Regions, leaf: int) -> tuple[list[int], int]:
    """`lineage` in the result's tree.

    Boundary strengths do not grow with size, so there a speck outlasts its cell, and the node of
    the first cut is the likeliest.
    """
    ground = regions.ground
    nodes, best = lineage(ground, regions.sources.built_spacing, leaf)
    if regions.settings.energy == "boundary":
        best = int(np.count_nonzero(ground.hierarchy.scales[nodes[1:]] <= ground.first_lambda))
    return nodes, best


def leaves_under(tree: Hierarchy, node: int) -> np.ndarray:
    """The table that is True for the leaves of a node."""
    return label_nodes(tree, [node]) > 0


class _NodePixels(Sequence[np.ndarray]):
    """The flat indices of some nodes of a tree on a window, each found when it is asked for."""

    def __init__(
        self, ground: Ground, nodes: list[int], corner: Sequence[int], shape: tuple[int, ...]
    ) -> None:
        self._ground, self._nodes, self._corner, self._shape = ground, nodes, corner, shape

    def __len__(self) -> int:
        return len(self._nodes)

    @overload
    def __getitem__(self, index: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[np.ndarray]: ...
    def __getitem__(self, index: int | slice) -> np.ndarray | Sequence[np.ndarray]:
        if isinstance(index, slice):
            return _NodePixels(self._ground, self._nodes[index], self._corner, self._shape)
        under = leaves_under(self._ground.hierarchy, self._nodes[index])
        found = under[np.asarray(self._ground.leaves)]
        if found.shape == self._shape:
            return np.flatnonzero(found)
        return np.ravel_multi_index((np.argwhere(found) + self._corner).T, self._shape)


def _window(regions: Regions, pixel: tuple[int, ...]) -> tuple[slice, ...]:
    tree, spacing = regions.hierarchy, np.array(regions.sources.built_spacing)
    sizes = np.bincount(tree.lookup(regions.ground.first_lambda)[1:], tree.leaf_volume)
    diameter = np.median(sizes[sizes > 0]) ** (1 / len(pixel)) if tree.n_leaves else np.inf
    reach = np.clip(_WINDOW * diameter / spacing, _LEAST_REACH, _MOST_REACH[len(pixel)])
    ends = zip(pixel, reach.astype(int).tolist(), strict=True)
    return tuple(slice(max(0, at - far), at + far + 1) for at, far in ends)


def _local_ground(regions: Regions, pixels: Pixels, window: tuple[slice, ...]) -> Ground:
    """A plain tree on a window, for where the result has none."""
    settings = Settings(channels=regions.settings.channels)
    leaves = find_leaves(
        pixels.data[:, *window],
        settings,
        channel_axis=0,
        spacing=regions.sources.built_spacing,
        mask=None if pixels.inside is None else pixels.inside[window],
        channel_names=regions.sources.channel_names,
    )
    return ground_of(leaves, settings)


def around(regions: Regions, pixel: tuple[int, ...]) -> tuple[Sequence[np.ndarray], int]:
    """Nested sets of flat indices that hold the pixel, rising; and the likeliest one's place."""
    shape = regions.sources.shape
    if regions.pixels and regions.pixels.inside is not None and not regions.pixels.inside[pixel]:
        raise ValueError("That pixel is outside the mask or has no value. Pick one inside.")
    at = (0, *(pixel[axis] for axis in working_axes(shape)))[-3:]
    if regions.lesson.candidates is not None and (found := regions.lesson.offers.list_around(at)):
        return found
    if leaf := int(regions.ground.leaves[pixel]):
        nodes, best = own_lineage(regions, leaf)
        return _NodePixels(regions.ground, nodes, [0] * len(pixel), shape), best
    pixels, window = regions.required_pixels("Adding an object"), _window(regions, pixel)
    ground, corner = _local_ground(regions, pixels, window), [each.start for each in window]
    leaf = int(ground.leaves[tuple(np.subtract(pixel, corner))])
    nodes, best = lineage(ground, regions.sources.built_spacing, leaf)
    return _NodePixels(ground, nodes, corner, shape), best
