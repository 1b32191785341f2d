"""The main widget, from Build to the slider."""

import gc
import threading
import weakref

import dask.array as da
import numpy as np
import psutil
import pytest
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QScrollArea
from scenes import blobs, nuclei

import napari_scaleset as nss
from napari_scaleset.core.inputs import memory
from napari_scaleset.demo import open_sample
from napari_scaleset.results.scaleset import ScaleSet

GREY = blobs(0, (90, 110))


def handle(slider):
    share = slider.value() / slider.maximum()
    return QPoint(round(8 + share * (slider.width() - 16)), slider.height() // 2)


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

    user.drag(slider, handle(slider), QPoint(-20, 5), midway)
    assert len(bound.layer.features) == panel.boxes["n_regions"].value() == s.n_regions(0)
    user.drag(slider, handle(slider), QPoint(slider.width() + 20, 5))
    assert len(np.unique(bound.layer.data)) == 1 and panel.boxes["x"].value() == 1
    for name, text in (("lam", "1.5e3"), ("x", "0.25"), ("relative", "0.01"), ("n_regions", "30")):
        user.type(panel.boxes[name], text)
        np.testing.assert_array_equal(bound.layer.data, s.cut(**{name: float(text)}))
    before = slider.value()
    bound.lam *= 3
    assert slider.value() > before and panel.boxes["lam"].value() == pytest.approx(bound.lam)
    assert not user.messages


def test_the_panel_fits_a_small_window_even_unfolded(user):
    user.viewer.add_image(GREY, name="a very long name " * 9)
    widget = user.open()
    user.build(widget)
    area = widget.findChild(QScrollArea)
    assert not area.verticalScrollBar().maximum()
    for fold in (
        *widget.folds.values(),
        widget.build_panel.settings_fold,
        widget.build_panel.more_fold,
    ):
        fold.expand(animate=False)
    user.qtbot.wait(50)
    assert user.viewer.window.geometry()[2:] == (1280, 800) and widget.width() < 420
    assert area.widget().width() <= area.viewport().width()


def test_a_preset_fills_in_the_form(user):
    image, truth = nuclei(0)
    user.viewer.add_image(image)
    widget = user.open()
    form = widget.build_panel.form
    form.controls["preset"].value = "nuclei"
    assert form.settings() == nss.Settings.create(preset="nuclei")
    assert len(user.build(widget).layer.features) == truth.max()
    form.controls["min_size"].value = "many"
    user.build(widget)
    assert "min_size must be" in user.messages[0] and len(user.viewer.layers) == 2


def test_the_controls_follow_the_selected_result(user):
    user.viewer.add_image(GREY)
    widget = user.open()
    first = user.build(widget)
    widget.build_panel.form.controls["energy"].value = "contrast"
    second = user.build(widget)
    assert np.shares_memory(first.scale_set.initial, second.scale_set.initial)
    user.viewer.layers.selection.active = first.layer
    widget.scale_panel.slider.setValue(0)
    assert first.lam == 0 < second.lam
    user.viewer.layers.remove(first.layer)
    assert widget.bound is second
    assert nss.segment_layer(user.viewer, user.viewer.layers[0]) is widget.bound


def test_errors_become_notifications(user):
    widget = user.open()
    user.build(widget)
    user.viewer.add_image(GREY)
    mask = user.viewer.add_labels(np.ones((3, 3), int))
    widget.build_panel.picker.extras["mask"].value = mask.unique_id
    assert user.build(widget) is None
    assert "no image" in user.messages[0] and "(3, 3)" in user.messages[1]


def test_picking_channels_and_levels(user):
    channels = np.stack([GREY, blobs(1, GREY.shape)])
    expected, widget = nss.build(channels, channel_axis=0).cut(), user.open()
    picker = widget.build_panel.picker
    user.viewer.add_image(channels)
    picker.channel_axis.value = 0
    np.testing.assert_array_equal(user.build(widget).layer.data, expected)
    user.clear()
    _, second = user.viewer.add_image(channels, channel_axis=0)
    picker.channels.value = [second.unique_id]
    np.testing.assert_array_equal(user.build(widget).layer.data, expected)
    user.clear()
    user.viewer.add_image([GREY, GREY[::2, ::2]])
    picker.level.value = 1
    assert user.build(widget).layer.data.shape == (45, 55)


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
    user.qtbot.waitUntil(lambda: widget.bound is not None, timeout=120_000)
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
    assert user.build(widget) is None and "build_blockwise" in user.messages[0]
    monkeypatch.undo()
    assert widget.build_panel.blocks_button.isVisible()
    user.will_choose(tmp_path / "leaves")
    user.press(widget.build_panel.blocks_button)
    user.finish(widget.build_panel.jobs)
    widget.scale_panel.slider.setValue(800)
    expected = nss.load(tmp_path / "leaves.zarr").cut(widget.bound.lam)
    np.testing.assert_array_equal(np.asarray(widget.bound.layer.data), expected)


def test_build_cancel_delete_and_close_a_hundred_times(user):
    viewer, image, used = user.viewer, blobs(0, (400, 400)), []
    layer, results = viewer.add_image(image), weakref.WeakSet()
    widget = user.open()
    for turn in range(100):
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
            viewer.window.remove_dock_widget(widget)
            widget.deleteLater()
            widget = user.open()
        assert not widget.build_panel.jobs.running
        if turn in (19, 99):
            user.wait_for_threads()
            gc.collect()
            used.append(psutil.Process().memory_info().rss)
    assert list(viewer.layers) == [layer] and not user.messages
    assert not results and not [
        each for each in gc.get_objects() if type(each) is ScaleSet and each.shape == image.shape
    ]
    assert used[1] - used[0] < 60e6  # keeping each build would take several times that


def test_the_demo_opens_segmented(qtbot):
    viewer = open_sample()
    try:
        (widget,) = viewer.window.dock_widgets.values()
        assert widget.scale_panel.isEnabled() and 30 < len(np.unique(viewer.layers[-1].data)) < 50
    finally:
        viewer.close()
