"""The λ slider and its number boxes."""

import math
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QLabel, QSlider, QSpinBox, QWidget
from superqt.utils import signals_blocked

from ..results.scaleset import ScaleSet
from .follower import Follower
from .parts import attempt, column, grid, note

_POSITIONS = 1000
_SKIPPED = 0.01  # the share of the finest cuts that the slider's first step passes over


def log_range(scale_set: ScaleSet) -> tuple[float, float]:
    """The λ of the slider's second and last positions."""
    steps = scale_set.breakpoints[1:]
    if not len(steps):
        return 0.1, 1.0
    return min(0.9 * float(steps[int(_SKIPPED * len(steps))]), steps[-1] / 2), float(steps[-1])


def lambda_at(scale_set: ScaleSet, position: int) -> float:
    """Position 0 is λ = 0, and the last is `lambda_max`."""
    low, high = log_range(scale_set)
    return high * (low / high) ** ((_POSITIONS - position) / (_POSITIONS - 1)) if position else 0.0


def position_of(scale_set: ScaleSet, lam: float) -> int:
    low, high = log_range(scale_set)
    if lam == 0:
        return 0
    back = (_POSITIONS - 1) * math.log(min(lam, high) / high) / math.log(low / high)
    return int(np.clip(round(_POSITIONS - back), 0, _POSITIONS))


class _ScaleBox(QDoubleSpinBox):
    """Any magnitude, in four digits; a step is a tenth more or less."""

    def __init__(self) -> None:
        super().__init__()
        self.setDecimals(300)
        self.setRange(0, 1e300)

    def textFromValue(self, value: float) -> str:
        return f"{value:.0f}" if 1e4 <= value < 1e7 else f"{value:.4g}"

    def valueFromText(self, text: str | None) -> float:
        if text == self.textFromValue(self.value()):
            return self.value()  # leaving the box must not round λ into another cut
        return float((text or "").replace(",", "."))

    def validate(self, text: str | None, position: int) -> Any:
        try:
            fine = 0 <= float((text or "").replace(",", ".")) <= self.maximum()
        except ValueError:
            fine = False
        return (
            QValidator.State.Acceptable if fine else QValidator.State.Intermediate,
            text,
            position,
        )

    def stepBy(self, steps: int) -> None:
        self.setValue(self.value() * 1.1**steps)


class _CountBox(QSpinBox):
    """A step goes to the next cut, since not every count has one."""

    def __init__(self, step: Any) -> None:
        super().__init__()
        self._step = step
        self.setRange(0, 2**31 - 1)

    def stepBy(self, steps: int) -> None:
        self._step(-steps)


class ScalePanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.title = note()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, _POSITIONS)
        self.slider.setSingleStep(5)
        self.slider.setPageStep(50)
        self.slider.setToolTip(
            "λ, from the leaves to one region. The keys , and . step cut by cut."
        )
        self.boxes: dict[str, Any] = {
            "lam": _ScaleBox(),
            "x": _ScaleBox(),
            "relative": _ScaleBox(),
            "n_regions": _CountBox(self._step),
        }
        words = {
            "lam": ("λ", "The price of a unit of contour."),
            "x": ("x", "λ as a fraction of its largest value."),
            "relative": (
                "Relative",
                "λ over D(image) / C(image), which carries over between images.",
            ),
            "n_regions": (
                "Regions",
                "The optimal cut with the nearest count. Edits are not counted.",
            ),
        }
        cells: list[QWidget] = []
        for name, box in self.boxes.items():
            box.setToolTip(words[name][1])
            box.setKeyboardTracking(False)
            box.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
            box.setMinimumWidth(60)
            box.valueChanged.connect(partial(self._typed, name))
            cells += [QLabel(words[name][0]), box]
        column(self, self.title, self.slider, grid(4, *cells))
        self.slider.valueChanged.connect(self._slid)
        self.slider.sliderReleased.connect(self._released)
        self.follow(None)

    def _step(self, cuts: int) -> None:
        if self.bound:
            self.bound.step(cuts)

    def _slid(self, position: int) -> None:
        if self.bound and (frame := self.bound.frame):
            if self.slider.isSliderDown():
                self.bound.preview(lambda_at(frame, position))
            else:
                self.bound.lam = lambda_at(frame, position)

    def _released(self) -> None:
        if self.bound:
            self.bound.settle()

    def _typed(self, name: str, value: float) -> None:
        attempt(partial(setattr, self.bound, name, value))
        self.update_from_layer()

    def update_from_layer(self) -> None:
        bound = self.bound
        if bound is None or (frame := bound.frame) is None:
            self.title.setText(
                "This frame is not built yet." if bound else "Press Build, then drag λ."
            )
            return
        remarks = [bound.layer.name]
        if not frame.n_leaves:
            remarks.append("No object stands out from the background.")
        if frame.searches_cut_short:
            remarks.append(f"{frame.searches_cut_short} search(es) reached the work budget.")
        if floor := getattr(frame, "floor", 0):
            remarks.append(f"Blocks were merged up to λ = {floor:.4g}.")
        self.title.setText("\n".join(remarks))
        if not self.slider.isSliderDown():
            with signals_blocked(self.slider):
                self.slider.setValue(position_of(frame, bound.lam))
        for name, box in self.boxes.items():
            with signals_blocked(box):
                box.setValue(getattr(bound, name))
