"""Messages as napari's notifications."""

from napari.utils.notifications import show_warning

from ...runtime.messages import for_panel


def as_notification(said: str | BaseException) -> str:
    """Word a message for the panel, and keep napari from taking a name in it for rich text."""
    return for_panel(said).replace("<", "<\u200b")


def notify(message: str) -> None:
    show_warning(as_notification(message))
