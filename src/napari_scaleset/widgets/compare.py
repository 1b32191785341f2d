"""The widget that compares heuristics and energies on one image."""

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from napari.utils.events import Event
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QHideEvent
from qtpy.QtWidgets import (
    QCheckBox,
    QFileDialog,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ..core.objects.model import Model
from ..core.settings import OPTIONS, Settings
from ..io.charts import COLOURS
from ..layers.bound import BoundLayer, announcer, parts_of
from ..layers.builder import Builder, described
from ..layers.link import Link
from ..layers.segment import bind, bound_to
from ..results.comparison import HEURISTICS, REFINED, Comparison, compare_on, variants
from .charts import apply_theme, decade_ticks, still_plot
from .controls import Choice
from .dock import Docked
from .form import SettingsForm
from .jobs import Job, JobBar
from .layout import Fold, Scrolling, column, grid, rows
from .main import ScaleSetWidget
from .parts import button, listen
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
        self._adding = False
        self._grid_before: bool | None = None  # the viewer's own, while the grid is ours
        self._sensitivity = Settings.sensitivity
        self._model: Model | None = None
        self.picker = SourcePicker(self._viewer, self)
        self.form = SettingsForm(without=("heuristic", "energy", "refine"))
        self.heuristics = {name: QCheckBox(name) for name in (*HEURISTICS, f"sm2{REFINED}")}
        for name, box in self.heuristics.items():
            box.setChecked(name in HEURISTICS)
            box.setToolTip(OPTIONS["heuristic"].choices.get(name, OPTIONS["refine"].help))
        energies = [(words, (name,)) for name, words in OPTIONS["energy"].choices.items()]
        both = ("Mumford–Shah against contrast", ("mumford-shah", "contrast"))
        self.energies = Choice(OPTIONS["energy"].help, [*energies, both])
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
        first = rows(*self.picker.first, *self.form.first, ("Energy", self.energies))
        settings = Fold("Settings", rows(*self.form.usual, *self.picker.usual, *self.form.advanced))
        choices = grid(3, *self.heuristics.values())
        column(
            self, Scrolling(first, choices, settings, self.compare_button, self.jobs, self._results)
        )
        self._results.hide()
        self.picker.start()
        self.jobs.busy.connect(self.compare_button.setDisabled)
        self.form.controls["preset"].changed.connect(self._show_preset_energy)
        listen(self, self._viewer.events.theme, self._draw)
        listen(self, self._viewer.layers.events.removed, self._on_removed, position="last")
        listen(self, self._viewer.layers.selection.events.active, self._on_selected)
        listen(self, announcer.bound, self._on_bound)
        self._on_selected()
        self._copy_main_panel()

    def _show_settings(self, settings: Settings, model: Model | None) -> None:
        self._model = model
        self.form.show(settings)
        self.energies.value, self._sensitivity = (settings.energy,), settings.sensitivity

    def _copy_main_panel(self) -> None:
        """It may hold settings that were tuned but not built yet."""
        window = getattr(self._viewer, "window", None)
        for widget in window.dock_widgets.values() if window else ():
            if isinstance(widget, ScaleSetWidget):
                with contextlib.suppress(ValueError):
                    panel = widget.build_panel
                    self._show_settings(panel.settings(), panel.chosen_model())
                    self.picker.copy(panel.picker)

    def _on_bound(self, bound: BoundLayer) -> None:
        self._on_selected()

    def _on_selected(self, event: Event | None = None) -> None:
        """Take the settings of a selected result, other than those of the comparison."""
        bound = None if self._adding else bound_to(self._viewer.layers.selection.active)
        if bound and bound.frame and bound not in self._compared():
            self._show_settings(bound.scale_set.settings, bound.scale_set.model)
            self.picker.show_source(parts_of(bound).origin, bound.frame)

    def _compared(self) -> list[BoundLayer]:
        return self._link.layers() if self._link else []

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
        self._leave_grid()

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        if event and not event.spontaneous():  # the window was not merely minimised
            self._leave_grid()

    def _leave_grid(self) -> None:
        """One result stays in sight, over the image. They would cover each other."""
        if self._grid_before is None:
            return
        grid_mode, self._grid_before = self._grid_before, None
        self._viewer.canvas.grid.enabled = grid_mode
        for place, bound in enumerate([] if grid_mode else reversed(self._compared())):
            bound.layer.opacity, bound.layer.visible = 0.7, not place
            bound.layer.name_overlay.visible = False

    def _show_preset_energy(self) -> None:
        preset = self.form.controls["preset"].value
        if len(self.energies.value) == 1:
            self.energies.value = (Settings.create(preset=preset).energy,)

    def compare(self) -> None:
        channels = self.picker.chosen_channels()
        settings = replace(self.form.settings(), channels=channels, sensitivity=self._sensitivity)
        source = self.picker.source(model=self._model if settings.relief == "objects" else None)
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
        self._adding = True
        try:
            for earlier in self._compared():
                if not len(earlier.edits):
                    self._viewer.layers.remove(earlier.layer)
            layers = [bind(self._viewer, each, name=n) for n, each in comparison.results.items()]
        finally:
            self._adding = False
        self.comparison = comparison
        for bound in layers:
            bound.layer.opacity = 1.0
            bound.layer.name_overlay.visible = True
        energies = {result.settings.energy for result in comparison.results.values()}
        self._link = Link(layers, "lam" if len(energies) == 1 else "x")
        self.scale_panel.follow(layers[0])
        if self._grid_before is None:
            self._grid_before = self._viewer.canvas.grid.enabled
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

    def _draw(self, event: Event | None = None) -> None:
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

    def _on_removed(self, event: Event) -> None:
        if self._link is None:
            return
        if layers := [bound for bound in self._link.layers() if bound.layer is not event.value]:
            self.scale_panel.follow(layers[0])
        else:
            self.comparison = self._link = None
            self._results.hide()
            self._leave_grid()

    def _save(self) -> None:
        if self.comparison and (
            folder := QFileDialog.getExistingDirectory(self, "Save the comparison")
        ):
            self.comparison.save(folder)
