"""Number boxes that show a result's scale in its several forms, and take a typed one."""

import math
from collections.abc import Callable
from functools import partial

from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QLabel, QSizePolicy, QSpinBox
from superqt.utils import signals_blocked

from .follower import Follower
from .layout import column, line, rows
from .parts import attempt

_WORDS = {
    "n_regions": ("Regions", "How many are on screen. Type a number to get the nearest cut."),
    "lam": ("λ", "The price of a unit of contour. A higher one gives fewer, larger regions."),
    "relative": ("Relative", "λ over D(image) / C(image), which carries over between images."),
    "x": ("x", "λ as a fraction of the λ from which nothing merges any more."),
}


class _ScaleBox(QDoubleSpinBox):
    """It shows any magnitude in four digits. A number above `most` is taken as `most`."""

    def __init__(self, most: float) -> None:
        super().__init__()
        self.setDecimals(300)
        self.setRange(0, most)
        self.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)

    def textFromValue(self, value: float) -> str:
        return f"{value:.0f}" if 1e4 <= value < 1e7 else f"{value:.4g}"

    def valueFromText(self, text: str | None) -> float:
        if text == self.textFromValue(self.value()):
            return self.value()  # leaving the box must not round λ into another cut
        return min(float((text or "").replace(",", ".")), self.maximum())

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        try:
            fine = 0 <= float((text or "").replace(",", ".")) < math.inf
        except ValueError:
            fine = False
        return (
            QValidator.State.Acceptable if fine else QValidator.State.Intermediate,
            text or "",
            position,
        )


class _CountBox(QSpinBox):
    """A step goes to the next cut, since not every count has one."""

    def __init__(self, step: Callable[[int], None]) -> None:
        super().__init__()
        self._step = step
        self.setRange(0, 2**31 - 1)

    def stepBy(self, steps: int) -> None:
        self._step(-steps)


class ScaleBoxes(Follower):
    """Two boxes in one row, named by the members of `BoundLayer` that they show."""

    def __init__(self, left: str, right: str) -> None:
        super().__init__()
        self.boxes = {name: self._make_box(name) for name in (left, right)}
        label = QLabel(_WORDS[right][0])
        both = line(self.boxes[left], label, self.boxes[right], stretched=-1)
        label.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        column(self, rows((_WORDS[left][0], both)))
        self.follow(None)

    def _make_box(self, name: str) -> QSpinBox | QDoubleSpinBox:
        most = 1.0 if name == "x" else 1e300
        box = _CountBox(self._step) if name == "n_regions" else _ScaleBox(most)
        box.setToolTip(_WORDS[name][1])
        box.setKeyboardTracking(False)
        box.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        box.setMinimumWidth(60)
        box.valueChanged.connect(partial(self._typed, name))
        return box

    def _step(self, cuts: int) -> None:
        if self.bound:
            self.bound.step(cuts)

    def _typed(self, name: str, value: float) -> None:
        attempt(partial(self._set, name, value))
        self.update_from_layer()

    def _set(self, name: str, value: float) -> None:
        if name == "n_regions" and (parts := self.parts):
            name, value = "lam", parts.screen.lambda_for_count(int(value))
        setattr(self.bound, name, value)

    def update_from_layer(self) -> None:
        for name, box in self.boxes.items():
            with signals_blocked(box):
                if (parts := self.parts) is None:
                    box.clear()
                elif isinstance(box, _CountBox):
                    box.setValue(parts.screen.count)
                else:
                    box.setValue(getattr(self.bound, name))
