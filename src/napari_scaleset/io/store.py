"""The leaves of a large image stay on disk, in a Zarr store."""

import math
import os
import shutil
import uuid
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..runtime.messages import word
from .atomic import replacing_folder
from .extras import from_extra

INDEX_FILE = "hierarchy.scaleset"
MARK = "napari-scaleset"
_LARGEST_PLANE = 2048  # coarser levels are added until a plane is this small
_CHUNK_DEPTH = 16


def large_extra(module: str) -> ModuleType:
    return from_extra(module, "large")


def _is_marked(path: Path, word: str) -> bool:
    marker = path / "zarr.json"
    return os.path.isfile(marker) and f'"{word}"'.encode() in marker.read_bytes()


def is_leaf_store(path: Path) -> bool:
    return _is_marked(path, MARK)


def replacing_store(path: Path) -> AbstractContextManager[Path]:
    """Give the folder in which to build a store, so that one at `path` lasts until it is done."""
    shutil.rmtree(path.with_name(f".{path.name}.partial"), ignore_errors=True)  # an older draft
    return replacing_folder(path) if (path / INDEX_FILE).exists() else nullcontext(path)


class LeafStore:
    """Each block numbers its pieces from 1; piece i of block k is in ``leaf_of[offsets[k] + i]``.

    Level k holds every 2^k-th pixel along the last two axes, for showing large planes.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        group = large_extra("zarr").open_group(self.path, mode="r+" if self._unfinished else "r")
        about = group.attrs[MARK]
        self.build, self.block = about["build"], tuple(about["block"])
        self.levels = [group[f"leaves/{level}"] for level in range(about["levels"])]
        if not self._unfinished:
            self.offsets, self.leaf_of = group["offsets"][...], group["leaf_of"][...]

    @property
    def _unfinished(self) -> bool:
        return not (self.path / INDEX_FILE).exists()

    @classmethod
    def create(cls, path: Path, shape: Sequence[int], block: Sequence[int]) -> "LeafStore":
        """Make an empty store in place of what is at `path`, so call `check_way` first."""
        if (path / "zarr.json").exists():
            shutil.rmtree(path)
        group = large_extra("zarr").open_group(path, mode="w-")
        levels = 1
        while max(shape[-2:]) >> (levels - 1) > _LARGEST_PLANE and all(
            side % 2**levels == 0 or side >= whole
            for side, whole in zip(block[-2:], shape[-2:], strict=True)
        ):
            levels += 1
        group.attrs[MARK] = {"build": uuid.uuid4().hex, "block": list(block), "levels": levels}
        depth = [max(d for d in range(1, _CHUNK_DEPTH + 1) if n % d == 0) for n in block[:-2]]
        for level in range(levels):
            plane, chunk = ([-(-n // 2**level) for n in each[-2:]] for each in (shape, block))
            group.create_array(
                f"leaves/{level}", shape=(*shape[:-2], *plane), chunks=(*depth, *chunk), dtype="i4"
            )
        return cls(path)

    @staticmethod
    def check_way(path: Path, overwrite: bool) -> None:
        """Refuse to replace anything but an unfinished store, or with `overwrite` any store."""
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            return
        if not is_leaf_store(path):
            raise ValueError(f"{path} exists and holds other data. Choose a new path.")
        if (path / INDEX_FILE).exists() and not overwrite:
            raise ValueError(
                word(
                    f"{path} holds a finished build. Open ",
                    (
                        "it with napari_scaleset.load, choose a new path, or pass overwrite=True.",
                        "the .scaleset file inside it, or choose a new name.",
                    ),
                )
            )

    @classmethod
    def find(cls, places: Sequence[Path], build: str) -> "LeafStore":
        for place in places:
            if (place / INDEX_FILE).exists() and (store := cls(place)).build == build:
                return store
        raise ValueError(
            f"The leaves of this result are in the store {places[-1]}, which is missing or was "
            "built anew. Put the original store back beside the file."
        )

    def check_build(self) -> None:
        """Refuse to go on if the folder no longer holds the leaves that this store opened."""
        if not _is_marked(self.path, self.build):
            raise ValueError(
                f"The store {self.path} was removed or built anew since this result was opened. "
                "Open it again with napari_scaleset.load."
            )

    def write_block(self, start: Sequence[int], labels: np.ndarray) -> None:
        for level, array in enumerate(self.levels):
            part = labels[..., :: 2**level, :: 2**level]
            corner = (*start[:-2], *(first >> level for first in start[-2:]))
            array[tuple(slice(a, a + n) for a, n in zip(corner, part.shape, strict=True))] = part

    def read_block(self, start: Sequence[int]) -> np.ndarray:
        window = (slice(a, a + n) for a, n in zip(start, self.block, strict=True))
        return self.levels[0][tuple(window)]

    def write_numbering(self, offsets: np.ndarray, leaf_of: np.ndarray) -> None:
        grid = np.ceil(np.divide(self.levels[0].shape, self.block)).astype(int)
        self.offsets, self.leaf_of = offsets.reshape(grid).astype("i4"), leaf_of.astype("i4")
        group = large_extra("zarr").open_group(self.path, mode="r+")
        group.create_array("offsets", data=self.offsets)
        group.create_array("leaf_of", data=self.leaf_of)


class LeafView:
    """One level of a store as the array ``table[leaves]``. Only indexing reads it.

    With `remember`, the last leaves read are kept, so a new `table` costs one lookup.
    """

    def __init__(
        self, store: LeafStore, table: np.ndarray | None, level: int = 0, remember: bool = False
    ) -> None:
        self._store, self._level, self._remember = store, level, remember
        self._last: tuple[Any, Any] = (None, None)
        self.table = table
        extra = () if table is None else table.shape[1:]
        self.shape = (*store.levels[level].shape, *extra)
        self.dtype = np.dtype(np.int32) if table is None else table.dtype
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def _leaves(self, key: tuple[Any, ...]) -> np.ndarray:
        array, store = self._store.levels[self._level], self._store
        strides = (*[1] * (array.ndim - 2), 2**self._level, 2**self._level)
        blocks = [
            np.arange(n)[each] * stride // side
            for n, each, stride, side in zip(array.shape, key, strides, store.block, strict=True)
        ]
        try:
            local = np.asarray(array[key])
        finally:  # another build's chunks may not even decode
            store.check_build()
        offsets = store.offsets[np.ix_(*map(np.atleast_1d, blocks))].reshape(local.shape)
        return np.asarray(store.leaf_of[np.where(local > 0, local + offsets, 0)])

    def __getitem__(self, key: Any) -> np.ndarray:
        spatial = self._store.levels[0].ndim
        key = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(each, slice | int | np.integer) for each in key):
            return np.asarray(self)[key]
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        known, leaves = self._last
        if known != key[:spatial]:
            leaves = self._leaves(key[:spatial])
            if self._remember:
                self._last = key[:spatial], leaves
        return leaves if self.table is None else self.table[leaves][(..., *key[spatial:])][()]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[()], dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def lazy(self) -> Any:
        import dask.array as da

        return da.from_array(
            self,
            self._store.levels[self._level].chunks,
            name=False,
            meta=np.empty(0, self.dtype),
            fancy=False,
        )
