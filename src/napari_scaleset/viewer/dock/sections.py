"""What the dock holds: these sections, and those of the features."""

import inspect

from qtpy.QtWidgets import QWidget

from ...features import FEATURES, Section, resolve

FIRST_TAB = "Segment"
EVERY_TAB = ""  # below the tabs

_SECTIONS = (
    Section(0, EVERY_TAB, "compile", "viewer.dock.compile_note:CompileNote"),  # starts at once
    Section(10, FIRST_TAB, "view", "viewer.dock.view_panel:ViewPanel"),
    Section(15, FIRST_TAB, "plot", "viewer.dock.plot_panel:PlotPanel", "Scales"),
    Section(20, "Correct", "edit", "viewer.dock.edit_panel:EditPanel"),
    Section(25, "Correct", "score", "viewer.dock.score_panel:ScorePanel", "Score against labels"),
    Section(30, "Measure", "measure", "viewer.dock.measure_panel:MeasurePanel"),
    Section(60, "Compare", "compare", "viewer.dock.compare:ComparePanel"),
    Section(89, EVERY_TAB, "import", "viewer.dock.import_panel:ImportPanel"),
    Section(91, EVERY_TAB, "restore", "viewer.dock.restore_panel:RestorePanel"),
    Section(99, EVERY_TAB, "keep", "viewer.dock.keep_panel:KeepPanel", "Save and export"),
)


def list_sections() -> list[Section]:
    return sorted([*_SECTIONS, *(each for own in FEATURES.values() for each in own.sections)])


def make_section(section: Section, **offered: object) -> QWidget:
    """Make a section's widget, with those of the `offered` arguments that it takes."""
    make = resolve(section.make)
    wanted = inspect.signature(make.__init__).parameters
    return make(*(offered[name.removeprefix("napari_")] for name in list(wanted)[1:]))
