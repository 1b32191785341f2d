import json

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from scenes import blobs
from skimage.segmentation import relabel_sequential

import napari_scaleset as nss
from napari_scaleset.io import label_files
from napari_scaleset.result.exports import export_outlines


def test_tiff_keeps_its_calibration_and_edits(tmp_path):
    s = nss.build(nss.ImageData(blobs(0, (4, 20, 3)), "ZYX", (2.0, 0.25, 0.5), "µm"))
    s.edits.erase((0, 0, 0), 0)
    nss.export_labels(s, tmp_path / "a.tif", x=0.1)
    back = nss.read_image(tmp_path / "a.tif")
    assert (back.axes, back.spacing, back.unit) == ("ZYX", (2.0, 0.25, 0.5), "micrometer")
    np.testing.assert_array_equal(back.data, s.cut(x=0.1, edited=True))
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.is_imagej and file.pages.first.dtype == np.uint16


def test_tiff_widens_for_many_regions(tmp_path):
    initial = np.arange(1, 70_001).reshape(250, 280)
    nss.export_labels(nss.build(initial, initial=initial), tmp_path / "a.tif", 0)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), initial)


def test_table_and_tree(scale_set, tmp_path):
    nss.export_table(scale_set, tmp_path / "a.csv", n_regions=9)
    expected = scale_set.features(n_regions=9)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv")[expected.columns], expected)
    nss.export_tree(scale_set, tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as arrays:
        np.testing.assert_array_equal(arrays["parents"], scale_set.parents)
        np.testing.assert_array_equal(arrays["altitudes"], scale_set.scales)
        np.testing.assert_array_equal(arrays["leaves"], scale_set.initial)


def test_ome_zarr(scale_set, tmp_path):
    scale_set.unit = "um"
    nss.export_labels(scale_set, tmp_path / "a.zarr")
    group = zarr.open_group(tmp_path / "a.zarr", mode="r")
    (about,) = group.attrs["ome"]["multiscales"]
    assert about["axes"][0] == {"name": "y", "type": "space", "unit": "micrometer"}
    assert about["datasets"][0]["coordinateTransformations"][0]["scale"] == [0.5, 2.0]
    np.testing.assert_array_equal(group["0"][...], scale_set.cut())
    with pytest.raises(ValueError, match="exists"):
        nss.export_labels(scale_set, tmp_path / "a.zarr")


def ome(path):
    (about,) = zarr.open_group(path, mode="r").attrs["ome"]["multiscales"]
    moves = about["datasets"][0]["coordinateTransformations"]
    axes = [(axis["name"], axis.get("unit")) for axis in about["axes"]]
    return axes, *(move[move["type"]] for move in moves)


def test_exports_keep_the_origin_the_time_step_and_sections_as_z(tmp_path):
    where = {"origin": (7, -3, 5), "time_step": 30, "time_unit": "second"}
    film = nss.ImageData(blobs(0, (3, 2, 12, 14)), "ZTYX", (2, 0.5, 0.25), "um", **where)
    frames = nss.build_frames(film, independent_axes=(0, 1))
    for name in ("a.zarr", "a.tif"):
        nss.export_labels(frames, tmp_path / name)
        back = nss.read_image(tmp_path / name)
        np.testing.assert_array_equal(back.data, frames.cut().swapaxes(0, 1))
        assert (back.axes, back.spacing) == ("TZYX", film.spacing)
        assert {name: getattr(back, name) for name in where} == where
    space = [(axis, "micrometer") for axis in "zyx"]
    assert ome(tmp_path / "a.zarr") == (
        [("t", "second"), *space],
        [30, 2, 0.5, 0.25],
        [0, 7, -3, 5],
    )

    sections = nss.ImageData(film.data[:, 0], "ZYX", film.spacing, "um")
    frames = nss.build_frames(sections)
    nss.export_labels(frames, tmp_path / "b.zarr")
    assert ome(tmp_path / "b.zarr") == (space, [2, 0.5, 0.25])


@pytest.mark.parametrize(("unit", "first"), [("s", ("t", "second")), ("um", ("z", "micrometer"))])
def test_a_layers_place_is_exported(model, tmp_path, unit, first):
    place = {"scale": (4, 0.5, 0.25), "translate": (8, 10, 20), "units": (unit, "um", "um")}
    layer = model.add_image(blobs(0, (2, 12, 14)), **place)
    frames = nss.segment_layer(model, layer, independent_axes=0).scale_set
    nss.export_labels(frames, tmp_path / "a.zarr")
    axes, scale, translation = ome(tmp_path / "a.zarr")
    assert (axes[0], scale, translation) == (first, [4, 0.5, 0.25], [8, 10, 20])


@pytest.mark.parametrize(("limit", "big"), [(20_000, False), (1_000, True)])
def test_bigtiff_goes_by_the_written_size(tmp_path, monkeypatch, limit, big):
    monkeypatch.setattr(label_files, "_CLASSIC_BYTES", limit)
    monkeypatch.setattr(label_files, "_STRIP_PIXELS", 700)
    monkeypatch.setattr(label_files, "_READ_PIXELS", 5_000 if big else 30_000)
    s = nss.build(blobs(0, (3, 100, 101)))
    nss.export_labels(s, tmp_path / "a.tif", n_regions=5)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.is_bigtiff == big
        np.testing.assert_array_equal(file.asarray(), s.cut(n_regions=5))


@pytest.mark.parametrize("film", [False, True])
def test_renumbered_labels_agree_in_every_export(tmp_path, film):
    image = np.stack([blobs(0), blobs(1)])
    result = nss.build_frames(image) if film else nss.build(image[0])
    result.filters = {"size": (20, None)}
    (result[1] if film else result).edits.erase((20, 20), 50.0)
    exports = {"a.tif": nss.export_labels, "a.csv": nss.export_table, "a.json": export_outlines}
    for name, export in exports.items():
        export(result, tmp_path / name, n_regions=30, renumber=True)
    labels, table = tifffile.imread(tmp_path / "a.tif"), pd.read_csv(tmp_path / "a.csv")
    cuts = result.cut(n_regions=30, edited=True).reshape(-1, *image.shape[1:])
    for number, frame in enumerate(labels.reshape(cuts.shape)):
        rows = table[table["frame"] == number] if film else table
        np.testing.assert_array_equal(frame, relabel_sequential(cuts[number])[0])
        assert rows["label"].tolist() == list(range(1, frame.max() + 1))
        assert rows["size"].tolist() == np.bincount(frame.ravel())[1:].tolist()
    features = json.loads((tmp_path / "a.json").read_text())["features"]
    assert [each["properties"]["label"] for each in features] == table["label"].tolist()
    with pytest.raises(ValueError, match="QuPath"):
        export_outlines(result, tmp_path / "a.txt")


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", 'a,"b"\nλ']
    s = nss.build(np.stack([blobs(0), blobs(1)]), channel_axis=0, channel_names=names)
    s.unit = "=cmd()"
    nss.export_table(s, tmp_path / "a.csv", n_regions=3)
    table = pd.read_csv(tmp_path / "a.csv")
    assert set(table["unit"]) == {"'=cmd()"}
    assert {f"mean_{name}" for name in names} <= set(table.columns)
