"""Zeiss CZI, through czifile. Each scene is a series, with its tiles put together."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from czifile import CziFile

from ..stored import Read, Stored, Window, missing_planes
from ..units import microns
from .czi_tiles import Tile, tiles_of

_AXES = "TCZYX0"
_COLOURS = ("red", "green", "blue", "alpha")


def _scenes(file: CziFile) -> list[list[Tile]]:
    """Sort the tiles by scene, view and the like. Later ones lie on top."""
    scenes = defaultdict(list)
    for tile in sorted(tiles_of(file), key=lambda tile: tile.layer):
        scenes[tuple(tile.start.get(a, 0) for a in "SBVIRH")].append(tile)
    return [scenes[key] for key in sorted(scenes)]


def _samples(tiles: list[Tile]) -> dict[int, int]:
    """Return the samples that a pixel has in each channel."""
    return dict(sorted({tile.start.get("C", 0): tile.size["0"] for tile in tiles}.items()))


def _boxes(tiles: list[Tile]) -> tuple[np.ndarray, np.ndarray]:
    """Return where each tile starts and stops in its scene.

    If channels differ in their samples, as colour and grey do, all follow along the last axis.
    """
    starts = np.array([[tile.start.get(a, 0) for a in _AXES] for tile in tiles])
    samples = _samples(tiles)
    if len(set(samples.values())) > 1:
        before = dict(zip(samples, np.cumsum([0, *samples.values()]), strict=False))
        starts[:, -1], starts[:, 1] = [before[channel] for channel in starts[:, 1]], 0
    starts -= starts.min(axis=0)
    return starts, starts + [[tile.size.get(a, 1) for a in _AXES] for tile in tiles]


def _dtype(tiles: list[Tile]) -> np.dtype:
    return np.result_type(*{tile.dtype for tile in tiles})


@contextmanager
def _opened(path: Path, number: int) -> Iterator[Read]:
    with CziFile(str(path)) as file:
        tiles = _scenes(file)[number]
        (starts, stops), dtype = _boxes(tiles), _dtype(tiles)

        def read(window: Window) -> np.ndarray:
            low, high = np.array([(each.start, each.stop) for each in window]).T
            part = np.zeros(high - low, dtype)
            for i in np.flatnonzero(((starts < high) & (stops > low)).all(axis=1)):
                first, last = np.maximum(starts[i], low), np.minimum(stops[i], high)
                order = np.argsort([_AXES.find(axis) for axis in tiles[i].size])
                pixels = tiles[i].read().transpose(order).reshape(stops[i] - starts[i])
                inside = tuple(map(slice, first - starts[i], last - starts[i]))
                part[tuple(map(slice, first - low, last - low))] = pixels[inside]
            return part

        yield read


def _channel_names(tiles: list[Tile], names: list[str | None]) -> list[str | None]:
    """Name each sample of a colour channel too, if it lies beside other channels."""
    samples = _samples(tiles)
    if set(samples.values()) == {1} or len(samples) == 1 or len(names) != len(samples):
        return names
    return [
        f"{name or ''} {colour}" if count > 1 else name
        for name, count in zip(names, samples.values(), strict=True)
        for colour in _COLOURS[:count]
    ]


def _faults(tiles: list[Tile]) -> tuple[str, ...]:
    corners = np.array([[tile.start.get(a, 0) for a in "TCZ"] for tile in tiles])
    sizes = np.array([[tile.size.get(a, 1) for a in "TCZ"] for tile in tiles])
    planes = np.prod((corners + sizes).max(axis=0) - corners.min(axis=0))
    held = len(np.unique(corners, axis=0)) * np.prod(sizes.max(axis=0))
    return missing_planes(planes - held, planes)


def _read_times(file: CziFile) -> dict[int, float]:
    """Read the time stamps, unless they may be days since 1899, as some programs write."""
    for each in file.attachments() if file.header.attachment_directory_position else ():
        if each.attachment_entry.name == "TimeStamps" and len(stamps := each.data()):
            may_be_days = 3e4 < stamps[0] < 8e4 and np.ptp(stamps) < len(stamps) - 1
            return {} if may_be_days else dict(enumerate(stamps))
    return {}


def stored(path: Path) -> list[Stored]:
    with CziFile(str(path)) as file:
        scenes, root = _scenes(file), ElementTree.fromstring(file.metadata() or "<none/>")
        times = (
            _read_times(file)
            if any(tile.start.get("T") for each in scenes for tile in each)
            else {}
        )
    steps = {
        each.get("Id", ""): microns(float(each.findtext("Value") or 0))
        for each in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    dimensions = "Metadata/Information/Image/Dimensions"
    steps["T"] = float(root.findtext(f"{dimensions}/T/Positions/Interval/Increment") or 0)
    channels = [each.get("Name") for each in root.iterfind(f"{dimensions}/Channels/Channel")]
    names = {e.get("Index"): e.get("Name") for e in root.iterfind(f"{dimensions}/S/Scenes/Scene")}
    found = []
    for number, tiles in enumerate(scenes):
        starts, stops = _boxes(tiles)
        found.append(
            Stored(
                partial(_opened, path, number),
                tuple(stops.max(axis=0).tolist()),
                _dtype(tiles),
                "TCZYXS",
                names.get(str(tiles[0].start["S"])) or "",
                steps,
                unit="µm",
                time_unit="s",
                times=times if len(times) == stops[:, 0].max() else {},
                channel_names=_channel_names(tiles, channels),
                chunks=tuple((stops[0] - starts[0]).tolist()),
                faults=_faults(tiles),
            )
        )
    return found
