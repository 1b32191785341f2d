"""Corrections by mouse and keys, and keeping them."""

import copy

import numpy as np
import pytest
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from scenes import blobs, nuclei
from scipy.ndimage import gaussian_filter

import napari_scaleset as nss
from napari_scaleset.viewer.layers import recovery
from napari_scaleset.viewer.layers.bound import rescue_all

pytest_plugins = ["window"]

CONTROL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
ALT, PLAIN = Qt.KeyboardModifier.AltModifier, Qt.KeyboardModifier.NoModifier
LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
IN_2D_AND_3D = pytest.mark.parametrize("shape", [(30, 36), (7, 30, 36)], ids=["2D", "3D"])


def opened(user, shape=(30, 36), **placement):
    placement = placement or {"scale": (3, 1, 1.5)[-len(shape) :]}
    image = user.viewer.add_image(blobs(0, shape, 2.0), **placement)
    bound = nss.segment_layer(user.viewer, image)
    bound.n_regions = 8
    return user.open("Scale set", "edit"), bound


def highlighted(user):
    return user.viewer.layers["highlight"].data > 0


def click(user, layer, pixel, button=LEFT, modifiers=PLAIN):
    user.qtbot.mouseClick(user.canvas, button, modifiers, user.on_canvas(layer, pixel))


def replayed(user, bound):
    exec(bound.script(), scope := {"viewer": user.viewer})
    return scope["labels"]


@IN_2D_AND_3D
def test_the_tools_that_take_regions(user, shape):
    widget, bound = opened(user, shape)
    tools, lam, layer = widget.edit_panel.tools, bound.lam, bound.layer
    twin = nss.build(user.viewer.layers[0].data, spacing=layer.scale)
    depth = user.viewer.dims.current_step[:-2]
    y, x = np.argwhere(np.diff(layer.data[depth]))[0]
    a, b = (*depth, y, x), (*depth, y, x + 1)
    user.click(layer, a)
    assert not len(bound.edits)
    for method, points in {"join": [a, b], "merge": [b]}.items():  # these have no button
        bound.tool = method
        for point in points:
            if point is b and method == "join":
                np.testing.assert_array_equal(highlighted(user), layer.data == layer.data[a])
            user.click(layer, point)
        getattr(twin.edits, method)(*points, lam)
        np.testing.assert_array_equal(layer.data, twin.cut(lam, edited=True))
    for tool, method, point, how in (
        ("cut", "split", a, ()),
        ("erase", "erase", b, ()),
        ("lock", "release", b, (RIGHT,) if depth else (LEFT, ALT)),
        ("lock", "lock", a, ()),
    ):
        if bound.tool != tool:
            user.press(tools[tool])
        assert tools[tool].isChecked() and "Click" in widget.edit_panel.hint.text()
        click(user, layer, point, *how)
        getattr(twin.edits, method)(point, lam)
        np.testing.assert_array_equal(layer.data, twin.cut(lam, edited=True))
    assert len(bound.edits) == 6 and not user.messages and not highlighted(user).any()
    start = user.on_canvas(layer, a)
    user.drag(user.canvas, start, start + QPoint(60, 0))  # pans, and does not edit
    user.key(Qt.Key.Key_Z, CONTROL)
    assert len(bound.edits) == 5
    user.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    widget.scale_panel.slider.setValue(0)
    np.testing.assert_array_equal(layer.data, twin.cut(0, edited=True))
    user.press(widget.edit_panel.history["clear"])
    np.testing.assert_array_equal(layer.data, twin.cut(0))
    user.press(tools["cut"])
    user.click(layer, a)
    assert "leaf" in user.messages[0]
    user.press(widget.edit_panel.history["undo"])
    np.testing.assert_array_equal(layer.data, twin.cut(0, edited=True))
    user.qtbot.keyClick(tools["cut"], Qt.Key.Key_Escape)
    assert bound.tool is None and not tools["cut"].isChecked() and len(user.viewer.layers) == 2


@IN_2D_AND_3D
def test_select_shows_each_click_and_enter_keeps_them_as_one_step(user, shape):
    widget, bound = opened(user, shape)
    layer, z, result = bound.layer, user.viewer.dims.current_step[:-2], bound.scale_set
    camera, (a, b, c) = user.viewer.scene.camera, [(*z, *at) for at in ((14, 20), (15, 9), (4, 4))]
    view, bound.n_regions = (camera.zoom, camera.center), 30

    def shows(*clicks, **more):
        return (highlighted(user) == result.select(*clicks, lam=bound.lam, **more)).all()

    user.press(widget.edit_panel.tools["select"])
    user.click(layer, a)
    first = highlighted(user)
    user.wheel(user.canvas, user.on_canvas(layer, a), 1)
    assert shows([a], grow=1) and highlighted(user).sum() > first.sum()
    user.key(Qt.Key.Key_BracketLeft)
    assert shows([a])
    user.click(layer, b)
    for how in ((RIGHT,), (LEFT, ALT)):
        click(user, layer, c, *how)
        assert shows([a, b], [c])
        user.key(Qt.Key.Key_Z, CONTROL)
        assert shows([a, b])
    bound.n_regions = 20  # the clicks stay
    assert shows([a, b])
    user.stroke(layer, (*z, 20, 26), (*z, 27, 33), modifiers=ALT)
    user.stroke(layer, b, a)
    chosen = highlighted(user)
    assert chosen[a] and chosen[b] and not chosen[(*z, 20, 26)] and not chosen[(*z, 27, 33)]
    assert not len(bound.edits) and (camera.zoom, camera.center) == view
    user.key(Qt.Key.Key_Return)
    assert len(bound.edits) == 1 and not highlighted(user).any() and not user.messages
    bound.x = 1
    np.testing.assert_array_equal(layer.data == layer.data[a], chosen)
    np.testing.assert_array_equal(replayed(user, bound), layer.data)


def test_a_selection_belongs_to_the_frame_of_its_clicks(user):
    image = user.viewer.add_image(np.stack([blobs(t, (30, 36), 2.0) for t in range(2)]))
    bound = nss.segment_layer(user.viewer, image, independent_axes=0)
    user.press(user.open("Scale set", "edit").edit_panel.tools["select"])
    for point in ((0, 5, 5), (1, 20, 9)):
        user.viewer.dims.set_point(0, point[0])
        user.click(bound.layer, point)
        np.testing.assert_array_equal(highlighted(user), bound.scale_set.select([point]))
    user.key(Qt.Key.Key_Return)
    assert [len(bound.scale_set[t].edits) for t in range(2)] == [0, 1]


def test_escape_drops_the_selection_and_space_pans(user):
    widget, bound = opened(user)
    camera, before = user.viewer.scene.camera, set(user.viewer.mouse_drag_callbacks)
    user.press(widget.edit_panel.tools["select"])
    user.click(bound.layer, (9, 9))
    chosen, centre = highlighted(user), camera.center
    user.qtbot.keyPress(user.canvas, Qt.Key.Key_Space)
    user.stroke(bound.layer, (20, 20), (25, 30))
    user.qtbot.keyRelease(user.canvas, Qt.Key.Key_Space)
    assert camera.center != centre and (highlighted(user) == chosen).all()
    user.key(Qt.Key.Key_Escape)
    assert bound.tool == "select" and not highlighted(user).any()
    user.key(Qt.Key.Key_Escape)
    assert bound.tool is None and set(user.viewer.mouse_drag_callbacks) == before


def test_the_panel_cuts_out_the_selection_or_else_the_kept_regions(user, tmp_path):
    widget, bound = opened(user)
    panel = widget.edit_panel
    user.press(panel.tools["select"])
    user.click(bound.layer, (9, 9))
    chosen = highlighted(user)
    user.will_choose(tmp_path / "object")
    user.press(panel.selection["Cut-out…"])
    np.testing.assert_array_equal(np.array(Image.open(tmp_path / "object.png"))[..., 3] > 0, chosen)
    user.press(panel.selection["Keep"])
    user.will_choose(tmp_path / "mask.png")
    user.press(panel.selection["Mask…"])
    np.testing.assert_array_equal(Image.open(tmp_path / "mask.png"), chosen * 255)


@pytest.mark.parametrize("name", ["add", "split", "release", "rub_out"])
def test_a_tool_without_a_button_is_the_method_of_its_name(user, name):
    _, bound = opened(user)
    bound.edits.paint([(9, 3), (9, 20)], bound.lam, radius=4)
    twin, bound.tool = copy.copy(bound.scale_set), name
    user.click(bound.layer, (9, 9))
    getattr(twin.edits, name)((9, 9), bound.lam, *[3] * (name == "rub_out"))
    assert len(bound.edits) == 2
    np.testing.assert_array_equal(bound.layer.data, twin.cut(bound.lam, edited=True))


@IN_2D_AND_3D
def test_cut_paint_and_rub_out(user, shape):
    widget, bound = opened(user, shape, scale=(2, 1, 1)[-len(shape) :])
    panel, layer, z = widget.edit_panel, bound.layer, user.viewer.dims.current_step[:-2]
    bound.x, centre = 1, user.viewer.scene.camera.center
    user.press(panel.tools["cut"])

    def midway():
        assert highlighted(user)[(*z, slice(0, 15), 20)].all() and not len(bound.edits)

    user.stroke(layer, (*z, -1, 20), (*z, 30, 20), midway=midway)
    left, right = np.unique(layer.data[..., :20]), np.unique(layer.data[..., 21:])
    assert len(left) == len(right) == 1 and left != right

    before, expected = layer.data.copy(), layer.data.copy()
    y, x = np.indices(shape[-2:])

    def brush(row, first, last):
        return np.hypot(y - row, x - np.clip(x, first, last)) <= 2

    user.press(panel.tools["paint"])
    user.type(panel.radius, "3")
    user.key(Qt.Key.Key_BracketLeft)
    user.stroke(layer, (*z, 6, 15), (*z, 6, 28))
    expected[z][brush(6, 15, 28)] = left[0]
    assert nss.score(layer.data, expected).rand_f == 1 and panel.radius.value() == 2
    user.stroke(layer, (*z, 14, 5), (*z, 14, 9), modifiers=SHIFT)
    expected[z][brush(14, 5, 9)] = expected.max() + 1
    user.press(panel.tools["erase"])
    user.stroke(layer, (*z, 22, 10), (*z, 22, 26))
    expected[z][brush(22, 10, 26)] = 0
    np.testing.assert_array_equal(layer.data == 0, expected == 0)
    sizes = np.unique(expected[expected > 0], return_counts=True)[1] * np.prod(layer.scale)
    assert sorted(layer.features["size"]) == sorted(sizes) and not user.messages
    assert user.viewer.scene.camera.center == pytest.approx(centre)
    painted = layer.data.copy()
    for _ in range(3):
        user.key(Qt.Key.Key_Z, CONTROL)
    np.testing.assert_array_equal(layer.data, before)
    for _ in range(3):
        user.press(panel.history["redo"])
    user.key(Qt.Key.Key_Escape)
    user.stroke(layer, (*z, 22, 10), (*z, 22, 26))
    assert user.viewer.scene.camera.center != pytest.approx(centre)
    np.testing.assert_array_equal(replayed(user, bound), painted)


def test_the_3d_view_takes_the_nearest_region_and_no_strokes(user):
    widget, bound = opened(user, (7, 30, 36), scale=(0.002, 1, 1.5), units=("um", "nm", "nm"))
    user.viewer.add_image(np.zeros((2, 2, 2)), units=("pm",) * 3, visible=False)
    user.viewer.dims.ndisplay = 3
    user.qtbot.wait(100)
    user.hover(bound.layer, (0, 10, 25))  # napari's status bar needs a direction of view
    front = 0 if user.viewer.scene.camera.view_direction[0] > 0 else 6
    label = bound.layer.data[front, 10, 25]
    expected = np.where(bound.layer.data == label, 0, bound.layer.data)
    user.press(widget.edit_panel.tools["erase"])
    user.click(bound.layer, (front, 10, 25))
    user.press(widget.edit_panel.tools["paint"])
    user.click(bound.layer, (front, 10, 25))
    np.testing.assert_array_equal(bound.layer.data, expected)
    assert "2D view" in user.messages[0]


def test_clicks_and_undo_find_their_frame_beside_a_layer_in_another_unit(user):
    film = np.stack([blobs(t, (30, 36), 2.0) for t in range(4)])
    image = user.viewer.add_image(film, scale=(2, 0.5, 0.5), units=("um",) * 3)
    user.viewer.add_image(film[:1], units=("nm",) * 3, visible=False)
    bound = nss.segment_layer(user.viewer, image, independent_axes=0)
    widget = user.open("Scale set", "edit")
    user.press(widget.edit_panel.tools["erase"])
    for frame in (1, 3):
        user.viewer.dims.set_point(0, 2000 * frame)
        assert bound.frame is bound.scale_set[frame]
        user.click(bound.layer, (frame, 20, 9))
    assert (bound.layer.data[:, 20, 9] == 0).tolist() == [False, True, False, True]
    user.viewer.dims.set_point(0, 0)
    for frame, left in ((3, [False, True, False, False]), (1, [False] * 4)):
        user.key(Qt.Key.Key_Z, CONTROL)
        assert bound.frame is bound.scale_set[frame]
        assert (bound.layer.data[:, 20, 9] == 0).tolist() == left
    user.viewer.dims.set_point(0, 0)
    user.press(widget.edit_panel.history["redo"])
    assert (bound.layer.data[:, 20, 9] == 0).tolist() == [False, True, False, False]


def test_a_hidden_result_takes_no_clicks(user):
    widget, bound = opened(user)
    user.press(widget.edit_panel.tools["erase"])
    bound.layer.visible = False
    user.click(bound.layer, (9, 9))
    assert not len(bound.edits) and "hidden" in user.messages[0]
    for layer in user.viewer.layers:
        user.viewer.layers.selection.active = layer
    assert bound.layer.visible
    user.open_tab(widget, "Measure")
    user.click(bound.layer, (9, 9))
    assert not len(bound.edits)


def test_a_rebuild_offers_to_carry_corrections_over(user):
    widget, old = opened(user)
    panel, erased = widget.build_panel, old.layer.data == old.layer.data[9, 9]
    old.edits.erase((9, 9), old.lam)
    panel.form.controls["sigma"].value = 2
    assert not panel.carry_button.isVisible()
    new = user.build(widget)
    assert new.layer.data.all() and "1 correction." in panel.offer.text()
    user.press(panel.carry_button)
    np.testing.assert_array_equal(new.layer.data == 0, erased)
    assert not panel.carry_button.isVisible() and len(old.edits) == 1


@pytest.mark.parametrize("disk", ["writable", "not writable"])
def test_deleting_a_result_keeps_its_unsaved_corrections(user, tmp_path, monkeypatch, disk):
    if disk != "writable":
        (tmp_path / "file").touch()
        monkeypatch.setattr(recovery, "folder", lambda: tmp_path / "file" / "folder")
    widget, bound = opened(user)
    bound.edits.paint([(3, 3), (9, 12)], bound.lam, radius=1, new=True)
    shown, panel = bound.layer.data.copy(), widget.restore_panel
    for _ in range(2):  # a restored result is still not saved
        assert not panel.isVisible()
        user.viewer.layers.remove(widget.bound.layer)
        assert "unsaved corrections" in user.messages.pop() and panel.isVisible()
        user.press(panel.restore_button)
        np.testing.assert_array_equal(widget.bound.layer.data, shown)
    user.will_choose(tmp_path / "kept")
    user.press(widget.keep_panel.buttons["Save…"])
    user.finish(widget.keep_panel.jobs)
    user.viewer.layers.remove(widget.bound.layer)
    assert not panel.isVisible() and "unsaved" not in user.messages[-1]


def test_quitting_keeps_unsaved_corrections_for_the_next_run(user):
    widget, bound = opened(user)
    bound.edits.erase((9, 9), bound.lam)
    user.close(widget)
    for _ in range(2):
        rescue_all()
    (file,) = recovery.folder().iterdir()
    np.testing.assert_array_equal(nss.load(file).cut(bound.lam, edited=True), bound.layer.data)
    panel = user.open().restore_panel
    assert bound.layer.name in panel.message.text()
    user.press(panel.discard_button)
    assert not file.exists() and not panel.isVisible()


def two_kinds():
    """Bright discs, and dim ones that the user does not want."""
    y, x = np.indices((150, 180))
    sites = [(15 + 30 * row, 15 + 30 * column) for row in range(5) for column in range(6)]
    levels = [(160, 50)[(place // 6 + place) % 2] for place in range(30)]
    discs = sum(
        level * (np.hypot(y - a, x - b) <= 8) for level, (a, b) in zip(levels, sites, strict=True)
    )
    noise = np.random.default_rng(0).normal(0, 3, discs.shape)
    kinds = [[s for s, level in zip(sites, levels, strict=True) if level == e] for e in (160, 50)]
    return gaussian_filter(discs.astype(float), 1) + 20 + noise, *kinds


def test_learning_from_corrections(user):
    image, wanted, unwanted = two_kinds()
    bound = nss.segment_layer(user.viewer, user.viewer.add_image(image), preset="nuclei")
    widget = user.open("Scale set", "edit")
    panel, layer = widget.learn_panel, bound.layer
    user.press(panel.learn_button)
    user.finish(panel.jobs)
    assert "correct" in user.messages.pop()
    for tool, points in (("erase", unwanted[:6]), ("lock", wanted[:3])):
        user.press(widget.edit_panel.tools[tool])
        for point in points:
            user.click(layer, point)
    before = layer.data.copy()
    twin = copy.copy(bound.scale_set)
    change = twin.edits.learn()
    user.press(panel.learn_button)
    user.finish(panel.jobs)
    taught = layer.data.copy()
    np.testing.assert_array_equal(taught, twin.cut(edited=True))
    assert (taught != before).any() and not any(taught[point] for point in unwanted[:6])
    assert str(change) in panel.change.text() and not user.messages
    user.press(widget.edit_panel.history["undo"])
    np.testing.assert_array_equal(layer.data, before)
    assert not panel.change.text()
    user.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    np.testing.assert_array_equal(layer.data, taught)

    widget.build_panel.picker.image.value = user.viewer.add_image(image[::-1]).unique_id
    assert widget.build_panel.model.currentText() == f"Taught on {layer.name}"
    expected = nss.build(image[::-1], model=twin.model).cut()
    np.testing.assert_array_equal(user.build(widget).layer.data, expected)
    compare = user.open("Compare heuristics").compare_panel
    for place in range(1, 5):
        user.tick(compare.heuristics, place)
    user.press(compare.compare_button)
    user.finish(compare.jobs)
    np.testing.assert_array_equal(user.viewer.layers["sm2"].data, expected)
    np.testing.assert_array_equal(replayed(user, bound), taught)


def test_select_takes_an_object_from_the_background(user, fading):
    image, truth = fading
    bound = nss.segment_layer(user.viewer, user.viewer.add_image(image), preset="nuclei")
    bound.sensitivity = 0
    missed = next(n for n in range(1, truth.max()) if not bound.layer.data[truth == n].any())
    point = tuple(np.argwhere(truth == missed).mean(0).round().astype(int))
    user.press(user.open("Scale set", "edit").edit_panel.tools["select"])
    user.click(bound.layer, point)
    user.key(Qt.Key.Key_Return)
    taken, true = bound.layer.data == bound.layer.data[point], truth == missed
    assert (taken & true).sum() / (taken | true).sum() > 0.5


def test_stepping_through_the_least_certain(user):
    bound = nss.segment_layer(user.viewer, user.viewer.add_image(nuclei(0)[0]), preset="nuclei")
    panel = user.open("Scale set", "edit").learn_panel
    order = bound.layer.features.sort_values("confidence", kind="stable")["index"].tolist()

    def shows(label):
        centre = tuple(round(each) for each in user.viewer.scene.camera.center[-2:])
        return (
            highlighted(user)[centre] and (highlighted(user) == (bound.layer.data == label)).all()
        )

    for step, place in ((1, 0), (1, 1), (1, 2), (-1, 1)):
        user.press(panel.steps[step])
        assert shows(order[place]) and panel.doubt.text().startswith(f"{place + 1} of")
    bound.edits.lock(np.argwhere(highlighted(user))[0], bound.lam)
    user.press(panel.steps[1])
    assert shows(order[2])
