"""The Track tab, by mouse."""

import numpy as np
import pandas as pd
import tifffile
from moving import name_tracks, photograph, shuffle, story
from napari.layers import Tracks
from qtpy.QtCore import Qt

import napari_scaleset as nss

pytest_plugins = ["window"]

TRUTH, _ = story()


def click(user, panel, t, y, x):
    user.viewer.dims.set_point(0, t)
    user.click(panel.view.labels, (t, y, x))


def test_a_film_is_tracked_corrected_plotted_and_saved(user, tmp_path):
    frames = nss.build_frames(photograph(TRUTH), preset="nuclei")
    bound = nss.bind(user.viewer, frames)
    widget = user.open("Scale set", "track")
    panel = widget.track_panel
    user.press(panel.track_button)
    user.finish(panel.jobs)
    shown, paths = panel.view.labels, panel.view.paths
    names, before = name_tracks(shown.data, TRUTH), shown.data.copy()
    assert panel.status.text() == "7 tracks, with 1 division."
    assert shown.visible and not bound.layer.visible and isinstance(paths, Tracks)
    assert paths.graph == {names[4]: [names[3]], names[5]: [names[3]]}

    user.press(panel.tools["plot"])
    click(user, panel, 6, 21, 62)
    user.finish(panel.plot.jobs)
    user.choose(panel.plot.column, "size")
    assert set(panel.plot.curves) == {names[3], names[4], names[5]}
    sizes = (before[4:] == names[4]).sum(axis=(1, 2))
    assert panel.plot.curves[names[4]].getData()[1].tolist() == sizes.tolist()

    user.press(panel.tools["unlink"])
    click(user, panel, 2, 15, 19)
    assert shown.data[1, 15, 17] == names[1] != shown.data[2, 15, 19]
    user.press(panel.tools["link"])
    click(user, panel, 3, 68, 93)
    assert "another frame" in panel.hint.text()
    click(user, panel, 6, 75, 40)
    assert shown.data[6, 75, 40] == names[6]
    user.press(panel.tools["divide"])
    for point in ((5, 50, 20), (6, 51, 21), (6, 39, 62)):
        click(user, panel, *point)
    assert paths.graph[shown.data[6, 39, 62]] == [names[2]]
    user.key(Qt.Key.Key_Escape)
    assert panel.view.tool is None and not panel.tools["divide"].isChecked()
    user.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    for _ in range(2):
        user.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert np.array_equal(shown.data, before)

    zoom = user.viewer.scene.camera.zoom
    user.press(panel.stepper.buttons[1])
    assert user.viewer.scene.camera.zoom != zoom
    user.viewer.reset_view()
    assert user.viewer.dims.point[0] == frames.tracks.least_certain(1)["frame"][0]
    assert user.viewer.layers["highlight"].data[int(user.viewer.dims.point[0])].any()
    user.open_tab(widget, "Correct")
    assert bound.layer.visible and not shown.visible
    user.press(widget.edit_panel.tools["erase"])
    click(user, panel, 2, 15, 19)
    user.type(panel.min_length, "5")
    assert shown.visible and set(np.unique(shown.data)) == {0, names[1], names[2]}
    assert shown.data[2, 15, 19] == 0

    keep = widget.keep_panel
    for name, file in (("Tracks…", "tracks.csv"), ("Table…", "a.csv"), ("Labels…", "a.tif")):
        user.will_choose(tmp_path / file)
        user.press(keep.buttons[name])
        user.finish(keep.jobs)
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), shown.data)
    assert set(pd.read_csv(tmp_path / "a.csv")["label"]) == {names[1], names[2]}
    assert set(pd.read_csv(tmp_path / "tracks.csv")["track"]) == {names[1], names[2]}
    frames.tracks.save(tmp_path / "film.scaleset")
    bound.sensitivity = 0.6
    assert "Press Track" in panel.status.text() and bound.layer.visible and not shown.visible
    assert not keep.buttons["Tracks…"].isVisible()
    expected = shown.data.copy()
    user.clear()
    user.viewer.open(tmp_path / "film.scaleset", plugin="napari-scaleset")
    user.until(lambda: panel.view is not None and panel.view.labels is not None)
    assert np.array_equal(panel.view.labels.data, expected)


def test_a_labels_layer_is_tracked_and_an_image_is_not(user):
    layer = user.viewer.add_labels(shuffle(TRUTH)[0])
    panel = user.open("Scale set", "track").track_panel
    user.press(panel.track_button)
    assert "is a single image" in user.messages[-1]
    user.clear()
    layer = user.viewer.add_labels(shuffle(TRUTH), scale=(5, 2, 2), units=("s", "um", "um"))
    user.press(panel.track_button)
    user.finish(panel.jobs)
    name_tracks(panel.view.labels.data, TRUTH)
    assert np.array_equal(panel.view.labels.scale, layer.scale) and panel.view.labels.visible
    table = panel.view.tracks.features()
    assert table["time"].max() == 35 and table["size"].sum() == 4 * (TRUTH > 0).sum()
