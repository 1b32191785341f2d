"""The base of the panels that show and steer one bound layer."""

import weakref

from qtpy.QtWidgets import QWidget

from ..layers.bound import BoundLayer


class Follower(QWidget):
    """Holds its layer weakly, and is disabled while there is no scale set on screen."""

    def __init__(self) -> None:
        super().__init__()
        self._bound: weakref.ref[BoundLayer] | None = None

    @property
    def bound(self) -> BoundLayer | None:
        return self._bound() if self._bound else None

    def follow(self, bound: BoundLayer | None) -> None:
        if (before := self.bound) is not None:
            before.changed.disconnect(self._on_changed)
            before.closed.disconnect(self._on_closed)
        self._bound = None if bound is None else weakref.ref(bound)
        if bound is not None:
            bound.changed.connect(self._on_changed)
            bound.closed.connect(self._on_closed)
        self._on_changed()

    def _on_closed(self) -> None:
        self.follow(None)

    def _on_changed(self) -> None:
        self.setEnabled(self.bound is not None and self.bound.frame is not None)
        self.update_from_layer()

    def update_from_layer(self) -> None:
        """Show the layer's present state."""
