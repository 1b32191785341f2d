"""The HDF5 files of Imaris and BigDataViewer, which keep a volume for each time and channel."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
import numpy as np

from ..stored import Read, Stored, Window, missing_planes
from ..units import read_seconds
from ..wells import natural_key

_IMARIS_LEVEL = "DataSet/ResolutionLevel 0"


@contextmanager
def _opened(path: Path, volumes: list[list[str]], dtype: np.dtype) -> Iterator[Read]:
    with h5py.File(path, "r") as file:

        def read(window: Window) -> np.ndarray:
            part = np.zeros([each.stop - each.start for each in window], dtype)
            for t, channels in enumerate(volumes[window[0]]):
                for c, name in enumerate(channels[window[1]]):
                    if name in file:
                        part[t, c] = file[name][window[2:]]
            return part

        yield read


def _film(
    file: h5py.File, volumes: list[list[str]], shape: tuple[int, ...], dtype: np.dtype, **about: Any
) -> Stored:
    """Describe the datasets named in `volumes`, by time and channel, as one image."""
    names = [name for channels in volumes for name in channels]
    present = [name for name in names if name in file]
    return Stored(
        partial(_opened, Path(file.filename), volumes, dtype),
        (len(volumes), len(volumes[0]), *shape),
        dtype,
        "TCZYX",
        chunks=(1, 1, *(file[present[0]].chunks or (1, *shape[1:]))),
        faults=missing_planes((len(names) - len(present)) * shape[0], len(names) * shape[0]),
        **about,
    )


def _members(group: h5py.Group, form: str) -> list[str]:
    return sorted(filter(re.compile(form).fullmatch, group), key=natural_key)


def _text(file: h5py.File, group: str, key: str) -> str:
    """Read an attribute, which Imaris stores as an array of single characters."""
    parts = np.ravel(file[group].attrs.get(key, []) if group in file else []).tolist()
    text = b"".join(e if isinstance(e, bytes) else str(e).encode() for e in parts)
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def imaris_images(file: h5py.File) -> list[Stored]:
    """List the image of an Imaris file without its padding, or nothing for another file."""
    if _IMARIS_LEVEL not in file:
        return []
    times = [f"{_IMARIS_LEVEL}/{t}" for t in _members(file[_IMARIS_LEVEL], r"TimePoint \d+")]
    channels = _members(file[times[0]], r"Channel \d+")
    first, image = f"{times[0]}/{channels[0]}", partial(_text, file, "DataSetInfo/Image")
    padded = dict(zip("ZYX", file[f"{first}/Data"].shape, strict=True))
    sizes = {a: int(_text(file, first, f"ImageSize{a}") or image(a) or padded[a]) for a in "ZYX"}
    steps, origin = {}, {}
    for number, axis in enumerate("XYZ"):
        low, high = (float(image(f"Ext{end}{number}") or 0) for end in ("Min", "Max"))
        steps[axis], origin[axis] = abs(high - low) / sizes[axis], low
    stamps = [_text(file, "DataSetInfo/TimeInfo", f"TimePoint{t + 1}") for t in range(len(times))]
    names = [_text(file, f"DataSetInfo/{channel}", "Name") for channel in channels]
    return [
        _film(
            file,
            [[f"{time}/{channel}/Data" for channel in channels] for time in times],
            tuple(sizes.values()),
            np.result_type(*(file[f"{times[0]}/{c}/Data"].dtype for c in channels)),
            steps=steps,
            origin=origin,
            unit=image("Unit") or "µm",
            time_unit="s",
            times=dict(enumerate(map(read_seconds, stamps))),
            channel_names=[name.replace("(name not specified)", "") for name in names],
        )
    ]


def _setups(path: Path) -> dict[int, dict[str, Any]]:
    """Read what the XML file beside a BigDataViewer file says about each setup."""
    if not (described := path.with_suffix(".xml")).is_file():
        return {}
    root = ElementTree.parse(described)
    channels = root.iterfind(".//Attributes/Channel")
    names = {each.findtext("id"): each.findtext("name") for each in channels}
    setups = {}
    for setup in root.iterfind(".//ViewSetup"):
        view = {each.tag: each.text for each in setup.iterfind("attributes/*")}
        steps = map(float, (setup.findtext("voxelSize/size") or "").split())
        channel, unit = view.pop("channel", None), setup.findtext("voxelSize/unit")
        setups[int(setup.findtext("id") or 0)] = {
            "view": tuple(sorted(view.items())),
            "channel": channel,
            "name": names.get(channel) or setup.findtext("name"),
            "steps": dict(zip("XYZ", steps, strict=False)),
            "unit": None if unit in ("px", "pixel", "pixels") else unit,
        }
    return setups


def _true_dtype(setup: h5py.Group, stored: np.dtype) -> np.dtype:
    """Find a setup's type. Unless that is named, signed 16 bits stand for unsigned ones."""
    if named := _text(setup.file, setup.name, "dataType"):
        return np.dtype(named)
    return np.dtype("u2") if stored.str[1:] == "i2" else stored.newbyteorder("=")


def bigdataviewer_images(file: h5py.File) -> list[Stored]:
    """List the views of a BigDataViewer file at full resolution, or nothing for another file."""
    times, setups = _members(file, r"t\d{5,}"), _members(file, r"s\d{2,}")
    setups = [setup for setup in setups if f"{setup}/resolutions" in file]
    described = _setups(Path(file.filename)) if times and setups else {}
    views, seen = defaultdict(list), set()
    for setup in setups:
        names = (f"{time}/{setup}/0/cells" for time in times)
        if (cells := next((file[name] for name in names if name in file), None)) is None:
            continue
        about = described.get(int(setup[1:]), {})
        view = about.get("view"), cells.shape, _true_dtype(file[setup], cells.dtype)
        alone = about.get("channel") is None or (view, about["channel"]) in seen
        seen.add((view, about.get("channel")))
        views[*view, setup if alone else ""].append((setup, about))
    return [
        _film(
            file,
            [[f"{time}/{setup}/0/cells" for setup, _ in channels] for time in times],
            shape,
            dtype,
            name=channels[0][0],
            steps=channels[0][1].get("steps", {}),
            unit=channels[0][1].get("unit"),
            channel_names=[about.get("name") for _, about in channels],
        )
        for (_, shape, dtype, _), channels in views.items()
    ]
