"""The base of the widgets that napari docks."""

from typing import Any

from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QWidget

from ..layers.placement import unwrapped


class Docked(QWidget):
    """Calls `rest` when it is closed or taken out of its dock, but not when merely hidden."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = unwrapped(viewer)

    def minimumSizeHint(self) -> QSize:
        return QSize(340, 120)

    def sizeHint(self) -> QSize:
        return QSize(340, 720)

    def rest(self) -> None:
        """Stop work, and free what can be made again."""

    def event(self, event: Any) -> bool:
        undocked = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if undocked or event.type() == QEvent.Type.Close:
            self.rest()
        return super().event(event)
