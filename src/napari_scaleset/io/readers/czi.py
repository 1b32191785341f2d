"""Zeiss CZI, through czifile. Each scene is a series, with its tiles put together."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import imagecodecs
import numpy as np
from czifile import CziFile
from czifile.czifile import DirectoryEntryDV as Tile

from ..stored import Read, Stored, Window
from ..units import microns

_AXES = "TCZYX0"  # 0 is czifile's letter for a pixel's samples
_ZSTD, _ZSTD_WITH_HEADER = 5, 6


def _scenes(file: CziFile) -> list[list[Tile]]:
    """The tiles of full resolution, by scene, view and the like. Later ones lie on top."""
    scenes = defaultdict(list)
    for tile in sorted(file.subblock_directory, key=lambda tile: tile.mosaic_index or 0):
        if not tile.pyramid_type and np.prod(tile.stored_shape) >= np.prod(tile.shape):
            place = dict(zip(tile.axes, tile.start, strict=True))
            scenes[tuple(place.get(a, 0) for a in "SBVIRH")].append(tile)
    return [scenes[key] for key in sorted(scenes)]


def _boxes(tiles: list[Tile]) -> tuple[np.ndarray, np.ndarray]:
    """Where each tile starts and stops in its scene."""

    def along(values: tuple[int, ...], axes: str, missing: int) -> list[int]:
        return [values[axes.index(a)] if a in axes else missing for a in _AXES]

    starts = np.array([along(tile.start, tile.axes, 0) for tile in tiles])
    starts -= starts.min(axis=0)
    return starts, starts + [along(tile.shape, tile.axes, 1) for tile in tiles]


def _unzipped(tile: Tile) -> np.ndarray:
    """czifile's release for Python 3.11 is older than Zstandard in CZI."""
    packed = tile.data_segment().data(raw=True)
    start = packed[0] if tile.compression == _ZSTD_WITH_HEADER else 0
    plain = np.frombuffer(imagecodecs.zstd_decode(packed[start:]), np.uint8)
    if start == 3 and packed[2] & 1:  # all low bytes come before all high ones
        plain = plain.reshape(2, -1).T.ravel()
    pixels = plain.view(np.dtype(tile.dtype).base).reshape(tile.stored_shape)
    return pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]] if pixels.shape[-1] > 1 else pixels


def _pixels(tile: Tile) -> np.ndarray:
    if tile.file_part:
        raise ValueError("its pixels are spread over several files. Save it as one in ZEN")
    zipped = tile.compression in (_ZSTD, _ZSTD_WITH_HEADER)
    pixels = _unzipped(tile) if zipped else tile.data_segment().data()
    order = sorted(range(pixels.ndim), key=lambda axis: _AXES.find(tile.axes[axis]))
    return pixels.transpose(order)


def _dtype(tiles: list[Tile]) -> np.dtype:
    return np.result_type(*{np.dtype(tile.dtype).base for tile in tiles})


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
                pixels = _pixels(tiles[i]).reshape(stops[i] - starts[i])
                inside = tuple(map(slice, first - starts[i], last - starts[i]))
                part[tuple(map(slice, first - low, last - low))] = pixels[inside]
            return part

        yield read


def stored(path: Path) -> list[Stored]:
    with CziFile(str(path)) as file:
        scenes, root = _scenes(file), ElementTree.fromstring(file.metadata() or "<none/>")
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
        scene = dict(zip(tiles[0].axes, tiles[0].start, strict=True)).get("S", 0)
        shape = tuple(stops.max(axis=0).tolist())
        lost = np.prod(shape[:3]) - len(np.unique(starts[:, :3], axis=0)) * np.prod(
            (stops - starts)[:, :3].max(axis=0)
        )
        found.append(
            Stored(
                partial(_opened, path, number),
                shape,
                _dtype(tiles),
                "TCZYXS",
                names.get(str(scene)) or "",
                steps,
                unit="µm",
                time_unit="s",
                channel_names=channels,
                chunks=tuple((stops[0] - starts[0]).tolist()),
                faults=(f"{lost} of its planes are missing, and are read as zeros.",)
                * int(lost > 0),
            )
        )
    return found
