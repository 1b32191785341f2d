"""Outlines are filled again, by other code, and must give back the labels."""

import json

import numpy as np
import pytest
import roifile
from skimage.measure import points_in_poly

from napari_scaleset.io.outlines import write_geojson, write_rois


def filled(rings, shape):
    centres = np.argwhere(np.ones(shape))[:, ::-1] + 0.5
    return (sum(points_in_poly(centres, ring) for ring in rings) % 2 == 1).reshape(shape)


@pytest.mark.parametrize("seed", range(4))
def test_noise_with_holes_islands_and_corners(tmp_path, seed):
    labels = np.random.default_rng(seed).choice([0, 3, 7], (2, 3, 14, 17), p=[0.2, 0.65, 0.15])
    labels[0, 0] = 0
    labels[0, 0, 2:5, 3:9] = 9
    write_geojson(tmp_path / "a.geojson", labels, "TZYX")
    write_rois(tmp_path / "a.zip", labels, "TZYX")

    back, holes = np.zeros_like(labels), 0
    for feature in json.loads((tmp_path / "a.geojson").read_text())["features"]:
        shape = feature["geometry"]
        plane = back[shape["plane"]["t"], shape["plane"]["z"]]
        pieces = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
        for outer, *inner in pieces:
            for ring in (outer, *inner):  # QuPath refuses a ring that touches itself
                assert ring[0] == ring[-1] and len(set(map(tuple, ring))) == len(ring) - 1
            inside = filled([outer], plane.shape) & ~filled([[(0, 0)] * 3, *inner], plane.shape)
            plane[inside] += int(feature["properties"]["name"])
            holes += len(inner)
    np.testing.assert_array_equal(back, labels)
    assert holes

    back = np.zeros_like(labels)
    for roi in roifile.roiread(tmp_path / "a.zip"):
        plane = back[roi.t_position - 1, roi.z_position - 1]
        plane[filled(roi.coordinates(multi=True), plane.shape)] += int(roi.name.split("-")[0])
    np.testing.assert_array_equal(back, labels)


def test_no_objects_and_far_objects(tmp_path):
    labels = np.zeros((2, 70_000), int)
    write_geojson(tmp_path / "a.geojson", labels, "YX")
    assert json.loads((tmp_path / "a.geojson").read_text())["features"] == []
    labels[1, 69_000:69_005] = 1
    write_rois(tmp_path / "a.zip", labels, "YX")
    ((ring,),) = (roi.coordinates(multi=True) for roi in roifile.roiread(tmp_path / "a.zip"))
    assert (ring.min(0).tolist(), ring.max(0).tolist()) == ([69_000, 1], [69_005, 2])
