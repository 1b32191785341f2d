"""Choosing what a click on a region does, and taking edits back."""

from functools import partial

from ..layers.clicks import TOOLS
from .follower import Follower
from .parts import button, column, grid, note

_IDLE = "Pick a tool, then click regions in the image. Edits stay as they are when λ moves."


class EditPanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.tools = {
            name: button(name.title(), tip, partial(self._pick, name))
            for name, tip in TOOLS.items()
        }
        for each in self.tools.values():
            each.setCheckable(True)
        tips = {"undo": "Ctrl+Z", "redo": "Ctrl+Shift+Z", "clear": "Release every region."}
        self.history = {
            n: button(n.title(), tip, partial(self._call, n)) for n, tip in tips.items()
        }
        self.hint = note()
        column(self, grid(3, *self.tools.values()), self.hint, grid(3, *self.history.values()))
        self.follow(None)

    def _pick(self, name: str) -> None:
        if bound := self.bound:
            bound.tool = None if bound.tool == name else name
            bound._viewer.layers.selection.active = bound.layer  # only it receives clicks

    def _call(self, name: str) -> None:
        if self.bound:
            getattr(self.bound.edits, name)()

    def update_from_layer(self) -> None:
        bound = self.bound
        tool = bound.tool if bound else None
        for name, each in self.tools.items():
            each.setChecked(name == tool)
        waiting = bound is not None and bound._clicks.pending is not None
        self.hint.setText(
            "Now click a region that touches it." if waiting else TOOLS.get(tool or "", _IDLE)
        )
        if bound is not None and bound.frame is not None:
            edits = bound.edits
            self.history["undo"].setText(f"Undo ({len(edits)})" if len(edits) else "Undo")
            self.history["undo"].setEnabled(len(edits) > 0)
            self.history["redo"].setEnabled(edits.can_redo)
            self.history["clear"].setEnabled(len(edits) > 0)
