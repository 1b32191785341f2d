"""The panel starts the background compiler, tells of it in one line, and ends it with napari."""

import psutil
from qtpy.QtWidgets import QApplication

from napari_scaleset.viewer.dock import compile_note

pytest_plugins = ["window"]


def test_the_panel_compiles_in_other_processes_until_napari_closes(user, monkeypatch):
    monkeypatch.setenv("NAPARI_SCALESET_COMPILE", "1")
    monkeypatch.setattr(compile_note, "is_needed", lambda: True)
    monkeypatch.setattr(compile_note.CompileNote, "compiler", None)
    before = set(psutil.Process().children())
    line = user.open().compile_panel
    workers = set(psutil.Process().children()) - before
    assert workers and line.isVisible() and "Compiling" in line.note.text()
    QApplication.instance().lastWindowClosed.emit()
    user.until(lambda: not line.isVisible() and not any(each.is_running() for each in workers))
