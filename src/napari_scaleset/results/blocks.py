"""The scale set over leaves that stay on disk."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from ..core.inputs.image_data import Array
from ..core.settings import Settings
from ..core.tree.hierarchy import Hierarchy
from ..core.tree.saliency import meeting_links, saliency_map
from ..io.archive import Blocks, Saved, write_archive
from ..io.atomic import PathLike
from ..io.store import LeafStore, LeafView
from .regions import LeafFacts, Regions
from .scaleset import ScaleSet, part_of, regions_of


class StoredRegions(Regions):
    def __init__(self, hierarchy: Hierarchy, store: LeafStore, facts: LeafFacts) -> None:
        super().__init__(hierarchy, LeafView(store, None).lazy(), facts)
        self.store = store

    def painted(self, table: np.ndarray) -> Array:
        return LeafView(self.store, table).lazy()

    def saliency(self) -> Array:
        tree, leaves = self.hierarchy, LeafView(self.store, None).lazy()
        links, scales, count = meeting_links(tree), tree.scales, tree.n_leaves
        return leaves.map_overlap(
            lambda part: saliency_map(part.clip(0, count), links, scales),
            depth=dict.fromkeys(range(leaves.ndim), (0, 1)),
            boundary="none",
            meta=np.empty(0),
        )


class BlockScaleSet(ScaleSet):
    """A `ScaleSet` whose `initial`, `cut` and other images are lazy dask arrays.

    Made by `build_blockwise`. Its leaves are what the blocks merged up to λ = `floor`, so only
    the cuts above that compare with those of `build`.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> s = nss.build_blockwise(coins(), "leaves.zarr", block=200)
    >>> s.floor, s.cut()[:2, :3].compute().shape
    (0.0, (2, 3))
    """

    def __init__(
        self,
        regions: StoredRegions,
        spacing: Sequence[float],
        settings: Settings,
        first_lambda: float,
        floor: float,
    ) -> None:
        super().__init__(regions, spacing, settings, first_lambda)
        self.floor = floor

    def save(self, path: PathLike) -> None:
        """Write a .scaleset file that points to the store. Move the two together."""
        store, folder = store_of(self), Path(path).expanduser().resolve().parent
        try:
            nearby = Path(os.path.relpath(store.path, folder)).as_posix()
        except ValueError:  # another drive
            nearby = str(store.path)
        blocks = Blocks(self.floor, store.build, [nearby, str(store.path)])
        write_archive(path, Saved(self.settings, self.metadata, [part_of(self)], blocks=blocks))


def store_of(result: BlockScaleSet) -> LeafStore:
    return cast(StoredRegions, regions_of(result)).store
