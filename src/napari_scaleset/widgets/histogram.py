"""A histogram with a range whose ends can be dragged."""

import numpy as np
import pyqtgraph as pg
from napari.components import ViewerModel
from napari.utils.events import Event
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from .charts import Dragging, apply_theme, still_plot
from .layout import column
from .parts import listen

Range = tuple[float | None, float | None]  # None is an open end
_BARS, _KEPT = "#3fa7e0", (230, 159, 0, 50)
_MOST_BINS = 40


class Histogram(QWidget):
    """A press takes the nearer end. An end that is dragged off the bars is open."""

    dragged = Signal(object, bool)  # the range, and whether the button is still down

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.plot = still_plot(110)
        self.plot.setToolTip("Drag either end. Regions outside the range are dropped.")
        self.plot.getAxis("left").setWidth(36)
        self.bars = self.plot.plot(stepMode="center", fillLevel=0, brush=_BARS, pen=None)
        self._band = pg.LinearRegionItem(
            movable=False, brush=_KEPT, pen=pg.mkPen(_KEPT[:3], width=2)
        )
        self.plot.addItem(self._band, ignoreBounds=True)
        column(self, self.plot)
        self._extent, self._end = (0.0, 1.0), 0
        self._range: Range = (None, None)
        self._dragging = Dragging(self.plot)
        self._dragging.pressed.connect(self._pressed)
        self._dragging.moved.connect(self._moved)
        self._dragging.released.connect(self._moved)
        listen(self, viewer.events.theme, self._restyle)
        self._restyle()

    def show_values(self, values: np.ndarray) -> None:
        values = values[np.isfinite(values)].astype(float)
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        margin = 0.0 if high - low > 1e-9 * abs(high) else max(0.5, 0.05 * abs(high))
        self._extent = float(low - margin), float(high + margin)
        bins = int(np.clip(2 * np.sqrt(len(values)), 8, _MOST_BINS))
        counts, edges = np.histogram(values, bins, self._extent)
        self.bars.setData(edges, counts)
        self.plot.setRange(xRange=self._extent, yRange=(0, max(counts.max(), 1)), padding=0.05)
        self.show_range(self._range)

    def show_range(self, kept: Range) -> None:
        self._range = kept
        ends = [own if end is None else end for end, own in zip(kept, self._extent, strict=True)]
        self._band.setRegion(np.clip(ends, *self._extent))

    def _restyle(self, event: Event | None = None) -> None:
        apply_theme(self.plot, self._viewer)

    def _pressed(self, at: float) -> None:
        low, high = self._band.getRegion()
        self._end = int(at > (low + high) / 2)
        self._moved(at)

    def _moved(self, at: float) -> None:
        (low, high), (least, most) = self._range, self._extent
        digits = 2 - int(np.floor(np.log10(most - least)))  # about a screen pixel
        at = round(at, digits)
        if self._end:
            high = None if at >= most else at if low is None else max(at, low)
        else:
            low = None if at <= least else at if high is None else min(at, high)
        self.dragged.emit((low, high), self._dragging.down)
