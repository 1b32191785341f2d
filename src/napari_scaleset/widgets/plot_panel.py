"""Energy and region count against λ, with a marker that is the slider's twin."""

import math
import weakref
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from superqt.utils import signals_blocked

from ..results.scaleset import ScaleSet
from .charts import apply_theme, decade_ticks, still_plot
from .follower import Follower
from .parts import column, listen
from .scale_panel import log_range

_COUNT, _ENERGY, _STABLE = "#3fa7e0", "#e69f00", "#00b386"
_POINTS = 400
_SNAP = 6  # screen pixels within which a click picks a stable scale


class PlotPanel(Follower):
    """The count is drawn as log10 on the left axis, and the energy is scaled to the same box."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._plotted: weakref.ref[ScaleSet] | None = None
        self._stable = np.empty(0)
        self.plot = still_plot(160)
        self.plot.setToolTip(
            "Drag the line, or click. Green triangles mark the most stable scales."
        )
        self.plot.showAxis("right")
        self.count = self.plot.plot(pen=pg.mkPen(_COUNT, width=2))
        self.energy = self.plot.plot(pen=pg.mkPen(_ENERGY, width=2))
        self.stable = self.plot.plot(
            pen=None, symbol="t", symbolSize=10, symbolBrush=_STABLE, symbolPen=None
        )
        self.marker = pg.InfiniteLine(movable=True)
        self.plot.addItem(self.marker, ignoreBounds=True)
        column(self, self.plot)
        self.marker.sigDragged.connect(self._dragged)
        self.marker.sigPositionChangeFinished.connect(self._dropped)
        self.plot.scene().sigMouseClicked.connect(self._clicked)
        listen(self, viewer.events.theme, self._restyle)
        self._restyle()
        self.follow(None)

    def _restyle(self, event: Any = None) -> None:
        text = apply_theme(self.plot, self._viewer)
        self.marker.setPen(pg.mkPen(text, width=2))
        self.plot.setLabel("bottom", "λ", color=text)
        self.plot.setLabel("left", "regions", color=_COUNT)
        self.plot.setLabel("right", "energy", color=_ENERGY)

    def _draw(self, frame: ScaleSet) -> None:
        low, high = log_range(frame)
        lam = np.geomspace(low, 1.2 * high, _POINTS)
        at, energy = np.log10(lam), frame.energy(lam)
        count = np.log10(np.maximum(frame.n_regions(lam), 1))
        top, most = max(count[0], 1.0), energy[-1] or 1.0
        self.count.setData(at, count)
        self.energy.setData(at, energy / most * top)
        self._stable = frame.stable_scales()
        self.stable.setData(np.log10(self._stable), np.full(len(self._stable), top))
        self.plot.setRange(xRange=(at[0], at[-1]), yRange=(0, 1.05 * top), padding=0.02)
        self.marker.setBounds((at[0], at[-1]))
        self.plot.getAxis("bottom").setTicks([decade_ticks(at[0], at[-1])])
        self.plot.getAxis("left").setTicks([decade_ticks(0, top)])
        self.plot.getAxis("right").setTicks([[(0, "0"), (top, f"{most:.2g}".replace("e+0", "e"))]])

    def update_from_layer(self) -> None:
        frame = self.bound.frame if self.bound else None
        for item in (self.count, self.energy, self.stable, self.marker):
            item.setVisible(frame is not None)
        if self.bound is None or frame is None:
            return
        with signals_blocked(self.marker):
            if self._plotted is None or self._plotted() is not frame:
                self._plotted = weakref.ref(frame)
                self._draw(frame)
            if not self.marker.moving:
                self.marker.setValue(math.log10(max(self.bound.lam, 1e-300)))

    def _dragged(self) -> None:
        if self.bound:
            self.bound.preview(10 ** self.marker.value())

    def _dropped(self) -> None:
        if self.bound:
            self.bound.settle()

    def _clicked(self, event: Any) -> None:
        if self.bound and self.bound.frame and event.button() == Qt.MouseButton.LeftButton:
            view = self.plot.getViewBox()
            at = view.mapSceneToView(event.scenePos()).x()
            apart = np.abs(np.log10(self._stable) - at) / view.viewPixelSize()[0]
            near = len(apart) and apart.min() <= _SNAP
            self.bound.lam = float(self._stable[apart.argmin()]) if near else 10**at
