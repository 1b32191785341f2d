"""What a batch has written to its folder, so that a rerun resumes and overwrites nothing else.

Each output has a small JSON record. A name is a path from the folder, with forward slashes.
"""

import itertools
import json
import os
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import TypedDict

from filelock import FileLock, Timeout

from ...io.atomic import PARTIAL, discard, put_in_place, replacing
from .job import BatchJob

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
    recipe: object  # the signature of its job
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
    (out / FOLDER).mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(out / FOLDER / "lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"Another run is writing to {out}. Wait for it to end, or choose another folder."
        ) from None
    with held:
        yield


def write_json(path: Path, value: object) -> None:
    with replacing(path) as file:
        file.write(json.dumps(value).encode())


def _record_path(out: Path, name: str) -> Path:
    return out / FOLDER / f"{name}.json"


def table_path(out: Path, name: str) -> Path:
    return out / FOLDER / f"{name}.csv"


class Drafts:
    """The files of one image. They wait in a scratch folder until all are written."""

    def __init__(self, out: Path, name: str, folder: Path) -> None:
        self._out, self._name, self._folder, self._numbers = out, name, folder, itertools.count()
        self.labels, self.table = self.find_free(".tif"), self.find_free(".csv")
        self._extras: dict[str, Path] = {}

    def find_free(self, suffix: str) -> Path:
        return self._folder / f"{next(self._numbers)}{suffix}"

    def add(self, folder: str, ending: str) -> Path:
        """Give the draft of a further file, which has the name of the labels with this ending."""
        name = f"{folder}/{PurePosixPath(self._name).with_suffix('')}{ending}"
        self._extras[name] = self.find_free(PurePosixPath(name).suffix)
        return self._extras[name]

    def commit(self, record: Record, rows: list[Row]) -> None:
        """Put the files in place of those of the `record`, by steps that need no room on disk."""
        out, name, earlier = self._out, self._name, record["extras"]
        for path in (out / each for each in self._extras if each not in earlier):
            if path.exists():
                raise ValueError(f"{path} exists and is not this image's. Move it, and run again.")
        done: Record = {**record, "extras": [*self._extras], "rows": rows, "done": True}
        write_json(last := self.find_free(".json"), done)
        moves = {out / each: draft for each, draft in self._extras.items()}
        moves |= {out / name: self.labels, table_path(out, name): self.table}
        for folder in {path.parent for path in moves}:
            folder.mkdir(parents=True, exist_ok=True)
        write_json(
            _record_path(out, name), record | {"extras": [*earlier, *self._extras]}
        )  # a claim
        for path, draft in moves.items():
            put_in_place(draft, path)
        for path in (out / each for each in earlier if each not in self._extras):
            if path.resolve().is_relative_to(out):
                path.unlink(missing_ok=True)
        put_in_place(last, _record_path(out, name))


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
            discard(path)

    def move(self, name: str, to: Record) -> None:
        """Note that the image of an output is now the one of another record."""
        record = self.records[name]
        self._names.pop((record["source"], record.get("series") or 0), None)
        self._names[to["source"], to["series"] or 0] = name
        record |= {"source": to["source"], "shown": to["shown"]}
        if "plate_folder" in record and "plate_folder" in to:
            record["plate_folder"] = to["plate_folder"]
        write_json(_record_path(self.out, name), record)

    def retire(self, name: str | None) -> None:
        """Take an output, if there is one, out of the tables."""
        if name and self.records.get(name, {}).get("done"):
            self.records[name]["done"] = False
            write_json(_record_path(self.out, name), self.records[name])

    def find(self, source: str, series: int | None = None) -> str | None:
        """Find the name of an image's output, by its `source_key`."""
        return self._names.get((source, series or 0))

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
            and record.get("place") == wanted.get("place")
            and set(wanted["wanted"]) <= set(record["wanted"])
            and all(
                (self.out / e).exists() for e in [name, *record["extras"] * bool(wanted["wanted"])]
            )
            and table_path(self.out, name).exists()
        )

    def list_outputs(self, job: BatchJob, matching: bool) -> list[str]:
        """List the outputs that exist and were made as by this job, or else all the others."""
        names = (n for n, e in self.records.items() if job.matches(e.get("recipe")) == matching)
        return [name for name in names if (self.out / name).exists()]


def _candidates(stem: str, series: int | None) -> Iterator[str]:
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    stem += "" if series is None else f"_s{series}"
    yield f"{stem}.tif"
    yield f"{stem}_labels.tif"
    yield from (f"{stem}_labels_{number}.tif" for number in itertools.count(2))
