"""The columns of a table as the panel offers and exports them."""

from collections.abc import Iterable

from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QFocusEvent
from qtpy.QtWidgets import QComboBox, QCompleter, QLineEdit

from ...result.classes import CLASS
from ...result.flat import NO_IMAGE
from ...result.result import Result, film_of
from .controls import Choice

_LEADING = ("label", CLASS, "size")


def arrange_columns(names: Iterable[str], result: Result) -> list[str]:
    """Lead with label, class and size. A channel that has a name loses its numbered columns."""
    names, intensities = list(names), film_of(result).first.sources.intensities
    latest = {each: name for name, each in intensities.items()}  # the named follow the numbered
    needless = {
        name.removesuffix(latest[each]) + numbered
        for numbered, each in intensities.items()
        for name in names
        if latest[each] != numbered and name.endswith(latest[each])
    }
    if result.metadata.get(NO_IMAGE):
        needless |= {name for name, each in intensities.items() if each.image is None}
    leading = [name for name in _LEADING if name in names]
    return leading + [name for name in names if name not in needless and name not in leading]


class ColumnChoice(Choice[str]):
    """A list of columns that typing narrows down. Return takes the first that is left."""

    def __init__(self, tip: str) -> None:
        super().__init__(f"{tip} Type a part of its name to search.")
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self._text, completer = QLineEdit(), QCompleter(self.model(), self)
        self.setLineEdit(self._text)
        self.setCompleter(completer)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        self._text.editingFinished.connect(self._take_text)

    def focusInEvent(self, event: QFocusEvent | None) -> None:
        super().focusInEvent(event)
        if event and event.reason() == Qt.FocusReason.MouseFocusReason:
            QTimer.singleShot(0, self._text.selectAll)  # after the click has placed the cursor

    def _take_text(self) -> None:
        text, flags = self._text.text().strip(), Qt.MatchFlag
        found = (self.findText(text, each) for each in (flags.MatchExactly, flags.MatchContains))
        self.setCurrentIndex(next((at for at in found if text and at >= 0), self.currentIndex()))
        self.setEditText(self.itemText(self.currentIndex()))
