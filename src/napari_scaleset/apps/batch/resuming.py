"""Which of a batch's images are still to do, even after they or the results were moved."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from .discovery import Found, ImageFile
from .job import BatchJob
from .ledger import Ledger, Record, stamp

_SAMPLES, _SAMPLE_BYTES = 4, 2**14


def _fingerprint(files: Sequence[Path]) -> str | None:
    """Hash a few parts of the first and the last file. A folder, such as a Zarr, has none."""
    digest = hashlib.sha256()
    with suppress(OSError):
        for path in dict.fromkeys([files[0], files[-1]]):
            with open(path, "rb") as file:
                digest.update(str(size := file.seek(0, os.SEEK_END)).encode())
                for sample in range(_SAMPLES):
                    file.seek(max(0, size - _SAMPLE_BYTES) * sample // (_SAMPLES - 1))
                    digest.update(file.read(_SAMPLE_BYTES))
        return digest.hexdigest()[:32]
    return None


def _marks(record: Record, any_version: bool = False) -> Iterator[tuple[object, ...]]:
    """Yield what identifies an image: any two of its name, its content, and its size and time."""
    name, series = PurePosixPath(record["source"]).name, record.get("series") or 0
    stamped, content = tuple(record.get("stamp") or ()), record.get("fingerprint")
    if content:
        yield series, name, content
    if stamped and "fingerprint" in record:
        yield series, stamped, content
    if stamped and (any_version or "fingerprint" not in record):
        yield series, name, stamped


def lost(book: Ledger, names: Sequence[str]) -> list[str]:
    """List those of these outputs whose images are not where they were."""
    return [name for name in names if not os.path.exists(book.out / book.records[name]["source"])]


def _follow_moves(book: Ledger, wanted: Sequence[Record]) -> None:
    """Give the results of each image that has gone to the new one that is the same image.

    An image that changed on the way is known by its name, if its neighbours are known.
    """
    gone = {name: book.records[name] for name in lost(book, list(book.records))}
    new = [record for record in wanted if not book.find(record["source"], record["series"])]
    marked: dict[object, list[str]] = {}
    for name, record in gone.items():
        for mark in _marks(record):
            marked.setdefault(mark, []).append(name)
    folders = {}
    for record in new:
        same = (e for mark in _marks(record, True) for e in marked.get(mark, ()) if e in gone)
        if found := next(same, None):
            old = PurePosixPath(gone.pop(found)["source"])
            folders[PurePosixPath(record["source"]).parent] = old.parent
            book.move(found, record)
    places = {(record["source"], record.get("series") or 0): name for name, record in gone.items()}
    for record in new:
        path = PurePosixPath(record["source"])
        if path.parent in folders and not book.find(record["source"], record["series"]):
            place = str(folders[path.parent] / path.name), record["series"] or 0
            if place in places:
                book.move(places.pop(place), record)


def copies(book: Ledger, names: Sequence[str]) -> list[tuple[str, str]]:
    """List the pairs of outputs whose images have one name and one content, in two folders."""
    first: dict[object, str] = {}
    pairs = []
    for name in names:
        if (record := book.records[name]).get("fingerprint"):
            pairs.append((first.setdefault(next(_marks(record)), name), name))
    return [(one, other) for one, other in pairs if one != other]


def plan(
    found: Found, book: Ledger, job: BatchJob
) -> Iterator[tuple[ImageFile, str, Record, bool]]:
    """Yield each image, the name of its labels, its new record, and whether it is done."""
    records, stamp_of, fingerprint = [], cache(stamp), cache(_fingerprint)
    for source in found.sources:
        files, planes = source.files or (source.path,), source.field.planes if source.field else ()
        indexes = {plane.index_file for plane in planes if plane.index_file}
        record: Record = {
            "source": book.source_key(source.path),
            "series": source.series,
            "series_name": source.series_name,
            "shown": str(source.within / source.path.name),
            "stamp": stamp_of((*files, *indexes)),
            "fingerprint": fingerprint(files),
            "recipe": job.signature,
            "wanted": ["overlays"] * job.overlays + ([job.outlines] if job.outlines else []),
        }
        if source.place and source.plate_folder:
            record |= {"place": source.place, "plate_folder": book.source_key(source.plate_folder)}
        records.append(record)
    _follow_moves(book, records)
    parts = [path for each in found.grouping.fields for path in each.files[1:]]
    for path in [*parts, *found.grouping.unused]:  # these may have been segmented alone before
        book.retire(book.find(book.source_key(path)))
    for source, record in zip(found.sources, records, strict=True):
        name = book.name_for(source.path, source.series, source.within, source.stem)
        earlier = book.records.get(name, {})
        if (
            earlier.get("stamp") != record["stamp"]
        ):  # its rows are wrong now, even if this run fails
            book.retire(name)
        record["extras"] = earlier.get("extras", [])
        same = job.matches(earlier.get("recipe"))
        yield source, name, record, same and book.is_done(name, record)
