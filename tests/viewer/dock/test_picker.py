"""Choosing what to segment: channels, axes, levels, seeds and the pixel size."""

import numpy as np
import pytest
import tifffile
from scenes import blobs, membranes
from skimage.segmentation import find_boundaries

import napari_scaleset as nss

pytest_plugins = ["window"]

CHANNELS = np.stack([blobs(c) for c in range(3)])
NAMES = ["DAPI", "GFP", "RFP"]


def calibrated_file(folder):
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}
    about = {"axes": "CYX", "Channel": {"Name": NAMES}, **sizes}
    tifffile.imwrite(
        path := folder / "cells.ome.tif", CHANNELS, metadata=about, photometric="minisblack"
    )
    return path


@pytest.mark.parametrize("opener", ["napari", "panel"])
def test_one_channel_is_segmented_and_all_are_measured_in_the_files_unit(user, tmp_path, opener):
    path, widget = calibrated_file(tmp_path), user.open()
    picker = widget.build_panel.picker
    if opener == "napari":
        user.viewer.open(path)
    else:
        user.will_choose(path)
        user.press(picker.open_button)
    assert [box.text() for box in picker.channels.boxes] == NAMES
    assert (picker.pixel_size.numbers.text(), picker.pixel_size.unit.currentText()) == (
        "0.5 × 0.25",
        "µm",
    )
    for place in (0, 2) if opener == "napari" else (0, 1):  # all are ticked, or the chosen layer
        user.tick(picker.channels, place)
    bound, expected = user.build(widget), nss.build(path, channels=["GFP"])
    np.testing.assert_array_equal(
        bound.layer.data, nss.build(CHANNELS[1], spacing=(0.5, 0.25)).cut()
    )
    assert bound.scale_set.settings == expected.settings
    for column in ("size", "mean_DAPI", "mean_RFP", "unit"):
        assert bound.layer.features[column].tolist() == expected.features()[column].tolist()
    user.close(widget)
    picker = (widget := user.open()).build_panel.picker
    assert picker.chosen_channels() == ("GFP",)
    user.tick(picker.channels, 1)
    user.build(widget)
    assert "No channel is ticked" in user.messages[0]


def test_channels_from_an_axis_from_layers_and_from_colours(user):
    expected, widget = nss.build(CHANNELS[:2], channel_axis=0).cut(), user.open()
    picker = widget.build_panel.picker
    user.viewer.add_image(CHANNELS[:2])
    assert not picker.channels.isVisible()
    picker.channel_axis.value = 0
    np.testing.assert_array_equal(user.build(widget).layer.data, expected)
    user.clear()
    user.viewer.add_image(CHANNELS, channel_axis=0, name=NAMES)
    user.tick(picker.channels, 1)
    np.testing.assert_array_equal(user.build(widget).layer.data, expected)
    assert "mean_GFP" in widget.bound.layer.features
    user.clear()
    user.viewer.add_image(np.moveaxis(CHANNELS, 0, -1), rgb=True)
    user.choose(widget.build_panel.form.controls["preset"], "None")
    user.tick(picker.channels, 2)
    np.testing.assert_array_equal(user.build(widget).layer.data, expected)


def test_a_channel_is_ticked_and_unticked_by_its_box_and_by_its_words(user):
    user.viewer.add_image(np.moveaxis(CHANNELS, 0, -1), rgb=True)
    picker, ticked = user.open().build_panel.picker, {0, 1, 2}
    for place, on_words in np.random.default_rng(0).integers(0, (3, 2), (20, 2)).tolist():
        box = picker.channels.boxes[place]
        user.press(box, box.width() - 12 if on_words else 8)
        ticked ^= {place}
        assert picker.channels.value == sorted(ticked)


def test_many_channels_with_odd_names_can_all_be_reached(user):
    names = [f"CD{number} & <b>" for number in range(12)]
    user.viewer.add_image(np.stack([CHANNELS[0]] * 12), channel_axis=0, name=names)
    channels = user.open().build_panel.picker.channels
    assert user.sees(*channels.boxes) and channels.boxes[3].shortcut().isEmpty()
    del user.viewer.layers[2:]
    assert len(channels.boxes) == 2 and user.sees(*channels.boxes)


def test_chosen_axes_settle_a_doubtful_file(user, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", CHANNELS, photometric="rgb", planarconfig="separate")
    user.viewer.open(tmp_path / "a.tif")
    picker = (widget := user.open()).build_panel.picker
    assert picker.channel_axis.value == 0 and picker.doubts.isVisible()
    user.choose(picker.channel_axis, "None")
    volume = nss.build(CHANNELS, spacing=(1, 1, 1)).cut()
    np.testing.assert_array_equal(user.build(widget).layer.data, volume)
    exec(widget.bound.script(), scope := {"viewer": user.viewer})
    np.testing.assert_array_equal(scope["labels"], volume)
    user.choose(picker.frames, "(3)")
    assert len(user.build(widget).scale_set) == 3 and not picker.doubts.isVisible()


def test_the_panel_tells_what_a_file_leaves_open_or_holds_besides(user, tmp_path):
    picker = (widget := user.open()).build_panel.picker
    with tifffile.TiffWriter(tmp_path / "two.ome.tif") as file:
        for plane in CHANNELS[:2]:
            file.write(plane)
    user.viewer.open(tmp_path / "two.ome.tif")
    assert "2 series" in picker.doubts.text()
    tifffile.imwrite(tmp_path / "pages.tif", np.repeat(CHANNELS, 2, axis=0))
    user.will_choose(tmp_path / "pages.tif")
    user.press(picker.open_button)
    assert "6 pages" in picker.doubts.text() and "set Frames" in picker.doubts.text()
    user.settle()
    assert not widget.upper_area.verticalScrollBar().maximum()


def test_a_typed_pixel_size_holds_before_and_after_build(user):
    fine = blobs(0, (96, 112))
    image = user.viewer.add_image([fine, fine[::2, ::2]])
    widget = user.open()
    picker, size = widget.build_panel.picker, widget.build_panel.picker.pixel_size
    picker.level.value = 1
    user.type(size.numbers, "0,3")
    size.unit.value = "micrometer"
    bound = user.build(widget)
    pixels = np.unique(bound.layer.data, return_counts=True)[1]
    assert bound.layer.data.shape == (48, 56) and image.scale.tolist() == [0.3, 0.3]
    np.testing.assert_allclose(bound.layer.features["size"], pixels * 0.6**2)
    user.type(size.numbers, "2, 1.5")
    np.testing.assert_allclose(bound.layer.features["size"], pixels * 4 * 3)
    user.type(size.numbers, "-1")
    assert "pixel size must be" in user.messages[0] and size.numbers.text() == "2 × 1.5"
    image.scale, image.units = (5, 5), ("nm", "nm")
    assert (size.numbers.text(), size.unit.currentText()) == ("5 × 5", "nm")
    np.testing.assert_allclose(bound.layer.features["size"], pixels * 100)
    assert set(bound.layer.features["unit"]) == {"nanometer"}


def test_a_typed_voxel_size_reaches_every_layer_on_the_image(user):
    viewer, volume = user.viewer, blobs(0, (6, 20, 24))
    viewer.add_image(np.stack([volume] * 2), channel_axis=0)
    viewer.add_labels(np.ones(volume.shape, int))
    viewer.add_points([(2, 5, 5)])
    size = (widget := user.open()).build_panel.picker.pixel_size
    bound = user.build(widget)
    bound.show_mean()
    user.type(size.numbers, "2 0.5 0.25")
    user.choose(size.unit, "µm")
    user.qtbot.wait(40)
    assert {(*each.scale, str(each.units[0])) for each in viewer.layers} == {
        (2, 0.5, 0.25, "micrometer")
    }
    assert bound.layer.features["size"].sum() == volume.size / 4 and not user.messages


def test_a_voxel_s_three_lengths_are_in_sight(user):
    user.viewer.add_image(CHANNELS, scale=(2.8409e-5, 1.2667e-5, 1.2667e-5))
    box = user.open().build_panel.picker.pixel_size.numbers
    assert user.sees(box) and box.text().startswith("2.8409e-05 ×")
    assert box.fontMetrics().horizontalAdvance(box.text()) < box.width() - 8


def test_probability_maps_are_passed_with_the_nuclei_preset_only(user, fading):
    image, truth = fading
    maps = {"foreground": (truth % 2).astype(float), "boundaries": find_boundaries(truth) * 0.9}
    user.viewer.add_image(image)
    widget = user.open()
    preset, picker = widget.build_panel.form.controls["preset"], widget.build_panel.picker
    user.choose(preset, "Nuclei")
    for name, values in maps.items():
        user.viewer.add_image(values, name=f"my {name}")
        user.choose(picker.extras[name], f"my {name}")
    bound = user.build(widget)
    np.testing.assert_array_equal(bound.layer.data, nss.build(image, **maps).cut())
    assert all(f"{name}=viewer.layers['my {name}']" in bound.script() for name in maps)
    user.viewer.layers["my boundaries"].data = maps["boundaries"] * 7
    assert user.build(widget) is bound and '"Boundaries" has values' in user.messages[0]
    user.choose(preset, "None")
    assert not picker.extras["foreground"].isEnabled() and not picker.extras_used.text()
    assert "foreground" not in user.build(widget).script()


def test_seeds_from_points_and_from_a_result(user):
    walls, _ = membranes(0, (60, 70), 6)
    seeds = np.array([(8, 9), (50, 12), (30, 60)])
    user.viewer.add_image(walls, scale=(2, 2), translate=(10, 0))
    points = user.viewer.add_points(seeds * 2 + (10, 0))
    widget = user.open()
    widget.build_panel.form.controls["preset"].value = "membranes"
    choice = widget.build_panel.picker.extras["seeds"]
    choice.value = points.unique_id
    assert widget.build_panel.picker.extras_used.text().endswith("seeds")
    first = user.build(widget)
    expected = nss.build(walls, preset="membranes", spacing=(2, 2), seeds=seeds).cut()
    np.testing.assert_array_equal(first.layer.data, expected)
    assert len(set(expected[tuple(seeds.T)])) == 3
    choice.value = first.layer.unique_id
    second = user.build(widget)
    assert nss.score(second.layer.data, expected).f1 == 1 and first.layer.visible
