"""Add offers the regions around one pixel, from small to large, for a person to pick among."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import overload

import numpy as np

from ..leaves.candidates import Candidates
from ..method.graph import region_graph
from ..method.merge import merge_tree
from ..method.pixels.gaussian import gradient_magnitude
from ..method.pixels.watershed import watershed
from ..method.settings import Settings
from ..method.tree.tree import Tree
from ..runtime.progress import Progress

GROWTH = 1.15  # each step of growing or shrinking changes the size at least this much
_LARGEST = 30  # typical objects
_WORTH_TAKING = 0.03  # a candidate's least score, to go before the plain tree's regions


class Nested(Sequence[np.ndarray]):
    """Each item is a set of flat pixel indices, which is worked out when it is asked for."""

    def __init__(self, makers: Sequence[Callable[[], np.ndarray]]) -> None:
        self._makers = makers

    def __len__(self) -> int:
        return len(self._makers)

    @overload
    def __getitem__(self, index: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, index: slice) -> "Nested": ...
    def __getitem__(self, index: int | slice) -> "np.ndarray | Nested":
        return Nested(self._makers[index]) if isinstance(index, slice) else self._makers[index]()


class _NodePixels:
    """The pixels, in an order in which those of every node lie side by side."""

    def __init__(self, tree: Tree, leaves: np.ndarray) -> None:
        self._tree, self._leaves, self.sizes = tree, leaves, tree.count_pixels(leaves)
        pixels = np.flatnonzero(leaves)
        places = tree.leaf_spans[0][leaves.flat[pixels] - 1]
        self._order = pixels[np.argsort(places, kind="stable")]
        self._starts = np.append(0, np.cumsum(np.bincount(places, minlength=tree.n_leaves)))

    def list_pixels(self, node: int) -> np.ndarray:
        start, stop = (self._starts[ends[node]] for ends in self._tree.leaf_spans)
        return np.sort(self._order[start:stop])

    def list_nodes(self, pixel: tuple[int, ...], largest: float) -> list[int]:
        nodes = self._tree.nodes_around(self._leaves, pixel)
        return nodes[: max(1, np.count_nonzero(self.sizes[nodes] <= largest))].tolist()


class Offers:
    """Offers come from the candidates' tree, and beyond it from a plain tree of their `tone`."""

    def __init__(self, candidates: Candidates) -> None:
        self._scores, self._typical = candidates.scores, candidates.typical_size
        self._scored, self._plain = _NodePixels(candidates.tree, candidates.leaves), None
        if (tone := candidates.tone) is not None:
            values, steps = tone[None].astype(np.float32), (1.0,) * (2 if len(tone) == 1 else 3)
            relief, _ = gradient_magnitude(values, 1.2, steps)
            basins, count = watershed(relief)
            graph = region_graph(basins, count, values, relief, steps)
            merges = merge_tree(graph, Settings(), Progress())
            scales = np.append(np.zeros(count), merges.rise / merges.saving) + 1e-3
            self._rises = scales[merges.parents] / scales.clip(1.0)
            sides = zip(candidates.leaves.shape, tone.shape, strict=True)
            full = basins[np.ix_(*(np.arange(n) * m // n for n, m in sides))]
            self._plain = _NodePixels(Tree(merges.parents, count), full)

    def list_around(self, pixel: tuple[int, ...]) -> tuple[Nested, int] | None:
        """List the regions that hold a (Z, Y, X) pixel, if any, and the place of the likeliest."""
        plain, scored = self._plain, self._scored
        largest = np.inf if plain is None else _LARGEST * self._typical
        nodes = scored.list_nodes(pixel, largest)
        if plain is not None and (not nodes or self._scores[nodes].max() < _WORTH_TAKING):
            regions = plain.list_nodes(pixel, largest)
            likeness = np.exp(-0.5 * np.log(plain.sizes[regions] / self._typical) ** 2)
            best = regions[int(np.argmax(likeness * np.log1p(self._rises[regions])))]
            regions = _thin(regions, plain.sizes, best)
            return Nested([partial(plain.list_pixels, r) for r in regions]), regions.index(best)
        if not nodes:
            return None
        best = nodes[int(self._scores[nodes].argmax())]
        nodes = _thin(nodes, scored.sizes, best)
        makers = [partial(scored.list_pixels, each) for each in nodes]
        if plain is None:
            return Nested(makers), nodes.index(best)

        def combine(how: Callable[..., np.ndarray], region: int, node: int) -> np.ndarray:
            return how(plain.list_pixels(region), scored.list_pixels(node))

        regions = plain.list_nodes(pixel, largest)
        regions, sizes = _thin(regions, plain.sizes, regions[0]), plain.sizes
        least, most = scored.sizes[nodes[0]] / GROWTH, scored.sizes[nodes[-1]] * GROWTH
        below = [partial(combine, np.intersect1d, r, nodes[0]) for r in regions if sizes[r] < least]
        above = [partial(combine, np.union1d, r, nodes[-1]) for r in regions if sizes[r] > most]
        return Nested(below + makers + above), len(below) + nodes.index(best)


def _thin(nodes: list[int], sizes: np.ndarray, best: int) -> list[int]:
    """Keep the `best` node, and those that are clearly larger than the one before."""
    kept: list[int] = []
    for node in nodes:
        if node == best or not kept or sizes[node] >= GROWTH * sizes[kept[-1]]:
            kept.append(node)
    return kept
