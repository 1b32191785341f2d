"""One image as a file stores it: what a reader finds out before any pixel is read."""

import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ..images.axes import axis_letters
from ..images.image_data import Array, Index

Window = tuple[slice, ...]  # one for each axis, with a start, a stop and no step
Read = Callable[[Window], np.ndarray]
Opener = Callable[[], AbstractContextManager[Read]]  # must pickle, to reach a cluster's workers

_CHUNK_BYTES = 2**24
PREVIEW_NAMES = ("label image", "macro image", "thumbnail image")  # as Bio-Formats calls them
CAMERA_PIXEL = (
    "Its resolution tag is the camera's and not the sample's, so its pixel size is unknown. Put "
    "the export's Index.idx.xml beside it, or give the spacing."
)


class Look(NamedTuple):
    """How stored values become what a person sees."""

    alpha: bool = False  # the last sample is opacity
    cmyk: bool = False
    palette: np.ndarray | None = None
    inverted: bool = False
    orientation: int = 1  # as in EXIF
    calibration: tuple[float, float] | None = None  # the offset and gain of its true values


@dataclass(frozen=True, eq=False)
class Stored:
    """An image in a file.

    `axes` are TCZYX, S for a pixel's colour samples, Q for an axis that the file does not name,
    and P for one along which separate images follow, such as stage positions.
    """

    open: Opener
    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    name: str = ""
    steps: Mapping[str, float] = field(default_factory=dict)  # by letter, T included
    origin: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    time_unit: str | None = None
    times: Mapping[int, float] = field(default_factory=dict)  # as recorded, for some frames or all
    channel_names: Sequence[str | None] = ()
    chunks: tuple[int, ...] | None = None  # the least that one read decodes
    look: Look = field(default_factory=Look)
    doubt: str = ""  # about the axes, which the user can settle
    faults: tuple[str, ...] = ()  # what is missing from the file
    files: tuple[Path, ...] = ()  # all that hold its pixels, if they are several
    identity: object = None  # equal for one image that is reached through several files
    coarser: tuple[tuple[Opener, tuple[int, ...]], ...] = ()  # a pyramid's levels, with shapes
    recorded_at: Mapping[str, float] = field(default_factory=dict)  # the focus Z, and T in seconds
    well: str = ""
    site: str = ""  # the field within that well
    acquisition: str = ""  # if a plate has several, such as rounds of staining
    fixed: Mapping[int, int] = field(default_factory=dict)  # the index taken on some axes

    @property
    def free(self) -> list[int]:
        return [axis for axis in range(len(self.shape)) if axis not in self.fixed]

    def separate(self) -> Iterator["Stored"]:
        """Make one image for each place on the P axes."""
        along = [axis for axis in self.free if self.axes[axis] == "P"]
        counts = [self.shape[axis] for axis in along]
        for index in np.ndindex(*counts):
            place = ", ".join(str(i) for i, count in zip(index, counts, strict=True) if count > 1)
            name = f"{self.name} position {place}".strip() if place else self.name
            yield replace(
                self, fixed={**self.fixed, **dict(zip(along, index, strict=True))}, name=name
            )


class FileArray:
    """The free axes of a stored image. Indexing reads, and keeps the file open for the next."""

    def __init__(self, stored: Stored) -> None:
        self._stored, self._lock = stored, threading.Lock()
        self._read: Read | None = None
        self.shape = tuple(stored.shape[axis] for axis in stored.free)
        self.dtype, self.ndim = stored.dtype, len(self.shape)

    def __reduce__(self) -> tuple[type, tuple[Stored]]:
        return FileArray, (self._stored,)

    def _through(self, read: Read, key: tuple[slice | int, ...]) -> np.ndarray:
        stored = self._stored
        asked = dict(zip(stored.free, key, strict=False)) | dict(stored.fixed)
        picks = [range(n)[asked.get(axis, slice(None))] for axis, n in enumerate(stored.shape)]
        if any(isinstance(pick, range) and not pick for pick in picks):
            return np.empty([len(pick) for pick in picks if isinstance(pick, range)], self.dtype)
        ends = [(p[0], p[-1]) if isinstance(p, range) else (p, p) for p in picks]
        part = np.asarray(read(tuple(slice(min(e), max(e) + 1) for e in ends)), self.dtype)
        return part[tuple(slice(None, None, p.step) if isinstance(p, range) else 0 for p in picks)]

    def __getitem__(self, key: slice | int | tuple[slice | int, ...]) -> np.ndarray:
        with self._lock:  # few readers can be shared by threads
            if self._read is None:
                closing = ExitStack()
                self._read = closing.enter_context(self._stored.open())
                weakref.finalize(self, closing.close)
            return self._through(self._read, key if isinstance(key, tuple) else (key,))

    def whole(self) -> np.ndarray:
        with self._stored.open() as read:
            return self._through(read, ())

    def lazy(self) -> Array:
        import dask.array as da

        stored = self._stored
        least = stored.chunks or [64 if a in "QZYX" else 1 for a in stored.axes]
        least = [min(least[axis], stored.shape[axis]) for axis in stored.free]
        wanted = [
            {"T": n, "C": n, "S": -1}.get(stored.axes[axis], "auto")
            for axis, n in zip(stored.free, least, strict=True)
        ]
        chunks = da.core.normalize_chunks(
            tuple(wanted), self.shape, _CHUNK_BYTES, self.dtype, tuple(least)
        )
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, chunks, name=False, meta=meta, fancy=False)


def missing_planes(lost: int, planes: int) -> tuple[str, ...]:
    """Return the fault of an image that lacks some of its planes, if it does."""
    return (f"{lost} of its {planes} planes are missing, and are read as zeros.",) * int(lost > 0)


def held(array: Array) -> Opener:
    """Describe an array that is open already."""
    return cast(Opener, partial(nullcontext, array.__getitem__))


def by_planes(plane: Callable[[Index], np.ndarray], leading: int) -> Read:
    """Describe a file that is read one plane at a time. `leading` axes count the planes."""

    def read(window: Window) -> np.ndarray:
        starts, parts = [each.start for each in window[:leading]], None
        shape = [each.stop - each.start for each in window]
        for index in np.ndindex(*shape[:leading]):
            part = plane(tuple(a + b for a, b in zip(starts, index, strict=True)))[window[leading:]]
            parts = np.empty(shape, part.dtype) if parts is None else parts
            parts[index] = part
        return np.asarray(parts)

    return read


def array_axes(names: Sequence[object], shape: Sequence[int]) -> tuple[str, str]:
    """Return the letters for a bare array whose axes may have names, and any doubt about them."""
    letters = axis_letters(names).replace("?", "Q")
    if len(letters) == len(shape) and letters.count("Y") == letters.count("X") == 1:
        return letters, ""
    if len(shape) > 2 and shape[-1] <= 4 < min(shape[-3:-1]):
        doubt = f"It does not say what its last axis of {shape[-1]} is; it is taken as channels."
        return "Q" * (len(shape) - 3) + "YXC", doubt if shape[-1] > 1 else ""
    return "Q" * (len(shape) - 2) + "YX", ""
