"""The main widget, from Build to the slider."""

import gc
import os
import threading
import weakref
from dataclasses import replace

import dask.array as da
import napari
import numpy as np
import pytest
import qtpy
from napari._app_model import get_app_model
from qtpy.QtCore import QEvent, QPoint
from qtpy.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QScrollArea
from scenes import blobs, nuclei

import napari_scaleset as nss
from napari_scaleset.demo import open_sample
from napari_scaleset.images import memory
from napari_scaleset.leaves.partition import Leaves
from napari_scaleset.method.presets import PRESETS
from napari_scaleset.result.scaleset import ScaleSet
from napari_scaleset.viewer.dock import build_panel, sections, switching
from napari_scaleset.viewer.dock.sections import Section

pytest_plugins = ["window"]

GREY = blobs(0, (90, 110))


def handle(slider):
    share = slider.value() / slider.maximum()
    return QPoint(round(8 + share * (slider.width() - 16)), slider.height() // 2)


def count_of(labels):
    return len(np.setdiff1d(labels, [0]))


def test_the_binding_is_the_one_asked_for(qapp):
    assert qtpy.API_NAME.lower() == os.environ["QT_API"].lower()
    assert isinstance(qapp, QApplication)  # pytest-qt's is the same


def test_from_build_to_the_slider(user):
    widget = user.open()
    user.viewer.add_image(GREY, scale=(2, 1))
    bound, panel = user.build(widget), widget.scale_panel
    s, slider = nss.build(GREY, spacing=(2, 1)), panel.slider
    np.testing.assert_array_equal(bound.layer.data, s.cut())
    rows = len(bound.layer.features)

    def midway():
        np.testing.assert_array_equal(bound.layer.data, s.cut(0))
        assert len(bound.layer.features) == rows  # measuring waits for the release

    user.settle()
    user.drag(slider, handle(slider), QPoint(-20, 5), midway)
    assert len(bound.layer.features) == panel.boxes["n_regions"].value() == s.n_regions(0)
    user.drag(slider, handle(slider), QPoint(slider.width() + 20, 5))
    boxes = panel.boxes | widget.plot_panel.numbers.boxes
    assert len(np.unique(bound.layer.data)) == 1 and boxes["x"].value() == 1
    bound.lam *= 7
    assert boxes["x"].text() == "1"
    user.type(boxes["x"], "0.5")
    user.type(boxes["x"], "3")
    assert boxes["x"].text() == "1" and bound.lam == s.lambda_max
    for name, text in (("lam", "1.5e3"), ("x", "0.25"), ("relative", "0.01"), ("n_regions", "30")):
        user.type(boxes[name], text)
        np.testing.assert_array_equal(bound.layer.data, s.cut(**{name: float(text)}))
    before = slider.value()
    bound.lam *= 3
    assert slider.value() > before and panel.boxes["lam"].value() == pytest.approx(bound.lam)
    assert not user.messages


def test_regions_counts_what_is_on_screen(user):
    bound = nss.segment_layer(user.viewer, user.viewer.add_image(GREY))
    box = user.open().scale_panel.boxes["n_regions"]
    bound.n_regions = 30
    for point in ((5, 5), (80, 100), (45, 50)):
        bound.edits.erase(point, bound.lam)
    assert box.value() == count_of(bound.layer.data) == bound.n_regions - 3
    user.type(box, "50")
    assert box.value() == count_of(bound.layer.data) == pytest.approx(50, abs=1)
    bound.scale_set.filters = {"on_border": False}
    assert box.value() == count_of(bound.layer.data) < 40


def test_the_main_controls_stay_in_sight_at_1280_by_800(user):
    name = "IXMtest_A02_s1_w1051DAA7C-7042-435F-99F0-1E847D9B42CB" * 2
    user.viewer.add_image(np.stack([GREY] * 3), channel_axis=0, name=name)
    widget = user.open()
    user.build(widget)
    user.settle()
    build, controls = widget.build_panel, widget.build_panel.form.controls
    first = [build.picker.image, build.picker.channels, build.build_button]
    first += [controls[name] for name in ("preset", "heuristic", "energy")]
    first += [widget.scale_panel.slider, widget.scale_panel.boxes["n_regions"]]
    assert user.sees(*first) and not widget.pages["Segment"].body.verticalScrollBar().maximum()
    assert not any(box.isVisible() for box in widget.plot_panel.numbers.boxes.values())
    for fold in (*widget.folds.values(), build.more_fold):
        user.press(fold.heading)
    assert user.sees(*first)
    for title in widget.pages:
        user.open_tab(widget, title)
        assert user.viewer.window.geometry()[2:] == (1280, 800) and widget.width() < 420
        assert user.sees(build.picker.image, widget.scale_panel.slider)
        for area in widget.findChildren(QScrollArea):
            assert not area.isVisible() or area.widget().width() <= area.viewport().width()


def test_each_menu_entry_opens_the_one_dock_at_its_tab(user):
    user.viewer.add_image(GREY)
    user.menu("Compare heuristics")
    (widget,) = user.viewer.window.dock_widgets.values()
    assert widget.tab == "Compare"
    user.press(widget.build_panel.build_button)
    tabs = {"Segment a folder": "Folder", "Scale set": "Segment", "Compare heuristics": "Compare"}
    for entry, title in tabs.items():
        for _ in range(2):  # the second time, the dock is that entry's own
            user.menu(entry)
            assert list(user.viewer.window.dock_widgets.values()) == [widget]
            assert widget.tab == title and user.sees(widget.tabs) and widget.height() > 700
            user.open_tab(widget, "Measure")
    user.finish(widget.build_panel.jobs)
    assert widget.bound is not None  # the build went on meanwhile
    widget.parent().setFloating(True)
    user.menu("Scale set")
    assert widget.parent().isFloating()


def test_a_section_takes_one_line_and_all_tabs_fit(user, monkeypatch):
    more = Section(39, "Measure", "more", "viewer.dock.follower:Follower")
    monkeypatch.setattr(sections, "_SECTIONS", (*sections._SECTIONS, more))
    user.viewer.add_image(GREY)
    widget = user.open()
    assert user.build(widget) is widget.more_panel.bound
    bar = widget.tabs.tabBar()
    assert bar.sizeHint().width() <= bar.width() < 420


def test_the_wheel_scrolls_and_changes_nothing(user):
    user.viewer.add_image(GREY)
    widget = user.open("Scale set", "settings")
    user.press(widget.build_panel.more_fold.heading)
    user.qtbot.wait(60)
    form, bar = widget.build_panel.form, widget.pages["Segment"].body.verticalScrollBar()
    area = widget.pages["Segment"].body
    for control in [*widget.findChildren(QComboBox), *area.findChildren(QAbstractSpinBox)]:
        bar.setValue(0)
        if user.sees(control):
            control.setFocus()
            user.wheel(control, QPoint(9, 9), -1)
            assert bar.value() > 0 or not area.isAncestorOf(control)
    assert form.settings() == nss.Settings()


def test_a_preset_fills_in_the_form_and_keeps_what_was_typed(user):
    user.viewer.add_image(GREY)
    widget = user.open("Scale set", "settings")
    form = widget.build_panel.form
    assert not form.controls["invert"].isVisible()
    form.controls["preset"].value = "membranes"
    assert form.controls["invert"].isVisible()
    assert form.settings() == nss.Settings.create(preset="membranes") and not form.changes.text()
    user.type(form.controls["sigma"].native, "2.5")
    form.controls["invert"].value = True
    form.controls["preset"].value = "nuclei"
    assert form.settings() == nss.Settings.create(preset="nuclei", sigma=2.5, invert=True)
    assert "smoothing" in form.changes.text() and form.changes.isVisible()
    user.press(form.reset_button)
    assert form.settings() == nss.Settings.create(preset="nuclei")
    assert form.controls["invert"].currentText() == "Work it out"
    form.controls["min_size"].value = "many"
    user.build(widget)
    assert '"Minimum size" must be' in user.messages[0] and len(user.viewer.layers) == 1


def test_nuclei_and_their_sensitivity(user, fading):
    image = -fading[0]
    user.viewer.add_image(image)
    widget, twin = user.open(), nss.build(image, preset="nuclei")
    slider = widget.scale_panel.sensitivity
    assert not slider.isVisible()
    widget.build_panel.form.controls["preset"].value = "nuclei"
    bound = user.build(widget)
    np.testing.assert_array_equal(bound.layer.data, twin.cut())
    user.settle()

    def midway():
        np.testing.assert_array_equal(bound.layer.data, twin.cut(sensitivity=0))

    user.drag(slider, handle(slider), QPoint(-20, 5), midway)
    few = len(bound.layer.features["confidence"])
    assert few == count_of(bound.layer.data)
    bound.sensitivity = 0.95
    assert slider.value() == 95 and count_of(bound.layer.data) > few
    assert user.build(widget).sensitivity == 0.95


def test_the_switches_change_the_selected_layer_in_place(user):
    user.viewer.add_image(GREY, name="a")
    panel = (widget := user.open()).build_panel
    heuristic, energy = (panel.form.controls[name] for name in ("heuristic", "energy"))
    user.choose(heuristic, "mutually best pairs")
    assert not panel.switching.running  # there is nothing to merge again
    user.choose(heuristic, "best pair (")
    bound = user.build(widget)
    bound.n_regions = 20
    erased = bound.layer.data == bound.layer.data[9, 9]
    bound.edits.erase((9, 9), bound.lam)
    for choice, words, options in (
        (energy, "Boundary", {"energy": "boundary"}),
        (energy, "Mumford", {}),
        (heuristic, "many pairs", {"heuristic": "mm"}),
    ):
        count = bound.n_regions
        user.choose(choice, words)
        user.finish(panel.switching)
        expected = nss.build(GREY, **options).cut(n_regions=count)
        np.testing.assert_array_equal(bound.scale_set.cut(bound.lam), expected)
        np.testing.assert_array_equal(bound.layer.data == 0, erased)
    assert [each.name for each in user.viewer.layers] == ["a", "a (mumford-shah, mm)"]
    bound.heuristic = "sm2"
    assert heuristic.value == "sm2" and "Try" in heuristic.toolTip() and not user.messages


def test_a_preset_resets_the_switches_and_leaves_the_result_alone(user):
    user.viewer.add_image(GREY)
    form = (widget := user.open()).build_panel.form
    user.choose(form.controls["heuristic"], "many pairs")
    bound = user.build(widget)
    user.choose(form.controls["preset"], "Nuclei")
    assert form.settings() == nss.Settings.create(preset="nuclei")
    user.choose(form.controls["energy"], "Contrast")
    assert not widget.build_panel.switching.running and bound.energy == "mumford-shah"


def test_a_switch_that_is_refused_builds_again_or_goes_back(user, monkeypatch):
    def refuse(*_):
        raise ValueError("Not kept.")

    monkeypatch.setattr(switching, "merge_again", refuse)
    image = user.viewer.add_image(GREY)
    panel = (widget := user.open()).build_panel
    first, energy = user.build(widget), panel.form.controls["energy"]
    user.choose(energy, "Boundary")
    user.until(lambda: widget.bound is not first)
    assert widget.bound.energy == "boundary" and not user.messages
    user.viewer.layers.remove(image)
    user.choose(energy, "Mumford")
    user.finish(panel.switching)
    assert user.messages == ["Not kept."] and energy.value == "boundary"


def test_a_photograph_starts_from_its_preset_and_other_images_get_a_hint(user, monkeypatch):
    asking = replace(PRESETS["scene"], photographs=True, confirm="ask")
    monkeypatch.setitem(PRESETS, "scene", asking)
    panel = (widget := user.open()).build_panel
    preset = panel.form.controls["preset"]
    user.viewer.add_image(np.dstack([GREY] * 3).astype(np.uint8), rgb=True)
    assert user.build(widget).scale_set.settings.preset == "photo"
    assert not panel.form.hint.isVisible()
    user.viewer.add_image(blobs(0, (6, 20, 20)), name="volume")
    user.choose(panel.picker.image, "volume")
    assert preset.value is None and user.sees(panel.form.hint)
    assert preset.view().isRowHidden(preset.choices.index("scene"))
    user.choose(panel.picker.image, "Image")
    user.choose(preset, "Scene")
    monkeypatch.setattr(build_panel, "resolve", lambda name: lambda parent: False)
    user.press(panel.build_button)
    assert not panel.jobs.running


def test_the_controls_follow_the_selected_result(user):
    image, other = user.viewer.add_image(GREY), user.viewer.add_image(blobs(1), name="other")
    mask = user.viewer.add_labels((GREY > 70).astype(int))
    first = nss.segment_layer(user.viewer, image, preset="photo", sigma=1.25, mask=mask)
    widget = user.open()
    form, picker = widget.build_panel.form, widget.build_panel.picker
    assert form.settings() == first.scale_set.settings and picker.layer is image
    form.controls["preset"].value = None
    second = user.build(widget)
    third = nss.segment_layer(user.viewer, other)
    assert widget.bound is third and picker.layer is other and not picker.extras["mask"].value
    user.viewer.layers.selection.active = first.layer
    assert (first.layer.visible, second.layer.visible, third.layer.visible) == (True, False, True)
    assert (
        form.controls["preset"].value == "photo" and picker.extras["mask"].value == mask.unique_id
    )
    widget.scale_panel.slider.setValue(0)
    assert first.lam == 0 < second.lam and not widget.build_panel.jobs.running
    first.layer.name, image.name, mask.name = "kept", "renamed", "inside"
    assert widget.scale_panel.title.text() == "kept" and "'renamed'" in first.script()
    assert (picker.image.currentText(), picker.extras["mask"].currentText()) == (
        "renamed",
        "inside",
    )
    user.viewer.layers.remove(first.layer)
    assert widget.bound in (second, third)


def test_errors_become_notifications(user):
    widget = user.open()
    user.build(widget)
    user.viewer.add_image(GREY)
    mask = user.viewer.add_labels(np.ones((3, 3), int))
    widget.build_panel.picker.extras["mask"].value = mask.unique_id
    assert user.build(widget) is None
    assert "no image" in user.messages[0] and "(3, 3)" in user.messages[1]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_results_notes_are_shown(user):
    padded = np.pad(nuclei(0, (100, 100), pairs=0)[0], ((0, 0), (0, 80)))
    nss.segment_layer(user.viewer, user.viewer.add_image(padded), preset="nuclei")
    widget = user.open()
    notes, fill = widget.view_panel.notes, widget.build_panel.form.controls["fill"]
    assert "44" in notes.text() and f'Untick "{fill.text}"' in notes.text() and user.sees(notes)
    user.press(widget.build_panel.more_fold.heading)
    user.press(fill.native)
    assert not user.build(widget).scale_set.settings.fill and "fill" not in notes.text()


def test_the_current_frame_comes_first_and_off_the_gui_thread(user):
    film, order, go_on = np.stack([blobs(t) for t in range(4)]), [], threading.Event()

    def read(block, block_id=None):
        if order:
            order.append(block_id[0])
            assert block_id[0] == 2 or go_on.wait(60)
        return block

    lazy = da.from_array(film, (1, -1, -1)).map_blocks(read, meta=film[:0])
    user.viewer.add_image(lazy, axis_labels=tuple("tyx"))
    user.viewer.dims.set_point(0, 2)
    widget = user.open()
    order.append("start")
    user.press(widget.build_panel.build_button)
    user.until(lambda: widget.bound is not None)
    assert order[1] == 2 and widget.bound.layer.data.any((1, 2)).tolist() == [
        False,
        False,
        True,
        False,
    ]
    widget.bound.n_regions = 9
    go_on.set()
    user.finish(widget.build_panel.jobs)
    expected = nss.build_frames(film).cut(common=widget.bound.common)
    np.testing.assert_array_equal(widget.bound.layer.data, expected)


def test_an_oversized_image_is_offered_blocks(user, monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "free_bytes", lambda: 1000)
    user.viewer.add_image(GREY)
    widget = user.open()
    assert user.build(widget) is None and "Build in blocks…" in user.messages[0]
    monkeypatch.undo()
    assert widget.build_panel.blocks_button.isVisible()
    user.will_choose(tmp_path / "leaves")
    user.press(widget.build_panel.blocks_button)
    user.finish(widget.build_panel.jobs)
    widget.scale_panel.slider.setValue(800)
    expected = nss.load(tmp_path / "leaves.zarr").cut(widget.bound.lam)
    np.testing.assert_array_equal(np.asarray(widget.bound.layer.data), expected)


def test_build_cancel_delete_and_close_again_and_again(user):
    viewer, image = user.viewer, blobs(0, (300, 310))
    layer, results = viewer.add_image(image), weakref.WeakSet()
    widget = user.open()
    for turn in range(16):
        panel = widget.build_panel
        if turn % 4 == 0:
            results.add(user.build(widget).scale_set)
            viewer.layers.remove(widget.bound.layer)
            continue
        user.press(panel.build_button)
        if turn % 4 == 1:
            user.press(panel.jobs.cancel_button)
        elif turn % 4 == 2:
            viewer.layers.remove(layer)
            viewer.layers.append(layer)
        else:
            user.close(widget)
            widget = user.open()
        assert not widget.build_panel.jobs.running
    user.wait_for_threads()
    del panel
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    alive = gc.get_objects()
    assert list(viewer.layers) == [layer] and not user.messages and not results
    assert not [e for e in alive if type(e) is ScaleSet and e.shape == image.shape]
    assert not [e for e in alive if type(e) is Leaves and e.labels.size == image.size]
    assert [e for e in QApplication.allWidgets() if type(e) is type(widget)] == [widget]


def test_the_demo_opens_segmented_and_the_menu_finds_its_panel(user, monkeypatch):
    monkeypatch.setattr(napari, "Viewer", lambda: user.viewer)
    viewer = open_sample()
    (widget,) = viewer.window.dock_widgets.values()
    assert widget.scale_panel.isEnabled() and 30 < len(np.unique(viewer.layers[-1].data)) < 50
    assert widget.build_panel.form.controls["preset"].value == "photo"
    for shown in (False, True):
        user.settle()
        get_app_model().commands.execute_command("napari-scaleset.segment").result()
        assert list(viewer.window.dock_widgets.values()) == [widget] and widget.isVisible() == shown
