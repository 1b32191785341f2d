"""What the dock holds. A new section, or a new tab, is a widget and one line of `SECTIONS`."""

from collections.abc import Callable
from typing import NamedTuple

from napari.components import ViewerModel
from qtpy.QtWidgets import QWidget

from ...apps.batch.panel import BatchWidget
from ...apps.cells.panel import RelatePanel, StalePanel
from ...apps.classes.panel import ClassPanel
from ...apps.nuclei.panel import LearnPanel
from ...apps.tracking.panel import TrackPanel
from .build_panel import BuildPanel
from .compare import ComparePanel
from .edit_panel import EditPanel
from .keep_panel import KeepPanel
from .measure_panel import MeasurePanel
from .plot_panel import PlotPanel
from .restore_panel import RestorePanel
from .score_panel import ScorePanel
from .view_panel import ViewPanel

FIRST_TAB = "Segment"
EVERY_TAB = ""  # below the tabs


class Shared(NamedTuple):
    """What a section is made with. `build` holds the chosen image and settings."""

    viewer: ViewerModel
    build: BuildPanel


class Section(NamedTuple):
    """One widget on a tab. Tabs and sections appear in the order in which they are listed.

    The dock calls the widget's `follow(bound)` when another result is selected, and its `rest()`
    when the dock closes, if it has them. A `Follower` has both.
    """

    tab: str
    name: str  # the widget is the dock's `<name>_panel`
    make: Callable[[Shared], QWidget]
    fold: str = ""  # a heading under which it is folded away


SECTIONS = (
    Section(FIRST_TAB, "view", lambda _: ViewPanel()),
    Section(FIRST_TAB, "plot", lambda shared: PlotPanel(shared.viewer), "Scales"),
    Section("Correct", "edit", lambda _: EditPanel()),
    Section("Correct", "learn", lambda _: LearnPanel()),
    Section("Correct", "score", lambda shared: ScorePanel(shared.viewer), "Score against labels"),
    Section("Measure", "measure", lambda shared: MeasurePanel(shared.viewer)),
    Section("Cells", "relate", lambda shared: RelatePanel(shared.viewer)),
    Section("Cells", "class", lambda shared: ClassPanel(shared.viewer)),
    Section("Track", "track", lambda shared: TrackPanel(shared.viewer)),
    Section("Compare", "compare", lambda shared: ComparePanel(shared.viewer, shared.build)),
    Section("Folder", "batch", lambda shared: BatchWidget(shared.viewer)),
    Section(EVERY_TAB, "stale", lambda _: StalePanel()),
    Section(EVERY_TAB, "restore", lambda shared: RestorePanel(shared.viewer)),
    Section(EVERY_TAB, "keep", lambda _: KeepPanel(), "Save and export"),
)
