"""A result is shelved if its layer is deleted, or its window closed, with unsaved corrections."""

import contextlib
import copy
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import platformdirs
from psygnal import Signal

from ...result.loading import load
from ...result.result import Result

MOST_KEPT = 10
_NAME_BYTES = 120


def folder() -> Path:
    return platformdirs.user_data_path("napari-scaleset", appauthor=False) / "unsaved"


@dataclass(frozen=True, eq=False)
class Kept:
    """A shelved result. `where` is a file, or the result itself if none could be written."""

    name: str
    when: float
    where: Path | Result

    def result(self) -> Result:
        return load(self.where) if isinstance(self.where, Path) else self.where


class Shelf:
    """The latest `MOST_KEPT` results, also those of earlier runs of napari."""

    changed = Signal()

    def __init__(self) -> None:
        self._in_memory: list[Kept] = []

    def keep(self, result: Result, name: str) -> Kept:
        plain = "".join(c if c.isalnum() or c in " -_()" else "_" for c in name)
        stem = plain.encode()[:_NAME_BYTES].decode(errors="ignore")
        path = folder() / f"{stem}.{uuid.uuid4().hex[:8]}.scaleset"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            copy.copy(result).save(path)
            kept = Kept(name, time.time(), path)
        except (OSError, ValueError):  # a full disk, or frames that are not all built
            self._in_memory.append(kept := Kept(name, time.time(), result))
        for old in self.contents()[MOST_KEPT:]:
            self.discard(old)
        self.changed.emit()
        return kept

    def contents(self) -> list[Kept]:
        """List what is kept, the newest first."""
        kept = list(self._in_memory)
        with contextlib.suppress(OSError):
            for path in folder().glob("*.scaleset"):
                kept.append(Kept(path.name.split(".")[0], path.stat().st_mtime, path))
        return sorted(kept, key=lambda each: -each.when)

    def discard(self, kept: Kept) -> None:
        if isinstance(kept.where, Path):
            kept.where.unlink(missing_ok=True)
        elif kept in self._in_memory:
            self._in_memory.remove(kept)
        self.changed.emit()


shelf = Shelf()
