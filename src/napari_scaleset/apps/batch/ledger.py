"""What a batch has written to its folder, so that a rerun resumes and overwrites nothing else.

Each output has a small JSON record. It is written before the output, to claim the name, and
again after it, as done. A name is a path from the folder, with forward slashes.
"""

import itertools
import json
import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import TypedDict

from ...io.atomic import PARTIAL, remove, replacing

FOLDER = ".scaleset"
_LONGEST_STEM = 200  # bytes, leaving room for suffixes within a file name's 255

Row = dict[str, float | str | None]


class Place(TypedDict):
    plate: str
    well: str
    field: str


class Record(TypedDict, total=False):
    source: str
    series: int | None  # None for a file's only one
    series_name: str
    shown: str  # the source's name in the tables
    stamp: list[int] | None
    fingerprint: str | None
    place: Place  # these two only for a field of a plate
    plate_folder: str
    recipe: object
    extras: list[str]  # the names of its overlays and outlines
    wanted: list[str]  # the kinds of those
    rows: list[Row]  # for the table of images
    done: bool


def _key(name: str) -> str:
    """Names with one key are one file on macOS and Windows."""
    return unicodedata.normalize("NFC", name).casefold()


def stamp(paths: Sequence[Path]) -> list[int] | None:
    """Return what changes when any of these files, or any in these folders, does."""
    try:
        files = [file for path in paths for file in (path.rglob("*") if path.is_dir() else [path])]
        found = [file.stat() for file in files]
    except OSError:
        return None
    return [sum(each.st_size for each in found), max(each.st_mtime_ns for each in found)]


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system lifts the lock if this process is killed."""
    from filelock import FileLock, Timeout

    (out / FOLDER).mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(out / FOLDER / "lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"Another run is writing to {out}. Wait for it to end, or choose another folder."
        ) from None
    with held:
        yield


def write_record(out: Path, name: str, record: Record) -> None:
    (path := out / FOLDER / f"{name}.json").parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(json.dumps(record).encode())


def table_path(out: Path, name: str) -> Path:
    return out / FOLDER / f"{name}.csv"


class Ledger:
    def __init__(self, out: Path) -> None:
        self.out = out
        self.records: dict[str, Record] = {}
        for path in sorted((out / FOLDER).rglob("*.tif.json")):
            try:
                record = json.loads(path.read_bytes())
            except ValueError:
                continue  # its output then counts as someone else's file, and is left alone
            if "source" in (record if isinstance(record, dict) else ()):
                self.records[path.relative_to(out / FOLDER).with_suffix("").as_posix()] = record
        self._names = {(r["source"], r.get("series") or 0): n for n, r in self.records.items()}
        self._taken = set(map(_key, self.records))
        self._listed: set[PurePosixPath] = set()

    def outputs(self) -> set[Path]:
        return {self.out / e for n, r in self.records.items() for e in (n, *r.get("extras", ()))}

    def sweep(self) -> None:
        """Remove what a run that was killed left half written."""
        folders = {self.out, *(path.parent for path in self.outputs())}
        leftovers = [path for folder in folders for path in folder.glob(f".*{PARTIAL}")]
        stores = (self.out / FOLDER).rglob("*.tif.zarr")
        for path in [*leftovers, *(self.out / FOLDER).rglob(f".*{PARTIAL}"), *stores]:
            remove(path)

    def knows(self, record: Record) -> bool:
        """Tell whether the image of this record has an output."""
        return (record["source"], record["series"] or 0) in self._names

    def move(self, name: str, to: Record) -> None:
        """Note that the image of an output is now the one of another record."""
        record = self.records[name]
        self._names.pop((record["source"], record.get("series") or 0), None)
        self._names[to["source"], to["series"] or 0] = name
        record |= {"source": to["source"], "shown": to["shown"]}
        if "plate_folder" in record and "plate_folder" in to:
            record["plate_folder"] = to["plate_folder"]
        write_record(self.out, name, record)

    def retire(self, files: Iterable[Path]) -> None:
        """Take out of the tables what these files gave before they became parts of a field."""
        for name in filter(None, (self._names.get((self.source_key(e), 0)) for e in files)):
            if self.records[name].get("done"):
                self.records[name]["done"] = False
                write_record(self.out, name, self.records[name])

    def source_key(self, source: Path) -> str:
        """Relative, so that the images and their results can be moved together."""
        try:
            return Path(os.path.relpath(source, self.out)).as_posix()
        except ValueError:  # another drive
            return source.as_posix()

    def name_for(self, source: Path, series: int | None, folder: PurePosixPath, stem: str) -> str:
        """Return the name that this image's labels had before, or else a free one in `folder`."""
        key = self.source_key(source), series or 0
        if key not in self._names:
            if folder not in self._listed:
                self._listed.add(folder)
                present = (self.out / folder).iterdir() if (self.out / folder).is_dir() else ()
                self._taken |= {_key(str(folder / path.name)) for path in present}
            names = (str(folder / name) for name in _candidates(stem, series))
            self._names[key] = next(name for name in names if _key(name) not in self._taken)
            self._taken.add(_key(self._names[key]))
        return self._names[key]

    def is_done(self, name: str, wanted: Record) -> bool:
        record = self.records.get(name, {})
        return (
            record.get("done", False)
            and (record["recipe"], record["stamp"]) == (wanted["recipe"], wanted["stamp"])
            and record.get("place") == wanted.get("place")
            and set(wanted["wanted"]) <= set(record["wanted"])
            and all(
                (self.out / e).exists() for e in [name, *record["extras"] * bool(wanted["wanted"])]
            )
            and table_path(self.out, name).exists()
        )

    def made_otherwise(self, recipe: object) -> list[str]:
        """Return the outputs that exist and were made with other settings."""
        others = (name for name, record in self.records.items() if record.get("recipe") != recipe)
        return [name for name in others if (self.out / name).exists()]


def _candidates(stem: str, series: int | None) -> Iterator[str]:
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    stem += "" if series is None else f"_s{series}"
    yield f"{stem}.tif"
    yield f"{stem}_labels.tif"
    yield from (f"{stem}_labels_{number}.tif" for number in itertools.count(2))
