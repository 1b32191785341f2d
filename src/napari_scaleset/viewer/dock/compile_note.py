"""The quiet line that tells of the kernels being compiled in the background."""

import atexit
import os
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QWidget

from ...method.settings import Settings
from ...result.compiling import Compiler, is_needed
from ...runtime.threads import thread_count
from .build_panel import BuildPanel
from .controls import Note
from .layout import column

_MOST_WORKERS = 4  # each takes about half a gigabyte


class CompileNote(QWidget):
    """The first one of a process starts the compiler, which ends with napari."""

    compiler: Compiler | None = None

    def __init__(self, build: BuildPanel) -> None:
        super().__init__()
        self._form, self.note, self._timer = build.form, Note(), QTimer(self)
        column(self, self.note)
        wanted = os.environ.get("NAPARI_SCALESET_COMPILE") != "0"
        if CompileNote.compiler is None and wanted and is_needed():
            self._start()
        self._form.changed.connect(self._hurry)
        self._timer.timeout.connect(self._show)
        self._timer.start(500)
        self._show()

    def _read_form(self) -> Settings:
        with suppress(ValueError):  # Build reports what is wrong with the form
            return self._form.settings()
        return Settings()

    def _start(self) -> None:
        with suppress(OSError):  # then each build compiles for itself
            compiler = Compiler(self._read_form(), min(thread_count(), _MOST_WORKERS), polite=True)
            CompileNote.compiler = compiler
            atexit.register(compiler.stop)
            application: Any = QApplication.instance()
            application.lastWindowClosed.connect(compiler.stop)

    def _hurry(self) -> None:
        if self.compiler is not None:
            self.compiler.hurry(self._read_form())

    def _show(self) -> None:
        if (compiler := self.compiler) is None or not compiler.running:
            self._timer.stop()
            return self.hide()
        share = len(compiler.finished) / compiler.total
        return self.note.setText(f"Compiling in the background, once: {share:.0%}")
