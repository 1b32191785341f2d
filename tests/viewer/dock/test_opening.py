"""Opening images and saved results, with the panel's button and with napari's menu."""

import numpy as np
import pytest
import tifffile
from scenes import blobs

import napari_scaleset as nss

pytest_plugins = ["window"]

GREY = blobs(0, (30, 36), 2.0)
THREE = np.stack([blobs(c, (30, 36), 2.0) for c in range(3)]).clip(0, 255).astype(np.uint8)
LAST = np.moveaxis(THREE, 0, -1)


def open_file(user, widget, path, opener="panel"):
    if opener == "panel":
        user.will_choose(path)
        user.press(widget.build_panel.picker.open_button)
    else:
        user.viewer.window._qt_viewer._qt_open([str(path)], stack=False)


@pytest.mark.parametrize(
    ("opener", "data", "look", "options", "expected"),
    [
        ("napari", GREY, {"scale": (2, 1), "translate": (5, 0)}, {}, [GREY]),
        ("panel", LAST, {"rgb": True}, {"preset": "photo"}, [LAST]),
        ("napari", THREE, {"channel_axis": 0, "name": [*"abc"]}, {"channels": "b"}, THREE),
        ("panel", LAST, {"rgb": False}, {"channel_axis": 2}, THREE),
        ("panel", THREE, {}, {"independent_axes": 0}, [THREE]),
        ("panel", [GREY, GREY[::2, ::2]], {}, {"level": 1}, [GREY[::2, ::2]]),
    ],
    ids=["grey", "rgb", "layers", "last axis", "film", "level"],
)
def test_a_result_opens_above_its_image(user, tmp_path, opener, data, look, options, expected):
    bound = nss.segment_layer(user.viewer, user.viewer.add_image(data, **look), **options)
    bound.save(tmp_path / "a.scaleset")
    settings, cut = bound.scale_set.settings, bound.scale_set.cut()
    user.clear()
    widget = user.open()
    open_file(user, widget, tmp_path / "a.scaleset", opener)
    *images, labels = user.viewer.layers
    for image, pixels in zip(images, expected, strict=True):
        np.testing.assert_allclose(image.data, pixels)
        np.testing.assert_array_equal(image.extent.world, labels.extent.world)
    np.testing.assert_array_equal(labels.data, cut)
    assert widget.bound.layer is labels and widget.build_panel.picker.layer in images
    again = user.build(widget)
    np.testing.assert_array_equal(again.layer.data, cut)
    assert again.layer is not labels and again.scale_set.settings == settings
    assert not user.messages


def test_an_open_image_is_used_again_but_not_another_of_its_name(user, tmp_path):
    image = user.viewer.add_image(GREY, name="a")
    nss.segment_layer(user.viewer, image).save(tmp_path / "a.scaleset")
    widget = user.open()
    open_file(user, widget, tmp_path / "a.scaleset")
    assert len(user.viewer.layers) == 3 and widget.build_panel.picker.layer is image
    image.data = GREY[::-1]
    open_file(user, widget, tmp_path / "a.scaleset")
    assert widget.build_panel.picker.layer.name == "a [1]"
    np.testing.assert_allclose(widget.build_panel.picker.layer.data, GREY)


def test_a_result_of_arrays_keeps_its_mask_and_one_switches_without_its_seeds(user, tmp_path):
    mask = np.indices(GREY.shape)[1] > 9
    nss.build(GREY, mask=mask, spacing=(2, 1)).save(tmp_path / "masked.scaleset")
    seeds = user.viewer.add_points([(3, 3), (20, 20)])
    nss.segment_layer(user.viewer, user.viewer.add_image(GREY), seeds=seeds).save(
        tmp_path / "seeded.scaleset"
    )
    user.clear()
    widget = user.open()
    open_file(user, widget, tmp_path / "masked.scaleset")
    expected = nss.build(GREY, mask=mask, spacing=(2, 1)).cut()
    np.testing.assert_array_equal(user.build(widget).layer.data, expected)
    open_file(user, widget, tmp_path / "seeded.scaleset")
    user.choose(widget.build_panel.form.controls["heuristic"], "many pairs")
    user.finish(widget.build_panel.switching)
    assert widget.bound.heuristic == "mm" and np.unique(widget.bound.layer.data).tolist() == [1, 2]


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_a_hot_pixel_does_not_set_the_contrast(user, tmp_path, dtype):
    clean = np.stack([blobs(0), blobs(1)]).astype(dtype)
    hot = clean.copy()
    hot[0, 5, 5] = 65535
    tifffile.imwrite(tmp_path / "a.tif", hot, imagej=True, metadata={"axes": "CYX"})
    open_file(user, user.open(), tmp_path / "a.tif")
    for layer, plane in zip(user.viewer.layers, clean, strict=True):
        assert layer.contrast_limits == pytest.approx([plane.min(), plane.max()])


def test_a_hot_pixel_in_a_file_that_napari_read(user, tmp_path):
    clean = blobs(0).astype(np.uint16)
    hot = clean.copy()
    hot[5, 5] = 65535
    tifffile.imwrite(tmp_path / "a.tif", hot)
    open_file(user, user.open(), tmp_path / "a.tif", "napari")
    assert user.viewer.layers[0].contrast_limits == [clean.min(), clean.max()]


def test_a_pyramid_opens_lazily_with_its_levels(user, tmp_path):
    fine = np.stack([blobs(c, (96, 128)) for c in range(2)]).astype(np.uint16)
    about = {"axes": "CYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(fine, subifds=2, tile=(32, 32), metadata=about)
        for step in (2, 4):
            file.write(fine[:, ::step, ::step], subfiletype=1, tile=(32, 32))
    widget = user.open()
    open_file(user, widget, tmp_path / "a.ome.tif")
    for layer in user.viewer.layers:
        assert [hasattr(level, "dask") for level in layer.data] == [True] * 3
    user.choose(widget.build_panel.picker.level, "48 × 64")
    expected = nss.build(fine[0, ::2, ::2], spacing=(1, 1)).cut()
    np.testing.assert_array_equal(user.build(widget).layer.data, expected)
    assert widget.bound.scale_set.spacing == (1, 1)
