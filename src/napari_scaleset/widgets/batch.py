"""The widget that segments a folder."""

import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, ComboBox, FileEdit

from ..core.settings import OPTIONS
from ..layers.segment import bound_to
from .dock import Docked
from .form import narrow, rows
from .jobs import Job, JobBar
from .parts import button, note, scrolling

if TYPE_CHECKING:
    import napari

_SELECTED, _FILE = "selected", "file"
_MOST_LISTED = 20
_FOLDER = FileDialogMode.EXISTING_DIRECTORY


class BatchWidget(Docked):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        presets = [(f"Preset: {words}", name) for name, words in OPTIONS["preset"].choices.items()]
        others = [("Like the selected result", _SELECTED), ("Like a .scaleset file", _FILE)]
        self.folder = FileEdit(mode=_FOLDER, label="Images", tooltip="The folder of images.")
        self.out = FileEdit(
            mode=_FOLDER, label="Results", tooltip="The folder for labels and the table."
        )
        self.recipe = narrow(ComboBox(choices=[*presets, *others], label="Settings"))
        self.like = FileEdit(filter="*.scaleset", label="File", tooltip="A result that you tuned.")
        self.invert = CheckBox(label=OPTIONS["invert"].label, tooltip=OPTIONS["invert"].help)
        self.overwrite = CheckBox(label="Replace results made with other settings")
        self.run_button = button("Run", "Segment every image. A second run resumes.", self.run)
        self.jobs, self.report = JobBar(), note()
        self._form = rows(
            self.folder, self.out, self.recipe, self.like, self.invert, self.overwrite
        )
        scrolling(self, self._form, self.run_button, self.jobs, self.report)
        self.jobs.busy.connect(self.run_button.setDisabled)
        self.recipe.changed.connect(self._show_needed)
        self._show_needed()

    def rest(self) -> None:
        self.jobs.cancel()

    def _show_needed(self) -> None:
        self.like.visible = self.recipe.value == _FILE
        self.invert.visible = self.recipe.value not in (_SELECTED, _FILE)

    def _options(self) -> dict[str, Any]:
        if self.recipe.value == _FILE:
            return {"like": _path(self.like, "a .scaleset file")}
        if self.recipe.value != _SELECTED:
            return {"preset": self.recipe.value, "invert": self.invert.value}
        if (bound := bound_to(self._viewer.layers.selection.active, self._viewer)) is None:
            raise ValueError("No result is selected. Select a layer that Build made.")
        return {"like": copy.copy(bound.scale_set)}

    def run(self) -> None:
        folder = _path(self.folder, "the folder of images")
        out = _path(self.out, "a folder for the results")
        options = self._options() | {"overwrite": self.overwrite.value}

        def work(job: Job) -> Any:
            from ..distributed.batch import segment_files

            return segment_files(folder, out, progress=job.progress, **options)

        self.report.clear()
        self.jobs.start(work, self._show_report)

    def _show_report(self, report: Any) -> None:
        remarks = [f"{path.name}: {text}" for path, text in (report.failed | report.notes).items()]
        more = [f"and {len(remarks) - _MOST_LISTED} more"] * (len(remarks) > _MOST_LISTED)
        self.report.setText("\n".join([str(report), *remarks[:_MOST_LISTED], *more]))


def _path(control: FileEdit, what: str) -> Path:
    if not control.line_edit.value.strip():
        raise ValueError(f"Choose {what} first.")
    return Path(str(control.value))
