"""Choosing what the mouse does to a result, and taking edits back."""

from functools import partial

from qtpy.QtGui import QHideEvent
from qtpy.QtWidgets import QSpinBox
from superqt.utils import signals_blocked

from ..layers.rebuilding import set_visible
from ..layers.tools import BRUSHES, MOST_RADIUS, TOOLS
from .controls import Note
from .follower import Follower
from .layout import column, grid, rows
from .parts import button

_IDLE = "Pick a tool, and use it on the image. Esc puts it away. Corrections stay when λ moves."


class EditPanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.tools = {
            name: button(name.replace("_", " ").capitalize(), tip, partial(self._pick, name))
            for name, tip in TOOLS.items()
        }
        for each in self.tools.values():
            each.setCheckable(True)
        self.history = {
            "undo": button("Undo", "Ctrl+Z", self._undo),
            "redo": button("Redo", "Ctrl+Shift+Z", self._redo),
            "clear": button("Clear", "Release every region of this frame.", self._clear),
        }
        self.hint, self.radius = Note(_IDLE), QSpinBox()
        self.radius.setRange(0, MOST_RADIUS)
        self.radius.setToolTip("In pixels. The keys [ and ] change it.")
        self.radius.valueChanged.connect(self._set_radius)
        tools, history = grid(5, *self.tools.values()), grid(3, *self.history.values())
        column(self, tools, history, rows(("Brush radius", self.radius)), self.hint)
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

    def _undo(self) -> None:
        if parts := self.parts:
            parts.history.undo()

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
        waiting = parts is not None and parts.tools.first_pick is not None
        self.hint.setText(
            "Now click a region that touches it." if waiting else TOOLS.get(tool or "", _IDLE)
        )
        self.radius.setVisible(tool in BRUSHES)
        if parts is not None:
            with signals_blocked(self.radius):
                self.radius.setValue(parts.tools.radius)
            count = len(parts.history)
            self.history["undo"].setText(f"Undo ({count})" if count else "Undo")
            self.history["undo"].setEnabled(count > 0)
            self.history["redo"].setEnabled(parts.history.can_redo)
            self.history["clear"].setEnabled(len(parts.screen.shown.edits) > 0)
