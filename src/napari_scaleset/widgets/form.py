"""The controls for `Settings`, made from the options' own declarations."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSpinBox, LineEdit, SpinBox
from psygnal import Signal
from qtpy.QtWidgets import QComboBox

from ..core.settings import OPTIONS, Option, Settings, parse_option

_FIRST = ("preset", "invert")
_NO_PRESET = "None (any image)"


def narrow(box: ComboBox) -> ComboBox:
    """Long entries must not widen the panel."""
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(8)
    return box


def rows(*widgets: Any) -> Container:
    container = Container(widgets=widgets)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def _control(name: str, option: Option) -> Any:
    shared: dict[str, Any] = {"name": name, "label": option.label, "tooltip": option.help}
    default = getattr(Settings, name)
    if option.kind == "choice":
        choices: list[Any] = [(_NO_PRESET, "")] if default is None else []
        suffix = " ({})" if name == "heuristic" else ""
        choices += [
            (words + suffix.format(value), value) for value, words in option.choices.items()
        ]
        return narrow(ComboBox(choices=choices, **shared))
    if option.kind == "flag":
        return CheckBox(**shared)
    if default is None:
        line = LineEdit(**shared)
        hints = {"threshold": 'none, "auto" or a number', "numbers": "all equal"}
        line.native.setPlaceholderText(hints.get(option.kind, "estimated"))
        return line
    if option.kind == "count":
        return SpinBox(min=int(option.low), max=int(option.high), value=default, **shared)
    box = FloatSpinBox(min=option.low, max=option.high, value=default, step=0.05, **shared)
    box.native.setMinimumWidth(60)
    return box


def _typed(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_typed, value))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


class SettingsForm:
    """Three groups of controls, for a panel to lay out: `first`, `usual` and `advanced`."""

    changed = Signal()

    def __init__(self, without: tuple[str, ...] = ()) -> None:
        self.controls = {n: _control(n, o) for n, o in OPTIONS.items() if n not in without}
        rest = {name: each for name, each in self.controls.items() if name not in _FIRST}
        self.first = [self.controls[name] for name in _FIRST]
        self.usual = [each for name, each in rest.items() if not OPTIONS[name].advanced]
        self.advanced = [each for name, each in rest.items() if OPTIONS[name].advanced]
        self.show(Settings())
        self.controls["preset"].changed.connect(self.show_preset)
        for name in self.controls.keys() & {"heuristic", "energy", "refine"}:
            self.controls[name].changed.connect(self._on_changed)

    def _on_changed(self) -> None:
        self.changed.emit()

    def show(self, settings: Settings) -> None:
        for name, control in self.controls.items():
            value = getattr(settings, name)
            with control.changed.blocked():
                control.value = (
                    _typed(value) if isinstance(control, LineEdit) or value is None else value
                )
        self.changed.emit()

    def show_preset(self, preset: str | None) -> None:
        """Fill in the form. Whether objects are dark is a fact about the image, so it stays."""
        self.show(Settings.create(preset=preset or None, invert=self.controls["invert"].value))

    def settings(self) -> Settings:
        values = {
            name: parse_option(name, control.value)
            if isinstance(control, LineEdit)
            else control.value
            for name, control in self.controls.items()
        }
        return Settings.create(**(values | {"preset": values["preset"] or None}))
