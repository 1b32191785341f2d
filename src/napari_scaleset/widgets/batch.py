"""The widget that segments a folder."""

import copy
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from qtpy.QtWidgets import QCheckBox, QLineEdit

from ..core.settings import OPTIONS, parse_option
from ..layers.segment import bound_to
from .controls import Choice, Note
from .dock import Docked
from .form import POLARITIES
from .jobs import Job, JobBar
from .layout import Fold, Scrolling, column, rows
from .parts import button

if TYPE_CHECKING:
    import napari

    from ..distributed.batch import BatchReport

_SELECTED, _FILE = "selected", "file"
_MOST_LISTED = 20
_FOLDER = FileDialogMode.EXISTING_DIRECTORY


def _text(placeholder: str, tip: str) -> QLineEdit:
    made = QLineEdit()
    made.setPlaceholderText(placeholder)
    made.setToolTip(tip)
    return made


def _tick(words: str, tip: str) -> QCheckBox:
    made = QCheckBox(words)
    made.setToolTip(tip)
    return made


class BatchWidget(Docked):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        presets = [(f"Preset: {words}", name) for name, words in OPTIONS["preset"].choices.items()]
        others = [("Like the selected result", _SELECTED), ("Like a .scaleset file", _FILE)]
        self.folder = FileEdit(mode=_FOLDER, tooltip="The folder of images.")
        self.out = FileEdit(mode=_FOLDER, tooltip="The folder for labels and the tables.")
        self.recipe = Choice(
            "A result brings its settings, channels, scale, filters and what it was taught.",
            [*presets, *others],
        )
        self.like = FileEdit(filter="*.scaleset", tooltip="A result that you tuned.")
        self.invert = Choice(
            OPTIONS["invert"].help, [("As the preset says", None), *POLARITIES[1:]]
        )
        self.channels = _text("all", OPTIONS["channels"].help)
        self.recursive = _tick("Include subfolders", "The results mirror them.")
        self.overlays = _tick("Draw a picture of each", "Small overlays, to check by eye.")
        self.axes = _text("as each file says", "Letters of TCZYX, for files that do not say.")
        self.outlines = Choice(
            "Also write each image's outlines.",
            [("None", None), ("ImageJ ROIs", "imagej"), ("GeoJSON, for QuPath", "geojson")],
        )
        self.renumber = _tick("Number the regions from 1", "The same in the table and the labels.")
        self.overwrite = _tick("Replace results made with other settings", "Otherwise they stay.")
        self.run_button = button("Run", "Segment every image. A second run resumes.", self.run)
        self.jobs, self.report = JobBar(), Note()
        first = rows(
            *(("Images", self.folder.native), ("", self.recursive), ("Results", self.out.native)),
            *(("Settings", self.recipe), ("File", self.like.native), ("Objects", self.invert)),
            *(("Channels", self.channels), ("", self.overlays)),
        )
        more = rows(
            ("Axes", self.axes),
            ("Outlines", self.outlines),
            ("", self.renumber),
            ("", self.overwrite),
        )
        self.more_fold = Fold("More options", more)
        column(self, Scrolling(first, self.more_fold, self.run_button, self.jobs, self.report))
        if bound_to(self._viewer.layers.selection.active, self._viewer) is not None:
            self.recipe.value = _SELECTED
        self.jobs.busy.connect(self.run_button.setDisabled)
        self.recipe.changed.connect(self._show_needed)
        self._show_needed()

    def rest(self) -> None:
        self.jobs.cancel()

    def _show_needed(self) -> None:
        by_preset = self.recipe.value not in (_SELECTED, _FILE)
        self.like.native.setVisible(self.recipe.value == _FILE)
        self.invert.setVisible(by_preset)
        self.channels.setPlaceholderText("all" if by_preset else "those of the result")

    def _recipe(self) -> dict[str, object]:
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
        ticks = ("recursive", "overlays", "renumber", "overwrite")
        given = self._recipe() | {name: getattr(self, name).isChecked() for name in ticks}
        given |= {"channels": parse_option("channels", self.channels.text())}
        given |= {"axes": self.axes.text().strip() or None, "outlines": self.outlines.value}
        options: dict = {name: value for name, value in given.items() if value is not None}

        def work(job: Job) -> "BatchReport":
            from ..distributed.batch import segment_files

            return segment_files(folder, out, progress=job.progress, **options)

        self.report.setText("")
        self.jobs.start(work, lambda report: self._show_report(report, folder, out))

    def _show_report(self, report: "BatchReport", folder: Path, out: Path) -> None:
        kinds = (
            ("Failed", report.failed),
            ("Left out", report.left_out),
            ("Note on", report.notes),
        )
        remarks = [
            f"{kind} {_below(folder, path)}: {text}"
            for kind, texts in kinds
            for path, text in texts.items()
        ]
        more = [f"and {len(remarks) - _MOST_LISTED} more"] * (len(remarks) > _MOST_LISTED)
        summary = str(report).replace(str(out.resolve()), out.name)
        self.report.setText("\n".join([summary, *remarks[:_MOST_LISTED], *more]))


def _below(folder: Path, path: Path) -> Path:
    return path.relative_to(folder) if path.is_relative_to(folder) else Path(path.name)


def _path(control: FileEdit, what: str) -> Path:
    if not control.line_edit.value.strip():
        raise ValueError(f"Choose {what} first.")
    return Path(str(control.value))
