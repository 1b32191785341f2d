"""The plugin's main widget: build, then explore whichever result is selected."""

from typing import TYPE_CHECKING

from napari.utils.events import Event
from qtpy.QtWidgets import QWidget

from ..layers.bound import BoundLayer, announcer, parts_of
from ..layers.segment import bound_to
from ..layers.succession import show_alone
from .build_panel import BuildPanel
from .dock import Docked
from .edit_panel import EditPanel
from .keep_panel import KeepPanel
from .layout import Fold, Scrolling, column
from .learn_panel import LearnPanel
from .measure_panel import MeasurePanel
from .parts import listen
from .plot_panel import PlotPanel
from .restore_panel import RestorePanel
from .scale_panel import ScalePanel
from .score_panel import ScorePanel
from .view_panel import ViewPanel

if TYPE_CHECKING:
    import napari


class ScaleSetWidget(Docked):
    """Build and the sliders stay in sight, between two areas that scroll."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        viewer = self._viewer
        self.build_panel, self.scale_panel = BuildPanel(viewer), ScalePanel()
        self.plot_panel, self.view_panel = PlotPanel(viewer), ViewPanel()
        self.edit_panel, self.learn_panel = EditPanel(), LearnPanel()
        self.measure_panel, self.score_panel = MeasurePanel(viewer), ScorePanel(viewer)
        self.keep_panel, self.restore_panel = KeepPanel(), RestorePanel(viewer)
        self._followers = (
            *(self.build_panel, self.scale_panel, self.plot_panel, self.view_panel),
            *(self.edit_panel, self.learn_panel, self.measure_panel, self.score_panel),
            self.keep_panel,
        )
        self.folds = {
            "settings": self.build_panel.settings_fold,
            "plot": Fold("Scales", self.plot_panel),
            "edit": Fold("Correct and teach", self.edit_panel, self.learn_panel),
            "measure": Fold("Measure and filter", self.measure_panel),
            "score": Fold("Score against labels", self.score_panel),
            "keep": Fold("Save and export", self.keep_panel),
        }
        self.upper_area = Scrolling(self.build_panel.choices, snug=True)
        self.lower_area = Scrolling(self.restore_panel, self.view_panel, *self.folds.values())
        column(pinned := QWidget(), self.build_panel, self.scale_panel).setContentsMargins(
            4, 0, 4, 0
        )
        column(self, self.upper_area, pinned, self.lower_area)
        self.restore_panel.refresh()
        self.folds["edit"].toggled.connect(self._put_tool_away)
        listen(self, viewer.layers.selection.events.active, self._on_selected)
        listen(self, viewer.layers.events.removed, self._on_selected)
        listen(self, announcer.bound, self._on_bound)
        self._on_selected()

    @property
    def bound(self) -> BoundLayer | None:
        """The result that the controls steer."""
        return self.scale_panel.bound

    def rest(self) -> None:
        for panel in (self.build_panel, self.learn_panel, self.measure_panel, self.score_panel):
            panel.rest()
        self._put_tool_away(False)

    def _put_tool_away(self, expanded: bool) -> None:
        if self.bound is not None and not expanded:  # no click may edit while its tool is hidden
            self.bound.tool = None

    def _on_bound(self, bound: BoundLayer) -> None:
        if parts_of(bound).screen.viewer is self._viewer:
            self._on_selected()

    def _on_selected(self, event: Event | None = None) -> None:
        """Follow the selected result. With another layer selected, stay, or take the top one."""
        layers, before = self._viewer.layers, self.bound
        staying = [before.layer] if before and before.layer in layers else []
        candidates = [layers.selection.active, *staying, *reversed(layers)]
        bindings = (bound_to(layer, self._viewer) for layer in candidates if layer in layers)
        bound = next(filter(None, bindings), None)
        if bound is not self.bound:
            for panel in self._followers:
                panel.follow(bound)
            if before is not None and parts_of(before).screen.is_open:
                before.tool = None
        selected = event is not None and event.type == "active"
        if (
            selected
            and bound
            and bound.layer is layers.selection.active
            and not bound.layer.visible
        ):
            show_alone(bound)
