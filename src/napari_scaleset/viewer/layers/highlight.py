"""A passing layer that shows what a tool is about to take, or where to look."""

import numpy as np
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap

from ...images.image_data import Index
from .canvas import Canvas
from .screen import Screen
from .views import add_labels, align

# Stripes, so that it looks like no region and the image shows through.
_COLOURS = {None: "transparent", 1: "#ffff00", 2: "#00000060", 3: "#ffffff60"}
_STRIPE = 2  # pixels
_SIDE_PER_WIDTH = 300  # of an outline, so that it shows when the whole image does


class Highlight:
    """The layer is added when first needed, and stays, blank or not, until `remove`."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self.layer: Labels | None = None
        self._canvas: Canvas | None = None
        self._marked: Index | None = None  # the frame that shows something
        screen.listen(screen.moved, self._align)

    @property
    def showing(self) -> bool:
        return self._marked is not None

    def show_region(self, index: Index, leaves: np.ndarray) -> None:
        """Highlight the region for whose leaves the table `leaves` is True."""
        (canvas := self._blank_canvas(index)).draw(index, leaves)
        if self._screen.film.first.store:
            self._refresh()
        else:
            self.show_pixels(index, np.flatnonzero(canvas.pixels(index)), keep=True)

    def show_pixels(self, index: Index, flat: np.ndarray, keep: bool = False) -> None:
        """Highlight these indices into the flattened frame. With `keep`, add to what is shown."""
        kept = self._canvas if keep and self._marked == index else None
        pixels = (kept or self._blank_canvas(index)).pixels(index)
        places = np.unravel_index(flat, pixels.shape)
        pixels[places] = 1 + np.sum(places, axis=0) // _STRIPE % 2
        self._refresh()

    def show_outline(self, index: Index, mask: np.ndarray) -> None:
        """Tint a frame's mask, and draw its outline in each plane."""
        inner, w = np.zeros_like(mask), 1 + max(mask.shape) // _SIDE_PER_WIDTH
        inner[..., w:-w, :] = mask[..., : -2 * w, :] & mask[..., 2 * w :, :]
        inner[..., w:-w] &= mask[..., : -2 * w] & mask[..., 2 * w :]
        self._blank_canvas(index).pixels(index)[...] = mask * (1 + inner * np.uint8(2))
        self._refresh()

    def clear(self) -> None:
        if self._canvas is not None and self._marked is not None:
            self._canvas.blank(self._marked)
            self._marked = None
            self._refresh()

    def remove(self) -> None:
        layer, self.layer, self._canvas, self._marked = self.layer, None, None, None
        if layer is not None and layer in self._screen.viewer.layers:
            self._screen.viewer.layers.remove(layer)

    def _blank_canvas(self, index: Index) -> Canvas:
        screen = self._screen
        if self._canvas is None or self.layer not in screen.viewer.layers:
            self._canvas = Canvas(screen.result, np.uint8)
            look = {"name": "highlight", "colormap": DirectLabelColormap(color_dict=_COLOURS)}
            self.layer = add_labels(screen, self._canvas, above=True, opacity=0.8, **look)
        elif self._marked is not None:
            self._canvas.blank(self._marked)
        self._marked = index
        return self._canvas

    def _refresh(self) -> None:
        if self.layer is not None:
            self.layer.refresh(extent=False, thumbnail=False)

    def _align(self) -> None:
        if self.layer is not None:
            align(self.layer, self._screen.layer)
