"""Saving, exporting and copying a result."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Tracks
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication, QCheckBox, QLabel

from ...features import find_function
from ...io.tables import write_csv
from ...result.exports import (
    export_labels,
    export_outlines,
    export_tree,
    tabulate_export,
)
from ...result.result import Relabelled, flatten, get_frames
from ..layers.bound import BoundLayer, Parts, parts_of
from .columns import arrange_columns
from .follower import Follower
from .jobs import Job, JobBar
from .layout import column, grid, line
from .parts import ask_folder, ask_path, button

_FILES = {
    "Save…": ("Everything: the slider, corrections, filters and model.", "Scale set", ".scaleset"),
    "Table…": ("A row of measurements for each object, as CSV.", "Table", ".csv"),
    "Labels…": ("The labels as TIFF, PNG or OME-Zarr.", "Labels", ".tif", ".png", ".zarr"),
    "Outlines…": ("ImageJ ROIs for Fiji, or GeoJSON for QuPath.", "Outlines", ".zip", ".geojson"),
    "Tree…": ("Parents and altitudes, for Higra.", "NumPy arrays", ".npz"),
    "Tracks…": ("A row for each track as CSV, or the graph as GEFF.", "Table", ".csv", ".geff"),
    "CTC folder…": ("Masks and res_track.txt, as the Cell Tracking Challenge has them.",),
}
_TRACKS = ("Tracks…", "CTC folder…")


def _find_tracks(parts: Parts) -> Relabelled | None:
    """Find the tracks, if they are on screen in place of the result's own regions."""
    shown = any(each.labels and each.labels.visible for each in parts.companions.values())
    return find_function("get_tracks")(parts.screen.result) if shown else None


def _export_table(result: Any, path: Path, **options: Any) -> None:
    table = tabulate_export(result, **options)
    write_csv(table[arrange_columns(table, get_frames(result))], path)


def _writer(parts: Parts, action: str, renumber: bool) -> Callable[[Path], None]:
    """Works on a copy, so that edits and slider moves in the meantime change nothing."""
    screen, tracks = parts.screen, _find_tracks(parts)
    if action == "Tree…":
        return partial(export_tree, copy.copy(screen.shown))
    if action == "Save…":
        return copy.copy(screen.result).save
    if action in _TRACKS:
        kind = None if action == "Tracks…" else "ctc"
        return partial(find_function("export_tracks"), copy.copy(tracks), format=kind)
    write: Any = {"Table…": _export_table, "Labels…": export_labels}.get(action, export_outlines)
    if tracks is not None:
        return partial(write, copy.copy(tracks), renumber=False)
    return partial(write, copy.copy(screen.result), renumber=renumber, **screen.scale)


class KeepPanel(Follower):
    """The exports hold what is on screen: the cut, or the tracked objects in its place."""

    def __init__(self) -> None:
        super().__init__()
        self.buttons = {
            name: button(name, tip, partial(self._write, name))
            for name, (tip, *_) in _FILES.items()
        }
        for name, tip, action in (
            ("Editable copy", "Add an ordinary Labels layer with this cut.", self._copy),
            ("Copy as Python", "Copy a script that makes this result again.", self._copy_script),
        ):
            self.buttons[name] = button(name, tip, action)
        self.renumber = QCheckBox("Number the regions from 1")
        self.renumber.setToolTip("Without gaps, and the same in the table, labels and outlines.")
        self.jobs = JobBar()
        self.jobs.cancel_button.hide()  # a file is written whole or not at all
        self._grid = grid(3, *(self.buttons[name] for name in self.buttons if name not in _TRACKS))
        self._tracks_row = line(QLabel("Tracked objects"), *(self.buttons[e] for e in _TRACKS))
        for row in (self._grid, self._tracks_row):
            self.jobs.busy.connect(row.setDisabled)
        column(self, self._grid, self._tracks_row, self.renumber, self.jobs)
        self.follow(None)

    def update_from_layer(self) -> None:
        tracked = (parts := self.parts) is not None and _find_tracks(parts) is not None
        self._tracks_row.setVisible(tracked)
        self.renumber.setVisible(not tracked)
        self.buttons["Tree…"].setEnabled(not tracked)

    def _selected(self) -> tuple[BoundLayer, Parts]:
        """Return the result, provided that it is what the selected layer shows."""
        if (bound := self.bound) is None:
            raise ValueError("There is no result. Press Build first.")
        parts = parts_of(bound)
        active = parts.screen.viewer.layers.selection.active
        others = [each.labels for each in parts.companions.values() if each.labels]
        if active not in (bound.layer, *parts.views.layers, *others) and not isinstance(
            active, Tracks
        ):
            what = (
                "No single layer is selected" if active is None else f"{active.name!r} is selected"
            )
            raise ValueError(
                f"{what}, and these buttons work on a result. Select {bound.layer.name!r}, or "
                "use File > Save Selected Layers for an ordinary layer."
            )
        return bound, parts

    def _write(self, action: str) -> None:
        bound, parts = self._selected()
        title, kinds = action[:-1], _FILES[action][1:]
        name = bound.layer.name + " tracks" * (action in _TRACKS)
        if path := ask_path(self, title, name, *kinds) if kinds else ask_folder(self, title):
            write = _writer(parts, action, self.renumber.isChecked())
            history, revision = parts.history, parts.history.revision

            def work(job: Job) -> None:
                job.progress(0.0, "Writing")
                write(path)

            def done(_: None) -> None:
                if action == "Save…":
                    history.saved_revision = revision
                show_info(f"{path.name} is written.".replace("<", "<\u200b"))

            self.jobs.start(work, done, daemon=False)

    def _copy(self) -> None:
        if (bound := self.bound) is not None:
            tracks, layer = _find_tracks(parts_of(bound)), bound.editable_copy()
            if tracks is not None:
                layer.data = flatten(tracks).cut()

    def _copy_script(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self._selected()[0].script())
            show_info("The script is on the clipboard. Paste it into napari's console.")
