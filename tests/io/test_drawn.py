"""Regions from ImageJ and GeoJSON have the areas and names that their formats define."""

import zipfile

import numpy as np
import pytest
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from napari_scaleset.io.drawn import read_regions
from napari_scaleset.io.names import make_distinct


def areas(given):
    return {each.name: each.rasterise((400, 400))[1].sum() for each in read_regions(given)}


def box(kind=ROI_TYPE.RECT, **fields):
    return ImagejRoi(roitype=kind, left=20, top=30, right=220, bottom=130, **fields)


def composite(*path):
    return box(shape_roi_size=len(path), multi_coordinates=np.array(path, "f4"))


def spline():
    """Through points on a circle, whose own polygon is a tenth smaller."""
    turns = np.arange(8) * np.pi / 4
    roi = ImagejRoi.frompoints(200 + 100 * np.column_stack([np.cos(turns), np.sin(turns)]))
    roi.roitype, roi.options, roi.name = ROI_TYPE.POLYGON, roi.options | ROI_OPTIONS.SPLINE_FIT, ""
    return roi


@pytest.mark.parametrize(
    ("roi", "area"),
    [
        (box(), 20_000),
        (box(ROI_TYPE.OVAL), np.pi * 5000),
        (box(rounded_rect_arc_size=60), 20_000 - (4 - np.pi) * 30**2),
        (box(rounded_rect_arc_size=160), 20_000 - (4 - np.pi) * 80 * 50),
        (spline(), np.pi * 100**2),
        (composite(0, 20, 20, 2, 120, 220, 220, 20, 4), 2 / 3 * 200 * 100),
        (composite(0, 20, 20, 3, 20, 220, 220, 220, 220, 20, 4), 0.6 * 200 * 200),
    ],
)
def test_an_imagej_roi_has_its_area_and_its_file_s_name(tmp_path, roi, area):
    roi.tofile(tmp_path / "cortex.roi")
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.writestr("set/", b"")
        archive.writestr("set/cortex.roi", roi.tobytes())
        archive.writestr("__MACOSX/set/._cortex.roi", b"attributes")
    for name in ("cortex.roi", "set.zip"):
        assert areas(tmp_path / name) == {"cortex": pytest.approx(area, rel=0.004)}


def square(left):
    ring = [[left, 0], [left + 10, 0], [left + 10, 10], [left, 10], [left, 0]]
    return {"type": "Polygon", "coordinates": [ring]}


def collect(*geometries):
    return {"type": "GeometryCollection", "geometries": geometries}


def test_every_polygon_of_geojson_is_found_and_named():
    point = {"type": "Point", "coordinates": [1, 1]}
    features = [
        (None, {"name": "nothing"}),
        ({"type": "Polygon", "coordinates": []}, None),
        (square(0), {"classification": {"names": ["Tumor", "Margin"]}}),
        (collect(square(0), point, collect(square(20))), {"name": "apart"}),
        (collect(square(0), square(5)), {"name": "a"}),
        (square(0), {"name": "a (2)"}),
        (square(0), {"name": "all"}),
    ]
    listed = [{"type": "Feature", "geometry": g, "properties": p} for g, p in features]
    single = dict.fromkeys(["Tumor: Margin", "a", "a (3)", "a (2)", "all (2)"], 100)
    assert areas({"type": "FeatureCollection", "features": listed}) == single | {"apart": 200}


def test_names_differ_in_any_case():
    assert make_distinct(["a", "A", "a-2", "", ""], "{}-{}") == ["a", "A-3", "a-2", "", ""]
