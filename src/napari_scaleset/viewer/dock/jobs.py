"""Work off the GUI thread, with a progress bar and Cancel.

The worker never touches Qt: it fills a queue that a timer reads. So a job can be dropped at any
moment, even while it is compiling or after its panel is gone, and its late results go nowhere.
"""

import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from ...runtime.messages import listening
from ...runtime.progress import Cancelled
from ..layers.notifications import notify
from .controls import Note
from .layout import column
from .parts import USER_ERRORS, attempt, complain

_POLL_MS = 20
_STEPS = 1000
_THREAD = "scaleset-job"
_T = TypeVar("_T")


class Job:
    def __init__(self) -> None:
        self.status = (0.0, "Starting")
        self.cancelled = threading.Event()
        self.calls: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()

    def progress(self, fraction: float, message: str) -> bool:
        self.status = fraction, message
        return not self.cancelled.is_set()

    def later(self, function: Callable[..., object], *arguments: object) -> None:
        """Call this on the GUI thread, unless the job is cancelled first."""
        if not self.cancelled.is_set():
            self.calls.put(partial(function, *arguments))


def _work(job: Job, work: Callable[[Job], object], finish: Callable[..., None]) -> None:
    try:
        with listening(partial(job.later, notify)):
            job.later(finish, work(job), None)
    except Cancelled:
        pass
    except USER_ERRORS as error:
        job.later(finish, None, error.with_traceback(None))  # its frames hold large arrays
    except Exception as error:
        job.later(finish, None, error)


class JobBar(QWidget):
    """Runs one job at a time, and is hidden between them. A `quiet` one is never shown."""

    busy = Signal(bool)
    failed = Signal(object)

    def __init__(self, quiet: bool = False) -> None:
        super().__init__()
        self._quiet = quiet
        self._jobs: list[Job] = []  # the running one, if any
        self.bar, self.cancel_button, self.message = QProgressBar(), QPushButton("Cancel"), Note()
        self.bar.setRange(0, _STEPS)
        row = QHBoxLayout()
        row.addWidget(self.bar)
        row.addWidget(self.cancel_button)
        column(self, self.message).insertLayout(0, row)
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.cancel_button.clicked.connect(self.cancel)
        self.destroyed.connect(partial(_cancel_all, self._jobs))
        self.hide()

    @property
    def running(self) -> bool:
        return bool(self._jobs)

    def start(
        self, work: Callable[[Job], _T], done: Callable[[_T], object], daemon: bool = True
    ) -> None:
        """Call ``work(job)`` on a thread, then `done` here. Quitting waits unless `daemon`."""
        _cancel_all(self._jobs)
        self._jobs.append(job := Job())
        finish = partial(self._finish, done)
        threading.Thread(
            target=_work, args=(job, work, finish), name=_THREAD, daemon=daemon
        ).start()
        self._show_status(job)
        self._timer.start()
        self.setHidden(self._quiet)
        self.busy.emit(True)

    def cancel(self) -> None:
        _cancel_all(self._jobs)
        self._timer.stop()
        self.hide()
        self.busy.emit(False)

    def _finish(self, done: Callable[[_T], object], result: _T, error: Exception | None) -> None:
        self.cancel()
        if error is None:
            done(result)
        elif isinstance(error, USER_ERRORS):
            complain(error)
            self.failed.emit(error)
        else:
            raise error

    def _show_status(self, job: Job) -> None:
        fraction, message = job.status
        self.bar.setValue(round(fraction * _STEPS))
        self.message.setText(f"{message}…")

    def _poll(self) -> None:
        for job in list(self._jobs):
            self._show_status(job)
            while not job.cancelled.is_set() and not job.calls.empty():
                attempt(job.calls.get())


def _cancel_all(jobs: list[Job], *_: object) -> None:
    while jobs:
        job = jobs.pop()
        job.cancelled.set()
        while not job.calls.empty():
            job.calls.get()
