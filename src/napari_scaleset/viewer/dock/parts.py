"""What the panels share: errors as notifications, listening, buttons and file dialogs."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from napari.utils.events import EventEmitter
from napari.utils.notifications import show_error
from psygnal import SignalInstance
from qtpy.QtWidgets import QFileDialog, QMessageBox, QPushButton, QWidget

from ..layers.notifications import as_notification

USER_ERRORS = (ValueError, OSError, MemoryError, ImportError)
Emitter: TypeAlias = EventEmitter | SignalInstance


def complain(error: BaseException) -> None:
    show_error(as_notification(error) or type(error).__name__)


def attempt(action: Callable[[], object]) -> None:
    """Run a user's action, and turn what they can mend into a notification."""
    try:
        action()
    except USER_ERRORS as error:
        complain(error)


def listen(owner: QWidget, emitter: Emitter, method: Callable[..., object], **how: Any) -> None:
    """Connect a napari event or psygnal signal for as long as Qt keeps `owner`.

    A deleted widget's Python half can live on, and would raise when called.
    """
    emitter.connect(method, **how)
    owner.destroyed.connect(partial(_stop_listening, emitter, weakref.WeakMethod(method)))


def _stop_listening(emitter: Emitter, reference: weakref.WeakMethod, *_: object) -> None:
    if (method := reference()) is not None:
        emitter.disconnect(method)


def button(text: str, tip: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.clicked.connect(lambda: attempt(action))
    return made


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def ask_path(parent: QWidget, title: str, name: str, kind: str, *suffixes: str) -> Path | None:
    """Ask where to save. The first suffix is added if none of them is given."""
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
