"""A real viewer, driven by real events."""

import gc
import threading

import napari
import numpy as np
import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog

WAIT = 120_000  # ms; a first build compiles


class User:
    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self._monkeypatch = viewer, qtbot, monkeypatch
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.messages = []

    def hear(self, notification):
        self.messages.append(notification.message)

    def open(self, name="Scale set"):
        widget = self.viewer.window.add_plugin_dock_widget("napari-scaleset", name)[1]
        self.qtbot.wait(30)
        return widget

    def press(self, button):
        assert button.isEnabled()
        self.qtbot.mouseClick(
            button, Qt.MouseButton.LeftButton, pos=QPoint(8, button.height() // 2)
        )

    def finish(self, jobs):
        self.qtbot.waitUntil(lambda: not jobs.running, timeout=WAIT)

    def build(self, widget):
        self.press(widget.build_panel.build_button)
        self.finish(widget.build_panel.jobs)
        return widget.bound

    def type(self, box, text):
        box.selectAll()
        self.qtbot.keyClicks(box, text)
        self.qtbot.keyClick(box, Qt.Key.Key_Return)

    def key(self, key, modifiers=Qt.KeyboardModifier.NoModifier):
        self.qtbot.keyClick(self.canvas, key, modifiers)

    def drag(self, widget, start, stop, midway=None):
        self.qtbot.mousePress(widget, Qt.MouseButton.LeftButton, pos=start)
        for share in (0.3, 0.6, 1.0):
            self.qtbot.wait(20)
            self.qtbot.mouseMove(widget, start + (stop - start) * share)
        if midway:
            midway()
        self.qtbot.mouseRelease(widget, Qt.MouseButton.LeftButton, pos=stop)

    def on_canvas(self, layer, pixel):
        camera = self.viewer.scene.camera
        y, x = (np.array(layer.data_to_world(pixel))[-2:] - camera.center[-2:]) * camera.zoom
        return QPoint(round(x + self.canvas.width() / 2), round(y + self.canvas.height() / 2))

    def click(self, layer, pixel):
        self.qtbot.mouseClick(
            self.canvas, Qt.MouseButton.LeftButton, pos=self.on_canvas(layer, pixel)
        )

    def clear(self):
        self.viewer.layers.clear()
        self.qtbot.wait(60)  # napari crashes on Mesa if layers arrive before it has drawn again

    def will_choose(self, path):
        self._monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        self._monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))

    def wait_for_threads(self):
        names = ("scaleset-job", "scaleset-warm")
        self.qtbot.waitUntil(
            lambda: all(t.name not in names for t in threading.enumerate()), timeout=WAIT
        )


@pytest.fixture
def user(qtbot, monkeypatch):
    gc.freeze()  # napari collects garbage whenever a layer goes, and numba has left a large heap
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    made = User(viewer, qtbot, monkeypatch)
    notification_manager.notification_ready.connect(made.hear)
    yield made
    notification_manager.notification_ready.disconnect(made.hear)
    viewer.close()
    made.wait_for_threads()
    # Now, not while the next viewer draws: a dying canvas takes over the OpenGL context.
    vars(made).clear()
    del viewer
    gc.collect()
    qtbot.wait(10)
