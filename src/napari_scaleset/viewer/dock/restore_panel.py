"""The offer to bring back a result that was deleted with unsaved corrections."""

import time

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QWidget

from ..layers.bound import parts_of
from ..layers.recovery import Kept, shelf
from ..layers.saved_image import restore_layers
from ..layers.segment import bind, labels_arguments
from .controls import Note
from .layout import column, grid
from .parts import button, listen


class RestorePanel(QWidget):
    """Hidden while nothing is kept."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._offered: Kept | None = None
        self.message = Note()
        self.restore_button = button("Restore", "Show it again, with its image.", self._restore)
        self.discard_button = button("Discard", "Delete it for good.", self._discard)
        column(self, self.message, grid(2, self.restore_button, self.discard_button))
        listen(self, shelf.changed, self.refresh)
        self.refresh()

    def refresh(self) -> None:
        kept = shelf.contents()
        self._offered = kept[0] if kept else None
        if self.parent() is not None or not kept:  # with no parent it would open as a window
            self.setVisible(bool(kept))
        if kept:
            when = time.strftime("%d %b, %H:%M", time.localtime(kept[0].when))
            more = f" There are {len(kept)} such results." * (len(kept) > 1)
            self.message.setText(f"{kept[0].name} had unsaved corrections ({when}).{more}")

    def _restore(self) -> None:
        if (kept := self._offered) is not None:
            result, viewer = kept.result(), self._viewer
            placement = labels_arguments(result)[1] | result.metadata.get("layer", {})
            taken = {layer.name for layer in viewer.layers}
            for image in restore_layers(result, placement, viewer, taken):
                viewer.layers.append(Layer.create(*image))
            parts_of(bind(viewer, result)).history.restored = True
            shelf.discard(kept)

    def _discard(self) -> None:
        if self._offered is not None:
            shelf.discard(self._offered)
