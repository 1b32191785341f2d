"""Saving, exporting and reopening."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from PIL import Image
from qtpy.QtWidgets import QApplication, QFileDialog
from scenes import blobs

import napari_scaleset as nss

pytest_plugins = ["window"]


def opened(user, **options):
    image = user.viewer.add_image(blobs(0, (30, 36), 2.0), scale=(1, 1.5))
    bound = nss.segment_layer(user.viewer, image, **options)
    bound.n_regions = 8
    return user.open("Scale set", "keep"), bound


def write(user, panel, path, *names):
    user.will_choose(path)
    for name in names:
        user.press(panel.buttons[name])
        user.finish(panel.jobs)


def test_saving_exporting_and_dropping_the_file(user, tmp_path):
    widget, bound = opened(user, preset="photo")
    bound.edits.split((9, 9), bound.lam)
    shown, lam, panel = bound.layer.data.copy(), bound.lam, widget.keep_panel
    labels = np.unique(shown).tolist()
    write(user, panel, tmp_path / "a", *list(panel.buttons)[:5])
    write(user, panel, tmp_path / "a.geojson", "Outlines…")
    write(user, panel, tmp_path / "horse.png", "Labels…")
    np.testing.assert_array_equal(Image.open(tmp_path / "horse.png", formats=["PNG"]), shown)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), shown)
    assert pd.read_csv(tmp_path / "a.csv")["label"].tolist() == labels
    assert len(roifile.roiread(tmp_path / "a.zip")) == len(labels)
    assert len(json.loads((tmp_path / "a.geojson").read_text())["features"]) == len(labels)
    assert (tmp_path / "a.npz").exists()
    user.press(panel.renumber)
    write(user, panel, tmp_path / "b", "Labels…", "Table…")
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "b.tif"), np.searchsorted(labels, shown) + 1
    )
    assert pd.read_csv(tmp_path / "b.csv")["label"].tolist() == list(range(1, len(labels) + 1))
    user.press(panel.buttons["Copy as Python"])
    exec(QApplication.clipboard().text(), scope := {})
    np.testing.assert_array_equal(scope["labels"], shown)

    user.clear()
    user.close(widget)
    user.viewer.window._qt_viewer._qt_open([str(tmp_path / "a.scaleset")], stack=False)
    (widget,) = user.viewer.window.dock_widgets.values()
    np.testing.assert_array_equal(user.viewer.layers[-1].data, shown)
    assert widget.scale_panel.boxes["lam"].value() == pytest.approx(lam)
    assert widget.build_panel.form.controls["preset"].value == "photo"
    user.press(widget.edit_panel.history["undo"])
    widget.scale_panel.slider.setValue(1000)
    assert len(np.unique(user.viewer.layers[-1].data)) == 1


def test_an_export_refuses_when_another_layer_is_selected(user, tmp_path):
    widget, bound = opened(user)
    panel = widget.keep_panel
    user.press(panel.buttons["Editable copy"])
    user.viewer.layers[-1].paint((5, 5), 99)
    write(user, panel, tmp_path / "a", *list(panel.buttons)[:5])
    assert not list(tmp_path.iterdir()) and len(user.messages) == 5
    assert all(f"Select {bound.layer.name!r}" in message for message in user.messages)


@pytest.mark.parametrize(("kind", "suffix"), [("*.scaleset", ".scaleset"), ("*.tif", ".tif")])
def test_napari_s_save_dialog_with_a_bare_name(user, tmp_path, monkeypatch, kind, suffix):
    opened(user)

    def choose(*_, filter, **__):
        assert filter.startswith("napari builtins") and "napari-scaleset result" in filter
        return str(tmp_path / "bare"), next(each for each in filter.split(";;") if kind in each)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
    monkeypatch.setattr("napari._qt.qt_viewer.update_save_history", lambda _: None)
    user.viewer.window._qt_viewer._save_layers_dialog(selected=True)
    assert [path.name for path in tmp_path.iterdir()] == [f"bare{suffix}"]


def test_a_dialog_begins_in_the_last_folder_and_takes_the_chosen_type(user, tmp_path, monkeypatch):
    panel, starts = opened(user)[0].keep_panel, []

    def choose(parent, title, start, types):
        starts.append(Path(start).parent)
        return str(tmp_path / title), types.split(";;")[-1]

    monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
    for name in ("Table…", "Outlines…"):
        user.press(panel.buttons[name])
        user.finish(panel.jobs)
    assert starts[0] != starts[1] == tmp_path and (tmp_path / "Outlines.geojson").exists()


def test_restore_brings_the_image_back(user):
    widget, bound = opened(user)
    image = user.viewer.layers[0]
    bound.edits.erase((9, 9), bound.lam)
    user.clear()
    user.press(widget.restore_panel.restore_button)
    back, labels = user.viewer.layers
    np.testing.assert_allclose(back.data, image.data)
    assert back.scale.tolist() == labels.scale.tolist() == [1, 1.5] and not labels.data[9, 9]
