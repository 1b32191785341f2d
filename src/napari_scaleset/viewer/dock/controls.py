"""Controls that behave alike under every Qt binding, and that no text can widen."""

import re
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

from psygnal import SignalInstance
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QComboBox, QLabel, QWidget
from superqt import QFlowLayout
from superqt.utils import signals_blocked

_T = TypeVar("_T")
_BREAK = "\u200b"


class Note(QLabel):
    """A wrapped label that shows any text as it is, and takes no room while it has none."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self._has_text = True
        self.setText(text)

    def setText(self, text: str | None) -> None:
        super().setText(re.sub(r"\S{24}", lambda run: run[0] + _BREAK, text or ""))
        if self._has_text != bool(text):
            self._has_text = bool(text)
            self.setVisible(self._has_text)

    def text(self) -> str:
        return super().text().replace(_BREAK, "")


class Choice(QComboBox, Generic[_T]):
    """A drop-down list of Python values. The value outlasts a change of its words."""

    def __init__(self, tip: str, entries: Iterable[tuple[str, _T]] = ()) -> None:
        super().__init__()
        self.changed = SignalInstance()
        self.choices: tuple[_T, ...] = ()
        self._words: tuple[str, ...] = ()
        self.setToolTip(tip)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.offer(entries)
        self.currentIndexChanged.connect(self._on_index)

    def offer(self, entries: Iterable[tuple[str, _T]]) -> None:
        """Replace the entries, without emitting `changed`."""
        listed = list(entries)
        words, choices = tuple(each[0] for each in listed), tuple(each[1] for each in listed)
        if (words, choices) != (self._words, self.choices):
            before = self.choices[self.currentIndex() :][:1]
            self._words, self.choices = words, choices
            with signals_blocked(self):
                self.clear()
                self.addItems(words)
            for value in before:
                self.show_value(value)

    @property
    def value(self) -> _T:
        """The list must not be empty."""
        return self.choices[self.currentIndex()]

    @value.setter
    def value(self, value: _T) -> None:
        self.setCurrentIndex(self.choices.index(value))

    def show_value(self, value: object) -> None:
        """Show a value without emitting `changed`.

        One that is not on offer gives the first entry.
        """
        with signals_blocked(self):
            self.setCurrentIndex(self.choices.index(value) if value in self.choices else 0)

    def _on_index(self, _: int) -> None:
        self.changed.emit()


class Ticks(QWidget, Generic[_T]):
    """A check box for each of some Python values, side by side as far as they fit."""

    def __init__(self, tip: str) -> None:
        super().__init__()
        self.changed = SignalInstance()
        self.choices: tuple[_T, ...] = ()
        self._made: list[QCheckBox] = []  # spare ones are hidden: one may be handling a click
        self._flow = QFlowLayout(self)
        self._flow.setContentsMargins(0, 0, 0, 0)
        self._flow.setHorizontalSpacing(4)
        self._flow.setVerticalSpacing(2)
        self.setToolTip(tip)

    @property
    def boxes(self) -> list[QCheckBox]:
        return self._made[: len(self.choices)]

    def offer(self, entries: Sequence[tuple[str, _T]]) -> None:
        """Replace the entries, without emitting `changed`. Those that stay keep their ticks."""
        ticked, self.choices = self.value, tuple(value for _, value in entries)
        while len(self._made) < len(entries):
            self._made.append(box := QCheckBox(self))
            self._flow.addWidget(box)
            box.toggled.connect(self._on_toggled)
        for place, box in enumerate(self._made):
            words = entries[place][0] if place < len(entries) else ""
            words = words if len(words) < 28 else f"{words[:10]}…{words[-16:]}"
            box.setText(words.replace("&", "&&"))  # a single one would mark a shortcut
            box.setVisible(place < len(entries))
        self.show_value(ticked)

    @property
    def value(self) -> list[_T]:
        pairs = zip(self.choices, self.boxes, strict=True)
        return [value for value, box in pairs if box.isChecked()]

    @value.setter
    def value(self, values: Sequence[_T]) -> None:
        self.show_value(values)
        self.changed.emit()

    def show_value(self, values: Sequence[object]) -> None:
        for value, box in zip(self.choices, self.boxes, strict=True):
            with signals_blocked(box):
                box.setChecked(value in values)

    def _on_toggled(self, _: bool) -> None:
        self.changed.emit()
