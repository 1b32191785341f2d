"""Scoring a result against a Labels layer, and showing where they differ."""

import weakref
from collections.abc import Hashable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from napari.utils.events import Event

from ...measurements.scoring import Score, score
from ..layers.coinciding import ERRORS, add_errors, errors_of, truth_of
from .controls import Choice, Note
from .follower import Follower
from .jobs import Job, JobBar
from .layout import column, line, rows
from .parts import button, listen
from .picker import find_layer, own_layers
from .view_panel import show_outlines

_STALE = "The result has changed since. Press Score again."


def _in_words(scored: Score) -> str:
    kinds = (f"{len(getattr(scored, kind))} {kind} ({colour})" for kind, colour in ERRORS.items())
    return (
        f"F1 {scored.f1:.3f}, precision {scored.precision:.3f}, recall {scored.recall:.3f}, "
        f"Rand F {scored.rand_f:.3f}.\nObjects: {', '.join(kinds)}."
    )


class ScorePanel(Follower):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._errors: weakref.ref[Labels] | None = None
        self._scored: weakref.ref[np.ndarray] | None = None  # the table of the cut that was scored
        self.truth: Choice[Hashable] = Choice("The Labels layer that holds the right answer.")
        self.score_button = button("Score", "Compare the frame on screen with it.", self._score)
        self.report, self.stale, self.jobs = Note(), Note(), JobBar()
        truth = rows(("Truth", line(self.truth, self.score_button)))
        column(self, truth, self.jobs, self.report, self.stale)
        for event in ("inserted", "removed", "renamed"):
            listen(self, getattr(viewer.layers.events, event), self._offer_layers)
        self.follow(None)

    def rest(self) -> None:
        self.jobs.cancel()

    def let_go(self) -> None:
        super().let_go()
        self._scored = None

    def update_from_layer(self) -> None:
        self._offer_layers()
        if self._scored is None or (parts := self.parts) is None:
            self.report.setText("")
            self.stale.setText("")
        else:
            self.stale.setText("" if self._scored() is parts.screen.table else _STALE)

    def _offer_layers(self, event: Event | None = None) -> None:
        own = self.bound and self.bound.layer
        layers = [each for each in own_layers(self._viewer, Labels) if each is not own]
        self.truth.offer((each.name, each.unique_id) for each in layers)

    def _score(self) -> None:
        if (parts := self.parts) is None:
            return
        if not self.truth.choices or not (layer := find_layer(self._viewer, self.truth.value)):
            raise ValueError("There are no labels to score against. Open some as a Labels layer.")
        if (screen := parts.screen).state.store is not None:
            raise ValueError("A result in blocks is too large to score here. Build a crop of it.")
        truth, index, table = truth_of(screen, layer), screen.index, screen.table
        labels = screen.shown.cut(screen.lam, edited=True)

        def work(job: Job) -> tuple[Score, np.ndarray]:
            job.progress(0.0, "Scoring")
            return (scored := score(labels, truth)), errors_of(labels, truth, scored)

        def done(outcome: tuple[Score, np.ndarray]) -> None:
            if self.parts is not parts:
                return
            if self._errors and (earlier := self._errors()) in self._viewer.layers:
                self._viewer.layers.remove(earlier)
            self._errors = weakref.ref(add_errors(screen, index, outcome[1]))
            self._scored = weakref.ref(table)
            layer.visible = False  # filled labels of any colour would drown the errors
            show_outlines(screen.layer, True)
            self.report.setText(_in_words(outcome[0]))
            self.update_from_layer()

        self.jobs.start(work, done)
