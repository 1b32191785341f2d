"""A real viewer, driven by real events. The tests share its window, which is slow to open."""

import gc
import threading

import napari
import numpy as np
import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtWidgets import QApplication, QFileDialog
from scipy.ndimage import gaussian_filter

from napari_scaleset.layers import recovery

WAIT = 180_000  # ms; a first build compiles
LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class User:
    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self._monkeypatch = viewer, qtbot, monkeypatch
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.messages = []

    def hear(self, notification):
        self.messages.append(notification.message)

    def settle(self):
        """Let Qt lay everything out. Each round can ask for another."""
        for _ in range(4):
            QApplication.processEvents()

    def open(self, name="Scale set", *folds):
        widget = self.viewer.window.add_plugin_dock_widget("napari-scaleset", name)[1]
        for fold in folds:
            self.press(widget.folds[fold].heading)
        self.settle()
        self.viewer.reset_view()
        return widget

    def close(self, widget):
        self.viewer.window.remove_dock_widget(widget)
        widget.deleteLater()

    def press(self, button):
        assert button.isEnabled() and not button.isHidden()
        self.qtbot.mouseClick(button, LEFT, pos=QPoint(8, button.height() // 2))

    def tick(self, ticks, place):
        self.settle()
        middle = ticks.visualItemRect(ticks.item(place)).center()
        self.qtbot.mouseClick(ticks.viewport(), LEFT, pos=middle)

    def until(self, condition):
        self.qtbot.waitUntil(condition, timeout=WAIT)

    def finish(self, jobs):
        self.until(lambda: not jobs.running)

    def build(self, widget):
        self.press(widget.build_panel.build_button)
        self.finish(widget.build_panel.jobs)
        return widget.bound

    def type(self, box, text):
        box.selectAll()
        self.qtbot.keyClicks(box, text)
        self.qtbot.keyClick(box, Qt.Key.Key_Return)

    def key(self, key, modifiers=PLAIN):
        self.qtbot.keyClick(self.canvas, key, modifiers)

    def move(self, widget, place, buttons=Qt.MouseButton.NoButton, pause=0):
        """QTest would move the real pointer, whose event comes at no known time."""
        places = QPointF(place), QPointF(widget.mapToGlobal(place))
        event = QMouseEvent(QEvent.Type.MouseMove, *places, Qt.MouseButton.NoButton, buttons, PLAIN)
        QApplication.sendEvent(widget, event)
        if pause:
            self.qtbot.wait(pause)

    def wheel(self, widget, place, notches):
        """Through the window, so that an ignored event goes on to the widget's parents."""
        window = widget.window()
        places = QPointF(widget.mapTo(window, place)), QPointF(widget.mapToGlobal(place))
        turn = QPoint(), QPoint(0, 120 * notches), Qt.MouseButton.NoButton, PLAIN
        event = QWheelEvent(*places, *turn, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(window.windowHandle(), event)

    def drag(self, widget, start, stop, midway=None, modifiers=PLAIN, pause=0):
        self.qtbot.mousePress(widget, LEFT, modifiers, start)
        for share in (0.3, 0.6, 1.0):
            self.move(widget, start + (stop - start) * share, LEFT, pause)
        if midway:
            midway()
        self.qtbot.mouseRelease(widget, LEFT, modifiers, stop)

    def on_canvas(self, layer, pixel):
        """Worked out with pint, and not as the plugin does."""
        camera, units = self.viewer.scene.camera, self.viewer.layers.units or layer.units
        own = zip(layer.data_to_world(pixel)[-2:], layer.units[-2:], units[-2:], strict=True)
        world = [(value * unit).to(wanted).magnitude for value, unit, wanted in own]
        y, x = (np.array(world) - camera.center[-2:]) * camera.zoom
        return QPoint(round(x + self.canvas.width() / 2), round(y + self.canvas.height() / 2))

    def click(self, layer, pixel):
        self.qtbot.mouseClick(self.canvas, LEFT, pos=self.on_canvas(layer, pixel))

    def hover(self, layer, pixel):
        self.qtbot.wait(15)  # napari passes on one move in 5 ms
        self.move(self.canvas, self.on_canvas(layer, pixel), pause=15)

    def stroke(self, layer, start, stop, **how):
        ends = (self.on_canvas(layer, each) for each in (start, stop))
        self.drag(self.canvas, *ends, pause=10, **how)

    def clear(self):
        self.viewer.layers.clear()
        self.qtbot.wait(40)  # napari crashes on Mesa if layers arrive before it has drawn again

    def will_choose(self, path):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            self._monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
        self._monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))

    def wait_for_threads(self):
        names = ("scaleset-job", "scaleset-warm")
        self.until(lambda: all(t.name not in names for t in threading.enumerate()))


@pytest.fixture(scope="session")
def fading():
    """Discs from bright to lost in the noise, and their labels in that order."""
    y, x = np.indices((120, 150))
    labels = (y // 30 * 5 + x // 30 + 1) * (np.hypot(y % 30 - 15, x % 30 - 15) <= 8)
    levels = np.append(0, np.geomspace(150, 2, 20))
    noise = np.random.default_rng(0).normal(0, 6, labels.shape)
    return 100 + gaussian_filter(levels[labels], 1) + noise, labels


@pytest.fixture(scope="session")
def window(qapp):
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    yield viewer
    viewer.close()


@pytest.fixture
def user(window, qtbot, monkeypatch, tmp_path_factory):
    gc.freeze()  # napari collects garbage whenever a layer goes, and numba has left a large heap
    with pytest.MonkeyPatch.context() as lasting:  # a test may undo its own patches
        shelf = tmp_path_factory.mktemp("unsaved")
        lasting.setattr(recovery, "folder", lambda: shelf)
        made = User(window, qtbot, monkeypatch)
        notification_manager.notification_ready.connect(made.hear)
        yield made
        notification_manager.notification_ready.disconnect(made.hear)
        for widget in list(window.window.dock_widgets.values()):
            made.close(widget)
        window.dims.ndisplay, window.theme = 2, "dark"
        made.clear()
        made.wait_for_threads()
