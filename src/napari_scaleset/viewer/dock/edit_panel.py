"""Choosing what the mouse does to a result, and taking edits back."""

from functools import partial

from napari.utils.notifications import show_info
from qtpy.QtGui import QHideEvent
from qtpy.QtWidgets import QSpinBox
from superqt.utils import signals_blocked

from ...result.cutouts import export_cutout, export_mask
from ...result.frameset import get_frame
from ..layers.notifications import as_notification
from ..layers.rebuilding import set_visible
from ..layers.tools import BRUSHES, MOST_RADIUS, TOOLS
from .controls import Note
from .follower import Follower
from .layout import column, grid, rows
from .parts import ask_path, button

_IDLE = "Pick a tool, and use it on the image. Esc puts it away. Hold Space to pan."
_EXPORTS = {
    "Cut-out…": (export_cutout, "PNG with a transparent background", [".png"]),
    "Mask…": (export_mask, "Binary mask", [".png", ".tif"]),
}


class EditPanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.tools = {
            name: button(name.capitalize(), tip, partial(self._pick, name))
            for name, tip in TOOLS.items()
        }
        for each in self.tools.values():
            each.setCheckable(True)
        self.history = {
            "undo": button("Undo", "Ctrl+Z", self._undo),
            "redo": button("Redo", "Ctrl+Shift+Z", self._redo),
            "clear": button("Clear", "Release every region of this frame.", self._clear),
        }
        self.selection = {"Keep": button("Keep", "Enter", self._keep)}
        for name, (_, kind, _) in _EXPORTS.items():
            tip = f"{kind}: of the selection, or else of all kept regions."
            self.selection[name] = button(name, tip, partial(self._export, name))
        self._selection_row = grid(3, *self.selection.values())
        self.hint, self.radius = Note(_IDLE), QSpinBox()
        self.radius.setRange(0, MOST_RADIUS)
        self.radius.setToolTip("In pixels. The keys [ and ] change it.")
        self.radius.valueChanged.connect(self._set_radius)
        tools, history = grid(5, *self.tools.values()), grid(3, *self.history.values())
        radius = rows(("Brush radius", self.radius))
        column(self, tools, history, self._selection_row, radius, self.hint)
        self.follow(None)

    def rest(self) -> None:
        if self.bound is not None and self.bound.tool is not None:
            self.bound.tool = None

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        if event and not event.spontaneous():  # no click may edit while its tool is out of sight
            self.rest()

    def _pick(self, name: str) -> None:
        if (bound := self.bound) and (parts := self.parts):
            try:
                bound.tool = None if bound.tool == name else name
            finally:
                self.update_from_layer()
            set_visible(bound, True)
            parts.screen.viewer.layers.selection.active = bound.layer  # only it receives clicks

    def _set_radius(self, radius: int) -> None:
        if parts := self.parts:
            parts.tools.radius = radius

    def _keep(self) -> None:
        if parts := self.parts:
            parts.tools.keep()

    def _export(self, name: str) -> None:
        """Write the frame of the selection, or else the one on screen."""
        if (parts := self.parts) is None:
            return
        screen = parts.screen
        selector = parts.tools.selector
        (write, kind, suffixes) = _EXPORTS[name]
        frame = get_frame(screen.result, selector.place if selector else screen.index)
        suffixes = suffixes if len(frame.shape) == 2 else suffixes[-1:]
        if path := ask_path(self, name[:-1], screen.layer.name, kind, *suffixes):
            write(frame, path, selector.paint())
            show_info(as_notification(f"{path.name} is written."))

    def _undo(self) -> None:
        if parts := self.parts:
            parts.tools.undo()

    def _redo(self) -> None:
        if parts := self.parts:
            parts.history.redo()

    def _clear(self) -> None:
        if self.bound:
            self.bound.edits.clear()

    def update_from_layer(self) -> None:
        parts = self.parts
        tool = parts.tools.tool if parts else None
        for name, each in self.tools.items():
            each.setChecked(name == tool)
        self.hint.setText(TOOLS.get(tool or "", _IDLE))
        self._selection_row.setVisible(tool == "select")
        self.radius.setVisible(tool in BRUSHES)
        if parts is not None:
            with signals_blocked(self.radius):
                self.radius.setValue(parts.tools.radius)
            count = len(parts.screen.result.edits)
            self.history["undo"].setText(f"Undo ({count})" if count else "Undo")
            self.history["undo"].setEnabled(count > 0 or bool(parts.tools.selector))
            self.selection["Keep"].setEnabled(bool(parts.tools.selector))
            self.selection["Cut-out…"].setEnabled(len(parts.screen.spatial_axes) == 2)
            self.history["redo"].setEnabled(parts.screen.result.edits.can_redo)
            self.history["clear"].setEnabled(len(parts.screen.shown.edits) > 0)
