"""Drawn regions from a napari Shapes layer, ImageJ ROIs, GeoJSON or plain polygons."""

import itertools
import json
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..images.drawn import WHOLE, DrawnRegion, make_ellipse
from .names import make_distinct

Drawn = Iterator[tuple[str, list[np.ndarray]]]  # each region's name, if any, and its rings
_KINDS = "a Shapes layer, a .roi, .zip or .geojson file, or a list of (n, 2) polygons"


def _from_corners(ring: Any) -> np.ndarray:
    """Convert (x, y) from the image's top left corner, as ImageJ and QuPath count."""
    return np.asarray(ring, float)[:, 1::-1] - 0.5


def _list_polygons(shape: Any) -> list[list[np.ndarray]]:
    """Give the rings of each polygon in a GeoJSON geometry, which may be null."""
    if shape and shape["type"] == "GeometryCollection":
        return [rings for each in shape["geometries"] for rings in _list_polygons(each)]
    if not shape or shape["type"] not in ("Polygon", "MultiPolygon"):
        return []
    pieces = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
    rings = [_from_corners(ring) for piece in pieces for ring in piece]
    return [rings] if rings else []


def _read_geojson(content: Any) -> Drawn:
    from matplotlib.path import Path as Ring

    if isinstance(content, list) or "features" in content:
        for each in content if isinstance(content, list) else content["features"]:
            yield from _read_geojson(each)
        return
    about = content.get("properties") or {}
    if isinstance(kind := about.get("classification"), dict):  # QuPath's, which may be derived
        kind = kind.get("name") or ": ".join(kind.get("names", ()))
    name = str(about.get("name") or kind or "")
    polygons = _list_polygons(content.get("geometry", content))
    pairs = (
        pair for two in itertools.combinations(polygons, 2) for pair in itertools.product(*two)
    )
    if any(Ring(a).intersects_path(Ring(b)) for a, b in pairs):  # as one, overlaps would be holes
        yield from ((name, rings) for rings in polygons)
    elif polygons:
        yield name, [ring for rings in polygons for ring in rings]


def _fit_spline(knots: np.ndarray) -> np.ndarray:
    """Fit ImageJ's closed spline, whose parameter grows by the root of each side's length."""
    from scipy.interpolate import CubicSpline

    closed = np.vstack([knots, knots[:1]])
    sides = np.sqrt(np.linalg.norm(np.diff(closed, axis=0), axis=1)).clip(1e-3)
    places = np.append(0, sides.cumsum())
    spline = CubicSpline(places, closed, bc_type="periodic")
    return spline(np.linspace(0, places[-1], 32 * len(knots), endpoint=False))


def _trace_path(path: np.ndarray) -> list[np.ndarray]:
    """Give the rings of a Java path, whose steps are a code and then the points that it takes."""
    from matplotlib.bezier import BezierSegment

    rings, at = list[list[np.ndarray]](), 0
    while at < len(path):
        code = int(path[at])
        count = (1, 1, 2, 3, 0)[code]  # to move, draw a line, a quadratic, a cubic, or close
        points, at = path[at + 1 : at + 1 + 2 * count].reshape(count, 2), at + 1 + 2 * count
        if code == 0:
            rings.append([])
        elif count > 1:
            points = BezierSegment([rings[-1][-1], *points])(np.linspace(0, 1, 64))
        rings[-1] += list(points)
    return [_from_corners(ring) for ring in rings if len(ring) > 2]


def _trace_roi(roi: Any) -> list[np.ndarray]:
    from roifile import ROI_OPTIONS, ROI_TYPE

    if roi.composite:
        return _trace_path(roi.multi_coordinates)
    if roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        ring = _from_corners(roi.coordinates())
        return [_fit_spline(ring) if roi.options & ROI_OPTIONS.SPLINE_FIT else ring]
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return []
    start, size = (roi.left, roi.top), (roi.right - roi.left, roi.bottom - roi.top)
    if roi.subpixelrect:
        start, size = (roi.xd, roi.yd), (roi.widthd, roi.heightd)
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    # Each corner is a quarter of an ellipse of this size, and those of an oval meet.
    arc = size if roi.roitype == ROI_TYPE.OVAL else np.minimum(size, roi.rounded_rect_arc_size)
    if not np.all(arc):
        return [_from_corners(start + square * size)]
    unit = make_ellipse(square)
    return [_from_corners(start + unit * arc + (unit >= 0.5) * np.subtract(size, arc))]


def _read_rois(path: Path) -> Drawn:
    """Read ROIs as ImageJ does: only the .roi entries of a zip, by default named as their files."""
    from roifile import ImagejRoi

    if path.suffix.lower() == ".roi":
        files = [(path, path.read_bytes())]
    else:
        with zipfile.ZipFile(path) as archive:
            files = [(Path(each.filename), archive.read(each)) for each in archive.infolist()]
    for file, content in files:
        if file.suffix.lower() == ".roi" and not file.name.startswith("._"):  # macOS adds those
            roi = ImagejRoi.frombytes(content)
            if rings := _trace_roi(roi):
                yield roi.name or file.stem, rings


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
    given, regions = list(drawn), []
    names = [name.strip() or f"region {number}" for number, (name, _) in enumerate(given, 1)]
    names = make_distinct([WHOLE, *names], "{} ({})", str)[1:]
    for name, (_, rings) in zip(names, given, strict=True):
        if not rings or not all(
            ring.ndim == 2 and ring.shape[1] == 2 and len(ring) >= 3 and np.isfinite(ring).all()
            for ring in rings
        ):
            raise ValueError(f"{name!r} is no polygon of three or more (y, x). Pass {_KINDS}.")
        regions.append(DrawnRegion(name, tuple(rings)))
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
