"""One column over time, for a track and its relatives."""

import copy
from html import escape

import numpy as np
import pandas as pd
import pyqtgraph as pg
from napari.components import ViewerModel
from qtpy.QtWidgets import QWidget

from ...viewer.dock.charts import apply_theme, still_plot
from ...viewer.dock.columns import ColumnChoice
from ...viewer.dock.controls import Note
from ...viewer.dock.jobs import JobBar
from ...viewer.dock.layout import column, rows
from .layers import TrackView
from .solver.lineage import find_founders

_NOT_PLOTTED = ("frame", "label", "track", "parent", "time")


class TrackPlot(QWidget):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self.column = ColumnChoice("What is plotted over time.")
        self.plot, self.caption, self.jobs = still_plot(150), Note(), JobBar(quiet=True)
        self.curves: dict[int, pg.PlotDataItem] = {}
        self._shown: tuple[object, int] | None = None  # the state and the track
        self._family: pd.DataFrame | None = None
        self._colours: dict[int, tuple[int, ...]] = {}
        self.column.changed.connect(self._draw)
        column(self, rows(("Column", self.column)), self.plot, self.caption)
        self.hide()

    def follow_view(self, view: TrackView | None) -> None:
        """Plot the view's selected track. Its objects are measured off the GUI thread."""
        state, track = (None, None) if view is None or view.stale else (view.state, view.selected)
        if view is None or state is None or track is None or track not in state.graph.track:
            self.jobs.cancel()
            self._shown = None
            return self.hide()
        if self._shown == (state, track) or view.labels is None:
            return None
        self._shown, founders = (state, track), find_founders(state.graph)
        family = np.unique(state.graph.track[founders == founders[state.graph.track == track][0]])
        colours = np.rint(255 * view.labels.colormap.map(family)).astype(int).tolist()
        self._colours = dict(zip(family.tolist(), map(tuple, colours), strict=True))
        tracks = copy.copy(view.tracks)
        self.caption.setText("Measuring…")
        self.show()
        return self.jobs.start(lambda job: tracks and tracks.features(), self._take)

    def _take(self, table: pd.DataFrame) -> None:
        self._family = table[table["track"].isin(self._colours)]
        names = [name for name in table.select_dtypes("number") if name not in _NOT_PLOTTED]
        chosen = self.column.value if self.column.choices else "mean"
        self.column.offer((name, name) for name in names)
        self.column.show_value(chosen if chosen in names else "size")
        self._draw()

    def _draw(self) -> None:
        if self._family is None or self._shown is None or not len(self._family):
            return
        family, track, name = self._family, self._shown[1], self.column.value
        self.plot.clear()
        self.curves = {}
        for number, own in family.groupby("track"):
            mother = family[family["track"] == own["parent"].iloc[0]].tail(1)
            colour, width = self._colours[number], 3 if number == track else 1
            if len(mother):
                ends = ([mother[each].iloc[0], own[each].iloc[0]] for each in ("time", name))
                self.plot.plot(*ends, pen=pg.mkPen(colour, dash=[2, 3]), connect="finite")
            self.curves[number] = self.plot.plot(
                own["time"].to_numpy(),
                own[name].to_numpy(float),
                pen=pg.mkPen(colour, width=width),
                connect="finite",
                **{
                    "symbol": "o",
                    "symbolSize": 2 + width,
                    "symbolPen": None,
                    "symbolBrush": colour,
                },
            )
        text = apply_theme(self.plot, self._viewer)
        self.plot.setLabel("bottom", escape(f"time ({family['time_unit'].iloc[0]})"), color=text)
        others = len(self.curves) - 1
        relatives = f", with {others} relative{'s' * (others > 1)} in thin lines" * bool(others)
        self.caption.setText(f"Track {track}{relatives}.")
