"""Saving, exporting and copying a result."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication

from ..layers.bound import BoundLayer
from ..results.exports import export_labels, export_table, export_tree
from .follower import Follower
from .jobs import JobBar
from .parts import ask_path, button, column, grid

_FILES = {
    "Save…": ("The whole hierarchy, with scale and edits.", "Scale set", ".scaleset"),
    "Labels…": (
        "This cut as TIFF; as OME-Zarr if the name ends in .zarr.",
        "Labels",
        ".tif",
        ".tiff",
        ".zarr",
    ),
    "Table…": ("This cut's measurements as CSV.", "Table", ".csv"),
    "Tree…": ("Parents and altitudes, for Higra.", "NumPy arrays", ".npz"),
}


def _writer(bound: BoundLayer, action: str) -> Callable[[Any], None]:
    """Works on a copy, so that edits and slider moves in the meantime change nothing."""
    result: Any = copy.copy(bound.frame if action == "Tree…" else bound.scale_set)
    if action == "Save…":
        return result.save
    if action == "Tree…":
        return partial(export_tree, result)
    return partial(export_labels if action == "Labels…" else export_table, result, **bound._scale)


class KeepPanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.buttons = {
            name: button(name, tip, partial(self._write, name))
            for name, (tip, *_) in _FILES.items()
        }
        for name, tip, action in (
            (
                "Editable copy",
                "Add an ordinary Labels layer with this cut, to paint on.",
                self._copy,
            ),
            ("Copy as Python", "Copy a script that makes this result again.", self._copy_script),
        ):
            self.buttons[name] = button(name, tip, action)
        self.jobs = JobBar()
        self.jobs.cancel_button.hide()  # a file is written whole or not at all
        self._grid = grid(2, *self.buttons.values())
        self.jobs.busy.connect(self._grid.setDisabled)
        column(self, self._grid, self.jobs)
        self.follow(None)

    def _write(self, action: str) -> None:
        if (bound := self.bound) and (
            path := ask_path(self, action[:-1], bound.layer.name, *_FILES[action][1:])
        ):
            write = _writer(bound, action)

            def work(job: Any) -> None:
                job.progress(0.0, "Writing")
                write(path)

            self.jobs.start(work, lambda _: show_info("The file is written."), daemon=False)

    def _copy(self) -> None:
        if self.bound:
            self.bound.editable_copy()

    def _copy_script(self) -> None:
        if self.bound and (clipboard := QApplication.clipboard()):
            clipboard.setText(self.bound.script())
            show_info("The script is on the clipboard. Paste it into napari's console.")
