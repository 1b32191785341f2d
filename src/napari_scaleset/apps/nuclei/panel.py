"""Teaching from corrections, and stepping through the objects that most need a look."""

import copy

from qtpy.QtWidgets import QWidget

from ...result.result import film_of
from ...viewer.dock.controls import Note
from ...viewer.dock.follower import Follower
from ...viewer.dock.jobs import JobBar
from ...viewer.dock.layout import column
from ...viewer.dock.parts import button
from ...viewer.dock.stepper import Stepper
from ...viewer.layers.bound import BoundLayer
from ...viewer.layers.rebuilding import set_visible
from .teaching import study, take_detections

_NEEDS_OBJECTS = "A result of the Nuclei preset can also learn from corrections."


class LearnPanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.learn_button = button(
            "Learn from my corrections",
            "Find the objects again, in the light of what you added, erased, cut and locked.",
            self._learn,
        )
        self.stepper = Stepper("Least certain", self._step)
        self.steps, self.doubt = self.stepper.buttons, self.stepper.note
        self.jobs, self.change, self.unable = JobBar(), Note(), Note()
        self._controls = QWidget()
        column(self._controls, self.learn_button, self.jobs, self.change, self.stepper)
        column(self, self._controls, self.unable)
        self.jobs.busy.connect(self.learn_button.setHidden)
        self._learned_at = 0  # the length of the history with the latest lesson
        self.follow(None)

    def rest(self) -> None:
        self.jobs.cancel()

    def follow(self, bound: BoundLayer | None) -> None:
        self.rest()
        self.stepper.forget()
        self.change.setText("")
        super().follow(bound)

    def update_from_layer(self) -> None:
        parts = self.parts
        able = parts is not None and parts.screen.state.can_learn
        self._controls.setVisible(able)
        self.unable.setText("" if able or parts is None else _NEEDS_OBJECTS)
        if parts is not None and len(parts.screen.result.edits) < self._learned_at:
            self._learned_at = 0
            self.change.setText("")
        if parts is None or not parts.highlight.showing:
            self.doubt.setText("")

    def _learn(self) -> None:
        if parts := self.parts:
            result = copy.copy(parts.screen.result)
            self.change.setText("")
            self.jobs.start(lambda job: study(film_of(result), job.progress), self._take)

    def _take(self, lessons: dict) -> None:
        if parts := self.parts:
            with parts.screen.changing():
                change = take_detections(parts.screen.film, lessons)
            self._learned_at = len(parts.screen.result.edits)
            self.stepper.forget()
            learned = any(lessons.values())
            self.change.setText(
                f"{change} Undo takes it back." if learned else "The old model was kept."
            )

    def _step(self, step: int) -> None:
        if (bound := self.bound) is None or (parts := self.parts) is None:
            return
        screen = parts.screen
        ranking = screen.shown.least_certain(max(screen.count, 1), screen.lam)
        labels = ranking["label"].tolist()
        if not labels:
            raise ValueError("There is no object left that you have not corrected or locked.")
        row = ranking.iloc[place := self.stepper.advance(step, labels)]
        set_visible(bound, True)
        screen.go_to(screen.index, row["point"])
        parts.tools.forget()
        parts.highlight.show_region(screen.index, screen.table == row["label"])
        self.doubt.setText(
            f"{place + 1} of {len(labels)}: region {row['label']}, with confidence "
            f"{row['confidence']:.2f}. Lock it if it is right."
        )
