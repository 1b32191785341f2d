"""The Classes tab, by mouse."""

import json

import numpy as np
import pandas as pd
import tifffile
from qtpy.QtCore import Qt

import napari_scaleset as nss
from napari_scaleset.viewer.layers.bound import parts_of

pytest_plugins = ["window"]


def test_strokes_teach_classes_whose_areas_are_shown_and_written(user, tmp_path):
    rough = np.broadcast_to(np.arange(96) < 32, (96, 96))
    image = 100 + np.random.default_rng(0).normal(size=(96, 96)) * np.where(rough, 20, 4)
    user.viewer.add_image(image, scale=(0.5, 0.5), units=("um", "um"))
    widget = user.open()
    bound, panel = user.build(widget), widget.class_panel
    user.type(panel.name, "rough")
    assert panel.paint_button.isChecked()
    user.stroke(bound.layer, (10, 8), (85, 20))
    user.until(lambda: "second class" in panel.hint.text())
    user.type(panel.name, "fine")
    user.stroke(bound.layer, (10, 85), (85, 55))
    found = bound.scale_set.class_map(bound.lam)
    assert ((found == 1) == rough).mean() > 0.93
    shown = parts_of(bound).views.classes.layers[0].data
    np.testing.assert_array_equal(shown % 2, found - 1)
    assert shown[10, 8] == 4  # the stroke stands out
    words = f"rough: {(found == 1).sum() / 4:.4g} µm², {(found == 1).mean():.1%} by area"
    user.until(lambda: words in panel.counts.text())
    assert not panel.hint.text() and user.sees(panel.counts, panel.map_button)

    for button, name in [
        (panel.map_button, "a.tif"),
        (panel.map_button, "a.geojson"),
        (panel.summary_button, "a.csv"),
    ]:
        user.will_choose(tmp_path / name)
        user.press(button)
        user.finish(panel.writing)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), found)
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [e["properties"]["classification"]["name"] for e in features] == ["rough", "fine"]
    assert pd.read_csv(tmp_path / "a.csv")["size_fine"][0] == (found == 2).sum() / 4

    user.press(panel.remove_button)
    assert panel.classes.choices == ("rough",) and set(np.unique(shown)) == {1, 3}
    user.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    np.testing.assert_array_equal(shown % 2, found - 1)
    user.open_tab(widget, "Segment")
    assert parts_of(bound).tools.tool is None and not user.messages


def test_clicks_on_objects_of_one_frame_class_the_frame_that_comes_into_sight(user):
    y, x = np.indices((40, 120))
    labels = np.stack([(x // 20 + 1) * (np.hypot(y - 20, x % 20 - 10) < 7)] * 2)
    bright = np.stack([labels[0] % 2 == 0, labels[1] > 4]) & (labels > 0)
    film = nss.build_frames(50.0 * (labels > 0) + 100 * bright, initial=labels)
    bound = nss.bind(user.viewer, film)
    bound.lam = 0
    user.viewer.dims.set_current_step(0, 0)
    panel = user.open().class_panel
    for name, place in [("dim", 10), ("bright", 30)]:
        user.type(panel.name, name)
        user.click(bound.layer, (0, 20, place))
    user.until(lambda: "by area; 3, 50.0% by count" in panel.counts.text())
    shown = parts_of(bound).views.classes.layers[0].data
    np.testing.assert_array_equal(shown[0] > 3, np.isin(labels[0], [1, 2]))
    user.viewer.dims.set_current_step(0, 1)
    np.testing.assert_array_equal(shown[1], 2 * (labels[1] > 0) + bright[1])
