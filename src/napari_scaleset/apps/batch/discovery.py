"""Which images a batch segments: each field of a plate, and each series of any other file."""

import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ...io.atomic import PathLike
from ...io.images import series_number, series_of
from ...io.plates.grouping import Field, Grouping, absent_files, group
from ...io.plates.indexes import is_index
from ...io.plates.names import is_part_of_export
from ...io.plates.patterns import Pattern
from ...io.readers import FOREIGN, PICTURE, SUFFIXES, is_zarr, reader_for
from ...io.store import is_leaf_store
from ...runtime.messages import for_panel, word
from .ledger import FOLDER, Ledger, Place

HEAT_MAPS = "heat_maps"

_RECURSIVE = "recursive (--recursive).", '"Include subfolders".'


class ImageFile(NamedTuple):
    path: Path
    within: PurePosixPath  # its folder, as the results mirror it
    series: int | None = None  # None for a file's only one
    series_name: str = ""
    files: tuple[Path, ...] = ()  # all that hold its pixels, if they are several
    field: Field | None = None  # if it is put together from those files
    place: Place | None = None
    plate_folder: Path | None = None

    @property
    def stem(self) -> str:
        """Return the name for its outputs."""
        if self.field and len(self.field.planes) > 1:
            return self.field.name
        return Path(self.path.stem).stem if self.path.suffix.lower() == ".gz" else self.path.stem

    @property
    def key(self) -> Path:
        """Return the name that it has in a report."""
        return self.path.with_name(f"{self.path.name}#{self.series}") if self.series else self.path


@dataclass
class Found:
    sources: list[ImageFile] = field(default_factory=list)
    failed: dict[Path, str] = field(default_factory=dict)
    left_out: dict[Path, str] = field(default_factory=dict)
    unsearched: list[Path] = field(default_factory=list)  # subfolders with images in them
    notes: dict[Path, str] = field(default_factory=dict)
    grouping: Grouping = field(default_factory=Grouping)
    mirrored: bool = False  # whether the results mirror the folders below `top`
    top: Path | None = None


def _why_left_out(path: Path) -> str | None:
    """Say why an image is not taken, or return None for any other file."""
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
        if name == HEAT_MAPS and (folder / FOLDER).is_dir():
            continue
        if is_zarr(path) or (name.endswith(SUFFIXES) and not path.is_dir()):
            yield path
        elif why := _why_left_out(path):
            found.left_out[path] = why
        elif path.is_dir() and not recursive and not is_part_of_export(path):
            found.unsearched += [path] * _holds_images(path)
        elif path.is_dir() and path.resolve() not in seen:
            try:
                yield from _walk(path, recursive, found, outputs, seen)
            except OSError as error:
                found.left_out[path] = f"The folder cannot be read: {error}."


def _holds_images(folder: Path) -> bool:
    """By a glance at its first files. A folder of results does not count."""
    glance = itertools.islice(folder.rglob("*"), 200)
    return not os.path.isdir(folder / FOLDER) and any(p.suffix.lower() in SUFFIXES for p in glance)


def _files(
    given: list[Path], recursive: bool, outputs: set[Path], found: Found
) -> dict[Path, Path]:
    """Return each file, and the folder that it was looked for in."""
    files: dict[Path, Path] = {}
    for path in given:
        path = path.parent if is_index(path) and path.is_file() else path
        if path.is_dir() and not is_zarr(path):
            top = path.resolve()
            files |= dict.fromkeys(_walk(top, recursive, found, outputs, set()), top)
        elif (file := path.parent.resolve() / path.name) not in outputs:
            files[file] = file.parent
    found.unsearched = [path for path in found.unsearched if path not in files.values()]
    found.left_out = {path: why for path, why in found.left_out.items() if path not in files}
    return files


def _series(source: ImageFile, wanted: int | str | None, seen: set[object]) -> Iterator[ImageFile]:
    if wanted is None and reader_for(source.path) is PICTURE:  # listing it would decode it
        yield source
        return
    listed = series_of(source.path)
    numbers = range(len(listed)) if wanted is None else [series_number(listed, wanted, "It")]
    for number in numbers:
        stored = listed[number]
        if stored.identity is None or stored.identity not in seen:
            seen.add(stored.identity)
            one = source._replace(files=stored.files or source.files)
            if stored.well:
                place = Place(plate=stored.acquisition, well=stored.well, field=stored.site)
                one = one._replace(place=place, plate_folder=source.path)
            several = one._replace(series=number, series_name=stored.name, field=None)
            yield several if len(listed) > 1 else one


def find_files(
    inputs: PathLike | Iterable[PathLike],
    recursive: bool,
    pattern: str | None,
    book: Ledger | None = None,
) -> Found:
    """Find the files and group them into fields, without opening any image."""
    listed = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    naming = None if pattern is None else Pattern(pattern)
    found = Found(mirrored=recursive or bool(naming and naming.depth))
    given = [Path(each).expanduser() for each in listed]
    files = _files(given, found.mirrored, book.outputs() if book else set(), found)
    found.grouping = grouping = group(list(files), naming)
    if naming and files and not grouping.fields:
        example = "/".join(next(iter(files)).parts[-1 - naming.depth :])
        raise ValueError(
            f"No file matches the pattern {naming.text!r}. One is named {example}: spell out all "
            "of such a name, with * for text to ignore."
        )
    if not grouping.fields and not grouping.others:
        remedy = f"Pass files, or a folder of {' '.join(SUFFIXES)}."
        if found.unsearched:
            remedy = word("Its subfolders have some: search them with ", _RECURSIVE)
        others = [f" {path.name} is left out. {why}" for path, why in found.left_out.items()]
        raise ValueError(word(f"No images in {', '.join(map(str, listed))}. ", remedy, *others[:5]))
    if naming:
        found.left_out |= dict.fromkeys(grouping.others, f"It does not match {naming.text!r}.")
        grouping.others = []
    found.top = common_folder(files.values())
    unsearched = (path for path in found.unsearched if not book or path != book.out)
    found.notes = dict.fromkeys(unsearched, word("Its images need ", _RECURSIVE))
    if all(path.is_dir() or is_index(path) for path in given):
        for index, names in absent_files(grouping.fields, files).items():
            found.notes[index] = f"It lists {len(names)} absent file(s), such as {names[0]}."
    return found


def _source(found: Found, path: Path, own: Field | None) -> ImageFile:
    """A field of several files is mirrored where its plate is, and any other where its file is."""
    folder = own.plate.folder if own and len(own.planes) > 1 else path.parent
    inside = found.mirrored and (found.top is None or folder.is_relative_to(found.top))
    source = ImageFile(path, below(folder, found.top) if inside else PurePosixPath())
    if own is None:
        return source
    place = Place(plate=own.plate.name, well=own.well, field=own.site)
    return source._replace(files=own.files, field=own, place=place, plate_folder=own.plate.folder)


def list_sources(found: Found, series: int | str | None) -> None:
    """Fill in the images that were found, and the files whose images cannot be listed."""
    seen: set[object] = set()
    fields = [(each.files[0], each) for each in found.grouping.fields]
    for path, own in [*fields, *((path, None) for path in found.grouping.others)]:
        try:
            source = _source(found, path, own)
            if own:
                own.check()
            if len(source.files) > 1 and series not in (None, 0):
                raise ValueError("A field is one image, so leave series (--series) out.")
            found.sources += [source] if len(source.files) > 1 else _series(source, series, seen)
        except (ValueError, OSError, ImportError, MemoryError) as error:
            found.failed[path] = word((str(error), for_panel(error)))


def common_folder(folders: Iterable[Path]) -> Path | None:
    """None if they are on several drives."""
    try:
        return Path(os.path.commonpath(list(folders)))
    except ValueError:
        return None


def below(path: Path, top: Path | None) -> PurePosixPath:
    return PurePosixPath(path.relative_to(top or path.anchor).as_posix())
