"""What the panels share: errors as notifications, listening, buttons and file dialogs."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from napari.utils.events import EventEmitter
from napari.utils.history import get_open_history, update_open_history
from napari.utils.notifications import show_error
from psygnal import SignalInstance
from qtpy.QtWidgets import QFileDialog, QMessageBox, QPushButton, QWidget

from ..layers.notifications import as_notification

USER_ERRORS = (ValueError, OSError, MemoryError, ImportError)
_FORMATS = {".zarr": "OME-Zarr", ".zip": "ImageJ ROIs", ".geojson": "GeoJSON", ".geff": "GEFF"}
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


def _remember(chosen: str) -> Path | None:
    """Let the next dialog, also napari's own Open, begin in the folder of this path."""
    if not chosen:
        return None
    update_open_history(chosen)
    return Path(chosen)


def ask_file(parent: QWidget, title: str, kinds: str = "") -> Path | None:
    return _remember(QFileDialog.getOpenFileName(parent, title, get_open_history()[0], kinds)[0])


def ask_folder(parent: QWidget, title: str) -> Path | None:
    return _remember(QFileDialog.getExistingDirectory(parent, title, get_open_history()[0]))


def ask_path(parent: QWidget, title: str, name: str, kind: str, *suffixes: str) -> Path | None:
    """Ask where to save. A name with none of the suffixes gets that of the chosen file type."""
    stem = "".join(c if c.isalnum() or c in " -_()" else "_" for c in name)
    types = {f"{_FORMATS.get(each, kind)} (*{each})": each for each in suffixes}
    start = str(Path(get_open_history()[0], stem + suffixes[0]))
    chosen, type_chosen = QFileDialog.getSaveFileName(parent, title, start, ";;".join(types))
    if not chosen or chosen.lower().replace(".tiff", ".tif").endswith(suffixes):
        return _remember(chosen)
    suffix = types.get(type_chosen, suffixes[0])
    if Path(chosen + suffix).exists():  # the dialog has not asked about this name
        answer = QMessageBox.question(parent, title, f"A {suffix} of that name exists. Replace it?")
        if answer != QMessageBox.StandardButton.Yes:
            return None
    return _remember(chosen + suffix)
