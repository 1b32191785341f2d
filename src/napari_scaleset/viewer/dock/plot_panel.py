"""Energy and region count against λ, with a marker that is the slider's twin."""

import math
import weakref

import numpy as np
import pyqtgraph as pg
from napari.components import ViewerModel
from napari.utils.events import Event

from ...method.tree.hierarchy import Hierarchy
from ...result.scaleset import ScaleSet, frame_of
from ..layers.bound import BoundLayer
from .charts import Dragging, apply_theme, decade_ticks, still_plot
from .follower import Follower
from .layout import column
from .parts import listen
from .scale_boxes import ScaleBoxes

_COUNT, _ENERGY, _STABLE = "#3fa7e0", "#e69f00", "#00b386"
_POINTS = 400
_SNAP = 6  # screen pixels within which a click picks a stable scale
_SKIPPED = 0.01  # the share of the finest cuts that lie left of the plot


def _log_range(scale_set: ScaleSet) -> tuple[float, float]:
    steps = scale_set.breakpoints[1:]
    if not len(steps):
        return 0.1, 1.0
    return min(0.9 * float(steps[int(_SKIPPED * len(steps))]), steps[-1] / 2), float(steps[-1])


class PlotPanel(Follower):
    """The count is drawn as log10 on the left axis, and the energy is scaled to the same box."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._plotted: weakref.ref[Hierarchy] | None = None
        self._stable = np.empty(0)
        self.plot = still_plot(160)
        self.plot.setToolTip(
            "Drag the line, or click. Green triangles mark the most stable scales."
        )
        self.plot.showAxis("right")
        for side in ("left", "right"):  # or the plot would shift when its ticks are first drawn
            self.plot.getAxis(side).setWidth(52)
        self.count = self.plot.plot(pen=pg.mkPen(_COUNT, width=2))
        self.energy = self.plot.plot(pen=pg.mkPen(_ENERGY, width=2))
        self.stable = self.plot.plot(
            pen=None, symbol="t", symbolSize=10, symbolBrush=_STABLE, symbolPen=None
        )
        self.marker = pg.InfiniteLine()
        self.plot.addItem(self.marker, ignoreBounds=True)
        self.numbers = ScaleBoxes("relative", "x")
        column(self, self.numbers, self.plot)
        self._dragging, self._pressed_at = Dragging(self.plot), 0.0
        self._dragging.pressed.connect(self._pressed)
        self._dragging.moved.connect(self._dragged)
        self._dragging.released.connect(self._released)
        listen(self, viewer.events.theme, self._restyle)
        self._restyle()
        self.follow(None)

    def follow(self, bound: BoundLayer | None) -> None:
        super().follow(bound)
        self.numbers.follow(bound)

    def _restyle(self, event: Event | None = None) -> None:
        text = apply_theme(self.plot, self._viewer)
        self.marker.setPen(pg.mkPen(text, width=2))
        self.plot.setLabel("bottom", "λ", color=text)
        self.plot.setLabel("left", "regions", color=_COUNT)
        self.plot.setLabel("right", "energy", color=_ENERGY)

    def _draw(self, frame: ScaleSet) -> None:
        low, high = _log_range(frame)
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
        tree = frame_of(frame).hierarchy
        if self._plotted is None or self._plotted() is not tree:
            self._plotted = weakref.ref(tree)
            self._draw(frame)
        self.marker.setValue(math.log10(max(self.bound.lam, 1e-300)))

    def _lambda(self, at: float) -> float:
        return float(10 ** np.clip(at, *self.marker.bounds()))

    def _pressed(self, at: float) -> None:
        self._pressed_at = at
        self._dragged(at)

    def _dragged(self, at: float) -> None:
        if parts := self.parts:
            parts.screen.preview(self._lambda(at))

    def _released(self, at: float) -> None:
        """A click near a stable scale picks that."""
        if self.bound and self.parts:
            reach = _SNAP * self.plot.getViewBox().viewPixelSize()[0]
            apart = np.abs(np.log10(self._stable) - at)
            near = abs(at - self._pressed_at) < reach / 2 and len(apart) and apart.min() <= reach
            self.bound.lam = float(self._stable[apart.argmin()]) if near else self._lambda(at)
