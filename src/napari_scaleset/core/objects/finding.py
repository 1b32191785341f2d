"""From the maps to a tree of candidates: its leaves (the *atoms*), its merges and their cues."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..candidates import choose_objects, least_confidence
from ..graph import region_graph
from ..merge import merge_tree
from ..pixels.gaussian import smooth
from ..pixels.stripes import without_stripes
from ..pixels.watershed import watershed
from ..runtime.progress import Progress
from ..settings import Settings
from ..tree import tree as trees
from . import scorer
from .cues import ON_BORDER, Maps, node_cues
from .network import Weights

_FAINTEST = 0.12  # of the body map: fainter candidates are not kept
_DIM_LINES = 0.1  # the weight of the image's own darkness in the relief
_SURE, _LIKELY = 0.85, 0.65  # chances
_LEAST_SPREAD, _OUTLIER = 0.08, 3.0  # of the log size; and spreads from the usual size
_CRUMB = 0.9  # log odds for each further spread
_ENCLOSED = 0.6  # of an outline
_AVERAGE_LINKAGE = Settings(energy="boundary")


class Tree(NamedTuple):
    atoms: np.ndarray  # int32 (Z, Y, X), from 1
    parents: np.ndarray  # node i is atom i + 1
    pairs: np.ndarray  # (contours, 2) atoms that touch, the lower first
    strength: np.ndarray  # of each contour, from 0 to 1
    cues: np.ndarray
    pixels: np.ndarray  # of each node
    shared: np.ndarray  # the area of each contour
    outline: np.ndarray  # the same of each atom's whole outline

    @property
    def tree(self) -> trees.Tree:
        return trees.Tree(self.parents, len(self.outline))


def _bodies(
    maps: Maps, flooded: np.ndarray, inside: np.ndarray | None, level: float, report: Progress
) -> np.ndarray:
    """Each candidate ends at `level` of its own peak in the body map, so faint ones exist too.

    A doubtful patch that the body encloses is no hole.
    """
    near = maps.body > _FAINTEST * min(1, 2 * level)
    basins, count = watershed(flooded, near if inside is None else near & inside, report)
    peak = np.zeros(count + 1, np.float32)
    np.maximum.at(peak, basins[near], maps.body[near])
    peak[0], peak[peak < 1.5 * _FAINTEST] = np.inf, np.inf
    bodies = maps.body > np.minimum(1.3 * peak, np.maximum(peak, 1))[basins] * np.float32(level)
    gaps, count = ndimage.label(~bodies)
    hole = np.full(count + 1, not basins.all())
    hole[gaps[basins == 0]], hole[0] = False, True
    return hole[gaps]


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
    seen = inside if atoms is None and level is not None else None
    if atoms is None:
        flooded = 0.5 * maps.wall - maps.core - _DIM_LINES * maps.tone * maps.body
        flooded = smooth(flooded, 1.0 / min(steps), steps)
        if level is not None:
            if level != 0.5:  # the map is too sharp for a level to move an outline
                maps = maps._replace(body=smooth(maps.body, 2.5 / min(steps), steps))
            inside = _bodies(maps, flooded, inside, level, report)
        atoms, _ = without_stripes(*watershed(flooded, inside, report), flooded)
    count = int(atoms.max())
    if not count:
        none = np.empty(0, np.int32)
        pairs, cues = none.reshape(0, 2), np.empty((0, 0))
        return Tree(atoms, none, pairs, np.empty(0), cues, none, np.empty(0), np.empty(0))
    graph = region_graph(atoms, count, maps.core[None], (1 + maps.wall - maps.core) / 2, steps)
    parents = merge_tree(graph, _AVERAGE_LINKAGE, Progress()).parents
    contours = graph.contours[graph.contours["a"] > 0]
    pairs = np.stack([contours["a"], contours["b"]], axis=1)
    strength = (contours["relief"] / contours["area"]).clip(0, 1)
    ends = np.append(graph.contours["a"], graph.contours["b"])
    outline = np.bincount(ends, np.tile(graph.contours["area"], 2), count + 1)[1:]
    cues, pixels = node_cues(atoms, parents, maps, steps, seen)
    return Tree(atoms, parents, pairs, strength, cues, pixels, contours["area"], outline)


def objects_of(tree: Tree, scores: np.ndarray) -> np.ndarray:
    """For each atom, the node that is its object.

    A doubtful scrap that a far larger object nearly surrounds is part of that, and no hole in it.
    """
    objects, size = choose_objects(tree.tree, scores), len(scores)
    (a, b), both = objects[tree.pairs - 1].T.astype(np.int64), np.tile(tree.shared, 2)
    keys, pair = np.unique(np.append(a * size + b, b * size + a), return_inverse=True)
    (scrap, host), along = np.divmod(keys, max(size, 1)), np.bincount(pair, both)
    around = np.bincount(objects, tree.outline, size) - np.bincount(
        a, 2 * tree.shared * (a == b), size
    )
    held = (along > _ENCLOSED * around[scrap]) & (tree.pixels[host] > 4 * tree.pixels[scrap])
    held &= scores[scrap] < np.minimum(scores[host], least_confidence(0.5))
    owner = np.arange(size, dtype=objects.dtype)
    owner[scrap[held]] = host[held]
    return owner[owner[objects]]


def node_scores(weights: Weights, tree: Tree, dimensions: int) -> np.ndarray:
    """Each node's chance of being an object, with two things that only the whole image tells.

    If nothing is likely, the well is probably empty. And where objects are of one size, a node that
    is far larger and parts into two of that size is a pair, and one that is far smaller is debris.
    """
    if not len(tree.parents):
        return np.empty(0, np.float32)
    chances = scorer.chances(weights, tree.cues, dimensions)
    odds, size = special.logit(chances) - (chances.max() < _LIKELY), np.log(tree.pixels)
    if len(sure := size[chances > _SURE]) >= 3:
        usual = np.median(sure)
        away = (size - usual) / max(1.5 * np.median(abs(sure - usual)), _LEAST_SPREAD)
        half = (abs(size - usual) < 0.45) & (tree.parents != np.arange(len(size)))
        pair = np.bincount(tree.parents[half], minlength=len(size)) == 2
        shift = pair * (away - _OUTLIER).clip(0, 4)
        small = (tree.cues[:, ON_BORDER] == 0) & (size < usual - 0.9)
        crumb = small * (_CRUMB * (-away - _OUTLIER)).clip(0, 3)
        odds += half * shift[tree.parents] - shift - crumb
    return special.expit(odds).astype(np.float32)
