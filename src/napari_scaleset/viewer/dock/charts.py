"""pyqtgraph plots in napari's theme."""

import pyqtgraph as pg
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QSizePolicy


def still_plot(height: int, tallest: int | None = None) -> pg.PlotWidget:
    """Make a plot that does not pan or zoom, so that the wheel scrolls the panel."""
    plot = pg.PlotWidget(enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    plot.setMinimumHeight(height)
    plot.setMaximumHeight(tallest or height)
    if tallest:  # it takes the room that is left, and asks for none
        plot.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
    for side in ("left", "bottom", "right"):
        plot.getAxis(side).enableAutoSIPrefix(False)
    return plot


class Dragging(QObject):
    """The left button on a plot, as places along its x axis.

    A press anywhere on the plot begins a drag, so no thin line has to be hit. pyqtgraph's own
    dragging passes on one move in 10 ms, and so loses the end of a fast drag.
    """

    pressed, moved, released = Signal(float), Signal(float), Signal(float)

    def __init__(self, plot: pg.PlotWidget) -> None:
        super().__init__(plot)
        self.down = False
        plot.viewport().installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        plot: pg.PlotWidget = self.parent()
        if not isinstance(event, QMouseEvent) or not plot.isEnabled():
            return False
        kind, left = event.type(), event.button() == Qt.MouseButton.LeftButton
        at = plot.getViewBox().mapSceneToView(plot.mapToScene(event.pos())).x()
        if left and kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
            self.down = True
            self.pressed.emit(at)
        elif self.down and kind == QEvent.Type.MouseMove:
            self.moved.emit(at)
        elif self.down and left:
            self.down = False
            self.released.emit(at)
        return True


def apply_theme(plot: pg.PlotWidget, viewer: ViewerModel) -> str:
    """Colour the background and axes. Returns the colour of text."""
    theme = get_theme(viewer.theme)
    text = theme.text.as_hex()
    plot.setBackground(theme.background.as_hex())
    for side in ("left", "bottom", "right"):
        plot.getAxis(side).setPen(text)
        plot.getAxis(side).setTextPen(text)
    return text


def decade_ticks(low: float, high: float, most: int = 5) -> list[tuple[float, str]]:
    """At most about `most` round ticks for an axis that shows log10 from `low` to `high`."""
    leading = (1, 2, 5) if high - low < 2 else (1,)
    ticks = [(d, n) for d in range(int(low) - 1, int(high) + 1) for n in leading]
    placed = [(d + {1: 0, 2: 0.30103, 5: 0.69897}[n], d, n) for d, n in ticks]
    placed = [each for each in placed if low <= each[0] <= high]
    return [
        (at, f"{n * 10.0**d:g}" if -3 <= d <= 3 else f"{n}e{d}")
        for at, d, n in placed[:: -(-len(placed) // most) or 1]
    ]
