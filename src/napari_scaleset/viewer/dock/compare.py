"""The tab that compares heuristics and energies on the chosen image."""

import weakref
from dataclasses import replace
from itertools import combinations

from napari.components import ViewerModel
from napari.utils.events import Event
from qtpy.QtGui import QHideEvent, QShowEvent

from ...method.settings import OPTIONS
from ...result.comparison import HEURISTICS, REFINED, Comparison, compare_on, variants
from ..layers.bound import BoundLayer, parts_of
from ..layers.builder import described, find_source_leaves
from ..layers.grid import SideBySide
from ..layers.link import ScaleLock
from ..layers.rebuilding import show_alone
from ..layers.segment import bind
from .build_panel import BuildPanel
from .compare_report import CompareReport
from .controls import Choice, Ticks
from .follower import Follower
from .form import HEURISTIC_TIPS
from .jobs import Job, JobBar
from .layout import Scrolling, column, line, rows
from .parts import button, listen

_MATCHES = (("The same λ", "lam"), ("The same x", "x"), ("Number of regions", "n_regions"))


def _energy_entries() -> list[tuple[str, tuple[str, ...]]]:
    """List each energy, and then each pair."""
    energies = OPTIONS["energy"].choices
    short = {name: words.partition(" (")[0] for name, words in energies.items()}
    pairs = [(f"{short[a]} against {short[b].lower()}", (a, b)) for a, b in combinations(short, 2)]
    return [*((words, (name,)) for name, words in energies.items()), *pairs]


class ComparePanel(Follower):
    """Its results are side by side while it is in sight. It never changes the build's settings."""

    needs_result = False

    def __init__(self, viewer: ViewerModel, build: BuildPanel) -> None:
        super().__init__()
        self._viewer, self._build = viewer, build
        self._link: ScaleLock | None = None
        self._grid: SideBySide | None = None
        self._before: weakref.ref[BoundLayer] | None = None  # selected when the grid was opened
        self._form_energy = ""
        tips = HEURISTIC_TIPS | {f"sm2{REFINED}": OPTIONS["refine"].help}
        self.heuristics: Ticks[str] = Ticks("The heuristics to build, from the same leaves.")
        self.heuristics.offer([(name, name) for name in tips])
        self.heuristics.show_value(HEURISTICS)
        for box, tip in zip(self.heuristics.boxes, tips.values(), strict=True):
            box.setToolTip(tip)
        self.energies = Choice(OPTIONS["energy"].help, _energy_entries())
        self.match = Choice("What the cuts have in common. Two energies differ in λ.", _MATCHES)
        self.compare_button = button(
            "Compare", "Build each one, with the other settings of the Segment tab.", self.compare
        )
        self.jobs, self.report = JobBar(), CompareReport(viewer)
        choices = rows(
            ("", self.heuristics),
            ("Energy", self.energies),
            ("Match by", line(self.match, self.compare_button)),
        )
        column(self, Scrolling(choices, self.jobs, self.report, growing=self.report))
        self.jobs.busy.connect(self.compare_button.setDisabled)
        self.energies.changed.connect(self._suggest_match)
        self.match.changed.connect(self._on_match)
        build.form.changed.connect(self._show_form_energy)
        listen(self, viewer.layers.events.removed, self._on_removed, position="last")
        listen(self, viewer.layers.events.inserted, self._on_inserted)
        self._show_form_energy()

    def compare(self) -> None:
        build = self._build
        settings = replace(build.settings(), refine=False)
        if not build.confirm(settings):
            return
        source = build.picker.source(model=build.chosen_model())
        if source.independent_axes:
            raise ValueError(
                "Compare takes one image or volume. Set Frames to None, or crop to a frame."
            )
        chosen = variants(settings, self.heuristics.value, self.energies.value)

        def work(job: Job) -> Comparison:
            leaves = find_source_leaves(source, settings, lambda _, text: job.progress(0.0, text))
            comparison = compare_on(leaves, chosen, job.progress)
            for result in comparison.results.values():
                described(result, source)
            return comparison

        self.jobs.start(work, self._show)

    def rest(self) -> None:
        self.jobs.cancel()
        self._close_grid()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        if self._grid is None and self._compared():
            self._open_grid(self.bound)

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        if event and not event.spontaneous():  # the window was not merely minimised
            self._close_grid()

    def _compared(self) -> list[BoundLayer]:
        return self._link.layers() if self._link else []

    def _show(self, comparison: Comparison) -> None:
        self._close_grid()
        before = self.bound
        with self._build.keeping_choices():
            for earlier in self._compared():
                if not len(earlier.edits):
                    self._viewer.layers.remove(earlier.layer)
            layers = [bind(self._viewer, each, name=n) for n, each in comparison.results.items()]
            for bound in layers:
                bound.layer.visible = False
            self._link = ScaleLock(layers, self.match.value)
            for bound in layers:  # after the link, so that all have moved by then
                listen(self, bound.changed, self._show_counts)
            self.report.show_comparison(comparison)
            self._open_grid(before)
        if not self.isVisible():
            self._close_grid()

    def _open_grid(self, before: BoundLayer | None) -> None:
        assert self._link is not None
        compared = self._compared()
        self._before = None if before is None else weakref.ref(before)
        image = self._build.picker.layer
        origins = parts_of(compared[0]).origin.images
        image = image if image in origins else next(iter(origins), None)
        self._grid = SideBySide(self._viewer, image, [bound.layer for bound in compared])
        self._build.holds += 1
        leader = before if before is not None and before in compared else compared[0]
        self._viewer.layers.selection.active = leader.layer
        self._link.active = True
        self._link.match(leader)
        self._show_counts()

    def _close_grid(self) -> None:
        """Go back to the result that was selected before, or else to one of those compared."""
        if self._grid is None:
            return
        grid, self._grid = self._grid, None
        grid.close()
        if self._link is not None:
            self._link.active = False
        before = None if self._before is None else self._before()
        if before is not None and parts_of(before).screen.is_open:
            self._viewer.layers.selection.active = before.layer
        elif compared := self._compared():
            wanted = self._build.form.controls["heuristic"].value
            own = next((e for e in compared if e.scale_set.settings.heuristic == wanted), None)
            self._viewer.layers.selection.active = (own or compared[0]).layer
            show_alone(own or compared[0])
        self._build.holds -= 1

    def _show_counts(self) -> None:
        if (comparison := self.report.comparison) is not None:
            counts = {id(e.scale_set): parts_of(e).screen.count for e in self._compared()}
            self.report.show_counts([counts.get(id(e)) for e in comparison.results.values()])

    def _show_form_energy(self) -> None:
        energy = self._build.form.controls["energy"].value
        if energy != self._form_energy and len(self.energies.value) == 1:
            self.energies.value = (energy,)
        self._form_energy = energy

    def _suggest_match(self) -> None:
        self.match.show_value("lam" if len(self.energies.value) == 1 else "n_regions")

    def _on_match(self) -> None:
        if self._link is not None and (compared := self._compared()):
            self._link.by, bound = self.match.value, self.bound
            self._link.match(bound if bound is not None and bound in compared else compared[0])

    def _on_inserted(self, event: Event) -> None:
        """A layer that is opened meanwhile would take a cell of the grid."""
        self._close_grid()

    def _on_removed(self, event: Event) -> None:
        if self._link is not None and all(e.layer is event.value for e in self._compared()):
            self._link = None
            self.report.show_comparison(None)
            self._close_grid()
