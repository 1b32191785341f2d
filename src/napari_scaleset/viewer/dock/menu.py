"""The entries of napari's menus. Each opens the same panel, at a tab of its own.

napari makes a dock for every entry. So an entry hands over the panel that is open already, and
removes the dock that held it.
"""

from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, QRect, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QMenu, QWidget

from ..layers.placement import unwrapped
from .main import ScaleSetWidget

if TYPE_CHECKING:
    import napari

_TABS = {  # by the commands of napari.yaml
    "napari-scaleset.segment": "Segment",
    "napari-scaleset.compare": "Compare",
    "napari-scaleset.batch": "Folder",
}


def _main_window(panel: QWidget) -> QMainWindow | None:
    dock = panel.parent()
    window = dock.parent() if isinstance(dock, QDockWidget) else None
    return window if isinstance(window, QMainWindow) else None


class _DockKeeper(QObject):
    """Puts a panel's new dock where the old one was, and answers the entry that owns the dock."""

    def __init__(self, panel: ScaleSetWidget) -> None:
        QObject.__init__(self, panel)
        self._place: tuple[Qt.DockWidgetArea, bool, QRect] | None = None
        self._listening = False
        self._docked = QTimer(self)  # napari docks the panel once the entry has returned it
        self._docked.setSingleShot(True)
        self._docked.timeout.connect(self._on_docked)
        self._docked.start(0)

    def undock(self, viewer: "napari.viewer.Viewer") -> None:
        panel: Any = self.parent()
        dock, window = panel.parent(), _main_window(panel)
        if window is not None and not self._docked.isActive():
            self._place = window.dockWidgetArea(dock), dock.isFloating(), dock.geometry()
        panel.moving = True
        viewer.window.remove_dock_widget(panel)
        panel.moving = False
        self._docked.start(0)

    def _on_docked(self) -> None:
        panel: Any = self.parent()
        if (window := _main_window(panel)) is None:
            return
        if not self._listening:
            self._listening = True
            for menu in window.findChildren(QMenu):
                menu.triggered.connect(self._on_menu)
        if self._place is not None:
            dock, (area, floating, geometry) = panel.parent(), self._place
            if area not in (window.dockWidgetArea(dock), Qt.DockWidgetArea.NoDockWidgetArea):
                window.addDockWidget(area, dock)
            dock.setFloating(floating)
            if floating:
                dock.setGeometry(geometry)
            else:
                window.resizeDocks([dock], [geometry.width()], Qt.Orientation.Horizontal)

    def _on_menu(self, action: QObject) -> None:
        """napari only hides or shows an entry's own dock, even if another tab is open."""
        panel: Any = self.parent()
        if (tab := _TABS.get(action.objectName(), panel.tab)) != panel.tab and panel.parent():
            panel.tab = tab
            panel.parent().show()


def _panel_for(viewer: "napari.viewer.Viewer", command: str) -> ScaleSetWidget:
    docked = viewer.window.dock_widgets.values()
    panel = next((each for each in docked if isinstance(each, ScaleSetWidget)), None)
    if panel is None:
        _DockKeeper(panel := ScaleSetWidget(viewer))
    else:
        (panel.findChild(_DockKeeper) or _DockKeeper(panel)).undock(viewer)
    panel.tab = _TABS[command]
    return panel


class SegmentEntry(QWidget):
    """Calling it gives the panel. It is a class because napari passes its viewer only to those."""

    command = "napari-scaleset.segment"

    def __new__(cls, napari_viewer: "napari.viewer.Viewer") -> Any:
        return _panel_for(unwrapped(napari_viewer), cls.command)

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        """napari reads the name of the argument here."""


class CompareEntry(SegmentEntry):
    command = "napari-scaleset.compare"


class FolderEntry(SegmentEntry):
    command = "napari-scaleset.batch"
