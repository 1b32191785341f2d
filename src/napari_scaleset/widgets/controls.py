"""Controls that behave alike under every Qt binding, and that no text can widen."""

import re
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

from psygnal import SignalInstance
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import (
    QComboBox,
    QFrame,
    QLabel,
    QListView,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
)
from superqt.utils import signals_blocked

_T = TypeVar("_T")
_BREAK = "\u200b"
_MOST_ROWS = 3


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
        """Without emitting `changed`. A value that is not on offer gives the first entry."""
        with signals_blocked(self):
            self.setCurrentIndex(self.choices.index(value) if value in self.choices else 0)

    def _on_index(self, _: int) -> None:
        self.changed.emit()


class Ticks(QListWidget, Generic[_T]):
    """Entries with tick boxes, side by side as far as they fit. Their words tick them too."""

    def __init__(self, tip: str) -> None:
        super().__init__()
        self.changed = SignalInstance()
        self.choices: tuple[_T, ...] = ()
        self._words: tuple[str, ...] = ()
        self.setToolTip(tip)
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._pressed_state = Qt.CheckState.Unchecked
        self.itemChanged.connect(self._on_item)
        self.itemPressed.connect(self._on_pressed)
        self.itemClicked.connect(self._on_clicked)

    def offer(self, entries: Sequence[tuple[str, _T]]) -> None:
        """Replace the entries, without emitting `changed`. Those that stay keep their ticks."""
        words, choices = tuple(each[0] for each in entries), tuple(each[1] for each in entries)
        if (words, choices) != (self._words, self.choices):
            ticked, self._words, self.choices = self.value, words, choices
            with signals_blocked(self):
                self.clear()
                for text in words:
                    item = QListWidgetItem(text if len(text) < 28 else f"{text[:10]}…{text[-16:]}")
                    self.addItem(item)
            self.show_value(ticked)
            self._fit()

    @property
    def value(self) -> list[_T]:
        pairs = zip(self.choices, self._items(), strict=True)
        return [value for value, item in pairs if item.checkState() == Qt.CheckState.Checked]

    @value.setter
    def value(self, values: Sequence[_T]) -> None:
        self.show_value(values)
        self.changed.emit()

    def show_value(self, values: Sequence[object]) -> None:
        with signals_blocked(self):
            for value, item in zip(self.choices, self._items(), strict=True):
                ticked = value in values
                item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)

    def minimumSizeHint(self) -> QSize:
        return QSize(60, 20)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit()

    def _items(self) -> list[QListWidgetItem]:
        return [item for row in range(self.count()) if (item := self.item(row)) is not None]

    def _fit(self) -> None:
        self.scheduleDelayedItemsLayout()
        self.executeDelayedItemsLayout()
        rows = {self.visualItemRect(item).top() for item in self._items()}
        self.setFixedHeight(max(self.sizeHintForRow(0), 16) * min(len(rows), _MOST_ROWS) + 4)

    def _on_item(self, _: QListWidgetItem) -> None:
        self.changed.emit()

    def _on_pressed(self, item: QListWidgetItem) -> None:
        self._pressed_state = item.checkState()

    def _on_clicked(self, item: QListWidgetItem) -> None:
        if item.checkState() == self._pressed_state:  # the click was on the words
            ticked = self._pressed_state == Qt.CheckState.Checked
            item.setCheckState(Qt.CheckState.Unchecked if ticked else Qt.CheckState.Checked)
