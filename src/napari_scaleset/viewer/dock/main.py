"""The plugin's one dock: tabs that share the chosen image and the selected result."""

from typing import TYPE_CHECKING

from napari.utils.events import Event
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QScrollArea, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from ..layers.bound import BoundLayer, layer_bound, parts_of
from ..layers.rebuilding import show_alone
from ..layers.segment import bound_to
from .build_panel import BuildPanel
from .dock import Docked
from .follower import Follower
from .layout import Fold, Scrolling, column, inset, rows
from .parts import listen
from .scale_panel import ScalePanel
from .sections import EVERY_TAB, FIRST_TAB, list_sections, make_section

if TYPE_CHECKING:
    import napari

_WIDTH = 380  # seven tabs fit
_TABS = "QTabWidget::pane { border: none; } QTabBar::tab { padding: 4px 2px; }"


def _is_shown(bound: BoundLayer) -> bool:
    """Tell whether a result's layer is visible, or another in its place."""
    others = (each.labels for each in parts_of(bound).companions.values())
    return any(each and each.visible for each in (bound.layer, *others))


class _Page(QWidget):
    """One tab: what stays in sight `above` the sliders, a place for them, and the sections."""

    def __init__(self, above: list[QWidget], sections: list[QWidget]) -> None:
        super().__init__()
        scrolls = len(sections) == 1 and sections[0].findChild(QScrollArea) is not None
        self.body = sections[0] if scrolls else Scrolling(*sections)
        self.sliders = QVBoxLayout()
        self.sliders.setContentsMargins(4, 2, 4, 0)
        layout = column(self, *above)
        layout.addLayout(self.sliders)
        layout.addWidget(self.body, 1)
        self.needs_result = any(each.needs_result for each in self.findChildren(Follower))


class ScaleSetWidget(Docked):
    """The image is chosen above the tabs, and the sliders go with whichever tab is open."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)
        viewer = self._viewer
        self.build_panel, self.scale_panel = BuildPanel(viewer), ScalePanel()
        self._panels: list[QWidget] = [self.build_panel, self.scale_panel]
        self.folds = {"settings": self.build_panel.settings_fold}
        contents = self._make_sections()
        contents[FIRST_TAB].append(self.folds["settings"])
        below = contents.pop(EVERY_TAB)
        self.upper_area = Scrolling(self.build_panel.choices, snug=True)
        self.tabs, self.pages = QTabWidget(), dict[str, _Page]()
        for title, sections in contents.items():
            above = [self.upper_area, inset(self.build_panel)] if title == FIRST_TAB else []
            self.pages[title] = _Page(above, sections)
            self.tabs.addTab(self.pages[title], title)
        self.tabs.setDocumentMode(True)
        self.tabs.setStyleSheet(_TABS)
        if (bar := self.tabs.tabBar()) is not None:
            bar.setExpanding(True)
            bar.setDrawBase(False)
        image = Scrolling(rows(self.build_panel.picker.image_row), snug=True)
        image.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        column(self, image, self.tabs, inset(*below)).setStretchFactor(self.tabs, 1)
        self.tabs.currentChanged.connect(self._place_sliders)
        listen(self, viewer.layers.selection.events.active, self._on_selected)
        listen(self, viewer.layers.events.removed, self._on_selected)
        listen(self, layer_bound, self._on_bound)
        self._on_selected()
        self._place_sliders()

    def _make_sections(self) -> dict[str, list[QWidget]]:
        contents: dict[str, list[QWidget]] = {}
        for section in list_sections():
            widget = make_section(section, viewer=self._viewer, build=self.build_panel)
            setattr(self, f"{section.name}_panel", widget)
            self._panels.append(widget)
            if section.fold:
                widget = self.folds[section.name] = Fold(section.fold, widget)
            contents.setdefault(section.tab, []).append(widget)
        return contents

    @property
    def bound(self) -> BoundLayer | None:
        """Return the result that the controls steer."""
        return self.scale_panel.bound

    @property
    def tab(self) -> str:
        """Return the title of the tab that is open."""
        return self.tabs.tabText(self.tabs.currentIndex())

    @tab.setter
    def tab(self, title: str) -> None:
        self.tabs.setCurrentWidget(self.pages[title])

    def minimumSizeHint(self) -> QSize:
        return QSize(_WIDTH, 320)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 720)

    def rest(self) -> None:
        self._tell_panels("rest")

    def _tell_panels(self, method: str, *arguments: object) -> None:
        for panel in self._panels:
            if hasattr(panel, method):
                getattr(panel, method)(*arguments)

    def _place_sliders(self, *_: int) -> None:
        page = self.pages[self.tab]
        if self.scale_panel.parent() is not page:
            page.sliders.addWidget(self.scale_panel)
        self.scale_panel.setVisible(page.needs_result or self.bound is not None)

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
            self._tell_panels("follow", bound)
            if before is not None and parts_of(before).screen.is_open:
                before.tool = None
        self._place_sliders()
        selected = event is not None and event.type == "active"
        if selected and bound and bound.layer is layers.selection.active and not _is_shown(bound):
            show_alone(bound)
