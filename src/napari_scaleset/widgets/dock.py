"""The base of the widgets that napari docks."""

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QWidget

from ..layers.placement import unwrapped


class Docked(QWidget):
    """Calls `rest` when it is closed or taken out of its dock, but not when merely hidden."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = unwrapped(viewer)

    def minimumSizeHint(self) -> QSize:
        return QSize(350, 260)

    def sizeHint(self) -> QSize:
        return QSize(350, 720)

    def rest(self) -> None:
        """Stop work, and free what can be made again."""

    def event(self, event: QEvent | None) -> bool:
        kind = event and event.type()
        if kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and not self.parent()):
            self.rest()
        return super().event(event)
