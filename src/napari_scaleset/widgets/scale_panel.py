"""The λ slider with its number boxes, and the sensitivity slider."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QLabel, QSlider, QSpinBox, QWidget
from superqt import QElidingLabel
from superqt.utils import signals_blocked

from .follower import Follower
from .layout import column, grid, line, rows
from .parts import attempt
from .travel import POSITIONS, lambda_at, position_of

_WORDS = {
    "n_regions": ("Regions", "How many are on screen. Type a number to get the nearest cut."),
    "lam": ("λ", "The price of a unit of contour. A higher one gives fewer, larger regions."),
    "relative": ("Relative", "λ over D(image) / C(image), which carries over between images."),
    "x": ("x", "λ as a fraction of its largest value."),
}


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

    def validate(self, text: str | None, position: int) -> tuple[QValidator.State, str, int]:
        try:
            fine = 0 <= float((text or "").replace(",", ".")) <= self.maximum()
        except ValueError:
            fine = False
        return (
            QValidator.State.Acceptable if fine else QValidator.State.Intermediate,
            text or "",
            position,
        )

    def stepBy(self, steps: int) -> None:
        self.setValue(self.value() * 1.1**steps)


class _CountBox(QSpinBox):
    """A step goes to the next cut, since not every count has one."""

    def __init__(self, step: Callable[[int], None]) -> None:
        super().__init__()
        self._step = step
        self.setRange(0, 2**31 - 1)

    def stepBy(self, steps: int) -> None:
        self._step(-steps)


def _slider(positions: int, tip: str) -> QSlider:
    made = QSlider(Qt.Orientation.Horizontal)
    made.setRange(0, positions)
    made.setSingleStep(max(1, positions // 200))
    made.setPageStep(positions // 20)
    made.setToolTip(tip)
    return made


class ScalePanel(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.title = QElidingLabel()
        self.title.setTextFormat(Qt.TextFormat.PlainText)
        self.title.setElideMode(Qt.TextElideMode.ElideMiddle)
        self.slider = _slider(
            POSITIONS,
            "From many small regions to few large ones. The keys , and . step by one cut.",
        )
        self.sensitivity = _slider(100, "Right admits fainter objects. Left drops doubtful ones.")
        self._sensitivity_value = QLabel()
        self._sensitivity_row = line(self.sensitivity, self._sensitivity_value)
        self.boxes: dict[str, QSpinBox | QDoubleSpinBox] = {
            name: _CountBox(self._step) if name == "n_regions" else _ScaleBox() for name in _WORDS
        }
        cells: list[QWidget] = []
        for name, box in self.boxes.items():
            box.setToolTip(_WORDS[name][1])
            box.setKeyboardTracking(False)
            box.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
            box.setMinimumWidth(60)
            box.valueChanged.connect(partial(self._typed, name))
            cells += [QLabel(_WORDS[name][0]), box]
        sliders = rows(("Scale λ", self.slider), ("Sensitivity", self._sensitivity_row))
        column(self, self.title, sliders, grid(4, *cells))
        self.slider.valueChanged.connect(self._slid)
        self.sensitivity.valueChanged.connect(self._sensitivity_slid)
        for slider in (self.slider, self.sensitivity):
            slider.sliderReleased.connect(self._released)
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

    def _sensitivity_slid(self, position: int) -> None:
        if parts := self.parts:
            with parts.screen.changing(previewing=self.sensitivity.isSliderDown()):
                parts.screen.result.sensitivity = position / 100

    def _released(self) -> None:
        if self.bound:
            self.bound.settle()

    def _typed(self, name: str, value: float) -> None:
        attempt(partial(self._set, name, value))
        self.update_from_layer()

    def _set(self, name: str, value: float) -> None:
        if name == "n_regions" and (parts := self.parts):
            name, value = "lam", parts.screen.lambda_for_count(int(value))
        setattr(self.bound, name, value)

    def update_from_layer(self) -> None:
        bound, parts = self.bound, self.parts
        sensitivity = bound.sensitivity if bound and parts else None
        self._sensitivity_row.setVisible(sensitivity is not None)
        if bound is None or parts is None:
            self.title.setText(
                "This frame is not built yet." if bound else "Press Build, then drag the slider."
            )
            for box in self.boxes.values():
                box.clear()
            return
        self.title.setText(bound.layer.name)
        positions = {self.slider: position_of(parts.screen.shown, bound.lam)}
        if sensitivity is not None:
            positions[self.sensitivity] = round(100 * sensitivity)
            self._sensitivity_value.setText(f"{sensitivity:.2f}")
        for slider, position in positions.items():
            if not slider.isSliderDown():
                with signals_blocked(slider):
                    slider.setValue(position)
        for name, box in self.boxes.items():
            with signals_blocked(box):
                box.setValue(parts.screen.count if name == "n_regions" else getattr(bound, name))
