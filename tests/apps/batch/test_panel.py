"""The tab that runs a folder."""

import numpy as np
import tifffile
from scenes import blobs

import napari_scaleset as nss

pytest_plugins = ["window"]


def test_batch_widget(user, tmp_path):
    bound = nss.segment_layer(
        user.viewer, user.viewer.add_image(blobs(0, (30, 36), 2.0), scale=(1, 1.5))
    )
    bound.n_regions = 8
    plate, out = tmp_path / "plate", tmp_path / "out"
    (plate / "A1").mkdir(parents=True)
    channels = np.stack([blobs(2), blobs(1)])
    tifffile.imwrite(plate / "A1" / "a.tif", channels)
    (plate / "<b>.tif").write_text("junk")
    (plate / "c.vsi").write_text("a format that cannot be read")
    widget = user.open("Segment a folder").batch_panel
    user.press(widget.run_button)
    assert "Choose the folder" in user.messages[0] and widget.recipe.value == "selected"
    widget.folder.value, widget.out.value, widget.outlines.value = plate, out, "geojson"
    user.press(widget.more_fold.heading)
    user.type(widget.channels, "1")
    user.type(widget.axes, "CYX")
    for box in (widget.recursive, widget.overlays):
        user.press(box)
    user.press(widget.run_button)
    user.finish(widget.jobs)
    for words in ("1 written", "Failed <b>.tif", "Left out c.vsi"):
        assert words in widget.report.text()
    expected = nss.build(channels[1]).cut(relative=bound.relative)
    np.testing.assert_array_equal(tifffile.imread(out / "A1" / "a.tif"), expected)
    assert {".geojson", ".jpg"} <= {path.suffix.replace("png", "jpg") for path in out.rglob("*")}


def test_one_button_repeats_the_selected_result_on_another_image(user):
    first = user.viewer.add_image(blobs(0, (30, 36), 2.0), name="first")
    seeds = nss.segment_layer(user.viewer, first, sigma=2)
    seeds.n_regions = 4
    tuned = nss.segment_layer(user.viewer, first, seeds=seeds.layer)
    dock = user.open()
    assert not dock.like_panel.button.isVisible()
    second = user.viewer.add_image(blobs(1, (30, 36), 2.0), name="second")
    dock.build_panel.picker.image.value = second.unique_id
    user.press(dock.like_panel.button)
    user.finish(dock.like_panel.jobs)
    own_seeds, own = map(nss.bound_to, user.viewer.layers[-2:])
    expected = nss.build(second.data, sigma=2).cut(relative=seeds.relative)
    np.testing.assert_array_equal(own_seeds.layer.data, expected)
    np.testing.assert_array_equal(
        own.layer.data, nss.build(second.data, like=tuned.scale_set).cut()
    )
    assert dock.bound is own and not dock.like_panel.button.isVisible()
    own_seeds.n_regions = 1
    assert own.scale_set.stale
