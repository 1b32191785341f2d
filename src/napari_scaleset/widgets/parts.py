"""Small pieces that the panels share."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_error
from qtpy.QtCore import Qt
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import (
    QFileDialog,
    QFrame,
    QGridLayout,
    QLabel,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

USER_ERRORS = (ValueError, OSError, MemoryError, ImportError)
_FLAT = "text-align: left; border: none; outline: none; background: transparent; padding: 2px;"


def complain(error: BaseException) -> None:
    # napari shows a notification as rich text if it seems to hold a tag, and names can.
    show_error(str(error).replace("<", "<\u200b") or type(error).__name__)


def attempt(action: Callable[[], Any]) -> None:
    """Run a user's action, and turn what they can mend into a notification."""
    try:
        action()
    except USER_ERRORS as error:
        complain(error)


def listen(owner: QWidget, emitter: Any, method: Callable[..., Any], **how: Any) -> None:
    """Connect a napari event or psygnal signal for as long as Qt keeps `owner`.

    A deleted widget's Python half can live on, and would raise when called.
    """
    emitter.connect(method, **how)
    owner.destroyed.connect(partial(_stop_listening, emitter, weakref.WeakMethod(method)))


def _stop_listening(emitter: Any, reference: Any, *_: Any) -> None:
    if (method := reference()) is not None:
        emitter.disconnect(method)


def note(text: str = "") -> QLabel:
    """A wrapped label that shows any text as it is."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def button(text: str, tip: str, action: Callable[[], Any]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.clicked.connect(lambda: attempt(action))
    return made


def column(parent: QWidget, *children: Any) -> QVBoxLayout:
    layout = QVBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for child in children:
        layout.addWidget(getattr(child, "native", child))
    return layout


def grid(columns: int, *children: QWidget) -> QWidget:
    made = QWidget()
    layout = QGridLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for place, child in enumerate(children):
        layout.addWidget(child, *divmod(place, columns))
    return made


def fold(title: str, *children: Any, expanded: bool = False) -> QCollapsible:
    made: Any = QCollapsible(f"▸ {title}", expandedIcon=QIcon(), collapsedIcon=QIcon())
    made.toggleButton().setStyleSheet(_FLAT)
    made.toggled.connect(lambda shown: made.setText(f"{'▾' if shown else '▸'} {title}"))
    made.layout().setSpacing(0)
    made.layout().setContentsMargins(0, 0, 0, 0)
    made.content().layout().setContentsMargins(0, 2, 0, 2)
    for child in children:
        made.addWidget(getattr(child, "native", child))
    (made.expand if expanded else made.collapse)(animate=False)
    return made


def scrolling(parent: QWidget, *children: Any) -> None:
    """Fill `parent` with a column that scrolls, so that it fits a small window."""
    content, area = QWidget(), QScrollArea()
    layout = column(content, *children)
    layout.setContentsMargins(4, 4, 4, 4)
    layout.addStretch()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    column(parent, area)


def ask_path(parent: QWidget, title: str, name: str, kind: str, *suffixes: str) -> Path | None:
    """Where to save. The first suffix is added if none of them is given."""
    stem = "".join(c if c.isalnum() or c in " -_()" else "_" for c in name)
    pattern = " ".join(f"*{suffix}" for suffix in suffixes)
    chosen, _ = QFileDialog.getSaveFileName(
        parent, title, stem + suffixes[0], f"{kind} ({pattern})"
    )
    if not chosen or chosen.lower().endswith(suffixes):
        return Path(chosen) if chosen else None
    path = Path(chosen + suffixes[0])  # the dialog has not asked about this name
    if path.exists():
        answer = QMessageBox.question(
            parent, title, f"A {suffixes[0]} of that name exists. Replace it?"
        )
        return path if answer == QMessageBox.StandardButton.Yes else None
    return path
