"""The histogram of the candidates' heights, with the threshold that makes them spots."""

import numpy as np
import pyqtgraph as pg
from napari.components import ViewerModel
from napari.utils.events import Event

from ...leaves.candidates import least_confidence
from ...viewer.dock.charts import Dragging, apply_theme, decade_ticks, still_plot
from ...viewer.dock.controls import Note
from ...viewer.dock.follower import Follower
from ...viewer.dock.layout import column
from ...viewer.dock.parts import listen
from .candidates import compute_cutoff

_BINS = 40


class SpotPanel(Follower):
    """Hidden unless the result is one of spots. Both axes are logarithmic."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer, self._threshold = viewer, 1.0
        self.plot, self.note = still_plot(110), Note()
        self.plot.setToolTip("Peaks by height. Blue ones are spots. Drag to move the threshold.")
        self.peaks, self.spots = (
            self.plot.plot(stepMode="center", fillLevel=0, brush=colour, pen=None)
            for colour in ("#999999", "#3fa7e0")
        )
        self.line = self.plot.addLine(x=0, pen=pg.mkPen("#e69f00", width=2))
        column(self, self.plot, self.note)
        self._dragging = Dragging(self.plot)
        for signal in (self._dragging.pressed, self._dragging.moved, self._dragging.released):
            signal.connect(self._drag)
        listen(self, viewer.events.theme, self._restyle)
        self._restyle()
        self.hide()

    def _restyle(self, event: Event | None = None) -> None:
        apply_theme(self.plot, self._viewer)

    def _drag(self, at: float) -> None:
        if (parts := self.parts) is not None:
            steps = np.linspace(0, 1, 101)
            places = np.log10([compute_cutoff(self._threshold, each) for each in steps])
            with parts.screen.changing(previewing=self._dragging.down):
                parts.screen.result.sensitivity = int(abs(places - at).argmin()) / 100

    def update_from_layer(self) -> None:
        frame = self.parts.screen.state if self.parts else None
        found = frame and frame.candidates
        if not frame or not found or found.heights is None or not len(found.heights):
            self.hide()
            return
        self._threshold = found.threshold or found.heights.min()
        sensitivity = frame.sensitivity or 0
        cutoff, places = compute_cutoff(self._threshold, sensitivity), np.log10(found.heights)
        edges = np.histogram_bin_edges(np.append(places, np.log10(self._threshold)), _BINS)
        counted = found.confidence >= least_confidence(sensitivity)
        for bars, own in ((self.peaks, places), (self.spots, places[counted])):
            bars.setData(edges, np.log10(1 + np.histogram(own, edges)[0]))
        self.line.setValue(np.clip(np.log10(cutoff), edges[0], edges[-1]))
        self.plot.getAxis("bottom").setTicks([decade_ticks(edges[0], edges[-1])])
        self.plot.getAxis("left").setTicks(
            [[(np.log10(1 + 10**k), f"{10**k:,}") for k in range(7)]]
        )
        self.note.setText(f"{counted.sum():,} of {len(places):,} peaks, from height {cutoff:.4g}")
        self.show()
