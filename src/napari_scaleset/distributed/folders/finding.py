"""Which images a batch segments: each series of each file, once."""

import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ...io.atomic import PathLike
from ...io.images import series_number, series_of
from ...io.readers import FOREIGN, PICTURE, SUFFIXES, is_zarr, reader_for
from ...io.store import is_leaf_store
from .ledger import FOLDER, Ledger


class Source(NamedTuple):
    path: Path
    within: PurePosixPath  # its folder, as the results mirror it
    series: int | None = None  # None for a file's only one
    series_name: str = ""
    files: tuple[Path, ...] = ()  # all that hold its pixels, if they are several

    @property
    def key(self) -> Path:
        """In a report."""
        return self.path.with_name(f"{self.path.name}#{self.series}") if self.series else self.path


@dataclass
class Found:
    sources: list[Source] = field(default_factory=list)
    failed: dict[Path, str] = field(default_factory=dict)
    left_out: dict[Path, str] = field(default_factory=dict)
    unsearched: list[Path] = field(default_factory=list)  # subfolders with images in them


def _why_left_out(path: Path) -> str | None:
    """For an image that is not taken; None for any other file."""
    if path.name.lower().endswith(FOREIGN):
        return "Its format is not supported. Convert it to OME-TIFF, for example in Fiji."
    try:
        reader = reader_for(path) if path.is_file() else PICTURE
    except OSError:
        return None
    if reader is PICTURE:
        return None
    return f"It looks like {reader.format} under another name. Rename it, or pass it by name."


def _walk(
    folder: Path, recursive: bool, found: Found, outputs: set[Path], seen: set[Path]
) -> Iterator[Path]:
    """`seen` holds the folders that were entered, since links can lead in a circle."""
    seen.add(folder.resolve())
    if recursive and (folder / FOLDER).is_dir():
        outputs |= Ledger(folder).outputs()
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if name.startswith(".") or path in outputs or is_leaf_store(path):
            continue
        if is_zarr(path) or (name.endswith(SUFFIXES) and not path.is_dir()):
            yield path
        elif why := _why_left_out(path):
            found.left_out[path] = why
        elif path.is_dir() and not recursive:
            found.unsearched += [path] * _holds_images(path)
        elif path.is_dir() and path.resolve() not in seen:
            try:
                yield from _walk(path, True, found, outputs, seen)
            except OSError as error:
                found.left_out[path] = f"The folder cannot be read: {error}."


def _holds_images(folder: Path) -> bool:
    """By a glance at its first files. A folder of results does not count."""
    glance = itertools.islice(folder.rglob("*"), 200)
    return not os.path.isdir(folder / FOLDER) and any(p.suffix.lower() in SUFFIXES for p in glance)


def _files(given: list[Path], recursive: bool, book: Ledger, found: Found) -> dict[Path, Path]:
    """Each file, and the folder that it was looked for in."""
    files: dict[Path, Path] = {}
    outputs = book.outputs()
    for path in given:
        if path.is_dir() and not is_zarr(path):
            top = path.resolve()
            files |= dict.fromkeys(_walk(top, recursive, found, outputs, set()), top)
        elif (file := path.parent.resolve() / path.name) not in outputs:
            files[file] = file.parent
    found.unsearched = [
        path for path in found.unsearched if path not in {*files.values(), book.out}
    ]
    found.left_out = {path: why for path, why in found.left_out.items() if path not in files}
    return files


def _series(source: Source, wanted: int | str | None, seen: set[object]) -> Iterator[Source]:
    if wanted is None and reader_for(source.path) is PICTURE:  # listing it would decode it
        yield source
        return
    listed = series_of(source.path)
    numbers = range(len(listed)) if wanted is None else [series_number(listed, wanted, "It")]
    for number in numbers:
        stored = listed[number]
        if stored.identity is None or stored.identity not in seen:
            seen.add(stored.identity)
            one = source._replace(files=stored.files)
            yield one._replace(series=number, series_name=stored.name) if len(listed) > 1 else one


def find(
    inputs: PathLike | Iterable[PathLike], recursive: bool, series: int | str | None, book: Ledger
) -> Found:
    listed = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    found = Found()
    files = _files([Path(each).expanduser() for each in listed], recursive, book, found)
    if not files:
        remedy = f"Pass files, or a folder of {' '.join(SUFFIXES)}."
        if found.unsearched:
            remedy = "Its subfolders have some: search them with recursive (--recursive)."
        others = [f" {path.name} is left out. {why}" for path, why in found.left_out.items()]
        raise ValueError(
            f"No images in {', '.join(map(str, listed))}. {remedy}{''.join(others[:5])}"
        )
    top = common_folder(files.values())
    seen: set[object] = set()
    for path in files:
        within = below(path.parent, top) if recursive else PurePosixPath()
        try:
            found.sources += _series(Source(path, within), series, seen)
        except (ValueError, OSError, ImportError, MemoryError) as error:
            found.failed[path] = str(error)
    return found


def common_folder(folders: Iterable[Path]) -> Path | None:
    """None if they are on several drives."""
    try:
        return Path(os.path.commonpath(list(folders)))
    except ValueError:
        return None


def below(path: Path, top: Path | None) -> PurePosixPath:
    return PurePosixPath(path.relative_to(top or path.anchor).as_posix())
