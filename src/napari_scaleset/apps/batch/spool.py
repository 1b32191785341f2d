"""The frames of a film wait on disk, so that a film of any length fits in memory."""

import os
import pickle
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import IO, Any, cast

import dask
import dask.array as da
import imagecodecs
import numpy as np

from ...images.image_data import Array, Index
from ...result.film import Film
from ...result.frame import FrameState


class Spool:
    """Values in a temporary file, which nobody else writes."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def put(self, value: Any) -> Callable[[], Any]:
        """Write a value, and give the function that reads it back."""
        packed = imagecodecs.zstd_encode(pickle.dumps(value), level=1)
        start, size = self._file.seek(0, os.SEEK_END), self._file.write(packed)

        def read() -> Any:
            with self._lock:
                self._file.seek(start)
                data = self._file.read(size)
            return pickle.loads(imagecodecs.zstd_decode(data))

        return read


class SpooledFrames(Mapping[Index, FrameState]):
    """Frames that are read again whenever they are asked for. What they share stays in memory."""

    def __init__(self, spool: Spool) -> None:
        self.spool, self._readers = spool, dict[Index, Callable[[], FrameState]]()
        self._shared: Mapping[str, Any] = {}

    def add(self, index: Index, frame: FrameState) -> None:
        self._shared = self._shared or frame.shared
        self._readers[index] = self.spool.put(replace(frame, key=index, shared={}))

    def __getitem__(self, index: Index) -> FrameState:
        return replace(self._readers[index](), shared=self._shared)

    def __iter__(self) -> Iterator[Index]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)


class SpooledFilm(Film):
    """A film that can be exported but not changed, and holds a frame or two at a time."""

    spooled: SpooledFrames

    @property
    def frames(self) -> Mapping[Index, FrameState]:
        return self.spooled

    def get_frames(self) -> dict[Index, FrameState]:
        return cast(dict, self.spooled)

    @cached_property
    def first(self) -> FrameState:
        return super().first

    def stack(self, make: Callable[[FrameState], Array]) -> Array:
        def put_away(image: Array) -> Array:
            if not isinstance(image, np.ndarray):  # that of a frame in blocks is on disk already
                return image
            read = dask.delayed(self.spooled.spool.put(image), name=os.urandom(8).hex())
            return da.from_delayed(read(), image.shape, image.dtype)

        stacked = da.stack([put_away(make(frame)) for frame in self.spooled.values()])
        stacked = stacked.reshape(*np.take(self.shape, self.axes), *stacked.shape[1:])
        return da.moveaxis(stacked, range(len(self.axes)), self.axes)
