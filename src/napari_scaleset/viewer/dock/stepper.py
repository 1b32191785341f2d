"""Buttons that step through a ranking of doubtful things, and zoom to each."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
from qtpy.QtWidgets import QLabel, QWidget

from ..layers.screen import Screen
from ..layers.world import to_world
from .controls import Note
from .layout import column, line
from .parts import button

_VIEW = 8  # the shorter side of the canvas spans so many widths of an object


def zoom_to(screen: Screen, pixels: int) -> None:
    """Zoom so that an object of so many pixels is plain to see, with its neighbours."""
    viewer, layer = screen.viewer, screen.layer
    steps = [to_world(viewer, layer, each) for each in np.eye(layer.ndim)]
    lengths = np.linalg.norm(steps - to_world(viewer, layer, np.zeros(layer.ndim)), axis=1)
    lengths = lengths[screen.spatial_axes]
    width = (max(pixels, 16) * lengths.prod()) ** (1 / len(lengths))
    viewer.scene.camera.zoom = min(viewer.canvas.size) / (_VIEW * width)


class Stepper(QWidget):
    """A correction changes the ranking, so the place in it is kept by the things' keys."""

    def __init__(self, title: str, step: Callable[[int], None]) -> None:
        super().__init__()
        self.buttons = {
            way: button(words, "Show them from the least certain on.", partial(step, way))
            for way, words in ((-1, "Previous"), (1, "Next"))
        }
        self.note = Note()
        self._seen: list[Hashable] = []  # the one on screen is last
        column(self, line(QLabel(title), *self.buttons.values()), self.note)

    def forget(self) -> None:
        self._seen = []
        self.note.setText("")

    def advance(self, way: int, keys: Sequence[Hashable]) -> int:
        """Go to the next of the ranked keys, or back with -1, and return its place."""
        self._seen = [key for key in self._seen[: -1 if way < 0 else None] if key in keys]
        if way > 0 or not self._seen:
            unseen = next((key for key in keys if key not in self._seen), None)
            self._seen = [keys[0]] if unseen is None else [*self._seen, unseen]
        return keys.index(self._seen[-1])
