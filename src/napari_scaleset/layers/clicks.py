"""Edits by mouse and keys on a bound layer."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.utils.notifications import show_warning

if TYPE_CHECKING:
    from .bound import BoundLayer

TOOLS = {
    "split": "Click a region to split it into its children.",
    "merge": "Click a region to merge it into its parent.",
    "join": "Click a region, then one that touches it, to join them.",
    "lock": "Click a region to keep it as it is at every λ.",
    "erase": "Click a region to send it to the background.",
    "release": "Click an edited, locked or erased region to let it follow λ again.",
}
_STILL = 4  # screen pixels that the mouse may move during a click


def _pixel_under(layer: Any, event: Any) -> np.ndarray | None:
    """In a 3D view, the first labelled voxel along the line of sight."""
    data = layer.data[0] if layer.multiscale else layer.data
    points = np.array([layer.world_to_data(event.position)])
    if len(event.dims_displayed) == 3 and layer.ndim >= 3:
        extra = len(event.position) - layer.ndim
        shown = [axis - extra for axis in event.dims_displayed]
        near, far = layer.get_ray_intersections(
            np.array(event.position), np.array(event.view_direction), shown
        )
        if near is None:
            return None
        points = np.linspace(near, far, int(2 * np.linalg.norm(far - near)) + 2)
    pixels = np.floor(points + 0.5).astype(int)
    pixels = pixels[np.all((pixels >= 0) & (pixels < data.shape), axis=1)]
    if len(points) > 1:
        return next((pixel for pixel in pixels if data[tuple(pixel)]), None)
    return pixels[0] if len(pixels) else None


class Clicks:
    """The layer's mouse callback. Through it the layer keeps its binding alive."""

    def __init__(self, bound: "BoundLayer") -> None:
        self.bound = bound
        self.tool: str | None = None
        self.pending: tuple[Any, Any] | None = None  # the frame and pixel of a join's first click
        self._keys = {
            ".": lambda layer: bound.step(1),
            ",": lambda layer: bound.step(-1),
            "Control-Z": lambda layer: bound.edits.undo() if bound.frame else None,
            "Control-Shift-Z": lambda layer: bound.edits.redo() if bound.frame else None,
        }
        bound.layer.mouse_drag_callbacks.append(self._on_press)
        for key, action in self._keys.items():
            bound.layer.bind_key(key, action, overwrite=True)

    def detach(self) -> None:
        self.bound.layer.mouse_drag_callbacks.remove(self._on_press)
        for key in self._keys:
            self.bound.layer.bind_key(key, None, overwrite=True)
        self._keys.clear()
        del self.bound

    def _on_press(self, layer: Any, event: Any) -> Iterator[None]:
        if self.tool is None or event.button != 1:
            return
        start, pixel, dragged = np.array(event.pos), _pixel_under(layer, event), False
        yield
        while event.type == "mouse_move":
            dragged = dragged or np.abs(np.array(event.pos) - start).max() > _STILL
            yield
        if not dragged and pixel is not None and self.tool and self.bound.frame:
            try:
                self._apply(self.tool, self.bound._frame_pixel(pixel))
            except ValueError as error:
                show_warning(str(error))
            self.bound.changed.emit()

    def _apply(self, tool: str, pixel: tuple[int, ...]) -> None:
        bound, first, self.pending = self.bound, self.pending, None
        if tool != "join":
            getattr(bound.edits, tool)(pixel, bound.lam)
        elif first is not None and first[0] is bound.frame:
            bound.edits.join(first[1], pixel, bound.lam)
        else:
            bound.edits._region(pixel, bound.lam)  # refuses a pixel outside
            self.pending = bound.frame, pixel
