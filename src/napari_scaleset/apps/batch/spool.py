"""The labels of a film wait on disk, so that a film of any length fits in memory."""

from pathlib import Path

import numpy as np

from ...images.image_data import Array, Index


class Spool:
    """Frames of int32 labels go in one by one, and come out as one lazy array."""

    def __init__(self, folder: Path, shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        self._folder, self._shape, self._axes = folder, shape, axes
        self._inner = tuple(n for axis, n in enumerate(shape) if axis not in axes)

    def _locate(self, index: Index) -> Path:
        return self._folder / f"labels {' '.join(map(str, index))}.npy"

    def put(self, index: Index, labels: Array) -> None:
        if isinstance(labels, np.ndarray):
            return np.save(self._locate(index), labels.astype(np.min_scalar_type(labels.max())))
        import dask.array as da

        into = np.lib.format.open_memmap(self._locate(index), "w+", np.int32, self._inner)
        return da.store(da.asarray(labels), into, lock=False, scheduler="threads")

    def as_array(self) -> Array:
        import dask.array as da

        def read(block_info: dict) -> np.ndarray:
            spans = block_info[None]["array-location"]
            index = tuple(spans[axis][0] for axis in self._axes)
            window = tuple(
                slice(*each) for axis, each in enumerate(spans) if axis not in self._axes
            )
            part = np.load(self._locate(index), mmap_mode="r")[window]
            return np.expand_dims(np.array(part, np.int32), self._axes)

        sides = tuple(1 if axis in self._axes else "auto" for axis in range(len(self._shape)))
        chunks = da.core.normalize_chunks(sides, self._shape, dtype=np.int32)
        return da.map_blocks(read, chunks=chunks, meta=np.empty((0,) * len(sides), np.int32))
