"""What the makers of TIFF files write about voxel size and channels, each in a way of its own."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import TypedDict
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ..stored import CAMERA_PIXEL
from ..units import microns, ratio, read_seconds

_HARMONY_TAG, _HARMONY_NAME = 65500, re.compile(r"r\d+c\d+f\d+p\d+.*-ch\d", re.IGNORECASE)


class Notes(TypedDict, total=False):
    """Fields of `Stored`."""

    steps: Mapping[str, float]
    origin: Mapping[str, float]
    unit: str | None
    time_unit: str | None
    times: Mapping[int, float]
    channel_names: Sequence[str | None]
    recorded_at: Mapping[str, float]
    faults: tuple[str, ...]


def own_ome(file: tifffile.TiffFile, path: Path) -> Element | None:
    """Return the OME description of the images that have pixels in this file.

    The files of a set each describe the whole set, or point to the one that does.
    """
    try:
        root = ElementTree.fromstring(file.ome_metadata or "")
    except ElementTree.ParseError:
        return None
    own, pointer = root.get("UUID"), root.find("{*}BinaryOnly")
    if pointer is not None:
        master = path.with_name(PureWindowsPath(pointer.get("MetadataFile", "")).name)
        if not master.is_file():
            return root
        if master.name.lower().endswith((".ome", ".xml")):
            root = ElementTree.fromstring(master.read_bytes())
        else:
            with tifffile.TiffFile(master) as other:
                root = ElementTree.fromstring(other.ome_metadata or "")
        for planes in root.iterfind(".//{*}TiffData"):
            if planes.find("{*}UUID") is None:
                link = ElementTree.SubElement(planes, "UUID", FileName=master.name)
                link.text = root.get("UUID", master.name)
        root.set("UUID", own or "")

    def is_here(image: Element) -> bool:
        links = [planes.find("{*}UUID") for planes in image.iterfind(".//{*}TiffData")]
        return any(e is None or e.text == own or e.get("FileName") == path.name for e in links)

    elsewhere = [image for image in root.iterfind("{*}Image") if not is_here(image)]
    if len(elsewhere) < len(root.findall("{*}Image")):
        for image in elsewhere:
            root.remove(image)
    return root


def ome_notes(pixels: Element) -> Notes:
    units = {a: pixels.get(f"PhysicalSize{a}Unit", "µm") for a in "ZYX"}
    steps = {
        a: float(pixels.get(f"PhysicalSize{a}", 0)) * ratio(units[a], units["X"]) for a in "ZYX"
    }
    unit, times = pixels.get("TimeIncrementUnit", "s"), dict[int, float]()
    for plane in pixels.iterfind("{*}Plane[@DeltaT]"):
        time = float(plane.attrib["DeltaT"]) * ratio(plane.get("DeltaTUnit", "s"), unit)
        frame = int(plane.get("TheT", 0))
        times[frame] = min(time, times.get(frame, time))
    return {
        "steps": steps | {"T": float(pixels.get("TimeIncrement", 0))},
        "unit": None if units["X"] in ("pixel", "reference frame") else units["X"],
        "time_unit": unit,
        "times": times,
        "channel_names": [channel.get("Name") for channel in pixels.iterfind("{*}Channel")],
    }


def imagej_calibration(header: Mapping) -> tuple[float, float] | None:
    """Return the offset and gain of a straight calibration, as ImageJ gives signed 16 bits."""
    line = float(header.get("c0", 0)), float(header.get("c1", 1))
    return line if header.get("cf") == 0 and line != (0, 1) and line[1] else None


def _imagej(header: Mapping, page: tifffile.TiffPage) -> Notes:
    unit, (across, down) = header.get("unit"), page.resolution
    unit = None if unit in (None, "pixel", "pixels", "unit") else str(unit)
    steps = {"X": 1 / across if across else 0, "Y": 1 / down if down else 0}
    steps["Y"] *= ratio(header.get("yunit"), unit)
    steps["Z"] = abs(float(header.get("spacing", 1))) * ratio(header.get("zunit"), unit)
    # Each plane has a label. They name the channels if they repeat with them.
    count, labels = header.get("channels", 1), header.get("Labels")
    labels = labels if isinstance(labels, list) else []
    names = labels[:count]
    named = len(set(names)) == count > 1 and labels == names * (len(labels) // count)
    return {
        "steps": steps | {"T": float(header.get("finterval", 0))},
        "origin": {a: -float(header.get(f"{a.lower()}origin", 0)) * steps[a] for a in "ZYX"},
        "unit": unit,
        "time_unit": header.get("tunit", "s"),
        "channel_names": names if named and not re.match(r"c:\d+/", names[0]) else (),
        "faults": ("ImageJ's curved calibration of its values is not applied.",)
        * bool(header.get("cf") and "c0" in header),
    }


def _lsm(header: Mapping) -> Notes:
    steps = {a: microns(header.get(f"VoxelSize{a}", 0)) for a in "ZYX"}
    stamps = header.get("TimeStamps", ())
    return {
        "times": dict(enumerate(stamps)) if len(stamps) == header.get("DimensionTime") else {},
        "steps": {a: step for a, step in steps.items() if step > 1e-9}
        | {"T": header.get("TimeIntervall", 0)},
        "unit": "µm",
        "time_unit": "s",
        "channel_names": (header.get("ChannelColors") or {}).get("ColorNames", ()),
    }


def _metaseries(description: str) -> Notes:
    """Read the description that MetaMorph and ImageXpress write."""
    root = ElementTree.fromstring(re.sub(r"&#(?!(?:9|10|13);)[12]?\d;|[\0-\x08]", "", description))
    about = {e.get("id"): e.get("value", "") for e in root.iterfind("PlaneInfo/*")}
    unit, place = about.get("spatial-calibration-units"), {}
    with suppress(KeyError, ValueError):
        place["Z"] = float(about["z-position"]) * ratio("µm", unit)
    place["T"] = read_seconds(about.get("acquisition-time-local", ""))
    notes: Notes = {"channel_names": [about.get("_IllumSetting_")], "recorded_at": place}
    if about.get("spatial-calibration-state") == "on" and unit not in ("pixel", "pixels"):
        steps = {a: float(about.get(f"spatial-calibration-{a.lower()}") or 0) for a in "YX"}
        notes |= {"steps": steps, "unit": unit}
    return notes


def _harmony(description: bytes | str) -> Notes:
    """Work out the pixel size of an Operetta image from its camera, binning and optics."""
    with suppress(ElementTree.ParseError, LookupError, TypeError, ValueError, ZeroDivisionError):
        root = ElementTree.fromstring(description)

        def text(element: Element, path: str) -> str:
            return element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/"))) or ""

        def numbered(parent: Element, path: str, kind: str) -> Element:
            return parent.findall(path)[int(text(root, f"Image/{kind}ID")) - 1]

        def listed(kind: str, key: str) -> Element:
            every = root.iterfind(f"{{*}}InstrumentDescription//{{*}}{kind}")
            return {text(each, "ID"): each for each in every}[key]

        exposure = numbered(root, ".//{*}Exposures/{*}Exposure", "Exposure")
        channel = numbered(numbered(exposure, "{*}Record", "Record"), ".//{*}Channel", "Channel")
        camera = listed("Camera", text(channel, "CameraSetting/CameraID"))
        gain = float(text(listed("Objective", text(exposure, "Objective")), "Magnification"))
        gain *= float(text(root, "InstrumentDescription/Magnification"))
        binned = {a: int(text(channel, f"CameraSetting/Binning{a}")) for a in "YX"}
        steps = {a: microns(float(text(camera, f"PixelSize{a}")) * binned[a] / gain) for a in "YX"}
        return {"steps": steps, "unit": "µm", "channel_names": [text(channel, "Name")]}
    return {}


def other_notes(file: tifffile.TiffFile, page: tifffile.TiffPage) -> Notes:
    """Read the notes of a file without an OME description."""
    if file.is_lsm and file.lsm_metadata:
        return _lsm(file.lsm_metadata)
    if file.imagej_metadata is not None:
        return _imagej(file.imagej_metadata, page)
    if file.is_svs and (size := re.search(r"\|\s*MPP\s*=\s*([\d.]+)", page.description)):
        return {"steps": dict.fromkeys("YX", float(size[1])), "unit": "µm"}
    if file.is_stk and (header := file.stk_metadata or {}).get("SpatialCalibration"):
        steps = {a: float(header.get(f"{a}Calibration", 0)) for a in "YX"}
        steps["Z"] = abs(float(next(iter(header.get("ZDistance", ())), 0)))
        return {"steps": steps, "unit": header.get("CalibrationUnits")}
    if page.description.startswith("<MetaData>"):
        with suppress(ElementTree.ParseError):
            return _metaseries(page.description)
    harmony = page.tags.valueof(_HARMONY_TAG) if _HARMONY_TAG in page.tags else None
    if harmony and (notes := _harmony(harmony)):
        return notes
    # In dots per inch, the resolution of a plain TIFF is usually a printer's.
    length = {3: 1e4, 4: 1e3, 5: 1.0}.get(int(page.resolutionunit))
    if length and min(page.resolution) > length / 50:  # and so is a pixel above 50 µm
        if "Harmony" in str(harmony) or _HARMONY_NAME.match(file.filename):
            return {"faults": (CAMERA_PIXEL,)}
        across, down = page.resolution
        return {"steps": {"X": length / across, "Y": length / down}, "unit": "µm"}
    return {}
