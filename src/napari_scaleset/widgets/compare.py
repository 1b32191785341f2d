"""The widget that compares heuristics and energies on one image."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from magicgui.widgets import ComboBox
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QCheckBox,
    QFileDialog,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ..core.settings import OPTIONS
from ..io.charts import COLOURS
from ..layers.builder import Builder, described
from ..layers.link import Link
from ..layers.segment import bind
from ..results.comparison import HEURISTICS, REFINED, Comparison, compare_on, variants
from .charts import apply_theme, decade_ticks, still_plot
from .dock import Docked
from .form import SettingsForm, narrow, rows
from .jobs import Job, JobBar
from .parts import button, column, fold, grid, listen, scrolling
from .picker import SourcePicker
from .scale_panel import ScalePanel

if TYPE_CHECKING:
    import napari

_COLUMNS = {
    "name": ("", "{}", ""),
    "seconds": ("Time, s", "{:.3f}", "From the leaves to the scale set."),
    "area": ("Area", "{:.4f}", "Under the normalised energy against x."),
    "mean_ratio": ("Ratio", "{:.4f}", "Mean energy over the first row's, at the same λ."),
}


class CompareWidget(Docked):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        self.comparison: Comparison | None = None
        self._link: Link | None = None
        self.picker = SourcePicker(self._viewer, self)
        self.form = SettingsForm(without=("heuristic", "energy", "refine"))
        self.heuristics = {name: QCheckBox(name) for name in (*HEURISTICS, f"sm2{REFINED}")}
        for name, box in self.heuristics.items():
            box.setChecked(name in HEURISTICS)
            box.setToolTip(OPTIONS["heuristic"].choices.get(name, OPTIONS["refine"].help))
        energies = [(words, (name,)) for name, words in OPTIONS["energy"].choices.items()]
        both = ("Mumford–Shah against contrast", ("mumford-shah", "contrast"))
        self.energies = narrow(ComboBox(choices=[*energies, both], label="Energy"))
        self.compare_button = button(
            "Compare", "Build each choice from the same leaves.", self.compare
        )
        self.save_button = button("Save plots and numbers…", "Into a folder.", self._save)
        self.jobs, self.scale_panel = JobBar(), ScalePanel()
        self.paper, self.fair = still_plot(170), still_plot(170)
        self.table = QTableWidget(0, len(_COLUMNS))
        self._set_up_table()
        self._results = QWidget()
        column(self._results, self.scale_panel, self.table, self.fair, self.paper, self.save_button)
        self._groups = [
            rows(*self.picker.first, self.energies),
            rows(*self.form.first, *self.form.usual, *self.picker.usual, *self.form.advanced),
        ]
        choices, settings = grid(3, *self.heuristics.values()), fold("Settings", self._groups[1])
        scrolling(
            self, self._groups[0], choices, settings, self.compare_button, self.jobs, self._results
        )
        self._results.hide()
        self.picker.start()
        self.jobs.busy.connect(self.compare_button.setDisabled)
        self.form.changed.connect(self._show_preset_energy)
        listen(self, self._viewer.events.theme, self._draw)
        listen(self, self._viewer.layers.events.removed, self._on_removed, position="last")

    def _set_up_table(self) -> None:
        table: Any = self.table
        for place, (title, _, tip) in enumerate(_COLUMNS.values()):
            table.setHorizontalHeaderItem(place, item := QTableWidgetItem(title))
            item.setToolTip(tip)
        table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        table.verticalHeader().hide()
        table.verticalHeader().setMinimumSectionSize(18)
        table.verticalHeader().setDefaultSectionSize(20)
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def rest(self) -> None:
        self.jobs.cancel()

    def _show_preset_energy(self) -> None:
        self.energies.value = (self.form.settings().energy,)

    def compare(self) -> None:
        source, settings = self.picker.source(), self.form.settings()
        if source.independent_axes:
            raise ValueError(
                "Compare takes one image or volume. Set Frames to None, or crop to a frame."
            )
        names = [name for name, box in self.heuristics.items() if box.isChecked()]
        chosen = variants(settings, names, self.energies.value)

        def work(job: Job) -> Comparison:
            leaves = Builder().leaves(source, settings, lambda _, text: job.progress(0.0, text))
            comparison = compare_on(leaves, chosen, job.progress)
            for result in comparison.results.values():
                described(result, source)
            return comparison

        self.jobs.start(work, self._show)

    def _show(self, comparison: Comparison) -> None:
        for earlier in self._link.layers() if self._link else []:
            if not len(earlier.edits):
                self._viewer.layers.remove(earlier.layer)
        self.comparison = comparison
        layers = [
            bind(self._viewer, result, name=name) for name, result in comparison.results.items()
        ]
        for bound in layers:
            bound.layer.opacity = 1.0
            bound.layer.name_overlay.visible = True
        energies = {result.settings.energy for result in comparison.results.values()}
        self._link = Link(layers, "lam" if len(energies) == 1 else "x")
        self.scale_panel.follow(layers[0])
        self._viewer.canvas.grid.enabled = True
        self._viewer.reset_view()
        summary = comparison.table()
        self.table.setRowCount(len(summary))
        self.table.setFixedHeight(20 * len(summary) + 32)
        for row, values in enumerate(summary.to_dict("records")):
            for place, (name, (_, style, _)) in enumerate(_COLUMNS.items()):
                self.table.setItem(row, place, item := QTableWidgetItem(style.format(values[name])))
                if not place:
                    item.setData(
                        Qt.ItemDataRole.DecorationRole, QColor(COLOURS[row % len(COLOURS)])
                    )
        self._draw()
        self._results.show()

    def _draw(self, event: Any = None) -> None:
        if self.comparison is None:
            return
        for plot, across, up in (
            (self.paper, "x (dotted: lower bound)", "normalised energy"),
            (self.fair, "common λ", "energy ratio"),
        ):
            plot.clear()
            text = apply_theme(plot, self._viewer)
            plot.setLabel("bottom", across, color=text)
            plot.setLabel("left", up, color=text)
        for number, (_, own) in enumerate(self.comparison.curves().groupby("name", sort=False)):
            colour = COLOURS[number % len(COLOURS)]
            style = Qt.PenStyle.SolidLine if number < len(COLOURS) else Qt.PenStyle.DashLine
            x, at = own["x"].to_numpy(), np.log10(own["lam"].to_numpy().clip(1e-300))
            self.paper.plot(
                x, own["normalised"].to_numpy(), pen=pg.mkPen(colour, width=2, style=style)
            )
            self.paper.plot(
                x, own["bound"].to_numpy(), pen=pg.mkPen(colour, style=Qt.PenStyle.DotLine)
            )
            self.fair.plot(at, own["ratio"].to_numpy(), pen=pg.mkPen(colour, width=2, style=style))
        self.fair.getAxis("bottom").setTicks([decade_ticks(at[0], at[-1])])

    def _on_removed(self, event: Any) -> None:
        if self._link is None:
            return
        if layers := [bound for bound in self._link.layers() if bound.layer is not event.value]:
            self.scale_panel.follow(layers[0])
        else:
            self.comparison = self._link = None
            self._results.hide()

    def _save(self) -> None:
        if self.comparison and (
            folder := QFileDialog.getExistingDirectory(self, "Save the comparison")
        ):
            self.comparison.save(folder)
