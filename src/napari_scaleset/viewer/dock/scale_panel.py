"""The λ slider with the number of regions, and the sensitivity slider."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSlider, QWidget
from superqt import QElidingLabel
from superqt.utils import signals_blocked

from ..layers.bound import BoundLayer
from .follower import Follower
from .layout import column, line, rows
from .scale_boxes import ScaleBoxes
from .travel import POSITIONS, lambda_at, position_of

_SENSITIVITY = "Right admits fainter objects. Left drops doubtful ones."
_REACH = "How far the cells reach from their seeds. At the left, each is its seed alone."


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
        self.sensitivity = _slider(100, _SENSITIVITY)
        self._sensitivity_value = QLabel()
        self._sensitivity_row = line(self.sensitivity, self._sensitivity_value)
        self.numbers = ScaleBoxes("n_regions", "lam")
        self.boxes = self.numbers.boxes
        sliders = rows(("Scale λ", self.slider), ("Sensitivity", self._sensitivity_row))
        self._sensitivity_label = sliders.findChildren(
            QLabel, options=Qt.FindChildOption.FindDirectChildrenOnly
        )[-1]
        self._controls = QWidget()
        column(self._controls, sliders, self.numbers)
        column(self, self.title, self._controls)
        self.slider.valueChanged.connect(self._slid)
        self.sensitivity.valueChanged.connect(self._sensitivity_slid)
        for slider in (self.slider, self.sensitivity):
            slider.sliderReleased.connect(self._released)
        self.follow(None)

    def follow(self, bound: BoundLayer | None) -> None:
        super().follow(bound)
        self.numbers.follow(bound)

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

    def update_from_layer(self) -> None:
        bound, parts = self.bound, self.parts
        sensitivity = bound.sensitivity if bound and parts else None
        self._controls.setVisible(bound is not None)
        self._sensitivity_row.setVisible(sensitivity is not None)
        if bound is None or parts is None:
            self.title.setText(
                "This frame is not built yet." if bound else "There is no result yet. Build one."
            )
            return
        self.title.setText(bound.layer.name)
        self.slider.setEnabled(parts.screen.shown.lambda_max > 0)
        positions = {self.slider: position_of(parts.screen.shown, bound.lam)}
        if sensitivity is not None:
            found = parts.screen.state.candidates
            grown = found is not None and found.reach is not None
            self._sensitivity_label.setText("Reach" if grown else "Sensitivity")
            self.sensitivity.setToolTip(_REACH if grown else _SENSITIVITY)
            positions[self.sensitivity] = round(100 * sensitivity)
            self._sensitivity_value.setText(f"{sensitivity:.2f}")
        for slider, position in positions.items():
            if not slider.isSliderDown():
                with signals_blocked(slider):
                    slider.setValue(position)
