"""A few layers side by side in napari's grid, after which the view is given back."""

import weakref
from collections.abc import Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event

_GRID = {"enabled": True, "stride": 1, "shape": (-1, -1)}
_LARGEST_FONT = 10.0
_LETTER = 1.0  # about the width of a letter on screen, in pixels for each point of its font
_MARGIN = 20  # pixels beside a title


class SideBySide:
    """Until `close`, only the `titled` layers and the `image` are shown, each in its own cell."""

    def __init__(self, viewer: ViewerModel, image: Layer | None, titled: Sequence[Layer]) -> None:
        self._viewer, self._titled = viewer, weakref.WeakSet(titled)
        self._grid = {name: getattr(viewer.canvas.grid, name) for name in _GRID}
        self._looks: weakref.WeakKeyDictionary[Layer, dict[str, Any]] = weakref.WeakKeyDictionary()
        for layer in viewer.layers:
            self._looks[layer] = {"visible": layer.visible, "opacity": layer.opacity}
            layer.visible = layer is image or layer in self._titled
        for layer in titled:
            layer.opacity, layer.name_overlay.visible = 1.0, True
        viewer.canvas.grid.update(_GRID)
        viewer.canvas.events.size.connect(self._fit_titles)
        self._fit_titles()
        viewer.reset_view()

    def close(self) -> None:
        viewer = self._viewer
        viewer.canvas.events.size.disconnect(self._fit_titles)
        for layer in self._titled:
            layer.name_overlay.visible = False
        viewer.canvas.grid.update(self._grid)
        for layer, look in self._looks.items():
            layer.visible, layer.opacity = look["visible"], look["opacity"]
        viewer.reset_view()

    def _fit_titles(self, event: Event | None = None) -> None:
        width = self._viewer.canvas.viewbox_size(self._viewer.layers)[1]
        longest = max((len(layer.name) for layer in self._titled), default=1)
        size = min(_LARGEST_FONT, max(width - _MARGIN, _MARGIN) / (_LETTER * longest))
        for layer in self._titled:
            layer.name_overlay.font_size = size
