"""Knowing an image again after it, its folder or the results were moved or renamed."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from .ledger import Ledger, Record

_SAMPLES, _SAMPLE_BYTES = 4, 2**14


def fingerprint(files: Sequence[Path]) -> str | None:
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
    stamp, content = tuple(record.get("stamp") or ()), record.get("fingerprint")
    if content:
        yield series, name, content
    if stamp and "fingerprint" in record:
        yield series, stamp, content
    if stamp and (any_version or "fingerprint" not in record):
        yield series, name, stamp


def lost(book: Ledger, names: Sequence[str]) -> list[str]:
    """List those of these outputs whose images are not where they were."""
    return [name for name in names if not os.path.exists(book.out / book.records[name]["source"])]


def follow_moves(book: Ledger, wanted: Sequence[Record]) -> None:
    """Give the results of each image that has gone to the new one that is the same image.

    An image that changed on the way is known by its name, if its neighbours are known.
    """
    gone = {name: book.records[name] for name in lost(book, list(book.records))}
    new = [record for record in wanted if not book.knows(record)]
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
        if path.parent in folders and not book.knows(record):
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
