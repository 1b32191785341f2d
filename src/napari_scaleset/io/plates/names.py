"""Where in a plate a file belongs, by its maker's naming or by its entry in an index."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..units import read_seconds
from ..wells import standard_well, well_name, well_position
from .indexes import (
    IMAGE_FOLDERS,
    IMAGEXPRESS,
    OPERETTA,
    YOKOGAWA,
    Address,
    Entry,
    Index,
    file_key,
    index_for,
    read_index,
)

_WELL = r"(?:(?P<plate>.*)_)?(?P<well>[A-Z]{1,2}\d\d)"
_FLAGS = re.IGNORECASE | re.ASCII
_OPERETTA = re.compile(
    r"r(?P<row>\d+)c(?P<column>\d+)f(?P<field>\d+)p(?P<z>\d+)(?:rc\d+)?-ch(?P<channel>\d+)"
    r"(?:(?:sk|t)(?P<t>\d+))?(?:fk(?P<burst>\d+))?(?:fl(?P<action>\d+))?\.(?:tiff?|png)",
    _FLAGS,
)
_YOKOGAWA = re.compile(
    _WELL + r"_T(?P<t>\d+)F(?P<field>\d+)L(?P<timeline>\d+)A(?P<action>\d+)Z(?P<z>\d+)"
    r"C(?P<channel>\d+)\.(?:tiff?|png)",
    _FLAGS,
)
_IMAGEXPRESS = re.compile(
    _WELL + r"(?:_s(?P<field>\d+))?(?:_w(?P<channel>\d))?(?:_z(?P<z>\d+))?(?:_t(?P<t>\d+))?"
    r"(?P<thumbnail>_thumb)?_?(?P<id>[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12})?\.tiff?",
    _FLAGS,
)
STAMP = r"\d+d\d\dh\d\dm|\d{4}y\d\dm\d\dd_\d\dh\d\dm"  # Incucyte's, since its start or as a date
_INCUCYTE = re.compile(
    rf"(?:(?P<plate>.*)_)?(?P<well>[A-Z]\d\d?)_(?P<field>\d+)_(?P<t>{STAMP})\.(?:tiff?|png|jpe?g)",
    _FLAGS,
)
_FRAME = re.compile(r"(?:.*[^A-Z])?(?:t|tp|time|timepoint|frame)[-_ ]?", _FLAGS)  # then its number
_IMAGEXPRESS_FOLDER = re.compile(r"TimePoint_(?P<t>\d+)|ZStep_(?P<z>\d+)", _FLAGS)
_HARMONY_FOLDER = re.compile(r"r\d\dc\d\d", _FLAGS)
YOKOGAWA_CORRECTION = re.compile(r"(?:.*_)?[DS]C_.*\.tiff?", _FLAGS)  # dark and shading images


class Plate(NamedTuple):
    """The files of one plate lie in or under one folder, and begin with one name."""

    folder: Path
    name: str
    naming: str  # its maker, or the user's pattern


class Plane(NamedTuple):
    """One file of a plate."""

    path: Path
    plate: Plate
    address: Address
    entry: Entry = Entry()
    index_file: Path | None = None
    is_thumbnail: bool = False


def plate_folder(folder: Path, well: str) -> Path:
    """Step out of a folder that is named after the well."""
    return folder.parent if well and standard_well(folder.name) == well else folder


def read_time(text: str) -> tuple[tuple[int, ...], float | None]:
    """Return the place in time of a frame's number or of a `STAMP`, and the seconds of a stamp."""
    numbers = tuple(map(int, re.findall(r"\d+", text)))
    if len(numbers) == 3:
        return numbers, 60.0 * (60 * (24 * numbers[0] + numbers[1]) + numbers[2])
    iso = "{:04}-{:02}-{:02}T{:02}:{:02}"
    return numbers, read_seconds(iso.format(*numbers)) if len(numbers) == 5 else None


def _address(parts: dict[str, str]) -> Address:
    keys = "field", "channel", "action", "timeline"
    site, channel, action, timeline = (str(int(parts.get(key, 1))) for key in keys)
    well = parts.get("well") or well_name(int(parts["row"]), int(parts["column"]))
    z, t = int(parts["z"]) if "z" in parts else None, (parts.get("t", 1), parts.get("burst", 1))
    return Address(standard_well(well), site, channel, z, tuple(map(int, t)), action, timeline)


def _parts(match: re.Match[str] | None) -> dict[str, str]:
    return {key: text for key, text in match.groupdict().items() if text} if match else {}


def _imagexpress_plane(path: Path) -> Plane | None:
    parts, folder = _parts(_IMAGEXPRESS.fullmatch(path.name)), path.parent
    if not well_position(parts.get("well", "")):
        return None
    while match := _IMAGEXPRESS_FOLDER.fullmatch(folder.name):
        parts, folder = _parts(match) | parts, folder.parent
        if match["z"] and not int(match["z"]):  # ZStep_0 holds the projections
            del parts["z"]
    name = parts.get("plate", "")
    index = read_index(folder / f"{name}.HTD", IMAGEXPRESS)
    if not index and parts.keys() <= {"plate", "well", "z", "t"} and folder == path.parent:
        return None  # as likely any other name, such as cell_T01.tif
    address = _address(parts)
    plate = Plate(plate_folder(folder, address.well), name, IMAGEXPRESS)
    entry = index.entry(path.name, address.channel) if index else Entry()
    return Plane(path, plate, address, entry, index.path if index else None, "thumbnail" in parts)


def recognise(path: Path, index: Index | None) -> Plane | None:
    """Place a file of a known maker in its plate. `index` is that of the file's folder."""
    if parts := _parts(_INCUCYTE.fullmatch(path.name)):
        (t, seconds), well = read_time(parts["t"]), standard_well(parts["well"])
        plate = Plate(plate_folder(path.parent, well), parts.get("plate", ""), "Incucyte")
        return Plane(path, plate, Address(well, str(int(parts["field"])), t=t), Entry(time=seconds))
    for maker, naming in ((OPERETTA, _OPERETTA), (YOKOGAWA, _YOKOGAWA)):
        if parts := _parts(naming.fullmatch(path.name)):
            address: Address | None = _address(parts)
            index = index if index and index.maker == maker else None
            break
    else:
        address = index.files.get(file_key(path.name), Entry()).address if index else None
        maker = index.maker if index else ""
    if address is None:
        return _imagexpress_plane(path)
    plate = Plate(plate_folder(path.parent, address.well), parts.get("plate", ""), maker)
    if index is None:
        return Plane(path, plate, address)
    return Plane(path, plate, address, index.entry(path.name, address.channel), index.path)


def place_frames(paths: Sequence[Path]) -> list[Plane]:
    """Place files as the frames of one film, if their names differ in one number only."""
    parts = [re.split(r"(\d+)", path.name) for path in paths]
    varying = [n for n, each in enumerate(zip(*parts, strict=False)) if len(set(each)) > 1]
    if len(set(map(len, parts))) != 1 or len(varying) != 1 or not (at := varying[0]) % 2:
        return []
    doubt = "Its numbered files are taken as times." * (not _FRAME.fullmatch(parts[0][at - 1]))
    plate = Plate(paths[0].parent, paths[0].parent.name, "numbered files")
    return [
        Plane(path, plate, Address("", "", t=(int(each[at]),)), Entry(doubt=doubt))
        for path, each in zip(paths, parts, strict=True)
    ]


def is_part_of_export(folder: Path) -> bool:
    """Tell whether a subfolder is one in which a microscope puts some of a plate's images."""
    if _IMAGEXPRESS_FOLDER.fullmatch(folder.name) or _HARMONY_FOLDER.fullmatch(folder.name):
        return True
    return folder.name.lower() in IMAGE_FOLDERS and index_for(folder) is not None


def export_files(folder: Path, depth: int = 0) -> Iterator[Path]:
    """Yield the files of an export, and those of any other subfolders down to this depth."""
    for item in sorted(os.scandir(folder), key=lambda item: item.name):
        if item.name.startswith("."):
            continue
        if not item.is_dir():
            yield Path(item)
        elif depth > 0 or is_part_of_export(Path(item)):
            yield from export_files(Path(item), depth - 1)
