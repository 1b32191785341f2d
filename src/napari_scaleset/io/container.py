"""The shell of a .scaleset file is a ZIP archive of one JSON document and raw arrays."""

import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..images.memory import free_bytes
from .atomic import PathLike, replacing

FORMAT, VERSION = "napari-scaleset", 4
_MANIFEST = "scaleset.json"
_BEST_DEFLATE = 1040  # deflate cannot shrink data by more than 1032 times
_LARGEST_MANIFEST = 2**28
_PIECE = 2**22
_TYPES = ("b1", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8")


class Damaged(Exception):
    """The contents contradict the format. `open_container` turns this into a ValueError."""


def require(holds: object, what: str) -> None:
    if not holds:
        raise Damaged(f"its {what} are inconsistent")


def within(array: np.ndarray, high: int) -> bool:
    return not array.size or (array.min() >= 0 and array.max() <= high)


def _to_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise ValueError(f"metadata must hold only JSON values, but holds a {type(value).__name__}.")


class Draft:
    """A draft collects the document and the arrays of a file that is about to be written."""

    def __init__(self) -> None:
        self.document: dict[str, Any] = {}
        self.shared: dict[str, Any] = {}  # what reading it back need not look for; see `Container`
        self._arrays: dict[str, np.ndarray] = {}

    def add(self, folder: str, arrays: Mapping[str, np.ndarray | None]) -> None:
        """Add these arrays, except any that is None, with `folder` before their names."""
        self._arrays |= {folder + name: a for name, a in arrays.items() if a is not None}

    def write(self, path: PathLike, check: Callable[["Container"], object] | None = None) -> None:
        """Write the file, unless `check`, which reads the draft as it would a file, fails."""
        manifest = {"format": FORMAT, "version": VERSION, **self.document}
        manifest["shapes"] = {name: array.shape for name, array in self._arrays.items()}
        manifest["types"] = {name: array.dtype.str[1:] for name, array in self._arrays.items()}
        text = json.dumps(manifest, default=_to_json)
        try:
            if check is not None:
                check(_DraftContainer(json.loads(text), self, Path(path).expanduser()))
        except (Damaged, ValueError, LookupError, TypeError) as error:
            raise ValueError(
                f"{path} was not written, because it would not open again: {error}. Undo the last "
                "change and save, or export the labels."
            ) from error
        with (
            replacing(path) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, True, 1) as zipped,
        ):
            zipped.writestr(_MANIFEST, text)
            for name, array in self._arrays.items():
                little = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
                zipped.writestr(name, little.reshape(-1).view(np.uint8).data)


class Container:
    """An open file whose declared sizes are known to be honest and to fit in memory."""

    def __init__(self, zipped: zipfile.ZipFile, path: Path) -> None:
        self._zipped, self.path = zipped, path
        self.shared: dict[str, Any] = {}  # what several parts refer to, once it has been read
        members = zipped.infolist()
        if _MANIFEST not in zipped.namelist():
            raise _refuse_foreign(path)
        declared = sum(member.file_size for member in members)
        if (
            declared > _BEST_DEFLATE * path.stat().st_size
            or zipped.getinfo(_MANIFEST).file_size > _LARGEST_MANIFEST
        ):
            raise Damaged(f"it declares an absurd size, {declared:,} bytes")
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise Damaged("it uses an unknown compression")
        with zipped.open(_MANIFEST) as member:
            self.document = json.loads(member.read(zipped.getinfo(_MANIFEST).file_size))
        if not isinstance(self.document, dict) or self.document.get("format") != FORMAT:
            raise _refuse_foreign(path)
        version = self.document["version"]
        if type(version) is not int or version < 1:
            raise Damaged(f"its version is {version!r}")
        if version > VERSION:
            raise Refusal(
                f"{path} is a newer file, of format version {version}; this release reads up to "
                f"version {VERSION}. Upgrade napari-scaleset."
            )
        if declared > free_bytes():
            raise Refusal(
                f"{path} declares a size of {declared / 1e9:.1f} GB, and {free_bytes() / 1e9:.1f} "
                "GB of memory is free. Open it where there is more."
            )

    def has(self, name: str) -> bool:
        return name in self.document["shapes"]

    def type_of(self, name: str) -> str:
        """Return the declared type of an array that may have one of several."""
        if (dtype := self.document["types"][name]) not in _TYPES:
            raise Damaged(f"{name} has the type {dtype!r}")
        return dtype

    def folder(self, prefix: str) -> dict[str, np.ndarray]:
        """Read the arrays whose names start so, by the rest of their names, unchecked."""
        return {
            name.removeprefix(prefix): self.array(name, self.type_of(name), *range(6))
            for name in self.document["shapes"]
            if name.startswith(prefix)
        }

    def optional(self, name: str, dtype: str, *dimensions: int) -> np.ndarray | None:
        """Read an array like `array`, or return None if the file has none of this name."""
        return self.array(name, dtype, *dimensions) if self.has(name) else None

    def array(self, name: str, dtype: str, *dimensions: int) -> np.ndarray:
        """Read an array, which must have one of these numbers of `dimensions`."""
        shape, info = self.document["shapes"][name], self._zipped.getinfo(name)
        if len(shape) not in dimensions or any(type(n) is not int or n < 0 for n in shape):
            raise Damaged(f"{name} has the shape {shape}")
        if (
            math.prod(shape) * np.dtype(dtype).itemsize != info.file_size
            or max(shape, default=0) >= 2**31
        ):
            raise Damaged(f"{name} declares an absurd size, {shape}, for {info.file_size} bytes")
        data = np.empty(info.file_size, np.uint8)
        with self._zipped.open(info) as member:
            for start in range(0, len(data), _PIECE):
                part = data[start : start + _PIECE]
                part[:] = np.frombuffer(member.read(len(part)), np.uint8).reshape(len(part))
        if dtype == "b1":
            return data.reshape(shape) > 0
        return data.view(f"<{dtype}").astype(dtype, copy=False).reshape(shape)


class _DraftContainer(Container):
    """A draft, read as its file would be, without a copy of the arrays."""

    def __init__(self, document: dict, draft: Draft, path: Path) -> None:
        self.document, self.path = document, path
        self._arrays, self.shared = draft._arrays, dict(draft.shared)

    def array(self, name: str, dtype: str, *dimensions: int) -> np.ndarray:
        array = self._arrays[name]
        require(array.ndim in dimensions and array.itemsize == np.dtype(dtype).itemsize, "arrays")
        return np.ascontiguousarray(array).view(dtype).reshape(array.shape)


class Refusal(ValueError):
    """An error that is already worded for the user."""


def _refuse_foreign(path: Path) -> ValueError:
    return Refusal(f"{path} is not a .scaleset file. Choose one that napari-scaleset saved.")


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """Open a file. Whatever is wrong with it, here or inside the block, is a ValueError."""
    with open(path, "rb") as file:
        head = file.read(30 + len(_MANIFEST))
        remedy = "Copy it again, or restore it from a backup."
        try:
            zipped = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            if b"PK\x03\x04".startswith(head[:4]) and _MANIFEST.encode().startswith(head[30:]):
                raise ValueError(f"{path} is truncated or damaged at its end. {remedy}") from None
            raise _refuse_foreign(path) from None
        try:
            yield Container(zipped, path)
        except Refusal as error:
            raise ValueError(str(error)) from None
        except (Damaged, zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error}. {remedy}") from None
        except (LookupError, TypeError, AttributeError, RuntimeError, OverflowError) as error:
            raise ValueError(f"{path} is damaged or incomplete: {error!r}. {remedy}") from None
