"""A plate's heat map, of any column of its table of wells."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from ...io.tables import read_csv
from ...io.wells import row_name, well_name
from ...viewer.dock.controls import Choice, Note
from ...viewer.dock.layout import column, rows
from ...viewer.dock.parts import ask_path, button
from . import heat_maps

if TYPE_CHECKING:
    import pandas as pd

_MARGIN, _HEIGHT, _BAR = 20, 230, 18  # pixels: for the rows' names, in all, and for the scale


class PlateView(QWidget):
    """Wells as coloured squares, above their colour scale."""

    pointed, picked = Signal(str), Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.grid, self._ends = np.full((1, 1), np.nan), (0.0, 1.0)
        self.setFixedHeight(_HEIGHT)
        self.setMouseTracking(True)
        self.setToolTip("Point at a well for its value, and click to choose its field above.")

    def show_grid(self, grid: np.ndarray, ends: tuple[float, float]) -> None:
        self.grid, self._ends = grid, ends
        self.update()

    def square(self, row: int, number: int) -> QRectF:
        """Return where a well is drawn. Both are counted from 0."""
        down, across = self.grid.shape
        side = min((self.width() - _MARGIN) / across, (_HEIGHT - _MARGIN - _BAR - 4) / down)
        return QRectF(_MARGIN + number * side, _MARGIN + row * side, side, side)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        from matplotlib import colormaps

        painter, (low, high) = QPainter(self), self._ends
        scale, centred = colormaps[heat_maps.COLOURS], Qt.AlignmentFlag.AlignCenter
        colours, side = (
            scale((self.grid - low) / (high - low), bytes=True),
            self.square(0, 0).width(),
        )
        gap, every = min(1.0, side / 12), int(np.ceil(15 / side))
        for row, number in np.ndindex(*self.grid.shape):
            absent = np.isnan(self.grid[row, number])
            colour = QColor(128, 128, 128, 50) if absent else QColor(*colours[row, number].tolist())
            painter.fillRect(self.square(row, number).adjusted(gap, gap, -gap, -gap), colour)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        for row in range(0, self.grid.shape[0], every):
            middle = self.square(row, 0).center().y()
            painter.drawText(QRectF(0, middle - 8, _MARGIN, 16), centred, row_name(row + 1))
        for number in range(0, self.grid.shape[1], every):
            middle = self.square(0, number).center().x()
            painter.drawText(QRectF(middle - 10, 0, 20, _MARGIN), centred, str(number + 1))
        end = self.square(*self.grid.shape)
        top, words = end.top() + 4, 56
        shades = scale(np.linspace(0, 1, max(2, int(end.left()) - _MARGIN - 2 * words)), bytes=True)
        for at, shade in enumerate(shades.tolist(), _MARGIN + words):
            painter.fillRect(QRectF(at, top + 4, 1, _BAR - 8), QColor(*shade))
        painter.drawText(QRectF(_MARGIN, top, words, _BAR), centred, f"{low:.4g}")
        painter.drawText(QRectF(end.left() - words, top, words, _BAR), centred, f"{high:.4g}")
        painter.end()

    def _well_at(self, event: QMouseEvent | None) -> str:
        if event is None:
            return ""
        side = self.square(0, 0).width()
        row, number = (int((at - _MARGIN) // side) for at in (event.pos().y(), event.pos().x()))
        inside = 0 <= row < self.grid.shape[0] and 0 <= number < self.grid.shape[1]
        return well_name(row + 1, number + 1) if inside else ""

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self.pointed.emit(self._well_at(event))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.pointed.emit(well := self._well_at(event))
        self.picked.emit(well)


class PlateMap(QWidget):
    """The heat map with its controls. It is hidden while there are no wells."""

    def __init__(self) -> None:
        super().__init__()
        self._wells: pd.DataFrame | None = None
        self.plate: Choice[str] = Choice("Which of the plates to show.")
        self.frame: Choice[tuple[float, ...]] = Choice("Which time to show.")
        self.column: Choice[str] = Choice("The column of wells.csv to show.")
        self.view, self.reading = PlateView(), Note()
        self.save_button = button("Save the heat map…", "As a PNG picture.", self._save)
        choices = rows(("Heat map", self.column), ("Plate", self.plate), ("Frame", self.frame))
        column(self, choices, self.view, self.reading, self.save_button)
        for choice in (self.plate, self.frame, self.column):
            choice.changed.connect(self._draw)
        self.view.pointed.connect(self._read_out)
        self.hide()

    def show_table(self, path: Path | None) -> None:
        """Show the wells in this file, or nothing."""
        wells = None if path is None else read_csv(path)
        if wells is not None and heat_maps.plate_grid(wells, "count") is None:
            wells = None
        self._wells = wells
        self.setVisible(wells is not None)
        if wells is None:
            return
        by = heat_maps.frame_columns(wells)
        wells[by] = wells[by].fillna(0)
        wells["plate"] = wells.get("plate", "")
        frames = sorted(set(map(tuple, wells[by].to_numpy().tolist())))
        self.plate.offer((name, name) for name in wells["plate"].unique())
        self.frame.offer((", ".join(f"{n:g}" for n in frame), frame) for frame in frames)
        columns = sorted(heat_maps.mappable_columns(wells), key="count".__ne__)
        self.column.offer((name, name) for name in columns)
        for choice in (self.plate, self.frame):
            choice.setVisible(choice.count() > 1)
        self._draw()

    def _rows(self, one_frame: bool) -> "pd.DataFrame":
        assert self._wells is not None
        own = self._wells[self._wells["plate"] == self.plate.value]
        by = heat_maps.frame_columns(own)
        return own[(own[by] == self.frame.value).all(axis=1)] if by and one_frame else own

    def _draw(self) -> None:
        grid = heat_maps.plate_grid(self._rows(True), self.column.value)
        ends = heat_maps.value_range(self._rows(False)[self.column.value])
        self.view.show_grid(np.full((1, 1), np.nan) if grid is None else grid, ends)
        self._read_out("")

    def _read_out(self, well: str) -> None:
        own = self._rows(True)
        values = own[self.column.value][own["well"] == well].dropna()
        value = f"{values.iloc[0]:.6g}" if len(values) else "no value"
        self.reading.setText(f"{well}: {value}" if well else "Point at a well for its value.")

    def _save(self) -> None:
        name = self.column.value
        if path := ask_path(self, "Save the heat map", name, "Picture", ".png"):
            heat_maps.write_heat_map(path, self._rows(True), name, self.plate.value)
