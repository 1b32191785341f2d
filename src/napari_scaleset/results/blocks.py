"""The scale set over leaves that stay on disk."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from ..core.inputs.image_data import Array
from ..core.leaves.partition import Leaves
from ..core.measure.values import LeafValues, leaf_values
from ..core.objects.model import Model
from ..core.settings import Settings
from ..core.tree.hierarchy import Hierarchy
from ..core.tree.saliency import map_saliency
from ..io.archive import Blocks, Saved
from ..io.archive_lessons import Lesson
from ..io.atomic import PathLike
from ..io.store import LeafStore, LeafView
from .ground import Ground, facts_of
from .records import save_regions
from .regions import Regions
from .scaleset import ScaleSet, regions_of
from .sources import Sources, sources_of


class BlockRegions(Regions):
    def __init__(
        self,
        ground: Ground,
        settings: Settings,
        sources: Sources,
        notes: Sequence[str],
        store: LeafStore,
        model: Model | None = None,
    ) -> None:
        super().__init__(ground, settings, sources, notes, Lesson(None, model))
        self.store = store

    def _kept(self, channels: Sequence[Array]) -> LeafValues:
        return leaf_values(self.leaves, self.hierarchy.n_leaves, channels)

    def painted(self, table: np.ndarray) -> Array:
        return LeafView(self.store, table).lazy()

    def saliency(self) -> Array:
        tree, leaves = self.hierarchy, LeafView(self.store, None).lazy()
        return leaves.map_overlap(
            lambda part: map_saliency(tree, part.clip(0, tree.n_leaves)),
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

    def __init__(self, regions: BlockRegions, floor: float) -> None:
        super().__init__(regions)
        self.floor = floor

    def save(self, path: PathLike) -> None:
        """Write a .scaleset file that points to the store. Move the two together."""
        store, folder = store_of(self), Path(path).expanduser().resolve().parent
        try:
            nearby = Path(os.path.relpath(store.path, folder)).as_posix()
        except ValueError:  # another drive
            nearby = str(store.path)
        blocks = Blocks(self.floor, store.build, [nearby, str(store.path)])
        save_regions(path, Saved(self.settings, self.metadata, blocks=blocks), [self._regions])


def block_result(
    leaves: Leaves,
    hierarchy: Hierarchy,
    store: LeafStore,
    settings: Settings,
    first: float,
    floor: float,
    channel_names: Sequence[str] | None = None,
    values: LeafValues | None = None,
) -> BlockScaleSet:
    """The result on `leaves` whose labels are in the store."""
    ground = Ground(hierarchy, LeafView(store, None).lazy(), facts_of(leaves), first)
    names = tuple(channel_names[: leaves.mean.shape[1]]) if channel_names else None
    sources = replace(sources_of(leaves, ground.leaves.shape), channel_names=names, values=values)
    return BlockScaleSet(
        BlockRegions(ground, settings, sources, leaves.notes, store, leaves.model), floor
    )


def store_of(result: BlockScaleSet) -> LeafStore:
    return cast(BlockRegions, regions_of(result)).store
