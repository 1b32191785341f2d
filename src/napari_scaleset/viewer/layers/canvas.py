"""A canvas is the array that a layer shows: a table looked up at every pixel's leaf."""

import weakref
from collections.abc import Sequence

import numpy as np
from napari.layers import Labels

from ...images.image_data import Array, Index
from ...io.store import LeafView
from ...method.pixels.outlines import keep_outlines
from ...method.pixels.paint import paint
from ...result.result import Result, film_of

_RGB = np.dtype([("r", "f4"), ("g", "f4"), ("b", "f4")])


def repeated(array: Array, repeat: Sequence[int] | None) -> Array:
    """Add an axis along which nothing changes, where `repeat` is its (position, length)."""
    if not repeat:
        return array
    axis, length = repeat
    shape = (*array.shape[:axis], length, *array.shape[axis:])
    return np.broadcast_to(np.expand_dims(array, axis), shape)


class Canvas:
    """`draw` changes this layer data in place. For blocks, only what is then looked at is read."""

    def __init__(self, result: Result, dtype: type, rgb: bool = False) -> None:
        self._film, self._rgb, self._dtype = film_of(result), rgb, dtype
        self._repeat = result.metadata.get("layer", {}).get("repeat")
        colours = (3,) if rgb else ()
        self._views: list[LeafView] = []
        if (store := self._film.first.store) is not None:
            blank = np.zeros((result.n_leaves + 1, *colours), dtype)
            self._views = [LeafView(store, blank, k, True) for k in range(len(store.levels))]
        else:
            self._array = np.zeros((*result.shape, *colours), dtype)

    @property
    def multiscale(self) -> bool:
        return len(self._views) > 1

    @property
    def data(self) -> Array | list[Array]:
        if not self._views:
            return repeated(self._array, self._repeat)
        # napari crops a multiscale volume before it picks the plane, so cropping must not read.
        lazy = self._repeat or (self.multiscale and len(self._film.shape) == 3)
        levels: list[Array] = [
            repeated(view.lazy(), self._repeat) if lazy else view for view in self._views
        ]
        return levels if self.multiscale else levels[0]

    def draw(self, index: Index, table: np.ndarray) -> None:
        """Show `table` on the leaves of one frame; `index` is () without frames."""
        table = np.ascontiguousarray(table, self._dtype)
        for view in self._views:
            view.table = table
        if self._views:
            return
        leaves, out = np.asarray(self._film.get_frame(index).leaves), self.pixels(index)
        if not out.flags.c_contiguous:
            out[...] = table[leaves]
        elif self._rgb:
            paint(table.view(_RGB)[:, 0], leaves, out.view(_RGB)[..., 0])
        else:
            paint(table, leaves, out)

    def pixels(self, index: Index) -> np.ndarray:
        """Get one frame's part of the data, to write into. Blocks have none."""
        return self._array[self._film.locate(index)]

    def blank(self, index: Index) -> None:
        for view in self._views:
            view.table = np.zeros_like(view.table)
        if not self._views:
            self.pixels(index)[...] = 0


def speed_up_outlines(layer: Labels) -> None:
    """Draw a layer's outlines with our kernel. napari erodes and dilates the whole slice.

    It has no public way to choose, so a version that lacks this method draws them itself.
    """
    own = weakref.ref(layer)

    def calculate(labels: np.ndarray, window: tuple[slice, ...]) -> np.ndarray | None:
        layer = own()
        if layer and layer.contour and labels.ndim == 2 and labels.dtype == np.int32:
            return keep_outlines(labels, layer.contour)[window]
        return Labels._calculate_contour(layer, labels, window)

    layer._calculate_contour = calculate
