"""A real viewer, driven by real events. The tests share its window, which is slow to open."""

import gc
import threading
from os.path import dirname

import napari
import numpy as np
import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtWidgets import QApplication, QComboBox, QFileDialog, QScrollArea
from scipy.ndimage import gaussian_filter

from napari_scaleset.viewer.dock import parts
from napari_scaleset.viewer.dock.layout import Fold
from napari_scaleset.viewer.dock.main import ScaleSetWidget
from napari_scaleset.viewer.layers import recovery

WAIT = 180_000  # ms; a first build compiles
LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class User:
    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self._monkeypatch = viewer, qtbot, monkeypatch
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.messages = []

    def hear(self, notification):
        self.messages.append(notification.message)

    def sees(self, *controls):
        """Whether each is on screen and whole."""
        self.settle()
        return all(c.isVisible() and c.visibleRegion().boundingRect() == c.rect() for c in controls)

    def settle(self):
        """Let Qt lay everything out. Each round can ask for another."""
        for _ in range(4):
            QApplication.processEvents()

    def open(self, name="Scale set", *sections):
        widget = self.viewer.window.add_plugin_dock_widget("napari-scaleset", name)[1]
        self.settle()
        for name in sections:
            panel = getattr(widget, f"{name}_panel", None)
            self.reveal(panel or widget.folds[name].heading)
            if name in widget.folds and not widget.folds[name].expanded:
                self.press(widget.folds[name].heading)
        self.settle()
        self.viewer.reset_view()
        return widget

    def open_tab(self, widget, title):
        bar = widget.tabs.tabBar()
        place = [bar.tabText(n) for n in range(bar.count())].index(title)
        self.qtbot.mouseClick(bar, LEFT, pos=bar.tabRect(place).center())
        self.settle()

    def reveal(self, control):
        """Open the tab and the folds that hide a control, and scroll to it."""
        parents, each = [], control
        while (each := each.parentWidget()) is not None:
            parents.insert(0, each)
        for parent in parents:
            if isinstance(parent, ScaleSetWidget):
                for title, page in parent.pages.items():
                    if page in parents and title != parent.tab:
                        self.open_tab(parent, title)
            elif isinstance(parent, Fold) and not parent.expanded and control is not parent.heading:
                self.press(parent.heading)
        self.settle()
        for area in parents:
            if isinstance(area, QScrollArea):
                area.ensureWidgetVisible(control, 0, 0)

    def close(self, widget):
        self.viewer.window.remove_dock_widget(widget)
        widget.deleteLater()

    def press(self, button, x=8):
        """Click whatever lies at that place on screen. On a check box, 8 is in the box itself."""
        self.reveal(button)
        assert button.isEnabled() and button.isVisible()
        window, place = button.window(), QPoint(x, button.height() // 2)
        assert window.childAt(button.mapTo(window, place)) is button
        self.qtbot.mouseClick(button, LEFT, pos=place)

    def tick(self, ticks, place):
        self.press(ticks.boxes[place])

    def choose(self, choice, words):
        """Open a drop-down list, and click the first entry that holds these words."""
        self.reveal(choice)
        self.qtbot.mouseClick(choice, LEFT, pos=QPoint(choice.width() - 8, choice.height() // 2))
        view = choice.view()
        row = choice.findText(words, Qt.MatchFlag.MatchContains)
        assert view.isVisible() and row >= 0
        view.scrollTo(index := choice.model().index(row, 0))
        middle = view.visualRect(index).center()
        self.move(view.viewport(), middle + QPoint(30, 0))
        self.move(view.viewport(), middle)
        self.qtbot.mouseClick(view.viewport(), LEFT, pos=middle)
        assert choice.currentIndex() == row and not view.isVisible()

    def menu(self, entry):
        """Click through the Plugins menu to one of the plugin's entries."""
        menu = self.viewer.window._qt_window.menuBar()
        for words in ("&Plugins", "napari-scaleset", entry):
            action = next(each for each in menu.actions() if each.text().startswith(words))
            self.qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
            self.until(lambda before=menu: QApplication.activePopupWidget() is not before)
            self.settle()
            menu = QApplication.activePopupWidget()
        assert menu is None

    def until(self, condition):
        self.qtbot.waitUntil(condition, timeout=WAIT)

    def finish(self, jobs):
        self.until(lambda: not jobs.running)

    def build(self, widget):
        self.press(widget.build_panel.build_button)
        self.finish(widget.build_panel.jobs)
        return widget.bound

    def type(self, box, text):
        self.reveal(box)
        (box.lineEdit() if isinstance(box, QComboBox) else box).selectAll()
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
        visited = [str(shelf)]  # napari would keep these in the user's settings
        lasting.setattr(parts, "get_open_history", lambda: visited)
        lasting.setattr(parts, "update_open_history", lambda e: visited.insert(0, dirname(e)))
        made = User(window, qtbot, monkeypatch)
        notification_manager.notification_ready.connect(made.hear)
        yield made
        notification_manager.notification_ready.disconnect(made.hear)
        for widget in list(window.window.dock_widgets.values()):
            made.close(widget)
        window.dims.ndisplay, window.theme = 2, "dark"
        made.clear()
        made.wait_for_threads()
