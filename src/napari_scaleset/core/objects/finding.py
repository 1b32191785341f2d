"""From the maps to a tree of candidates: its leaves (the *atoms*), its merges and their cues."""

from typing import NamedTuple

import numpy as np

from ..graph import region_graph
from ..merge import merge_tree
from ..pixels.gaussian import smooth
from ..pixels.watershed import watershed
from ..runtime.progress import Progress
from ..settings import Settings
from .cues import Maps, node_cues

_FAINTEST = 0.12  # of the body map: fainter candidates are not kept
_DIM_LINES = 0.1  # the weight of the image's own darkness in the relief
_AVERAGE_LINKAGE = Settings(energy="boundary")


class Tree(NamedTuple):
    atoms: np.ndarray  # int32 (Z, Y, X), from 1
    parents: np.ndarray  # node i is atom i + 1
    pairs: np.ndarray  # (contours, 2) atoms that touch, the lower first
    strength: np.ndarray  # of each contour, from 0 to 1
    cues: np.ndarray
    pixels: np.ndarray  # of each node


def _bodies(
    maps: Maps, flooded: np.ndarray, inside: np.ndarray | None, level: float, report: Progress
) -> np.ndarray:
    """Each candidate ends at `level` of its own peak in the body map, so faint ones exist too."""
    near = maps.body > _FAINTEST * min(1, 2 * level)
    basins, count = watershed(flooded, near if inside is None else near & inside, report)
    peak = np.zeros(count + 1, np.float32)
    np.maximum.at(peak, basins[near], maps.body[near])
    peak[0], peak[peak < 1.5 * _FAINTEST] = np.inf, np.inf
    return maps.body > np.minimum(1.3 * peak, np.maximum(peak, 1))[basins] * np.float32(level)


def candidate_tree(
    maps: Maps,
    steps: tuple[float, ...],
    report: Progress,
    *,
    inside: np.ndarray | None = None,
    level: float | None = 0.5,
    atoms: np.ndarray | None = None,
) -> Tree:
    """`steps` are a pixel's sides in the network's pixels. With no `level`, atoms fill `inside`."""
    if atoms is None:
        flooded = 0.5 * maps.wall - maps.core - _DIM_LINES * maps.tone * maps.body
        flooded = smooth(flooded, 1.0 / min(steps), steps)
        if level is not None:
            if level != 0.5:  # the map is too sharp for a level to move an outline
                maps = maps._replace(body=smooth(maps.body, 2.5 / min(steps), steps))
            inside = _bodies(maps, flooded, inside, level, report)
        atoms, _ = watershed(flooded, inside, report)
    count = int(atoms.max())
    if not count:
        none = np.empty(0, np.int32)
        return Tree(atoms, none, none.reshape(0, 2), np.empty(0), np.empty((0, 0)), none)
    graph = region_graph(atoms, count, maps.core[None], (1 + maps.wall - maps.core) / 2, steps)
    parents = merge_tree(graph, _AVERAGE_LINKAGE, Progress()).parents
    contours = graph.contours[graph.contours["a"] > 0]
    pairs = np.stack([contours["a"], contours["b"]], axis=1)
    strength = (contours["relief"] / contours["area"]).clip(0, 1)
    return Tree(atoms, parents, pairs, strength, *node_cues(atoms, parents, maps, steps))
