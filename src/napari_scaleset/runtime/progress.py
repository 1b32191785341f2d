"""Long work reports its progress, and is cancelled through those reports."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

ProgressCallback = Callable[[float, str], object]

COMPILING = "Compiling (first run only)"
WAITING = "napari-scaleset:waiting"  # the event of waiting for another process to compile


class Cancelled(Exception):
    """The progress callback stopped the work.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> try:
    ...     nss.build([[0, 1]], progress=lambda fraction, message: False)
    ... except nss.Cancelled as error:
    ...     print(error)
    The work was cancelled.
    """


class Progress:
    """A map from the stages of a job onto one callback that goes from 0 to 1."""

    def __init__(self, callback: ProgressCallback | None = None) -> None:
        self._callback = callback
        self._message = ""
        self._start = self._stop = self._now = 0.0
        self._interruption: BaseException | None = None

    def stage(self, message: str, start: float, stop: float) -> None:
        """Begin a stage that covers this part of the whole."""
        self._message, self._start, self._stop = message, start, stop
        self.at(0.0)

    def at(self, fraction: float) -> None:
        """Report this fraction of the stage as done. Raises if the job is cancelled."""
        if self._interruption is not None:
            raise self._interruption
        self._now = max(self._now, self._start + fraction * (self._stop - self._start))
        self._tell(self._message)

    def _tell(self, message: str) -> None:
        if self._callback is not None and self._callback(self._now, message) is False:
            raise Cancelled("The work was cancelled.")

    def tell_compiling(self) -> None:
        try:
            self._tell(COMPILING)
        except Exception as error:  # raised at the next report, not inside the compiler
            self._interruption = error


class _CompileListener(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def on_start(self, event: Any) -> None:
        self._progress.tell_compiling()

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def reporting(callback: ProgressCallback | None) -> Iterator[Progress]:
    """Give a `Progress` that also tells the callback when kernels are being compiled."""
    progress = Progress(callback)
    if callback is None:
        yield progress
        return
    listener = _CompileListener(progress)
    with (
        event.install_listener("numba:compile", listener),
        event.install_listener(WAITING, listener),
    ):
        yield progress
