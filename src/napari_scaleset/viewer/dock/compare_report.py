"""The numbers and the two plots of a comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.components import ViewerModel
from napari.utils.events import Event
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from ...io.charts import COLOURS
from ...result.comparison import Comparison
from .charts import apply_theme, decade_ticks, still_plot
from .layout import column
from .parts import ask_folder, button, listen

_COLUMNS = {
    "name": ("", "{}", ""),
    "regions": ("Regions", "{}", "How many are on screen."),
    "seconds": ("Time, s", "{:.2f}", "From the leaves to the scale set."),
    "area": ("Area", "{:.4f}", "Under the normalised energy against x."),
    "mean_ratio": ("Ratio", "{:.4f}", "Mean energy over the first row's, at the same λ."),
}
_ROW, _MOST_ROWS = 18, 5.5  # half a row shows that there are more
_PLOT_HEIGHTS = 90, 200


class CompareReport(QWidget):
    """The plots share the height that the table leaves them."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.comparison: Comparison | None = None
        self.table = QTableWidget(0, len(_COLUMNS))
        self.fair, self.paper = still_plot(*_PLOT_HEIGHTS), still_plot(*_PLOT_HEIGHTS)
        self.fair.setToolTip("Each energy over that of the first row, at the same λ.")
        self.paper.setToolTip("The paper's plot: the energy over that of the whole image.")
        self.save_button = button("Save plots and numbers…", "Into a folder.", self._save)
        column(self, self.table, self.fair, self.paper, self.save_button)
        table: Any = self.table
        for place, (title, _, tip) in enumerate(_COLUMNS.values()):
            table.setHorizontalHeaderItem(place, item := QTableWidgetItem(title))
            item.setToolTip(tip)
        table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        table.setWordWrap(False)
        table.setIconSize(QSize(8, 12))
        table.verticalHeader().hide()
        table.verticalHeader().setMinimumSectionSize(_ROW)
        table.verticalHeader().setDefaultSectionSize(_ROW)
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        listen(self, viewer.events.theme, self._draw)
        self.hide()

    def show_comparison(self, comparison: Comparison | None) -> None:
        self.comparison = comparison
        self.setVisible(comparison is not None)
        if comparison is None:
            return
        summary = comparison.table().assign(regions="")
        self.table.setRowCount(len(summary))
        self.table.setFixedHeight(round(_ROW * min(len(summary), _MOST_ROWS)) + 28)
        for row, values in enumerate(summary.to_dict("records")):
            for place, (name, (_, style, _)) in enumerate(_COLUMNS.items()):
                self.table.setItem(row, place, item := QTableWidgetItem(style.format(values[name])))
                if not place:
                    item.setToolTip(values[name])
                    colour = QColor(COLOURS[row % len(COLOURS)])
                    item.setData(Qt.ItemDataRole.DecorationRole, colour)
        self._draw()

    def show_counts(self, counts: Sequence[int | None]) -> None:
        """Show the number of regions of each result, with None for one that was deleted."""
        for row, count in enumerate(counts):
            if (item := self.table.item(row, list(_COLUMNS).index("regions"))) is not None:
                item.setText("" if count is None else str(count))

    def _draw(self, event: Event | None = None) -> None:
        if self.comparison is None:
            return
        for plot, across, up in (
            (self.paper, "x (dotted: lower bound)", "normalised"),
            (self.fair, "common λ", "energy ratio"),
        ):
            plot.clear()
            text = apply_theme(plot, self._viewer)
            plot.setLabel("bottom", across, color=text)
            plot.setLabel("left", up, color=text)
        for number, (_, own) in enumerate(self.comparison.curves().groupby("name", sort=False)):
            colour = COLOURS[number % len(COLOURS)]
            style = Qt.PenStyle.SolidLine if number < len(COLOURS) else Qt.PenStyle.DashLine
            pen = pg.mkPen(colour, width=2, style=style)
            dotted = pg.mkPen(colour, style=Qt.PenStyle.DotLine)
            x, at = own["x"].to_numpy(), np.log10(own["lam"].to_numpy().clip(1e-300))
            self.paper.plot(x, own["normalised"].to_numpy(), pen=pen)
            self.paper.plot(x, own["bound"].to_numpy(), pen=dotted)
            self.fair.plot(at, own["ratio"].to_numpy(), pen=pen)
        self.fair.getAxis("bottom").setTicks([decade_ticks(at[0], at[-1])])

    def _save(self) -> None:
        if self.comparison and (folder := ask_folder(self, "Save the comparison")):
            self.comparison.save(folder)
