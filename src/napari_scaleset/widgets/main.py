"""The plugin's main widget: build, then explore whichever result is selected."""

from typing import TYPE_CHECKING, Any

from ..layers.bound import BoundLayer, announcer
from ..layers.segment import bound_to
from .build_panel import BuildPanel
from .dock import Docked
from .edit_panel import EditPanel
from .keep_panel import KeepPanel
from .parts import fold, listen, scrolling
from .plot_panel import PlotPanel
from .scale_panel import ScalePanel
from .view_panel import ViewPanel

if TYPE_CHECKING:
    import napari


class ScaleSetWidget(Docked):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        self.build_panel, self.scale_panel = BuildPanel(self._viewer), ScalePanel()
        self.plot_panel, self.view_panel = PlotPanel(self._viewer), ViewPanel()
        self.edit_panel, self.keep_panel = EditPanel(), KeepPanel()
        self._followers = (
            self.scale_panel,
            self.plot_panel,
            self.view_panel,
            self.edit_panel,
            self.keep_panel,
        )
        self.folds = {
            "plot": fold("Scales", self.plot_panel),
            "edit": fold("Correct", self.edit_panel),
            "keep": fold("Save and export", self.keep_panel),
        }
        scrolling(self, self.build_panel, self.scale_panel, self.view_panel, *self.folds.values())
        self.folds["edit"].toggled.connect(self._put_tool_away)
        listen(self, self._viewer.layers.selection.events.active, self._on_selected)
        listen(self, self._viewer.layers.events.removed, self._on_selected)
        listen(self, announcer.bound, self._on_bound)
        self._on_selected()

    @property
    def bound(self) -> BoundLayer | None:
        """The result that the controls steer."""
        return self.scale_panel.bound

    def rest(self) -> None:
        self.build_panel.rest()
        self._put_tool_away(False)

    def _put_tool_away(self, expanded: bool) -> None:
        if self.bound is not None and not expanded:  # no click may edit while its tool is hidden
            self.bound.tool = None

    def _on_bound(self, bound: BoundLayer) -> None:
        if bound._viewer is self._viewer:
            self._on_selected()

    def _on_selected(self, event: Any = None) -> None:
        """Follow the selected result. With another layer selected, stay, or take the top one."""
        layers = self._viewer.layers
        staying = [self.bound.layer] if self.bound and self.bound.layer in layers else []
        candidates = [layers.selection.active, *staying, *reversed(layers)]
        bindings = (bound_to(layer, self._viewer) for layer in candidates if layer in layers)
        bound = next(filter(None, bindings), None)
        if bound is not self.bound:
            self._put_tool_away(False)
            for panel in self._followers:
                panel.follow(bound)
