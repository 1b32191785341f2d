"""pyqtgraph plots in napari's theme."""

from typing import Any

import pyqtgraph as pg
from napari.utils.theme import get_theme


def still_plot(height: int) -> Any:
    """A plot that does not pan or zoom, so that the wheel scrolls the panel."""
    plot = pg.PlotWidget(enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    plot.setFixedHeight(height)
    for side in ("left", "bottom", "right"):
        plot.getAxis(side).enableAutoSIPrefix(False)
    return plot


def apply_theme(plot: Any, viewer: Any) -> str:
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
