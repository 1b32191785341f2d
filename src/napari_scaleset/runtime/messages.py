"""Messages for the user, which carry their wording for the panel beside that for Python."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Remedies that several messages give, as parts for `word`.
IN_BLOCKS = "Build it in blocks with napari_scaleset.build_blockwise", 'Press "Build in blocks…"'
IN_FOLDERS = "segment_files", "the Folder tab"

_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


class Message(str):
    """A text that names Python's arguments. `panel` names the controls in their place."""

    panel: str


def word(*parts: str | tuple[str, str]) -> Message:
    """Join the parts of a message. A pair has the words for Python, and those for the panel."""
    pairs = [each if isinstance(each, tuple) else (each, for_panel(each)) for each in parts]
    message = Message("".join(python for python, _ in pairs))
    message.panel = "".join(panel for _, panel in pairs)
    return message


def for_panel(said: str | BaseException) -> str:
    """Get the panel's wording of a message or an error."""
    given = said.args[0] if isinstance(said, BaseException) and said.args else said
    return given.panel if isinstance(given, Message) else str(said)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def warn(message: str) -> None:
    """Tell whoever is `listening`, or else raise a Python warning."""
    if (listener := _listener.get()) is None:
        warnings.warn(message, stacklevel=3)
    else:
        listener(message)


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    """Take the warnings of this thread, and of the tasks that it starts."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
