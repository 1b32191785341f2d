"""The base of the dock, and of a page that can also stand in a dock of its own."""

from napari.components import ViewerModel
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QWidget

from ..layers.placement import unwrapped


class Docked(QWidget):
    """Calls `rest` when it is closed or taken out of its dock, but not when merely hidden."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = unwrapped(viewer)
        self.moving = False  # on its way to another dock, so that its work goes on

    def rest(self) -> None:
        """Stop work, and free what can be made again."""

    def event(self, event: QEvent | None) -> bool:
        kind = event and event.type()
        orphaned = kind == QEvent.Type.ParentChange and not self.parent() and not self.moving
        if kind == QEvent.Type.Close or orphaned:
            self.rest()
        return super().event(event)
