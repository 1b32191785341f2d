"""The controls for `Settings`, made from the options' own declarations."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, LineEdit, SpinBox
from magicgui.widgets.bases import ValueWidget
from psygnal import Signal
from qtpy.QtCore import Qt

from ...method.presets import PLAIN, PRESETS
from ...method.settings import OPTIONS, Option, Settings, get_preset, parse_option
from .controls import Choice, Note
from .layout import Row, line
from .parts import button

_FIRST = ("preset", "invert", "heuristic", "energy")
SWITCHES = ("heuristic", "energy")  # changing one merges the selected result again
_ELSEWHERE = ("channels", "sensitivity")  # the picker's, and the live slider's
_NO_PRESET = "None (any image)"
POLARITIES = (("Work it out", None), ("Bright on dark", False), ("Dark on bright", True))
HEURISTIC_TIPS = {
    "sm2": "Each step merges the two touching regions that cost least. It suits most images.",
    "sm5": "Each step merges the best group of a region and up to four of its neighbours.",
    "sm": "Each step merges the best group of a region and any of its neighbours. The slowest.",
    "mm": "Each step pairs off as many regions as it can, so that they grow at the same pace.",
    "mm1": "Each step merges all pairs of regions that are each other's best neighbour.",
}
_WHY = {
    "heuristic": "The order in which regions merge. Try a group heuristic for slightly better cuts "
    "at the cost of time, or many pairs at once for regions of more even size.",
    "energy": "What makes a good region. Try Contrast if small things that stand out vanish too "
    "early, and Boundary strength if walls or edges part things of the same colour.",
}
_HINT = "For nuclei, cells, spots or walls, choose a Preset."
Control = Choice | ValueWidget


def _control(name: str, option: Option) -> Control:
    default, tip = getattr(Settings, name), option.help
    if name in SWITCHES:
        tip = f"{_WHY[name]} The selected result changes in place, and keeps its corrections."
    if name == "invert":
        return Choice("Whether the objects or membranes are brighter than the rest.", POLARITIES)
    if name == "heuristic":
        words = option.choices
        choice = Choice(tip, [(f"Merge {words[k].lower()} ({k})", k) for k in words])
        for place, key in enumerate(words):
            choice.setItemData(place, HEURISTIC_TIPS[key], Qt.ItemDataRole.ToolTipRole)
        return choice
    if option.kind == "choice":
        entries: list[tuple[str, str | None]] = [(_NO_PRESET, None)] if default is None else []
        entries += [(words, key) for key, words in option.choices.items()]
        return Choice(tip, entries)
    if option.kind == "flag":
        return CheckBox(text=option.label, tooltip=option.help)
    if default is None:
        text = LineEdit(tooltip=option.help)
        hints = {"threshold": 'none, "auto" or a number', "numbers": "all equal"}
        text.native.setPlaceholderText(hints.get(option.kind, "estimated"))
        return text
    if option.kind == "count":
        return SpinBox(
            min=int(option.low), max=int(option.high), value=default, tooltip=option.help
        )
    box = FloatSpinBox(min=option.low, max=option.high, value=default, tooltip=option.help)
    box.native.setDecimals(4)
    box.native.setSingleStep(0.05)
    box.native.setMinimumWidth(60)
    return box


def _label(name: str) -> str:
    return "Objects" if name == "invert" else OPTIONS[name].label


def typed(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(typed, value))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


class SettingsForm:
    """Three groups of rows, for a panel to lay out: `first`, `usual` and `advanced`.

    What the user changed outlasts a change of preset, but for the `SWITCHES`. `changes` lists it.
    """

    changed = Signal()
    switched = Signal()

    def __init__(self) -> None:
        names = [name for name in OPTIONS if name not in _ELSEWHERE]
        self.controls = {name: _control(name, OPTIONS[name]) for name in names}
        self.changes, self.hint = Note(), Note(_HINT)
        self.reset_button = button("Reset", "Go back to the preset's own settings.", self.reset)
        self._changes_row = line(self.changes, self.reset_button)
        rest = [name for name in names if name not in _FIRST]
        self.first = [*(self._row(n) for n in _FIRST), ("", self._changes_row)]
        self.first.insert(1, ("", self.hint))
        self.usual = [self._row(name) for name in rest if not OPTIONS[name].advanced]
        self.advanced = [self._row(name) for name in rest if OPTIONS[name].advanced]
        self._base = Settings()  # the preset's, against which changes are told
        self.show(self._base)
        for name, control in self.controls.items():
            control.changed.connect(self._on_preset if name == "preset" else self._on_changed)
        for name in SWITCHES:
            self.controls[name].changed.connect(self.switched)

    def show(self, settings: Settings) -> None:
        self._base = Settings.create(preset=settings.preset)
        self._fill(self._values_of(settings))

    def show_switches(self, settings: Settings) -> None:
        self._fill({name: getattr(settings, name) for name in SWITCHES})

    def offer_presets(self, photograph: bool) -> None:
        """Leave out those that are only for photographs, unless the image could be one."""
        choice: Any = self.controls["preset"]
        for place, name in enumerate(choice.choices):
            barred = PRESETS.get(name, PLAIN).photographs and not photograph
            choice.view().setRowHidden(place, barred)
            choice.model().item(place).setEnabled(not barred)

    def reset(self) -> None:
        self.show(self._base)

    def settings(self) -> Settings:
        values = {
            name: parse_option(name, control.value)
            if isinstance(control, LineEdit)
            else control.value
            for name, control in self.controls.items()
        }
        return Settings.create(**values)

    def _row(self, name: str) -> Row:
        control = self.controls[name]
        words = "" if isinstance(control, CheckBox) else _label(name)
        return words, control if isinstance(control, Choice) else control.native

    def _values_of(self, settings: Settings) -> dict[str, object]:
        return {
            name: typed(getattr(settings, name))
            if isinstance(control, LineEdit)
            else getattr(settings, name)
            for name, control in self.controls.items()
        }

    def _changed_values(self) -> dict[str, object]:
        usual = self._values_of(self._base)
        values = {name: each.value for name, each in self.controls.items() if name != "preset"}
        return {name: value for name, value in values.items() if value != usual[name]}

    def _fill(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            with (control := self.controls[name]).changed.blocked():
                control.value = value
        self._on_changed()

    def _on_preset(self) -> None:
        kept = {name: each for name, each in self._changed_values().items() if name not in SWITCHES}
        self._base = Settings.create(preset=self.controls["preset"].value)
        self._fill(self._values_of(self._base) | kept)

    def _on_changed(self) -> None:
        changed = ", ".join(_label(name).lower() for name in self._changed_values())
        self.changes.setText(f"Changed: {changed}" if changed else "")
        self.hint.setText("" if self.controls["preset"].value else _HINT)
        if self._changes_row.parent() is not None or not changed:
            self._changes_row.setVisible(bool(changed))
        for name, matters in self._list_optional().items():
            if (control := self._row(name)[1]).parent() or not matters:
                control.setVisible(matters)
        self.changed.emit()

    def _list_optional(self) -> dict[str, bool]:
        """Tell whether each row that only some settings use matters now.

        An edge is the same whichever of its sides is the brighter.
        """
        plain = self._values_of(Settings())
        used = {name for name, each in self.controls.items() if each.value != plain[name]}
        cells = get_preset(self._base).grow is not None
        polar = bool(used & {"invert", "relief", "background", "transform"})
        return {"invert": polar} | {name: cells or name in used for name in ("stain", "distance")}
