"""Classes, painted or set on a histogram, and the areas and counts of each."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QTimer
from qtpy.QtGui import QColor, QHideEvent, QIcon, QPixmap, QShowEvent
from qtpy.QtWidgets import QLabel, QLineEdit, QSpinBox

from ...images.axes import working_axes
from ...io.tables import write_csv
from ...result.classes import TAUGHT, check_class_name, get_colour, list_class_notes, list_classes
from ...result.columns import list_related
from ...result.exports import export_labels, export_outlines
from ...result.frame import FrameState
from ...result.result import Result
from ...result.summaries import summarise
from ...viewer.dock.columns import ColumnChoice, arrange_columns
from ...viewer.dock.controls import Choice, Note
from ...viewer.dock.follower import Follower
from ...viewer.dock.histogram import Histogram, Range
from ...viewer.dock.jobs import Job, JobBar
from ...viewer.dock.layout import Fold, column, line, rows
from ...viewer.dock.measure_panel import describe_range, read_end
from ...viewer.dock.parts import ask_path, attempt, button
from ...viewer.dock.pixel_size import symbol
from ...viewer.dock.view_panel import show_outlines
from ...viewer.layers.bound import BoundLayer, Parts
from ...viewer.layers.tools import MOST_RADIUS
from .marks import find_subject, forget
from .rows import filter_leaves

_IDLE_MS = 100
_MOST_ROWS = 6
_TOOL = "mark"
_START = "Name a class and paint a few strokes on it, or click its objects. Then do the next."
Editable = dict[str, dict]
Measured = tuple[np.ndarray, list[dict[str, Any]], list[str]]


def _measure(frame: FrameState, lam: float, name: str, job: Job) -> Measured:
    values = frame.columns(lam, True, [name])[name]
    return values, summarise(frame, lam, True), list_class_notes(frame)


def _describe_summary(summary: list[dict[str, Any]], frame: FrameState) -> str:
    unit, power = frame.sources.unit, "²³"[len(working_axes(frame.sources.shape)) - 2]
    unit, lines = symbol(unit) + ("" if unit is None else power), []
    for row in summary[:_MOST_ROWS]:
        lines.append(f"{row['region']}: {row['count']} ({row['density']:.3g} per {unit})")
        for name in list_classes(frame):
            size, area, count, share = (
                np.nan_to_num(row[f"{each}_{name}"])
                for each in ("size", "area_share", "count", "share")
            )
            shown = f"{size:,.0f}" if size >= 1000 else f"{size:.4g}"
            lines.append(
                f"{name}: {shown} {unit}, {area:.1%} by area; {count}, {share:.1%} by count"
            )
    more = ["Summary… writes the other regions too."] * (len(summary) > _MOST_ROWS)
    return "\n".join(lines + more)


class ClassPanel(Follower):
    """It measures on a thread, only while it is in sight, and never during a drag."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._asked: object = None
        self._unused: list[str] = []  # names that have neither marks nor ranges yet
        self.name = QLineEdit()
        self.name.setPlaceholderText("type a name, then Enter")
        self.name.returnPressed.connect(lambda: attempt(self._add))
        self.classes: Choice[str] = Choice("The class that is painted, and whose ranges are shown.")
        self.remove_button = button("Remove", "Remove this class and its marks.", self._remove)
        tip = "Drag over this class, or click its objects. With Shift, rub marks out."
        self.paint_button, self.radius = button("Paint", tip, self._toggle_brush), QSpinBox()
        self.paint_button.setCheckable(True)
        self.radius.setRange(0, MOST_RADIUS)
        self.radius.setPrefix("radius ")
        self.radius.setToolTip("Of the brush, in pixels. The keys [ and ] change it too.")
        self.radius.valueChanged.connect(self._set_radius)
        self.column = ColumnChoice("A class may have a range on each of several columns.")
        self.histogram, self.ends = Histogram(viewer), (QLineEdit(), QLineEdit())
        self.histogram.plot.setToolTip("Drag either end. Objects in the range are in the class.")
        for end, words in zip(self.ends, ("lowest", "highest"), strict=True):
            end.setPlaceholderText(words)
            end.editingFinished.connect(lambda: attempt(self._take_ends))
        self.hint, self.ranges, self.counts = Note(), Note(), Note()
        self.summary_button = button("Summary…", "Write these figures as CSV.", self._write_summary)
        tip = "Write the classes as labels (.tif, .zarr) or as outlines (.geojson)."
        self.map_button = button("Map…", tip, self._write_map)
        self.jobs, self.writing, self._timer = JobBar(quiet=True), JobBar(), QTimer(self)
        self._tools = rows(
            ("Class", line(self.classes, self.remove_button)),
            ("Brush", line(self.paint_button, self.radius)),
        )
        ends = rows(("From", line(self.ends[0], QLabel("to"), self.ends[1], stretched=-1)))
        by_ranges = rows(("Column", self.column)), self.histogram, ends, self.ranges
        self.by_ranges = Fold("Ranges of measurements", *by_ranges)
        exports = line(self.summary_button, self.map_button, stretched=-1)
        top = rows(("New class", self.name)), self._tools, self.hint
        column(self, *top, self.by_ranges, self.counts, exports, self.jobs, self.writing)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._start)
        for box in (self.classes, self.column):
            box.changed.connect(self.update_from_layer)
        self.histogram.dragged.connect(self._on_dragged)
        self.follow(None)

    def rest(self) -> None:
        self._timer.stop()
        self.jobs.cancel()
        self._asked = None
        if (parts := self.parts) and parts.tools.tool == _TOOL:
            parts.tools.pick(None)

    def follow(self, bound: BoundLayer | None) -> None:
        self.rest()
        self._unused = []
        self.counts.setText("")
        self.hint.setText("")
        self._tools.hide()
        self.map_button.hide()
        self.histogram.show_values(np.empty(0))
        super().follow(bound)
        if (parts := self.parts) and parts.views.classes:
            parts.screen.redraw()  # the objects that it is related to may have changed
        self._show_colours()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        attempt(self._show_colours)
        self._start()

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        self.rest()

    def update_from_layer(self) -> None:
        if (parts := self.parts) is None or parts.screen.previewing:
            return
        frame = parts.screen.state
        related = list_related(frame)
        leading = [name for name in related if name.startswith("ratio") or name.endswith("_count")]
        columns = dict.fromkeys(["size", *leading, *frame.list_measurements(), *related])
        offered = arrange_columns(columns, parts.screen.result)
        self.column.offer((name, name) for name in offered if name != "on_border")
        names = list(dict.fromkeys([*list_classes(frame), *self._unused]))
        self.classes.offer((name, name) for name in names)
        for place in range(len(names)):
            (patch := QPixmap(12, 12)).fill(QColor(*get_colour(place)))
            self.classes.setItemIcon(place, QIcon(patch))
        for each in (self._tools, self.map_button):
            each.setVisible(bool(names))
        parts.tools.class_name = chosen = self.classes.value if names else ""
        self.paint_button.setChecked(parts.tools.tool == _TOOL)
        self.radius.setValue(parts.tools.radius)
        ranges = frame.view.classes.get(chosen, {})
        own = ranges.get(self.column.value)
        self._show_range(own if isinstance(own, tuple) else (None, None))
        words = "; ".join(describe_range(*each) for each in ranges.items())
        rest = "It has no range yet, so it takes every object that no earlier class has."
        self.ranges.setText(
            words or rest * (chosen in frame.view.classes and not frame.shared.get(TAUGHT))
        )
        self._timer.start(_IDLE_MS)

    def _show_range(self, kept: Range) -> None:
        self.histogram.show_range(kept)
        for box, end in zip(self.ends, kept, strict=True):
            box.setText("" if end is None else f"{end:.12g}")

    def _start(self) -> None:
        if (parts := self.parts) is None or parts.screen.previewing or not self.isVisible():
            return
        if (wanted := (parts.screen.measurements, self.column.value)) != self._asked:
            self._asked, frame = wanted, parts.screen.state
            work = partial(_measure, frame, parts.screen.lam, self.column.value)
            self.jobs.start(work, partial(self._show_measured, frame))

    def _show_measured(self, frame: FrameState, measured: Measured) -> None:
        values, summary, notes = measured
        self.histogram.show_values(values)
        self.counts.setText(_describe_summary(summary, frame))
        self.hint.setText("\n".join(notes) if list_classes(frame) else _START)

    def _change(self, change: Callable[[Editable], object]) -> None:
        if parts := self.parts:
            classes = {name: dict(each) for name, each in parts.screen.result.classes.items()}
            change(classes)
            with parts.screen.changing():
                parts.screen.result.classes = classes

    def _add(self) -> None:
        """Add a class. Beside classes by ranges it takes the rest, and otherwise the brush."""
        name = self.name.text().strip() or ("positive" if not self.classes.choices else "")
        if not name or name in self.classes.choices:
            raise ValueError("Type a name for the new class that no other one has.")
        self._unused.append(check_class_name(name))
        if (parts := self.parts) and parts.screen.result.classes:
            self._change(lambda classes: classes.update({name: {}}))
        self.update_from_layer()
        self.name.clear()
        self.classes.value = name
        if parts and not self.by_ranges.expanded:
            self._take_brush(parts)

    def _toggle_brush(self) -> None:
        wanted = self.paint_button.isChecked()
        self.update_from_layer()
        if (parts := self.parts) and not wanted:
            parts.tools.pick(None)
        elif parts:
            self._take_brush(parts)

    def _take_brush(self, parts: Parts) -> None:
        frame = parts.screen.state
        subject = find_subject(frame)
        parts.tools.pick(_TOOL)
        self._show_colours()
        if not subject.objects and not self.writing.running:  # ahead of the first stroke
            self.writing.start(lambda job: filter_leaves(frame, subject, True), lambda _: None)

    def _set_radius(self, radius: int) -> None:
        if parts := self.parts:
            parts.tools.radius = radius

    def _remove(self) -> None:
        name = self.classes.value
        self._unused = [each for each in self._unused if each != name]
        self._change(lambda classes: classes.pop(name, None))
        if (parts := self.parts) and name in list_classes(parts.screen.state):
            forget(parts.screen.film, name)
        if parts and not self.classes.choices:
            parts.tools.pick(None)

    def _set_range(self, kept: Range) -> None:
        name = self.column.value

        def change(classes: Editable) -> None:
            classes |= {each: {} for each in self._unused if each not in classes}
            ranges = classes.get(self.classes.value, {}) | {name: kept}
            classes[self.classes.value] = {k: v for k, v in ranges.items() if v != (None, None)}

        if not self.classes.choices:
            self._add()
        self._change(change)
        self._show_colours()

    def _on_dragged(self, kept: Range, down: bool) -> None:
        self._show_range(kept)
        if not down:
            attempt(partial(self._set_range, (kept[0], kept[1])))

    def _take_ends(self) -> None:
        if any(box.isModified() for box in self.ends):
            try:
                self._set_range((read_end(self.ends[0].text()), read_end(self.ends[1].text())))
            finally:
                self.update_from_layer()

    def _show_colours(self) -> None:
        parts = self.parts
        if parts and self.isVisible() and self.classes.choices and not parts.views.classes:
            parts.views.show_classes(True)
            show_outlines(parts.screen.layer, True)  # filled labels would hide the colours

    def _write_summary(self) -> None:
        self._write("summary", [".csv"], lambda r, path, **s: write_csv(r.summary(**s), path))

    def _write_map(self) -> None:
        def write(result: Result, path: Path, **scale: Any) -> None:
            export = export_outlines if path.suffix.lower() == ".geojson" else export_labels
            export(result, path, classes=True, **scale)

        self._write("classes", [".tif", ".geojson", ".zarr"], write)

    def _write(self, what: str, suffixes: list[str], write: Callable[..., None]) -> None:
        if (parts := self.parts) is None:
            return
        result, scale = copy.copy(parts.screen.result), parts.screen.scale
        name = f"{parts.screen.layer.name} {what}"
        if path := ask_path(self, what.title(), name, what.title(), *suffixes):
            self.writing.start(
                lambda job: write(result, path, **scale), lambda _: None, daemon=False
            )
