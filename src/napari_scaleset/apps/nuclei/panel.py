"""Teaching from corrections, and stepping through the objects that most need a look."""

import copy
from functools import partial

from qtpy.QtWidgets import QLabel, QWidget

from ...result.result import film_of
from ...result.scaleset import frame_of
from ...viewer.dock.controls import Note
from ...viewer.dock.follower import Follower
from ...viewer.dock.jobs import JobBar
from ...viewer.dock.layout import column, line
from ...viewer.dock.parts import button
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
        self.steps = {
            step: button(
                words, "Show the objects from the least certain on.", partial(self._step, step)
            )
            for step, words in ((-1, "Previous"), (1, "Next"))
        }
        self.jobs, self.change, self.doubt, self.unable = JobBar(), Note(), Note(), Note()
        self._controls = QWidget()
        stepper = line(QLabel("Least certain"), *self.steps.values())
        column(self._controls, self.learn_button, self.jobs, self.change, stepper, self.doubt)
        column(self, self._controls, self.unable)
        self.jobs.busy.connect(self.learn_button.setHidden)
        self._learned_at = 0  # the length of the history with the latest lesson
        self._seen: list[int] = []  # the labels that were stepped through, the one on screen last
        self.follow(None)

    def rest(self) -> None:
        self.jobs.cancel()

    def follow(self, bound: BoundLayer | None) -> None:
        self.rest()
        self._seen = []
        self.change.setText("")
        self.doubt.setText("")
        super().follow(bound)

    def update_from_layer(self) -> None:
        parts = self.parts
        able = parts is not None and frame_of(parts.screen.shown).can_learn
        self._controls.setVisible(able)
        self.unable.setText("" if able or parts is None else _NEEDS_OBJECTS)
        if parts is not None and len(parts.history) < self._learned_at:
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
                change = take_detections(film_of(parts.screen.result), lessons)
            self._learned_at, self._seen = len(parts.history), []
            self.change.setText(f"{change} Undo takes it back.")

    def _step(self, step: int) -> None:
        """Corrected objects leave the ranking, so the place in it is kept by label."""
        if (bound := self.bound) is None or (parts := self.parts) is None:
            return
        screen = parts.screen
        ranking = screen.shown.least_certain(max(screen.count, 1), screen.lam)
        labels = ranking["label"].tolist()
        if not labels:
            raise ValueError("There is no object left that you have not corrected or locked.")
        self._seen = [label for label in self._seen[: -1 if step < 0 else None] if label in labels]
        if step > 0 or not self._seen:
            unseen = [label for label in labels if label not in self._seen]
            self._seen = [*self._seen, unseen[0]] if unseen else labels[:1]
        row = ranking.iloc[place := labels.index(self._seen[-1])]
        set_visible(bound, True)
        screen.go_to(screen.index, row["point"])
        parts.tools.forget()
        parts.highlight.show_region(screen.index, screen.table == row["label"])
        self.doubt.setText(
            f"{place + 1} of {len(labels)}: region {row['label']}, with confidence "
            f"{row['confidence']:.2f}. Lock it if it is right."
        )
