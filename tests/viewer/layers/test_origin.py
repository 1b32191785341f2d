"""A result follows the layers that it was built from, and their files."""

import numpy as np
import pytest
import tifffile
from scenes import blobs

import napari_scaleset as nss

GREY = blobs(0)
CHANNELS = np.stack([GREY, blobs(1)])


def pixel_counts(bound):
    return np.unique(bound.layer.data[bound.layer.data > 0], return_counts=True)[1]


@pytest.mark.parametrize("axes", ["CYX", "ZYX", "TYX"])
def test_the_pixel_size_comes_from_the_file_unless_the_layer_has_one(model, tmp_path, axes):
    about = {"axes": axes, "unit": "um", "spacing": 3.0}
    tifffile.imwrite(tmp_path / "a.tif", CHANNELS, imagej=True, resolution=(4, 2), metadata=about)
    (layer,) = model.open(tmp_path / "a.tif")
    s = nss.segment_layer(model, layer).scale_set
    assert (s.spacing, s.unit) == ((3.0, 0.5, 0.25)[axes != "ZYX" :], "micrometer")
    assert layer.scale.tolist() == [1, 1, 1]
    layer.scale = (7, 7, 7)
    assert (set(s.spacing), s.unit) == ({7}, None)
    assert set(nss.segment_layer(model, layer).scale_set.spacing) == {7}


@pytest.mark.parametrize("channel_axis", [None, 0, 1])
def test_a_change_of_scale_keeps_the_result_aligned_and_its_sizes_right(model, channel_axis):
    data = GREY if channel_axis is None else np.moveaxis(CHANNELS, 0, channel_axis)
    image = model.add_image(data)
    bound = nss.segment_layer(model, image, channel_axis=channel_axis)
    labels, (mean, *_) = bound.layer.data.copy(), bound.show_mean()
    image.scale = (2, 3) if channel_axis is None else np.insert([2, 3], channel_axis, 1)
    image.translate, image.units = [5] * image.ndim, ["mm"] * image.ndim
    corner = np.subtract(data.shape, 1)
    for layer in (bound.layer, mean):
        expected = image.data_to_world(corner)[-layer.ndim :]
        np.testing.assert_allclose(layer.data_to_world(corner[-layer.ndim :]), expected)
    repeats = 2 if channel_axis == 1 else 1
    np.testing.assert_allclose(bound.layer.features["size"], pixel_counts(bound) * 6 / repeats)
    assert set(bound.layer.features["unit"]) == {"millimeter"}
    exec(bound.script(), scope := {"viewer": model})
    np.testing.assert_array_equal(scope["labels"], labels)
    assert scope["bound"].layer.features.equals(bound.layer.features)


def test_the_result_s_own_scale_counts_too(model, scale_set):
    bound = nss.bind(model, scale_set)
    bound.layer.scale = (3, 3)
    np.testing.assert_allclose(bound.layer.features["size"], pixel_counts(bound) * 9)


def test_a_reopened_result_finds_its_image_by_name_and_shape(model, tmp_path):
    nss.segment_layer(model, model.add_image(GREY, name="a")).save(tmp_path / "a.scaleset")
    model.layers.clear()
    bound = nss.bind(model, nss.load(tmp_path / "a.scaleset"))
    model.add_image(GREY[:9], name="a").scale = (4, 4)
    assert bound.layer.scale.tolist() == [1, 1]
    model.layers.remove("a")
    model.add_image(GREY, name="a").scale = (4, 4)
    assert bound.layer.scale.tolist() == [4, 4]


def test_points_seed_each_frame_where_they_are_shown(model):
    image = model.add_image(CHANNELS, scale=(1, 2, 2), units=("um",) * 3)
    pixels = np.array([(0, 5, 5), (0, 40, 50), (1, 5, 50), (1, 20, 20), (1, 40, 5)])
    points = model.add_points(pixels * (1000, 2000, 2000), units=("nm",) * 3)
    bound = nss.segment_layer(model, image, axes="TYX", seeds=points)
    for frame, labels in enumerate(bound.layer.data):
        seeds = pixels[pixels[:, 0] == frame, 1:]
        expected = nss.build(CHANNELS[frame], spacing=(2, 2), seeds=seeds).cut()
        np.testing.assert_array_equal(labels, expected + 2 * frame)  # points count on
    points.add((0, -9000, 0))
    with pytest.raises(ValueError, match="off the image"):
        nss.segment_layer(model, image, axes="TYX", seeds=points)
