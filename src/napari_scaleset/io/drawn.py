"""Drawn regions from a napari Shapes layer, ImageJ ROIs, GeoJSON or plain polygons."""

import json
import os
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..images.drawn import DrawnRegion, make_ellipse

Drawn = Iterator[tuple[str, list[np.ndarray]]]  # each region's name, if any, and its rings
_KINDS = "a Shapes layer, a .roi, .zip or .geojson file, or a list of (n, 2) polygons"


def _from_corners(ring: Any) -> np.ndarray:
    """Convert (x, y) from the image's top left corner, as ImageJ and QuPath count."""
    return np.asarray(ring, float)[:, 1::-1] - 0.5


def _read_geojson(content: Any) -> Drawn:
    if isinstance(content, list) or "features" in content:
        for each in content if isinstance(content, list) else content["features"]:
            yield from _read_geojson(each)
        return
    shape, about = content.get("geometry", content), content.get("properties") or {}
    if shape["type"] in ("Polygon", "MultiPolygon"):
        pieces = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
        kind = about.get("classification")
        name = about.get("name") or (kind.get("name") if isinstance(kind, dict) else kind)
        yield str(name or ""), [_from_corners(ring) for piece in pieces for ring in piece]


def _read_rois(path: Path) -> Drawn:
    from roifile import ROI_TYPE, roiread

    found = roiread(path)
    for roi in found if isinstance(found, list) else [found]:
        if roi.composite:
            yield roi.name, [_from_corners(ring) for ring in roi.coordinates(multi=True)]
        elif roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
            whole = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
            x, y, width, height = map(float, whole)
            if roi.subpixelrect:
                x, y, width, height = roi.xd, roi.yd, roi.widthd, roi.heightd
            box = _from_corners([(x, y), (x + width, y), (x + width, y + height), (x, y + height)])
            yield roi.name, [make_ellipse(box) if roi.roitype == ROI_TYPE.OVAL else box]
        elif roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
            yield roi.name, [_from_corners(roi.coordinates())]


def _read_file(path: Path) -> Drawn:
    if path.suffix.lower() not in (".roi", ".zip", ".geojson", ".json"):
        raise ValueError(f"{path.name} is no file of regions. Pass {_KINDS}.")
    try:
        if path.suffix.lower() in (".roi", ".zip"):
            yield from _read_rois(path)
        else:
            yield from _read_geojson(json.loads(path.read_bytes()))
    except (ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"The regions in {path.name} cannot be read ({error}). Export them again."
        ) from error


def read_shapes(layer: Any, to_pixels: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Drawn:
    """Read the areas of a Shapes layer. `to_pixels` takes its coordinates to the image's."""
    names = layer.features["name"] if "name" in layer.features else [""] * len(layer.data)
    for corners, kind, name in zip(layer.data, layer.shape_type, names, strict=True):
        if kind not in ("line", "path"):
            ring = np.asarray(to_pixels(corners), float)[:, -2:]
            named = name if isinstance(name, str) else ""
            yield named, [make_ellipse(ring) if kind == "ellipse" else ring]


def name_regions(drawn: Drawn) -> tuple[DrawnRegion, ...]:
    """Check the regions, and give each a name of its own."""
    regions, seen = [], Counter[str]()
    for number, (name, rings) in enumerate(drawn, 1):
        name = name.strip() or f"region {number}"
        if not rings or not all(
            ring.ndim == 2 and ring.shape[1] == 2 and len(ring) >= 3 and np.isfinite(ring).all()
            for ring in rings
        ):
            raise ValueError(f"{name!r} is no polygon of three or more (y, x). Pass {_KINDS}.")
        seen[name] += 1
        regions.append(DrawnRegion(name + f" ({seen[name]})" * (seen[name] > 1), tuple(rings)))
    if not regions:
        raise ValueError("No region encloses an area. Draw a polygon, a rectangle or an ellipse.")
    return tuple(regions)


def read_regions(given: Any) -> tuple[DrawnRegion, ...]:
    """Read regions in any form. Lines and points enclose nothing, and are passed over."""
    if isinstance(given, str | os.PathLike):
        return name_regions(_read_file(Path(given).expanduser()))
    if hasattr(given, "shape_type"):
        return name_regions(read_shapes(given))
    if isinstance(given, Mapping) and isinstance(given.get("type"), str):
        return name_regions(_read_geojson(given))
    if isinstance(given, tuple) and given and all(isinstance(e, DrawnRegion) for e in given):
        return given
    try:
        named = given.items() if isinstance(given, Mapping) else [("", each) for each in given]
        polygons = [(str(name), [np.asarray(ring, float)]) for name, ring in named]
    except (TypeError, ValueError):
        raise ValueError(f"regions must be {_KINDS}, not {type(given).__name__}.") from None
    return name_regions(iter(polygons))
