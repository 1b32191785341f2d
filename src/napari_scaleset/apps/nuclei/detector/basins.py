"""The watershed basins of the maps are merged into a tree, whose nodes are the candidates."""

from typing import NamedTuple

import numpy as np

from ....method.graph import region_graph
from ....method.merge import merge_tree
from ....method.pixels.gaussian import smooth
from ....method.pixels.stripes import without_stripes
from ....method.pixels.watershed import watershed
from ....method.settings import Settings
from ....method.tree.tree import Tree
from ....runtime.progress import Progress
from .config import Config
from .maps import Maps

_AVERAGE_LINKAGE = Settings(energy="boundary")


def _outline_objects(
    maps: Maps, relief: np.ndarray, inside: np.ndarray | None, level: float, config: Config
) -> np.ndarray:
    """Each candidate ends at `level` of its own peak in the foreground, so faint ones exist too."""
    near = maps.foreground > config.faintest * level
    basins, count = watershed(relief, near if inside is None else near & inside)
    peak = np.zeros(count + 1, np.float32)
    np.maximum.at(peak, basins[near], maps.foreground[near])
    peak[0], peak[peak < config.faintest] = np.inf, np.inf
    return maps.foreground > (peak * np.float32(level))[basins]


def find_basins(
    maps: Maps,
    steps: tuple[float, ...],
    config: Config,
    inside: np.ndarray | None = None,
    level: float | None = 0.5,
) -> np.ndarray:
    """Return the candidates' leaf image. With no outline `level`, the leaves fill `inside`."""
    relief = smooth(maps.boundary / 2 - maps.distance, config.relief_sigma / maps.scale, steps)
    if level is not None:
        if level != 0.5:  # the foreground is too sharp for a level to move an outline
            maps = maps._replace(foreground=smooth(maps.foreground, 2.5 / maps.scale, steps))
        inside = _outline_objects(maps, relief, inside, level, config)
    return without_stripes(*watershed(relief, inside), relief)[0]


class Merged(NamedTuple):
    """The tree over the basins, with the contours between them."""

    tree: Tree
    pairs: np.ndarray  # (contours, 2) labels that touch, the lower first
    strength: np.ndarray  # of each contour, from 0 to 1


def merge_basins(leaves: np.ndarray, maps: Maps, steps: tuple[float, ...]) -> Merged:
    """Merge first the basins that have the most distance and the least boundary between them."""
    if not (count := int(leaves.max())):
        return Merged(Tree.flat(0), np.empty((0, 2), np.int32), np.empty(0, np.float32))
    relief = (1 + maps.boundary - maps.distance) / 2
    graph = region_graph(leaves, count, maps.distance[None], relief, steps)
    tree = Tree(merge_tree(graph, _AVERAGE_LINKAGE, Progress()).parents, count)
    contours = graph.contours[graph.contours["a"] > 0]
    strength = (contours["relief"] / contours["area"]).clip(0, 1).astype(np.float32)
    return Merged(tree, np.stack([contours["a"], contours["b"]], axis=1), strength)
