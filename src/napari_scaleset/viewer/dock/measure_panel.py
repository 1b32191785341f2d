"""Measurements: further images, colours, a histogram and filters."""

import copy
import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import QTimer
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QCheckBox, QLabel, QLineEdit

from ...result.scaleset import ScaleSet, frame_of
from ...runtime.messages import counted
from ..layers.bound import BoundLayer
from ..layers.coinciding import lying_on, measure_layer
from .columns import ColumnChoice, arrange_columns
from .controls import Note, Ticks
from .follower import Follower
from .histogram import Histogram, Range
from .jobs import Job, JobBar
from .layout import column, line, rows
from .parts import attempt, button, listen
from .picker import own_layers
from .pixel_size import lengths, symbol
from .view_panel import show_outlines

Columns = dict[str, np.ndarray]
_BORDER = "on_border"
_IDLE_MS = 250
_MOST_UNASKED = 20_000  # regions; more are measured in full only while this panel is in sight


def _measured(frame: ScaleSet, lam: float, job: Job) -> tuple[Columns, Columns]:
    """Every column, of the regions on screen and of those before the filters."""
    regions, edited = frame_of(frame), len(frame.edits) > 0
    shown = regions.columns(lam, edited, names=(names := regions.column_names()))
    return shown, regions.columns(lam, edited, names, filtered=False) if frame.filters else shown


def describe_range(name: str, kept: Range | bool) -> str:
    if isinstance(kept, bool):
        return "on the border" if kept else "not on the border"
    ends = (
        f"{word} {end:.6g}"
        for word, end in zip(("from", "to"), kept, strict=True)
        if end is not None
    )
    return " ".join([name, *ends])


def read_end(text: str) -> float | None:
    try:
        number = float(text.replace(",", ".")) if text.strip() else None
    except ValueError:
        number = math.nan
    if number is not None and not math.isfinite(number):
        raise ValueError(f"An end of the range must be a number, or empty for none, not {text!r}.")
    return number


class MeasurePanel(Follower):
    """Once the slider rests, it measures every column on a thread, for napari's table too."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._asked = self._answered = -1  # `Screen.measurements` of the last job begun, and ended
        self._all: Columns = {}
        self.summary, self.kept = Note(), Note()
        self.images: Ticks[str] = Ticks("Other image layers whose intensities join the table.")
        self.column = ColumnChoice("The measurement to look at and to filter by.")
        self.colour = QCheckBox("Colour")
        self.colour.setToolTip("Add a layer with each region in the colour of its value.")
        self.histogram, self.ends = Histogram(viewer), (QLineEdit(), QLineEdit())
        for end, words in zip(self.ends, ("lowest", "highest"), strict=True):
            end.setPlaceholderText(words)
            end.editingFinished.connect(lambda: attempt(self._take_ends))
        self.border = QCheckBox("Drop regions on the image's border")
        self.clear_button = button("Keep all", "Remove every filter.", partial(self._filter, {}))
        self._kept_row = line(self.kept, self.clear_button)
        self.jobs, self._timer = JobBar(quiet=True), QTimer(self)
        choices = rows(("Also measure", self.images), ("Column", line(self.column, self.colour)))
        ends = rows(("Keep from", line(self.ends[0], QLabel("to"), self.ends[1], stretched=-1)))
        column(
            self,
            self.summary,
            choices,
            self.histogram,
            ends,
            self.border,
            self._kept_row,
            self.jobs,
        )
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._measure)
        self.images.changed.connect(self._on_images)
        self.column.changed.connect(self._on_column)
        self.colour.clicked.connect(lambda: attempt(self._show_colours))
        self.border.clicked.connect(lambda: attempt(self._on_border))
        self.histogram.dragged.connect(self._on_dragged)
        for event in ("inserted", "removed", "renamed"):
            listen(self, getattr(viewer.layers.events, event), self._offer_images)
        self.follow(None)

    @property
    def up_to_date(self) -> bool:
        return (parts := self.parts) is not None and self._answered == parts.screen.measurements

    def rest(self) -> None:
        self._timer.stop()
        self.jobs.cancel()
        self._asked = -1

    def follow(self, bound: BoundLayer | None) -> None:
        self.rest()
        self._all, self._answered = {}, -1
        self.summary.setText("")
        super().follow(bound)
        self._show_histogram()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._measure()

    def update_from_layer(self) -> None:
        if (parts := self.parts) is None:
            self.images.hide()
            self._kept_row.hide()
            return
        screen, filters = parts.screen, parts.screen.result.filters
        if not screen.previewing:
            names = arrange_columns(screen.state.list_measurements(), screen.result)
            names = [name for name in names if name != _BORDER]
            self.column.offer((name, name) for name in names)
            if parts.views.column is not None:
                self.column.show_value(parts.views.column.column)
            self.colour.setChecked(parts.views.column is not None)
            self._offer_images()
            self._timer.start(_IDLE_MS)
        elif not self.isVisible():
            return
        own = filters.get(self.column.value) if self.column.choices else None
        kept = own if isinstance(own, tuple) else (None, None)
        self.histogram.show_range(kept)
        for box, end in zip(self.ends, kept, strict=True):
            box.setText("" if end is None else f"{end:.12g}")
        self.border.setChecked(filters.get(_BORDER) is False)
        self.kept.setText("Kept: " + "; ".join(describe_range(*each) for each in filters.items()))
        self._kept_row.setVisible(bool(filters))

    def _measure(self) -> None:
        if (parts := self.parts) is None or (screen := parts.screen).previewing:
            return
        costly = screen.film.first.store is not None or screen.count > _MOST_UNASKED
        if self._asked != screen.measurements and (self.isVisible() or not costly):
            self._asked = screen.measurements
            work = partial(_measured, copy.copy(screen.shown), screen.lam)
            self.jobs.start(work, self._show_measured)

    def _show_measured(self, measured: tuple[Columns, Columns]) -> None:
        if (parts := self.parts) is None or self._asked != (screen := parts.screen).measurements:
            return
        (shown, self._all), self._answered, frame = measured, self._asked, screen.shown
        screen.show_features({name: shown[name] for name in arrange_columns(shown, screen.result)})
        count, before = len(shown["label"]), len(self._all["label"])
        unit = symbol(frame.unit)
        words = [counted(count, "region") + f" ({before - count} dropped)" * (before > count)]
        if count:
            power = "" if frame.unit is None else "²" if len(frame.spacing) == 2 else "³"
            words.append(f"median size {np.median(shown['size']):.4g} {unit}{power or 's'}")
        if frame.unit is not None or set(frame.spacing) != {1.0}:
            words.append(f"pixel size {lengths(frame.spacing)} {unit}")
        self.summary.setText(", ".join(words) + ".")
        self._show_histogram()

    def _show_histogram(self) -> None:
        name = self.column.value if self.column.choices else ""
        self.histogram.show_values(self._all.get(name, np.empty(0)))

    def _offer_images(self, event: Event | None = None) -> None:
        if (parts := self.parts) is None:
            return
        layers = [e for e in own_layers(self._viewer, Image) if e not in parts.origin.images]
        measured = list(parts.screen.state.images)
        names = [each.name for each in layers if lying_on(parts.screen, each) is not None]
        self.images.offer([(name, name) for name in dict.fromkeys([*names, *measured])])
        self.images.show_value(measured)
        self.images.setVisible(bool(self.images.choices))

    def _on_images(self) -> None:
        attempt(self._measure_images)

    def _measure_images(self) -> None:
        if (parts := self.parts) is None:
            return
        screen, ticked = parts.screen, self.images.value
        measured = list(screen.state.images)
        with screen.changing():
            for name in set(measured) - set(ticked):
                screen.result.measure_image(name, None)
            for name in ticked:
                if name not in measured:
                    measure_layer(screen, self._viewer.layers[name])

    def _on_column(self) -> None:
        if self.colour.isChecked():
            attempt(self._show_colours)
        self.update_from_layer()
        self._show_histogram()

    def _show_colours(self) -> None:
        if bound := self.bound:
            shown = self.colour.isChecked()
            bound.show_column(self.column.value if shown else None)
            if shown:  # filled labels would hide the colours
                show_outlines(bound.layer, True)

    def _filter(self, filters: Mapping[str, Range | bool], previewing: bool = False) -> None:
        if parts := self.parts:
            with parts.screen.changing(previewing):
                parts.screen.result.filters = filters

    def _change_filter(
        self, name: str, kept: Range | bool | None, previewing: bool = False
    ) -> None:
        if bound := self.bound:
            filters = dict(bound.scale_set.filters) | {name: kept}
            self._filter(
                {k: v for k, v in filters.items() if v not in (None, (None, None))}, previewing
            )

    def _on_dragged(self, kept: Range, down: bool) -> None:
        if self._all:
            attempt(partial(self._change_filter, self.column.value, (kept[0], kept[1]), down))

    def _take_ends(self) -> None:
        if any(box.isModified() for box in self.ends):
            try:
                self._change_filter(
                    self.column.value,
                    (read_end(self.ends[0].text()), read_end(self.ends[1].text())),
                )
            finally:
                self.update_from_layer()

    def _on_border(self) -> None:
        self._change_filter(_BORDER, False if self.border.isChecked() else None)
