import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from scenes import blobs

import napari_scaleset as nss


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
