"""The control that shows a pixel's size and unit, and takes typed ones."""

import math

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QBoxLayout, QLabel, QLineEdit, QWidget

from ...io.units import ome_name
from ..layers.metadata import Calibration
from ..layers.placement import pixel_size, placement_of
from ..layers.seeds import SHOWN
from ..layers.views import VIEWS
from ..layers.world import level_data
from .controls import Choice
from .layout import line

_SYMBOLS = {
    "angstrom": "Å",
    "nanometer": "nm",
    "micrometer": "µm",
    "millimeter": "mm",
    "centimeter": "cm",
    "meter": "m",
}


def symbol(unit: str | None) -> str:
    return _SYMBOLS.get(ome_name(unit) or "", unit or "pixel")


def lengths(spacing: tuple[float, ...]) -> str:
    return " × ".join(f"{step:.5g}" for step in spacing)


def set_pixel_size(viewer: ViewerModel, image: Layer, axes: list[int], size: Calibration) -> None:
    """Scale an image along these axes, and the layers that lie on it. Its results follow."""
    ends = [axis - image.ndim for axis in axes]  # napari lines axes up from the right

    def plane_of(layer: Layer) -> tuple[int, ...]:
        return tuple(level_data(layer).shape[: layer.ndim][-2:])

    def lies_on_image(layer: Layer) -> bool:
        if layer in VIEWS or layer in SHOWN:
            return False
        if isinstance(layer, Image | Labels) and plane_of(layer) != plane_of(image):
            return False
        return np.array_equal(layer.scale[-2:], image.scale[-2:])

    for layer in [each for each in viewer.layers if lies_on_image(each)]:
        units, scale = list(layer.units), np.array(layer.scale)
        own = [end for end in ends if -end <= layer.ndim]
        for end in own:
            units[end] = ome_name(size.unit) or "pixel"
        layer.units = units
        scale[own] *= np.divide(size.spacing[-len(own) :], pixel_size(placement_of(layer), own)[0])
        layer.scale = [float(f"{step:.12g}") for step in scale]
    viewer.reset_view()


class PixelSize(QWidget):
    typed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(
            "One number, or one for each axis with the slices first. It comes from the layer's "
            "scale, or else from the file. All measurements are in this unit."
        )
        self.numbers = QLineEdit()
        self.unit: Choice[str | None] = Choice("The unit of the pixel size and of the table.")
        self.unit.setFixedWidth(82)
        self._axes = QLabel("Z × Y × X")
        self._layout = QBoxLayout(QBoxLayout.Direction.LeftToRight, self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)
        self._layout.addWidget(self.numbers, 1)
        self._layout.addWidget(line(self._axes, self.unit))
        self._axes.hide()
        self._shown = Calibration((1.0, 1.0), None)
        self.numbers.editingFinished.connect(self._on_numbers)
        self.unit.changed.connect(self._on_unit)

    def show_value(self, calibration: Calibration) -> None:
        self._shown, unit = calibration, ome_name(calibration.unit) or calibration.unit
        self.numbers.setText(lengths(calibration.spacing))
        self.numbers.setCursorPosition(0)
        volume, ways = len(calibration.spacing) > 2, QBoxLayout.Direction
        self._layout.setDirection(ways.TopToBottom if volume else ways.LeftToRight)
        self._axes.setVisible(volume)  # three numbers need the whole row
        self.unit.offer((symbol(each), each) for each in dict.fromkeys([None, *_SYMBOLS, unit]))
        self.unit.show_value(unit)

    @property
    def value(self) -> Calibration:
        text, count = self.numbers.text(), len(self._shown.spacing)
        if text == lengths(self._shown.spacing):  # which is rounded
            return Calibration(self._shown.spacing, self.unit.value)
        return Calibration(parse_lengths(text, count), self.unit.value)

    def _on_numbers(self) -> None:
        if self.numbers.text() != lengths(self._shown.spacing):
            self.typed.emit()

    def _on_unit(self) -> None:
        self.typed.emit()


def parse_lengths(text: str, count: int) -> tuple[float, ...]:
    """A comma between two digits is a decimal one, unless the text has decimal points."""
    spaced = text.lower().replace(", ", " ").replace(",", " " if "." in text else ".")
    try:
        steps = [float(each) for each in spaced.translate(str.maketrans("×x*;", "    ")).split()]
    except ValueError:
        steps = []
    if len(steps) not in (1, count) or not all(1e-30 < step < math.inf for step in steps):
        raise ValueError(
            f"The pixel size must be one positive number, or {count} such as "
            f"{lengths((2.0, 0.5, 0.5)[-count:])}, not {text!r}."
        )
    return tuple(steps * (count // len(steps)))
