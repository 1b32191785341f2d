"""The regions around one pixel, from small to large, among which a person picks an object."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import overload

import numpy as np

from ..graph import region_graph
from ..merge import merge_tree
from ..pixels.gaussian import gradient_magnitude
from ..pixels.watershed import watershed
from ..runtime.progress import Progress
from ..settings import Settings
from .nodes import gathered

_GROWTH = 1.15  # each step of growing or shrinking changes the size at least this much
_LARGEST = 30  # typical objects
_WORTH_TAKING = 0.03  # a candidate's least score, to go before the plain tree's regions


class Nested(Sequence[np.ndarray]):
    """Sets of flat pixel indices, each worked out when it is asked for."""

    def __init__(self, makers: list[Callable[[], np.ndarray]]) -> None:
        self._makers = makers

    def __len__(self) -> int:
        return len(self._makers)

    @overload
    def __getitem__(self, index: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, index: slice) -> "Nested": ...
    def __getitem__(self, index: int | slice) -> "np.ndarray | Nested":
        return Nested(self._makers[index]) if isinstance(index, slice) else self._makers[index]()


class _Forest:
    """The pixels in an order in which those of every node lie side by side."""

    def __init__(self, leaves: np.ndarray, parents: np.ndarray) -> None:
        self.leaves, self._parents = leaves, parents
        counts = np.bincount(leaves.reshape(-1))[1:]
        self.sizes = gathered(parents, counts[:, None], 1)[:, 0].astype(int)
        starts, used, top = [0] * len(parents), [0] * len(parents), 0
        for node, parent, size in zip(
            range(len(parents))[::-1],
            parents[::-1].tolist(),
            self.sizes[::-1].tolist(),
            strict=True,
        ):
            if parent == node:
                starts[node], top = top, top + size
            else:
                starts[node] = starts[parent] + used[parent]
                used[parent] += size
        self._starts, pixels = np.array(starts, int), np.flatnonzero(leaves)
        self._order = pixels[np.argsort(self._starts[leaves.flat[pixels] - 1], kind="stable")]

    def pixels(self, node: int) -> np.ndarray:
        return np.sort(self._order[self._starts[node] :][: self.sizes[node]])

    def above(self, pixel: tuple[int, ...], largest: float) -> list[int]:
        nodes = [int(self.leaves[pixel]) - 1] if self.leaves[pixel] else []
        while nodes and (parent := int(self._parents[nodes[-1]])) != nodes[-1]:
            if self.sizes[parent] > largest:
                break
            nodes.append(parent)
        return nodes


class Patches:
    """The candidates' tree, and the Mumford–Shah tree of a small copy of the image."""

    def __init__(self, tone: np.ndarray, atoms: np.ndarray, parents: np.ndarray, typical: float):
        values, steps = tone[None].astype(np.float32), (1.0,) * (2 if len(tone) == 1 else 3)
        relief, _ = gradient_magnitude(values, 1.2, steps)
        basins, count = watershed(relief)
        merges = merge_tree(
            region_graph(basins, count, values, relief, steps), Settings(), Progress()
        )
        self._scales = np.append(np.zeros(count), merges.rise / merges.saving) + 1e-3
        self._rises = self._scales[merges.parents] / self._scales.clip(1.0)
        rows = (np.arange(n) * m // n for n, m in zip(atoms.shape, tone.shape, strict=True))
        full = basins[np.ix_(*rows)]
        self._plain, self._learned = _Forest(full, merges.parents), _Forest(atoms, parents)
        self._typical = typical

    def around(self, pixel: tuple[int, ...], scores: np.ndarray) -> tuple[Nested, int]:
        plain, learned, largest = self._plain, self._learned, _LARGEST * self._typical
        regions, nodes = plain.above(pixel, largest), learned.above(pixel, largest)
        if not nodes or scores[nodes].max() < _WORTH_TAKING:
            likeness = np.exp(-0.5 * np.log(plain.sizes[regions] / self._typical) ** 2)
            best = regions[int(np.argmax(likeness * np.log1p(self._rises[regions])))]
            regions = _thinned(regions, plain.sizes, best)
            return Nested([partial(plain.pixels, each) for each in regions]), regions.index(best)
        best = nodes[int(scores[nodes].argmax())]
        nodes = _thinned(nodes, learned.sizes, best)
        least, most = learned.sizes[nodes[0]] / _GROWTH, learned.sizes[nodes[-1]] * _GROWTH
        regions = _thinned(regions, plain.sizes, regions[0])

        def beyond(region: int, node: int, how: Callable[..., np.ndarray]) -> np.ndarray:
            return how(plain.pixels(region), learned.pixels(node))

        makers: list[Callable[[], np.ndarray]] = [
            partial(beyond, each, nodes[0], np.intersect1d)
            for each in regions
            if plain.sizes[each] < least
        ]
        place = len(makers) + nodes.index(best)
        makers += [partial(learned.pixels, each) for each in nodes]
        makers += [
            partial(beyond, r, nodes[-1], np.union1d) for r in regions if plain.sizes[r] > most
        ]
        return Nested(makers), place


def _thinned(nodes: list[int], sizes: np.ndarray, best: int) -> list[int]:
    kept: list[int] = []
    for node in nodes:
        if node == best or not kept or sizes[node] >= _GROWTH * sizes[kept[-1]]:
            kept.append(node)
    return kept
