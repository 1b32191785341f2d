"""What a batch has written to its folder, so that a rerun resumes and overwrites nothing else.

Each output has a small JSON record. It is written before the output, to claim the name, and
again after it, as done.
"""

import itertools
import json
import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..io.atomic import replacing

FOLDER = ".scaleset"
_LONGEST_STEM = 200  # bytes, leaving room for suffixes within a file name's 255


def _key(name: str) -> str:
    """Names with one key are one file on macOS and Windows."""
    return unicodedata.normalize("NFC", name).casefold()


def stamp(path: Path) -> list[int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def write_record(out: Path, name: str, record: dict[str, Any]) -> None:
    with replacing(out / FOLDER / f"{name}.json") as file:
        file.write(json.dumps(record).encode())


def table_path(out: Path, name: str) -> Path:
    return out / FOLDER / f"{name}.csv"


class Ledger:
    def __init__(self, out: Path) -> None:
        self.out = out
        self.records: dict[str, dict[str, Any]] = {}
        for path in sorted((out / FOLDER).glob("*.json")):
            try:
                record = json.loads(path.read_bytes())
            except ValueError:
                continue  # its output then counts as someone else's file, and is left alone
            if isinstance(record, dict) and "source" in record:
                self.records[path.stem] = record
        self._names = {record["source"]: name for name, record in self.records.items()}
        present = [path.name for path in out.iterdir()] if out.is_dir() else []
        self._taken = {_key(name) for name in [*present, *self.records]}

    def source_key(self, source: Path) -> str:
        """Relative, so that the images and their results can be moved together."""
        try:
            return Path(os.path.relpath(source, self.out)).as_posix()
        except ValueError:  # another drive
            return source.as_posix()

    def is_output(self, path: Path) -> bool:
        return path.parent == self.out and path.name in self.records

    def name_for(self, source: Path) -> str:
        """The name that this source's labels had before, or else a free one."""
        key = self.source_key(source)
        if key not in self._names:
            self._names[key] = next(n for n in _candidates(source) if _key(n) not in self._taken)
            self._taken.add(_key(self._names[key]))
        return self._names[key]

    def is_done(self, name: str, source: Path, recipe: Any) -> bool:
        record = self.records.get(name, {})
        return (
            record.get("done", False)
            and (record["recipe"], record["stamp"]) == (recipe, stamp(source))
            and (self.out / name).exists()
            and table_path(self.out, name).exists()
        )

    def made_otherwise(self, recipe: Any) -> list[str]:
        """The outputs that exist and were made with other settings."""
        others = (name for name, record in self.records.items() if record.get("recipe") != recipe)
        return [name for name in others if (self.out / name).exists()]


def _candidates(source: Path) -> Iterator[str]:
    stem = os.fsdecode(os.fsencode(source.stem)[:_LONGEST_STEM])
    yield f"{stem}.tif"
    yield f"{stem}_labels.tif"
    yield from (f"{stem}_labels_{number}.tif" for number in itertools.count(2))
