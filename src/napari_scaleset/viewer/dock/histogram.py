"""A histogram with a range whose ends can be dragged."""

from typing import Any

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
_SQUEEZED = 0.25  # of a linear axis: the bulk of the values needs at least so much


def _find_knee(values: np.ndarray) -> float | None:
    """Find the magnitude above which the axis is logarithmic, or None if it can stay linear."""
    if not values.any() or np.ptp(np.quantile(values, [0.1, 0.8])) >= _SQUEEZED * np.ptp(values):
        return None
    return float(np.quantile(abs(values[values != 0]), 0.1))


class Histogram(QWidget):
    """A press takes the nearer end. An end that is dragged off the bars is open.

    Every value is on the axis. Heights grow as the root of the count, so that rare kinds show.
    """

    dragged = Signal(object, bool)  # the range, and whether the button is still down

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.plot = still_plot(140)
        self.plot.setToolTip("Drag either end. Regions outside the range are dropped.")
        self.plot.getAxis("left").setWidth(36)
        self.bars = self.plot.plot(stepMode="center", fillLevel=0, brush=_BARS, pen=None)
        self._band = pg.LinearRegionItem(
            movable=False, brush=_KEPT, pen=pg.mkPen(_KEPT[:3], width=2)
        )
        self.plot.addItem(self._band, ignoreBounds=True)
        column(self, self.plot)
        self._knee: float | None = None
        self._extent, self._end = (0.0, 1.0), 0  # the extent is in places along the axis
        self._range: Range = (None, None)
        self._dragging = Dragging(self.plot)
        self._dragging.pressed.connect(self._pressed)
        self._dragging.moved.connect(self._moved)
        self._dragging.released.connect(self._moved)
        listen(self, viewer.events.theme, self._restyle)
        self._restyle()

    def show_values(self, values: np.ndarray) -> None:
        values = values[np.isfinite(values)].astype(float)
        self._knee = _find_knee(values)
        places = self._place_of(values)
        low, high = (places.min(), places.max()) if len(places) else (0.0, 1.0)
        margin = 0.0 if high - low > 1e-9 * abs(high) else max(0.5, 0.05 * abs(high))
        self._extent = float(low - margin), float(high + margin)
        bins = int(np.clip(2 * np.sqrt(len(places)), 8, _MOST_BINS))
        counts, edges = np.histogram(places, bins, self._extent)
        self.bars.setData(edges, np.sqrt(counts))
        most = max(int(counts.max()), 1)
        self.plot.setRange(xRange=self._extent, yRange=(0, most**0.5), padding=0.05)
        marks = [self._value_at(at, 8) for at in np.linspace(*self._extent, 11)[1::2]]
        self.plot.getAxis("bottom").setTicks([[(self._place_of(e), f"{e:.6g}") for e in marks]])
        self.plot.getAxis("left").setTicks([[(n**0.5, str(n)) for n in {0, most // 4, most}]])
        self.show_range(self._range)

    def show_range(self, kept: Range) -> None:
        self._range = kept
        pairs = zip(kept, self._extent, strict=True)
        ends = [own if end is None else self._place_of(end) for end, own in pairs]
        self._band.setRegion(np.clip(ends, *self._extent))

    def _place_of(self, values: Any) -> Any:
        return values if self._knee is None else np.arcsinh(values / self._knee)

    def _value_at(self, at: float, steps: int) -> float:
        """Find a round value within one of so many `steps` of a place on the axis."""
        near = np.clip(at, *self._extent) + np.array([0, np.ptp(self._extent) / steps])
        value, beyond = near if self._knee is None else self._knee * np.sinh(near)
        return round(float(value), -int(np.floor(np.log10(beyond - value))))

    def _restyle(self, event: Event | None = None) -> None:
        apply_theme(self.plot, self._viewer)

    def _pressed(self, at: float) -> None:
        low, high = self._band.getRegion()
        self._end = int(at > (low + high) / 2)
        self._moved(at)

    def _moved(self, at: float) -> None:
        (low, high), (least, most) = self._range, self._extent
        value = self._value_at(at, 100)
        if self._end:
            high = None if at >= most else value if low is None else max(value, low)
        else:
            low = None if at <= least else value if high is None else min(value, high)
        self.dragged.emit((low, high), self._dragging.down)
