"""Plot, views, edits and files, by mouse and keys."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtWidgets import QApplication
from scenes import blobs

import napari_scaleset as nss

CONTROL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


def opened(user, shape=(30, 36)):
    image = user.viewer.add_image(blobs(0, shape, 2.0), scale=(3, 1, 1.5)[-len(shape) :])
    bound = nss.segment_layer(user.viewer, image)
    bound.n_regions = 8
    widget = user.open()
    for fold in widget.folds.values():
        user.press(fold.toggleButton())
    user.qtbot.wait(400)
    user.viewer.reset_view()
    return widget, bound


@pytest.mark.parametrize("shape", [(30, 36), (7, 30, 36)], ids=["2D", "3D"])
def test_each_tool_by_mouse(user, shape):
    widget, bound = opened(user, shape)
    tools, lam, layer = widget.edit_panel.tools, bound.lam, bound.layer
    twin = nss.build(user.viewer.layers[0].data, spacing=layer.scale)
    depth = user.viewer.dims.current_step[:-2]
    y, x = np.argwhere(np.diff(layer.data[depth]))[0]
    a, b = (*depth, y, x), (*depth, y, x + 1)
    user.click(layer, a)
    assert not len(bound.edits)
    for tool, points in (
        ("join", [a, b]),
        ("split", [a]),
        ("merge", [b]),
        ("erase", [b]),
        ("release", [b]),
        ("lock", [a]),
    ):
        user.press(tools[tool])
        assert tools[tool].isChecked() and "Click" in widget.edit_panel.hint.text()
        for point in points:
            user.click(layer, point)
        getattr(twin.edits, tool)(*points, lam)
        np.testing.assert_array_equal(layer.data, twin.cut(lam, edited=True))
    assert len(bound.edits) == 6 and not user.messages
    start = user.on_canvas(layer, a)
    user.drag(user.canvas, start, start + QPoint(60, 0))  # pans, and does not edit
    user.key(Qt.Key.Key_Z, CONTROL)
    assert len(bound.edits) == 5
    user.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    widget.scale_panel.slider.setValue(0)
    np.testing.assert_array_equal(layer.data, twin.cut(0, edited=True))
    user.press(widget.edit_panel.history["clear"])
    np.testing.assert_array_equal(layer.data, twin.cut(0))
    user.press(tools["split"])
    user.click(layer, a)
    assert "leaf" in user.messages[0]
    user.press(widget.edit_panel.history["undo"])
    np.testing.assert_array_equal(layer.data, twin.cut(0, edited=True))


def test_a_click_in_the_3d_view_takes_the_nearest_region(user):
    widget, bound = opened(user, (7, 30, 36))
    user.viewer.dims.ndisplay = 3
    user.qtbot.wait(100)
    front = 0 if user.viewer.scene.camera.view_direction[0] > 0 else 6
    label = bound.layer.data[front, 10, 25]
    expected = np.where(bound.layer.data == label, 0, bound.layer.data)
    user.press(widget.edit_panel.tools["erase"])
    user.click(bound.layer, (front, 10, 25))
    np.testing.assert_array_equal(bound.layer.data, expected)


def test_keys_step_from_cut_to_cut(user):
    _, bound = opened(user)
    steps = bound.scale_set.breakpoints
    place = np.searchsorted(steps, bound.lam)
    user.key(Qt.Key.Key_Period)
    assert bound.lam == steps[place + 1]
    user.key(Qt.Key.Key_Comma)
    user.key(Qt.Key.Key_Comma)
    assert bound.lam == steps[place - 1]


def test_the_plot_and_the_slider_are_linked(user):
    widget, bound = opened(user)
    panel, slider = widget.plot_panel, widget.scale_panel.slider

    def place(lam):
        scene = panel.plot.getViewBox().mapViewToScene(QPointF(np.log10(lam), 0.7))
        return panel.plot.mapFromScene(scene)

    slider.setValue(500)
    assert 10 ** panel.marker.value() == pytest.approx(bound.lam)
    start, wanted, view = place(bound.lam), bound.lam * 5, panel.plot.viewport()
    user.qtbot.mouseMove(view, start)
    user.qtbot.wait(50)
    user.drag(view, start, place(wanted))
    assert bound.lam == pytest.approx(wanted, rel=0.15) and slider.value() > 500
    stable = min(bound.scale_set.stable_scales())
    bound.x = 1
    user.qtbot.mouseClick(view, Qt.MouseButton.LeftButton, pos=place(stable))
    assert bound.lam == stable
    dark = panel.plot.backgroundBrush().color().lightness()
    user.viewer.theme = "light"
    assert panel.plot.backgroundBrush().color().lightness() > dark


def test_views(user):
    widget, bound = opened(user)
    views, layers = widget.view_panel, user.viewer.layers
    user.press(views.outlines)
    assert bound.layer.contour == 1
    user.press(views.mean)
    user.press(views.saliency)
    widget.scale_panel.slider.setValue(700)
    np.testing.assert_allclose(layers[1].data, bound.scale_set.mean_image(bound.lam), rtol=1e-6)
    assert len(layers) == 4 and len(widget.build_panel.picker.image.choices) == 1
    user.press(views.mean)
    del layers[1]
    assert len(layers) == 2 and not views.saliency.isChecked()


def test_saving_exporting_and_dropping_the_file(user, tmp_path):
    widget, bound = opened(user)
    bound.edits.split((9, 9), bound.lam)
    shown, lam, panel = bound.layer.data.copy(), bound.lam, widget.keep_panel
    for name in ("Save…", "Labels…", "Table…", "Tree…"):
        user.will_choose(tmp_path / "a")
        user.press(panel.buttons[name])
        user.finish(panel.jobs)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), shown)
    assert pd.read_csv(tmp_path / "a.csv")["label"].tolist() == np.unique(shown).tolist()
    assert (tmp_path / "a.npz").exists()
    user.press(panel.buttons["Copy as Python"])
    exec(QApplication.clipboard().text(), scope := {})
    np.testing.assert_array_equal(scope["labels"], shown)
    user.press(panel.buttons["Editable copy"])
    assert user.viewer.layers[-1].editable

    user.clear()
    user.viewer.window.remove_dock_widget(widget)
    user.viewer.window._qt_viewer._qt_open([str(tmp_path / "a.scaleset")], stack=False)
    (widget,) = user.viewer.window.dock_widgets.values()
    np.testing.assert_array_equal(user.viewer.layers[0].data, shown)
    assert widget.scale_panel.boxes["lam"].value() == pytest.approx(lam)
    user.press(widget.folds["edit"].toggleButton())
    user.qtbot.wait(400)
    user.press(widget.edit_panel.history["undo"])
    widget.scale_panel.slider.setValue(1000)
    assert len(np.unique(user.viewer.layers[0].data)) == 1


def test_compare_widget(user, tmp_path):
    user.viewer.add_image(blobs(0))
    widget = user.open("Compare heuristics")
    user.press(widget.heuristics["sm5"])
    user.press(widget.compare_button)
    user.finish(widget.jobs)
    layers = user.viewer.layers[1:]
    assert [layer.name for layer in layers] == [
        "sm2",
        "sm",
        "mm",
        "mm1",
    ] and widget.table.rowCount() == 4
    user.type(widget.scale_panel.boxes["lam"], "900")
    for layer in layers:
        np.testing.assert_array_equal(
            layer.data, nss.build(blobs(0), heuristic=layer.name).cut(900)
        )
    user.will_choose(tmp_path)
    user.press(widget.save_button)
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 4
    widget.energies.value = ("mumford-shah", "contrast")
    user.press(widget.compare_button)
    user.finish(widget.jobs)
    user.type(widget.scale_panel.boxes["x"], "0.8")
    assert [nss.bound_to(each).x for each in user.viewer.layers[1:]] == pytest.approx([0.8] * 8)
    user.viewer.layers.clear()
    assert widget.comparison is None


def test_batch_widget(user, tmp_path):
    _, bound = opened(user)
    tifffile.imwrite(tmp_path / "a.tif", blobs(1))
    (tmp_path / "<b>.tif").write_text("junk")
    widget = user.open("Segment a folder")
    user.press(widget.run_button)
    assert "Choose the folder" in user.messages[0]
    widget.folder.value, widget.out.value, widget.recipe.value = (
        tmp_path,
        tmp_path / "out",
        "selected",
    )
    user.press(widget.run_button)
    user.finish(widget.jobs)
    assert "1 written" in widget.report.text() and "<b>.tif" in widget.report.text()
    expected = nss.build(blobs(1)).cut(relative=bound.relative)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a.tif"), expected)
