"""The widget that segments a folder."""

import copy
import weakref
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QCheckBox, QLineEdit

from ...features import resolve
from ...io.plates.grouping import Field
from ...io.viewing import Shown, show_one
from ...method.presets import PLAIN, PRESETS
from ...method.settings import OPTIONS, parse_option
from ...runtime.messages import for_panel
from ...viewer.dock.controls import Choice, Note
from ...viewer.dock.dock import Docked
from ...viewer.dock.form import POLARITIES
from ...viewer.dock.jobs import Job, JobBar
from ...viewer.dock.layout import Fold, Scrolling, column, line, rows
from ...viewer.dock.parts import USER_ERRORS, button
from ...viewer.layers.bound import BoundLayer
from ...viewer.layers.images import layers_of
from .plate_map import PlateMap

if TYPE_CHECKING:
    import napari

    from .api import BatchReport

_SELECTED, _FILE = "selected", "file"
_MOST_LISTED = 20
_TYPING_MS = 300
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
        self.pattern = _text(
            "found by itself, or {well}_f{field}_{channel}.tif",
            "How a plate's files are named, unless they are from an Operetta, ImageXpress or "
            "Yokogawa. The parts are {plate}, {well}, {row}, {column}, {field}, {channel}, {z} and "
            "{t}, and * is any text.",
        )
        self.grouping, self.looking = Note(), JobBar(quiet=True)
        self.field: Choice[Field] = Choice("A field of the plate, to look at or to tune on.")
        self.open_button = button("Open", "Open this field in napari.", self.open_field)
        self._fields = line(self.field, self.open_button)
        self._fields.hide()
        self.overlays = _tick("Draw a picture of each", "Small overlays, to check by eye.")
        self.track = _tick("Track each film", "Labels then persist from frame to frame.")
        self.axes = _text("as each file says", "Letters of TCZYX, for files that do not say.")
        self.outlines = Choice(
            "Also write each image's outlines.",
            [("None", None), ("ImageJ ROIs", "imagej"), ("GeoJSON, for QuPath", "geojson")],
        )
        self.renumber = _tick("Number the regions from 1", "The same in the table and the labels.")
        self.overwrite = _tick("Replace results made with other settings", "Otherwise they stay.")
        self.run_button = button("Run", "Segment every image. A second run resumes.", self.run)
        self.jobs, self.report, self.plate_map = JobBar(), Note(), PlateMap(self._viewer)
        first = rows(
            *(("Images", self.folder.native), ("", self.recursive), ("Naming", self.pattern)),
            *(("", self.grouping), ("Field", self._fields), ("Results", self.out.native)),
            *(("Settings", self.recipe), ("File", self.like.native), ("Objects", self.invert)),
            *(("Channels", self.channels), ("", self.overlays)),
        )
        more = rows(
            ("Axes", self.axes),
            ("Outlines", self.outlines),
            ("", self.track),
            ("", self.renumber),
            ("", self.overwrite),
        )
        self.more_fold = Fold("More options", more)
        below = self.run_button, self.jobs, self.report, self.plate_map
        column(self, Scrolling(first, self.more_fold, *below))
        self._bound: weakref.ref[BoundLayer] | None = None
        self._recipe_was_picked = False
        self._typing = QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._look)
        for changed in (self.pattern.textChanged, self.recursive.toggled):
            changed.connect(self._look_soon)
        for control in (self.folder, self.out):
            control.changed.connect(self._look_soon)
        self.jobs.busy.connect(self.run_button.setDisabled)
        self.jobs.busy.connect(self.open_button.setDisabled)
        self.recipe.changed.connect(self._show_needed)
        self.recipe.activated.connect(self._on_recipe_picked)
        self.plate_map.picked.connect(self._choose_well)
        self._show_needed()

    def follow(self, bound: BoundLayer | None) -> None:
        """Offer this result as the one to work like."""
        self._bound = None if bound is None else weakref.ref(bound)
        if bound is not None and not self._recipe_was_picked:
            self.recipe.value = _SELECTED

    def rest(self) -> None:
        self._typing.stop()
        self.looking.cancel()
        self.jobs.cancel()

    def _on_recipe_picked(self, *_: object) -> None:
        self._recipe_was_picked = True

    def _look_soon(self, *_: object) -> None:
        self.looking.cancel()
        self._typing.start(_TYPING_MS)

    def _look(self) -> None:
        """Show how the folder's files would be grouped."""
        folder, out = (each.line_edit.value.strip() for each in (self.folder, self.out))
        how = self.recursive.isChecked(), self.pattern.text().strip() or None

        def work(job: Job) -> tuple[str, list[Field]]:
            from .preview import describe_grouping, preview

            if not Path(folder).expanduser().is_dir():
                return "There is no such folder.", []
            try:
                found = preview(folder, out, *how)
            except USER_ERRORS as error:
                return for_panel(error), []
            return for_panel(describe_grouping(found)), found.grouping.fields

        self._show_grouping("Looking at the files…" if folder else "", [])
        if folder:
            self.looking.start(work, lambda seen: self._show_grouping(*seen))

    def _show_grouping(self, words: str, fields: list[Field]) -> None:
        self.grouping.setText(words)
        several = len({each.plate for each in fields}) > 1
        self.field.offer(
            (f"{each.plate.folder.name}/" * several + each.name, each) for each in fields
        )
        self._fields.setVisible(bool(fields))

    def _choose_well(self, well: str) -> None:
        plate = self.plate_map.plate.value
        fields = [each for each in self.field.choices if each.well == well]
        own = [e for e in fields if (e.plate.folder / e.plate.name).as_posix().endswith(plate)]
        if own:
            self.field.value = own[0]

    def open_field(self) -> None:
        """Add a layer for each channel of the chosen field."""
        field = self.field.value

        def add(shown: Shown, remarks: list[str]) -> None:
            for data, look, _ in layers_of(shown):
                self._viewer.add_image(data, **look)
            self.report.setText("\n".join(map(for_panel, remarks)))

        self.jobs.start(
            lambda job: show_one(field, field.files[0], field.name), lambda seen: add(*seen)
        )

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
        if self._bound is None or (bound := self._bound()) is None:
            raise ValueError("No result is selected. Select a layer that Build made.")
        return {"like": copy.copy(bound.scale_set)}

    def run(self) -> None:
        folder = _path(self.folder, "the folder of images")
        out = _path(self.out, "a folder for the results")
        ticks = ("recursive", "overlays", "track", "renumber", "overwrite")
        given = self._recipe() | {name: getattr(self, name).isChecked() for name in ticks}
        given |= {"channels": parse_option("channels", self.channels.text())}
        given |= {"axes": self.axes.text().strip() or None, "outlines": self.outlines.value}
        given |= {"pattern": self.pattern.text().strip() or None}
        ask = PRESETS.get(self.recipe.value, PLAIN).confirm
        if ask and not resolve(ask)(self):
            return
        options: dict = {name: value for name, value in given.items() if value is not None}

        def work(job: Job) -> "BatchReport":
            from .api import segment_files

            return segment_files(folder, out, progress=job.progress, **options)

        self.report.setText("")
        self.plate_map.show_table(None)
        self.jobs.start(work, lambda report: self._show_report(report, folder, out))

    def _show_report(self, report: "BatchReport", folder: Path, out: Path) -> None:
        kinds = (
            ("Failed", report.failed),
            ("Left out", report.left_out),
            ("Note on", report.notes),
        )
        remarks = [
            f"{kind} {_below(folder, path)}: {for_panel(text)}"
            for kind, texts in kinds
            for path, text in texts.items()
        ]
        more = [f"and {len(remarks) - _MOST_LISTED} more"] * (len(remarks) > _MOST_LISTED)
        summary = str(report).replace(str(out.resolve()), out.name)
        self.report.setText("\n".join([summary, *remarks[:_MOST_LISTED], *more]))
        self.plate_map.show_table(None if report.wells in report.outdated else report.wells)


def _below(folder: Path, path: Path) -> Path:
    return path.relative_to(folder) if path.is_relative_to(folder) else Path(path.name)


def _path(control: FileEdit, what: str) -> Path:
    if not control.line_edit.value.strip():
        raise ValueError(f"Choose {what} first.")
    return Path(str(control.value))
