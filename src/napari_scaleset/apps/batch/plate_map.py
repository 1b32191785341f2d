"""A plate's heat map, of any column of its table of wells."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyqtgraph as pg
from napari.components import ViewerModel
from qtpy.QtCore import QPointF, Signal
from qtpy.QtWidgets import QWidget

from ...io.tables import read_csv
from ...io.wells import row_name, well_name
from ...viewer.dock.charts import apply_theme, still_plot
from ...viewer.dock.controls import Choice, Note
from ...viewer.dock.layout import column, rows
from ...viewer.dock.parts import ask_path, button
from . import heat_maps

_HEIGHT, _MOST_TICKS = 230, 12


class PlateMap(QWidget):
    """The heat map with its controls. It is hidden while there are no wells."""

    picked = Signal(str)  # a well

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._wells: pd.DataFrame | None = None
        self.plate: Choice[str] = Choice("Which of the plates to show.")
        self.frame: Choice[tuple[float, ...]] = Choice("Which time to show.")
        self.column: Choice[str] = Choice("The column of wells.csv to show.")
        self.view, self.reading = still_plot(_HEIGHT), Note()
        self.view.setToolTip("Point at a well for its value, and click to choose its field above.")
        self.view.addItem(squares := pg.ImageItem(axisOrder="row-major", border="#808080"))
        self.view.setAspectLocked()
        self.view.invertY()
        self._squares, self._bar = squares, pg.ColorBarItem(interactive=False, width=10)
        self._bar.setImageItem(squares, insert_in=self.view.getPlotItem())
        self.save_button = button("Save the heat map…", "As a PNG picture.", self._save)
        choices = rows(("Heat map", self.column), ("Plate", self.plate), ("Frame", self.frame))
        column(self, choices, self.view, self.reading, self.save_button)
        for choice in (self.plate, self.frame, self.column):
            choice.changed.connect(self._draw)
        self.view.scene().sigMouseMoved.connect(self._point_at)
        self.view.scene().sigMouseClicked.connect(self._on_click)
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

    def _rows(self, one_frame: bool) -> pd.DataFrame:
        assert self._wells is not None
        own = self._wells[self._wells["plate"] == self.plate.value]
        by = heat_maps.frame_columns(own)
        return own[(own[by] == self.frame.value).all(axis=1)] if by and one_frame else own

    def _draw(self) -> None:
        grid = heat_maps.plate_grid(self._rows(True), self.column.value)
        self._squares.setImage(grid := np.full((1, 1), np.nan) if grid is None else grid, False)
        self._bar.setColorMap(pg.colormap.getFromMatplotlib(heat_maps.COLOURS))
        self._bar.setLevels(heat_maps.value_range(self._rows(False)[self.column.value]))
        self._bar.getAxis("right").setTextPen(apply_theme(self.view, self._viewer))
        for side, count in zip(("left", "bottom"), grid.shape, strict=True):
            places = range(1, count + 1, -(-count // _MOST_TICKS))
            ticks = [(at - 0.5, row_name(at) if side == "left" else str(at)) for at in places]
            self.view.getAxis(side).setTicks([ticks])
        self._read_out("")

    def _point_at(self, place: QPointF) -> str:
        at = self._squares.mapFromScene(place)
        inside = self._squares.boundingRect().contains(at)
        self._read_out(well := well_name(int(at.y()) + 1, int(at.x()) + 1) if inside else "")
        return well

    def _on_click(self, event: Any) -> None:
        self.picked.emit(self._point_at(event.scenePos()))

    def _read_out(self, well: str) -> None:
        own = self._rows(True)
        values = own[self.column.value][own["well"] == well].dropna()
        value = f"{values.iloc[0]:.6g}" if len(values) else "no value"
        self.reading.setText(f"{well}: {value}" if well else "Point at a well for its value.")

    def _save(self) -> None:
        name = self.column.value
        if path := ask_path(self, "Save the heat map", name, "Picture", ".png"):
            heat_maps.write_heat_map(path, self._rows(True), name, self.plate.value)
