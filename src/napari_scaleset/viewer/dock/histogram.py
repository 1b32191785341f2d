"""A histogram with a range whose ends can be dragged."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.components import ViewerModel
from napari.utils.events import Event
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QWidget

from ..layers.ranges import sturdy_range
from .charts import Dragging, apply_theme, decade_ticks, still_plot
from .controls import Note
from .layout import column, line
from .parts import counted, listen

Range = tuple[float | None, float | None]  # None is an open end
_BARS, _OUTLIERS, _KEPT = "#3fa7e0", "#999999", (230, 159, 0, 50)
_MOST_BINS = 40


def _log_ticks(edges: np.ndarray) -> list[tuple[float, str]]:
    """Use round numbers, or evenly spaced ones where the axis is too short for those."""
    if len(ticks := decade_ticks(edges[0], edges[-1], 6)) >= 3:
        return ticks
    return [(at, f"{10**at:.4g}") for at in np.linspace(edges[0], edges[-1], 4)]


class Histogram(QWidget):
    """A press takes the nearer end. An end that is dragged off the bars is open.

    Outliers do not stretch the axis. They are counted in a grey bar at either end.
    """

    dragged = Signal(object, bool)  # the range, and whether the button is still down

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.plot = still_plot(140)
        self.plot.setToolTip("Drag either end. Regions outside the range are dropped.")
        self.plot.getAxis("left").setWidth(36)
        self.bars = self.plot.plot(stepMode="center", fillLevel=0, brush=_BARS, pen=None)
        self.outliers = self.plot.plot(stepMode="center", fillLevel=0, brush=_OUTLIERS, pen=None)
        self._band = pg.LinearRegionItem(
            movable=False, brush=_KEPT, pen=pg.mkPen(_KEPT[:3], width=2)
        )
        self.plot.addItem(self._band, ignoreBounds=True)
        self.log, self.note = QCheckBox("Log axis"), Note()
        self.log.setToolTip("For values that span several powers of ten.")
        self.log.toggled.connect(self._draw)
        column(self, self.plot, line(self.log, self.note, stretched=1))
        self._values = np.empty(0)
        self._extent, self._end = (0.0, 1.0), 0  # the extent is in places along the axis
        self._range: Range = (None, None)
        self._dragging = Dragging(self.plot)
        self._dragging.pressed.connect(self._pressed)
        self._dragging.moved.connect(self._moved)
        self._dragging.released.connect(self._moved)
        listen(self, viewer.events.theme, self._restyle)
        self._restyle()

    def show_values(self, values: np.ndarray) -> None:
        self._values = values[np.isfinite(values)].astype(float)
        self._draw()

    def show_range(self, kept: Range) -> None:
        self._range = kept
        pairs = zip(kept, self._extent, strict=True)
        ends = [own if end is None else self._place_of(end) for end, own in pairs]
        self._band.setRegion(np.clip(ends, *self._extent))

    def _place_of(self, values: Any) -> Any:
        """On a log axis, what is not positive lies infinitely far to the left."""
        with np.errstate(divide="ignore"):
            return np.log10(np.maximum(values, 0)) if self.log.isChecked() else values

    def _draw(self, *_: bool) -> None:
        places = self._place_of(self._values)
        low, high = sturdy_range(places) or (0.0, 1.0)
        margin = 0.0 if high - low > 1e-9 * abs(high) else max(0.5, 0.05 * abs(high))
        bins = int(np.clip(2 * np.sqrt(len(places)), 8, _MOST_BINS))
        counts, edges = np.histogram(
            places[np.isfinite(places)], bins, (low - margin, high + margin)
        )
        below, above = int(np.sum(places < edges[0])), int(np.sum(places > edges[-1]))
        apart = (edges[1] - edges[0]) * np.array([0.5, 1.5])
        outer = np.concatenate([edges[0] - apart[::-1], edges[-1] + apart])
        self.bars.setData(edges, counts)
        self.outliers.setData(outer, [below, 0, above])
        self.note.setText(f"Grey: {counted(below + above, 'outlier')}" if below + above else "")
        self._extent = float((outer if below else edges)[0]), float((outer if above else edges)[-1])
        tallest = max(counts.max(), below, above, 1)
        self.plot.setRange(xRange=self._extent, yRange=(0, tallest), padding=0.05)
        self.plot.getAxis("bottom").setTicks([_log_ticks(edges)] if self.log.isChecked() else None)
        self.show_range(self._range)

    def _restyle(self, event: Event | None = None) -> None:
        apply_theme(self.plot, self._viewer)

    def _pressed(self, at: float) -> None:
        low, high = self._band.getRegion()
        self._end = int(at > (low + high) / 2)
        self._moved(at)

    def _moved(self, at: float) -> None:
        (low, high), (least, most) = self._range, self._extent
        value, pixel = at, (most - least) / 100
        if self.log.isChecked():
            value = float(10 ** np.clip(at, least, most))
            pixel = value * min(pixel, 1.0)
        value = round(value, -int(np.floor(np.log10(pixel))))
        if self._end:
            high = None if at >= most else value if low is None else max(value, low)
        else:
            low = None if at <= least else value if high is None else min(value, high)
        self.dragged.emit((low, high), self._dragging.down)
