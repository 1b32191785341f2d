"""The base of the panels that show and steer one bound layer."""

import weakref
from functools import partial

from qtpy.QtWidgets import QWidget

from ..layers.bound import BoundLayer, Parts, parts_of


class Follower(QWidget):
    """Holds its layer weakly. If it `needs_result`, it is disabled while none is on screen."""

    needs_result = True

    def __init__(self) -> None:
        super().__init__()
        self._bound: weakref.ref[BoundLayer] | None = None
        self.destroyed.connect(partial(_on_destroyed, weakref.ref(self)))

    @property
    def bound(self) -> BoundLayer | None:
        return self._bound() if self._bound else None

    @property
    def parts(self) -> Parts | None:
        """Those of `bound`, if its frame on screen is built."""
        bound = self.bound
        return parts_of(bound) if bound is not None and bound.frame is not None else None

    def let_go(self) -> None:
        if (before := self.bound) is not None:
            before.changed.disconnect(self._on_changed)
            before.closed.disconnect(self._on_closed)
        self._bound = None

    def follow(self, bound: BoundLayer | None) -> None:
        self.let_go()
        if bound is not None:
            self._bound = weakref.ref(bound)
            bound.changed.connect(self._on_changed)
            bound.closed.connect(self._on_closed)
        self._on_changed()

    def rest(self) -> None:
        """Stop work, and free what can be made again."""

    def _on_closed(self) -> None:
        self.follow(None)

    def _on_changed(self) -> None:
        self.setEnabled(self.parts is not None or not self.needs_result)
        self.update_from_layer()

    def update_from_layer(self) -> None:
        """Show the layer's present state."""


def _on_destroyed(reference: "weakref.ref[Follower]", *_: object) -> None:
    if (follower := reference()) is not None:
        follower.let_go()
