"""Classes, set on a histogram, and the counts of each class and drawn region."""

import copy
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from qtpy.QtCore import QTimer
from qtpy.QtGui import QColor, QIcon, QPixmap, QShowEvent
from qtpy.QtWidgets import QCheckBox, QLabel, QLineEdit

from ...io.tables import write_csv
from ...result.classes import get_colour
from ...result.columns import list_related
from ...result.scaleset import ScaleSet, frame_of
from ...viewer.dock.controls import Choice, Note
from ...viewer.dock.follower import Follower
from ...viewer.dock.histogram import Histogram, Range
from ...viewer.dock.jobs import Job, JobBar
from ...viewer.dock.layout import column, line, rows
from ...viewer.dock.measure_panel import describe_range, read_end
from ...viewer.dock.parts import ask_path, attempt, button
from ...viewer.dock.pixel_size import symbol
from ...viewer.dock.view_panel import show_outlines
from ...viewer.layers.bound import BoundLayer

_IDLE_MS = 100
_MOST_ROWS = 12
Editable = dict[str, dict]


def _measure(frame: ScaleSet, lam: float, name: str, job: Job) -> tuple[np.ndarray, pd.DataFrame]:
    return frame_of(frame).columns(lam, True, [name])[name], frame.summary(lam)


def _describe_counts(summary: pd.DataFrame, frame: ScaleSet) -> str:
    unit = symbol(frame.unit) + ("" if frame.unit is None else "²³"[len(frame.spacing) - 2])
    lines = []
    for row in summary.head(_MOST_ROWS).to_dict("records"):
        words = [f"{row['region']}: {row['count']} ({row['density']:.3g} per {unit})"]
        words += [
            f"{name} {row[f'count_{name}']} ({np.nan_to_num(row[f'share_{name}']):.1%})"
            for name in frame.classes
        ]
        lines.append(", ".join(words))
    return "\n".join(
        lines + ["Summary… writes the other regions too."] * (len(summary) > _MOST_ROWS)
    )


class ClassPanel(Follower):
    """It measures on a thread, only while it is in sight, and never during a drag."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._asked: object = None
        self.name = QLineEdit()
        self.name.setPlaceholderText("name, such as positive")
        self.name.returnPressed.connect(lambda: attempt(self._add))
        self.add_button = button("Add", "Add a class. An object gets the first it fits.", self._add)
        self.classes: Choice[str] = Choice("The class whose ranges are shown.")
        self.remove_button = button("Remove", "Remove this class.", self._remove)
        self.column: Choice[str] = Choice("A class may have a range on each of several columns.")
        self.colour = QCheckBox("Colour")
        self.colour.setToolTip("Add a layer with each object in the colour of its class.")
        self.histogram, self.ends = Histogram(viewer), (QLineEdit(), QLineEdit())
        self.histogram.plot.setToolTip("Drag either end. Objects in the range are in the class.")
        for end, words in zip(self.ends, ("lowest", "highest"), strict=True):
            end.setPlaceholderText(words)
            end.editingFinished.connect(lambda: attempt(self._take_ends))
        self.ranges, self.counts = Note(), Note()
        self.summary_button = button("Summary…", "Write these counts as CSV.", self._write)
        self.jobs, self.writing, self._timer = JobBar(quiet=True), JobBar(), QTimer(self)
        choices = rows(
            ("New class", line(self.name, self.add_button)),
            ("Class", line(self.classes, self.remove_button)),
            ("Column", line(self.column, self.colour)),
        )
        ends = rows(("From", line(self.ends[0], QLabel("to"), self.ends[1], stretched=-1)))
        counts = line(self.counts, self.summary_button)
        column(self, choices, self.histogram, ends, self.ranges, counts, self.jobs, self.writing)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._start)
        for box in (self.classes, self.column):
            box.changed.connect(self.update_from_layer)
        self.colour.clicked.connect(lambda: attempt(self._show_colours))
        self.histogram.dragged.connect(self._on_dragged)
        self.follow(None)

    def rest(self) -> None:
        self._timer.stop()
        self.jobs.cancel()
        self._asked = None

    def follow(self, bound: BoundLayer | None) -> None:
        self.rest()
        self.counts.setText("")
        self.histogram.show_values(np.empty(0))
        super().follow(bound)
        if (parts := self.parts) and parts.views.classes:
            parts.screen.redraw()  # the objects that it is related to may have changed

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._start()

    def update_from_layer(self) -> None:
        if (parts := self.parts) is None or parts.screen.previewing:
            return
        frame = frame_of(parts.screen.shown)
        classes = frame.view.classes
        related = list_related(frame)
        leading = [name for name in related if name.startswith("ratio") or name.endswith("_count")]
        names = dict.fromkeys(["size", *leading, *frame.list_measurements(), *related])
        self.column.offer((name, name) for name in names if name != "on_border")
        self.classes.offer((name, name) for name in classes)
        for place in range(len(classes)):
            (patch := QPixmap(12, 12)).fill(QColor(*get_colour(place)))
            self.classes.setItemIcon(place, QIcon(patch))
        for each in (self.classes, self.remove_button, self.colour, *self.ends):
            each.setEnabled(bool(classes))
        self.colour.setChecked(parts.views.classes is not None)
        ranges = classes[self.classes.value] if classes else {}
        own = ranges.get(self.column.value)
        self._show_range(own if isinstance(own, tuple) else (None, None))
        words = "; ".join(describe_range(*each) for each in ranges.items())
        rest = "It has no range yet, so it takes every object that no earlier class has."
        self.ranges.setText(words or rest * bool(classes))
        self._timer.start(_IDLE_MS)

    def _show_range(self, kept: Range) -> None:
        self.histogram.show_range(kept)
        for box, end in zip(self.ends, kept, strict=True):
            box.setText("" if end is None else f"{end:.12g}")

    def _start(self) -> None:
        if (parts := self.parts) is None or parts.screen.previewing or not self.isVisible():
            return
        if (wanted := (parts.screen.measurements, self.column.value)) != self._asked:
            self._asked, frame = wanted, copy.copy(parts.screen.shown)
            work = partial(_measure, frame, parts.screen.lam, self.column.value)
            self.jobs.start(work, partial(self._show_measured, frame))

    def _show_measured(self, frame: ScaleSet, measured: tuple[np.ndarray, pd.DataFrame]) -> None:
        self.histogram.show_values(measured[0])
        self.counts.setText(_describe_counts(measured[1], frame))

    def _change(self, change: Callable[[Editable], object]) -> None:
        if parts := self.parts:
            classes = {name: dict(each) for name, each in parts.screen.result.classes.items()}
            change(classes)
            with parts.screen.changing():
                parts.screen.result.classes = classes

    def _add(self) -> None:
        name = self.name.text().strip() or ("positive" if not self.classes.choices else "")
        if not name or name in self.classes.choices:
            raise ValueError("Type a name for the new class that no other one has.")
        self._change(lambda classes: classes.update({name: {}}))
        self.name.clear()
        self.classes.value = name
        self.colour.setChecked(True)
        self._show_colours()

    def _remove(self) -> None:
        self._change(lambda classes: classes.pop(self.classes.value))

    def _set_range(self, kept: Range) -> None:
        name = self.column.value

        def change(classes: Editable) -> None:
            ranges = classes[self.classes.value] | {name: kept}
            classes[self.classes.value] = {k: v for k, v in ranges.items() if v != (None, None)}

        if not self.classes.choices:
            self._add()
        self._change(change)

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
        if parts := self.parts:
            parts.views.show_classes(shown := self.colour.isChecked())
            if shown:  # filled labels would hide the colours
                show_outlines(parts.screen.layer, True)

    def _write(self) -> None:
        if (parts := self.parts) is None:
            return
        result, scale, name = (
            copy.copy(parts.screen.result),
            parts.screen.scale,
            parts.screen.layer.name,
        )
        if path := ask_path(self, "Summary", f"{name} summary", "Table", ".csv"):
            self.writing.start(
                lambda job: write_csv(result.summary(**scale), path), lambda _: None, daemon=False
            )
