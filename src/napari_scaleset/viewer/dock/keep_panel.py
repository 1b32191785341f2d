"""Saving, exporting and copying a result."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication, QCheckBox

from ...result.exports import export_labels, export_outlines, export_table, export_tree
from ..layers.bound import BoundLayer, Parts, parts_of
from ..layers.screen import Screen
from .follower import Follower
from .jobs import Job, JobBar
from .layout import column, grid
from .parts import ask_path, button

_FILES = {
    "Save…": ("Everything: the slider, corrections, filters and model.", "Scale set", ".scaleset"),
    "Table…": ("This cut's measurements as CSV.", "Table", ".csv"),
    "Labels…": (
        "This cut as TIFF; as OME-Zarr if the name ends in .zarr.",
        *("Labels", ".tif", ".tiff", ".zarr"),
    ),
    "ImageJ ROIs…": ("This cut's outlines, for Fiji's ROI Manager.", "ImageJ ROIs", ".zip"),
    "GeoJSON…": ("This cut's outlines, for QuPath.", "GeoJSON", ".geojson"),
    "Tree…": ("Parents and altitudes, for Higra.", "NumPy arrays", ".npz"),
}
_EXPORTS = {"Table…": export_table, "Labels…": export_labels}


def _writer(screen: Screen, action: str, renumber: bool) -> Callable[[Path], None]:
    """Works on a copy, so that edits and slider moves in the meantime change nothing."""
    if action == "Tree…":
        return partial(export_tree, copy.copy(screen.shown))
    result = copy.copy(screen.result)
    if action == "Save…":
        return result.save
    return partial(_EXPORTS.get(action, export_outlines), result, renumber=renumber, **screen.scale)


class KeepPanel(Follower):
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
        self._grid = grid(2, *self.buttons.values())
        self.jobs.busy.connect(self._grid.setDisabled)
        column(self, self._grid, self.renumber, self.jobs)
        self.follow(None)

    def _selected(self) -> tuple[BoundLayer, Parts]:
        """Return the result, provided that it is what the selected layer shows."""
        if (bound := self.bound) is None:
            raise ValueError("There is no result. Press Build first.")
        parts = parts_of(bound)
        active = parts.screen.viewer.layers.selection.active
        if not any(active is layer for layer in (bound.layer, *parts.views.layers)):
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
        if path := ask_path(self, action[:-1], bound.layer.name, *_FILES[action][1:]):
            write = _writer(parts.screen, action, self.renumber.isChecked())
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
        if self.bound:
            self.bound.editable_copy()

    def _copy_script(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self._selected()[0].script())
            show_info("The script is on the clipboard. Paste it into napari's console.")
