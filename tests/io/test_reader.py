"""What napari's reader is offered, and what it makes of previews and label files."""

import ntpath
import os

import npe2
import numpy as np
import pytest
import tifffile
from skimage.data import coins
from vendor_files import write_ome_set

import napari_scaleset as nss
from napari_scaleset.io.geometry import Geometry
from napari_scaleset.io.images import series_of
from napari_scaleset.io.label_files import write_ome_zarr, write_tiff
from napari_scaleset.io.outlines import outlines_of
from napari_scaleset.viewer.layers.images import read

OURS = [
    *("Index.idx.xml", "Index.xml", "MeasurementData.mlf", "Plate.HTD", "A.CZI", "a.nii.gz"),
    *("r02c03f01p01-ch1sk1fk1fl1.tiff", "P_B03_T0001F001L01A01Z01C01.tif", "B03_s1.tif"),
    *("plate_B03_s1_w1.TIF", "v1.2_AB03_w1.tif", "VID7_B2_1_00d08h00m.tif"),
    "VID7_B2_1_2024y05m17d_08h00m.tif",
]


@pytest.mark.parametrize("folder", ["/data/", "D:\\Data\\", "D:/Data/"])
def test_the_reader_is_offered_for_its_own_files_on_every_system(folder, monkeypatch):
    manager = npe2.PluginManager()
    manager.register(npe2.PluginManifest.from_distribution("napari-scaleset"))
    with monkeypatch.context() as windows:
        if ":" in folder:
            windows.setattr(os.path, "normcase", ntpath.normcase)
        names = [*OURS, "cells.tif", "sample01_s1.tif", "t000.tif"]
        offered = [name for name in names if [*manager.iter_compatible_readers(folder + name)]]
    assert offered == OURS


@pytest.mark.parametrize("maker", ["Olympus Soft Imaging Solutions", "Another"])
def test_a_maker_s_preview_is_no_series(tmp_path, maker):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for page in (np.ones((8, 9, 3), "u1"), np.ones((8, 9), "u2"), np.ones((3, 7, 3), "u1")):
            file.write(page, metadata=None, extratags=[(271, "s", 0, maker)])
    kept = [str(each.dtype) for each in series_of(tmp_path / "a.tif")]
    assert kept == (["uint8", "uint16", "uint8"] if maker == "Another" else ["uint16"])


def test_the_numbered_files_of_an_ome_set_are_no_film(tmp_path):
    write_ome_set(tmp_path, np.ones((1, 3, 8, 8), "u1"))
    with pytest.raises(ValueError, match="a set that is one image"):
        nss.read_image(tmp_path)


def test_a_label_file_opens_as_labels_and_a_picture_does_not(tmp_path):
    labels = np.zeros((3, 40, 40), "u4")
    labels[1:, 4:12, 4:12], labels[2, 20:30, 20:30] = 7, 70_000
    geometry = Geometry("ZYX", (2, 0.5, 0.5), (0, 0, 0), "um", None)
    write_tiff(tmp_path / "a.tif", labels, geometry, 70_000)
    write_ome_zarr(tmp_path / "a.zarr", [labels], geometry)
    for name in ("a.tif", "a.zarr"):
        ((data, look, kind),) = read(str(tmp_path / name))
        assert (kind, look["scale"]) == ("labels", [2, 0.5, 0.5]) and np.array_equal(data, labels)
    for picture in (coins(), coins() // 32, coins().repeat(3, 0), labels[2].astype("f4")):
        tifffile.imwrite(tmp_path / "b.tif", picture)
        assert read(str(tmp_path / "b.tif"))[0][2] == "image"


def test_the_highest_label_is_outlined_like_any_other():
    labels = np.full((6, 6), 2**32 - 1, "u4")
    labels[:2] = 5
    assert [each.label for each in outlines_of(labels, "YX")] == [5, 2**32 - 1]
