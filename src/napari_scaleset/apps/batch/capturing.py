"""Warnings, collected for each thread apart. Python's own way is one for the whole process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock, _catching = threading.Lock(), ExitStack()
_heard: dict[int, list[str]] = {}


def _listen() -> None:
    _catching.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", UserWarning)
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        heard = _heard.get(threading.get_ident())
        if heard is not None and issubclass(category, UserWarning):
            heard.append(str(message))
        else:
            usual(message, category, *place, **more)

    warnings.showwarning = show


@contextmanager
def capture_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings for the user in a list, instead of showing them."""
    with _lock:
        if not _heard:
            _listen()
        heard = _heard[threading.get_ident()] = []
    try:
        yield heard
    finally:
        with _lock:
            del _heard[threading.get_ident()]
            if not _heard:
                _catching.close()
