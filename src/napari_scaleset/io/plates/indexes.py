"""The index files that Operetta, Yokogawa and ImageXpress write beside their images."""

import csv
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from xml.etree import ElementTree

from ..stored import CAMERA_PIXEL, Stored
from ..units import ratio, read_seconds
from ..wells import well_name, well_position

OPERETTA, YOKOGAWA, IMAGEXPRESS = "Operetta", "Yokogawa", "ImageXpress"
INDEX_NAMES = {
    "Index.idx.xml": OPERETTA,
    "Index.xml": OPERETTA,
    "Index.ref.xml": OPERETTA,
    "MeasurementData.mlf": YOKOGAWA,
    "MeasurementDetail.mrf": YOKOGAWA,
}
IMAGE_FOLDERS = ("images", "image")


class Address(NamedTuple):
    """Where in a plate a file belongs."""

    well: str
    field: str = "1"
    channel: str = ""
    z: int | None = None
    t: tuple[int, ...] = ()
    action: str = ""  # tells apart two recordings of one channel
    timeline: str = ""  # each has its own wells, channels, slices and times


class Entry(NamedTuple):
    """What an index says about one file. Lengths are in µm, and times in seconds."""

    address: Address | None = None
    channel_name: str | None = None
    pixel: tuple[float, float] | None = None  # Y and X
    depth: float | None = None
    time: float | None = None
    fault: str = ""
    doubt: str = ""

    def applied(self, stored: Stored) -> Stored:
        """Return the file's image with these facts in place of its own."""
        if self.pixel:
            steps = {a: step * ratio(stored.unit, "µm") for a, step in stored.steps.items()}
            steps |= {"T": stored.steps.get("T", 0)} | dict(zip("YX", self.pixel, strict=True))
            faults = tuple(fault for fault in stored.faults if fault != CAMERA_PIXEL)
            stored = replace(stored, steps=steps, unit="µm", faults=faults)
        known = {a: at for a, at in (("Z", self.depth), ("T", self.time)) if at is not None}
        return replace(
            stored,
            channel_names=[self.channel_name] if self.channel_name else stored.channel_names,
            recorded_at={**stored.recorded_at, **known},
            faults=(*stored.faults, *filter(None, [self.fault])),
            doubt=f"{stored.doubt} {self.doubt}".strip(),
        )


@dataclass(frozen=True)
class Index:
    path: Path
    maker: str
    files: Mapping[str, Entry] = field(default_factory=dict)  # by `file_key`
    channels: Mapping[str, Entry] = field(default_factory=dict)  # for files that it does not list
    fault: str = ""

    def entry(self, name: str, channel: str) -> Entry:
        unlisted = self.channels.get(channel, Entry(fault=self.fault))
        return self.files.get(file_key(name), unlisted)


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _elements(path: Path, *tags: str) -> Iterator[ElementTree.Element]:
    """Yield the elements with these tags and forget each, since an index can be huge."""
    with open(path, "rb") as file:
        for _, element in ElementTree.iterparse(file):
            if _local(element.tag) in tags:
                yield element
                element.clear()


def file_key(link: str) -> str:
    """Return a file's name as an index has it, which says .tif also for planes kept as PNG."""
    return PureWindowsPath(link.strip()).stem.lower()


def _number(text: str | None) -> float | None:
    return float(text) if text else None


def _pixel(about: Mapping[str, str], down: str, across: str) -> tuple[float, float] | None:
    width = _number(about.get(across))
    return (_number(about.get(down)) or width, width) if width else None


def _address(about: Mapping[str, str], *keys: str) -> Address | None:
    """Read an address by the `keys` of its row, column, field, channel, slice, time and action."""
    if not (about.get(keys[0]) and about.get(keys[1])):
        return None
    row, column, site, channel, z, t, action = (int(about.get(key) or 1) for key in keys)
    well, timeline = well_name(row, column), about.get("TimelineIndex", "1")
    return Address(well, str(site), str(channel), z, (t, 1), str(action), timeline)


def _harmony_values(element: ElementTree.Element) -> dict[str, str]:
    """Return the texts of an element's children, with lengths in µm."""
    values = {}
    for child in element:
        name, text = _local(child.tag), (child.text or "").strip()
        if text and name.startswith(("ImageResolution", "PositionZ")):
            text = f"{float(text) * ratio(child.get('Unit', 'm'), 'µm'):.14g}"
        values[name] = text
    return values


def _harmony_entry(about: Mapping[str, str]) -> Entry:
    keys = "Row", "Col", "FieldID", "ChannelID", "PlaneID", "TimepointID", "FlimID"
    moment = read_seconds(about.get("AbsTime", ""))
    return Entry(
        _address(about, *keys),
        about.get("ChannelName"),
        _pixel(about, "ImageResolutionY", "ImageResolutionX"),
        _number(about.get("PositionZ")),
        _number(about.get("MeasurementTimeOffset")) if math.isnan(moment) else moment,
    )


def _read_operetta(path: Path) -> Index:
    """Read Harmony's index, which describes a channel with each image or, later, once in a map."""
    channels: dict[str, dict[str, str]] = {}
    files = {}
    for element in _elements(path, "Entry", "Image"):
        about = _harmony_values(element)
        if channel := element.get("ChannelID"):
            channels.setdefault(channel, {}).update(about)
        elif about.get("URL"):
            shared = channels.get(about.get("ChannelID", ""), {})
            files[file_key(about["URL"])] = _harmony_entry(shared | about)
    by_channel = {channel: _harmony_entry(about) for channel, about in channels.items()}
    return Index(path, OPERETTA, files, by_channel)


def _records(path: Path, tag: str) -> Iterator[dict[str, str]]:
    """Yield the attributes and "text" of each such element of a Yokogawa file, if it exists."""
    for element in _elements(path, tag) if path.is_file() else ():
        yield {_local(k): v for k, v in element.items()} | {"text": element.text or ""}


def _read_yokogawa(path: Path) -> Index:
    """Read the files from the .mlf, the pixel size from the .mrf, and channels from the .mes."""
    detail = path.with_name("MeasurementDetail.mrf")
    named = [
        file_key(each.get("MeasurementSettingFileName", ""))
        for each in _records(detail, "MeasurementDetail")
    ]
    settings = sorted(path.parent.glob("*.mes"), key=lambda mes: file_key(mes.name) not in named)
    channels = {
        each.get("Ch", ""): Entry(channel_name=each.get("Target") or each.get("Acquisition"))
        for mes in settings[:1]
        for each in _records(mes, "Channel")
    }
    for each in _records(detail, "MeasurementChannel"):
        pixel = _pixel(each, "VerticalPixelDimension", "HorizontalPixelDimension")
        channel = each.get("Ch", "")
        channels[channel] = channels.get(channel, Entry())._replace(pixel=pixel)
    keys = "Row", "Column", "FieldIndex", "Ch", "ZIndex", "TimePoint", "ActionIndex"
    files = {
        file_key(each["text"]): channels.get(each.get("Ch", ""), Entry())._replace(
            address=_address(each, *keys),
            depth=_number(each.get("Z")),
            time=read_seconds(each.get("Time", "")),
        )
        for each in _records(path.with_name("MeasurementData.mlf"), "MeasurementRecord")
        if each.get("Type", "IMG") == "IMG"
    }
    return Index(path, YOKOGAWA, files, channels)


def _read_imagexpress(path: Path) -> Index:
    """Read an .HTD file, which has a key and its values on each line."""
    rows = csv.reader(path.read_text("latin-1").splitlines(), skipinitialspace=True)
    names = {
        row[0].removeprefix("WaveName"): Entry(channel_name=row[1])
        for row in rows
        if len(row) > 1 and row[0].startswith("WaveName")
    }
    return Index(path, IMAGEXPRESS, channels=names)


_READERS = {OPERETTA: _read_operetta, YOKOGAWA: _read_yokogawa, IMAGEXPRESS: _read_imagexpress}


@lru_cache(maxsize=4)
def _read(path: Path, maker: str, *version: int) -> Index:
    try:
        return _READERS[maker](path)
    except (ElementTree.ParseError, csv.Error, ValueError, OSError) as error:
        fault = f"Its index {path.name} cannot be read ({error}), so only its name is known."
        return Index(path, maker, fault=f"{fault} Export the plate again.")


def read_index(path: Path, maker: str) -> Index | None:
    """Read an index, or return None if there is no such file."""
    try:
        status = path.stat()
        folder = path.parent.stat()  # an index may be several files
    except OSError:
        return None
    return _read(path, maker, status.st_size, status.st_mtime_ns, folder.st_mtime_ns)


def is_index(path: Path) -> bool:
    """Tell by its name whether a file is one that stands for a whole plate."""
    return path.name.lower() in map(str.lower, INDEX_NAMES) or path.suffix.lower() == ".htd"


def index_for(folder: Path) -> Index | None:
    """Find the Operetta or Yokogawa index of the images in a folder."""
    named = [(folder / name, maker) for name, maker in INDEX_NAMES.items()]
    archived = [(path, OPERETTA) for path in sorted(folder.glob("[Ii]ndex/*.xml"))]
    for path, maker in named + archived:
        if index := read_index(path, maker):
            return index
    inner = folder.name.lower() in IMAGE_FOLDERS or well_position(folder.name)
    return index_for(folder.parent) if inner else None
