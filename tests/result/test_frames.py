import dask.array as da
import numpy as np
import pytest
import xarray
import zarr
from scenes import blobs

import napari_scaleset as nss

FILM = np.stack([blobs(t) for t in range(4)])


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array, zarr.array])
def test_each_frame_is_built_alone(wrap):
    frames = nss.build_frames(wrap(FILM), heuristic="mm1", spacing=(1, 2))
    expected = [nss.build(frame, heuristic="mm1", spacing=(1, 2)).cut(x=0.1) for frame in FILM]
    np.testing.assert_array_equal(frames.cut(x=0.1), expected)


@pytest.mark.parametrize("energy", ["mumford-shah", "boundary"])
def test_the_common_scale_outlasts_bleaching(energy):
    labels = nss.build_frames(FILM[:1] * [[[1]], [[0.5]], [[0.125]]], energy=energy).cut(common=0.1)
    assert len(np.unique(labels)) > 2 and (labels == labels[0]).all()


def test_several_axes_channels_and_masks():
    image = np.stack([FILM.reshape(2, 2, 48, 56)] * 3, axis=1)  # T, C, Z, Y, X
    mask = np.ones((2, 2, 48, 56), bool)
    mask[1, 0] = False
    frames = nss.build_frames(image, channel_axis=1, independent_axes=(0, 2), mask=mask)
    np.testing.assert_array_equal(
        frames.cut()[0, 1], nss.build(image[0, :, 1], channel_axis=0).cut()
    )
    assert np.array_equal(frames.cut() > 0, mask)
    counts = frames.features().groupby(["frame_0", "frame_1"]).size()
    assert counts[1, 1] == frames[1, 1].n_regions(frames[-1, -1].first_lambda)
    named = nss.build_frames(xarray.DataArray(np.moveaxis(FILM, 0, -1), dims=["y", "x", "time"]))
    np.testing.assert_array_equal(named.cut()[..., 2], nss.build(FILM[2]).cut())


def test_save_load_and_export(tmp_path):
    frames = nss.build_frames(FILM)
    frames[2].edits.erase((5, 5), 0)
    frames.save(tmp_path / "a.scaleset")
    nss.export_labels(nss.load(tmp_path / "a.scaleset"), tmp_path / "a.tif")
    back = nss.read_image(tmp_path / "a.tif")
    assert back.axes == "TYX" and back.data[2, 5, 5] == 0
    np.testing.assert_array_equal(back.data, frames.cut(edited=True))


def test_bad_axes_and_cancelling():
    with pytest.raises(ValueError, match="2 or 3 spatial axes"):
        nss.build_frames(FILM, independent_axes=(0, 1))
    with pytest.raises(nss.Cancelled):
        nss.build_frames(FILM, progress=lambda fraction, message: fraction < 0.5)
