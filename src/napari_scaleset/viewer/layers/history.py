"""Undo and redo on screen, which show the frame that they change, and what is not yet saved."""

from collections.abc import Callable, Sequence

from ...result.history import Step
from .screen import Screen


class UndoView:
    """The steps themselves are those of the result's own history."""

    def __init__(self, screen: Screen) -> None:
        self._screen, self._film, self._edits = screen, screen.film, screen.result.edits
        self.saved_revision: Sequence[Step] | None = None  # of the last copy that was written
        self.restored = False  # loaded from a file that is gone

    @property
    def revision(self) -> Sequence[Step]:
        """Equal to an earlier value only if the same steps are done."""
        return self._film.history.list_done(self._film.scope)

    @property
    def unsaved(self) -> bool:
        """True if deleting the result would lose corrections."""
        if not self.revision or self.saved_revision == self.revision:
            return False
        return self.restored or self._edits.unsaved

    def undo(self) -> None:
        self._show(self.revision, self._edits.undo)

    def redo(self) -> None:
        self._show(self._film.history.list_undone(self._film.scope), self._edits.redo)

    def _show(self, steps: Sequence[Step], change: Callable[[], None]) -> None:
        """Bring a frame of the last of these steps on screen, and make the change."""
        frames = [action.frame for step in steps[-1:] for action in step if action.frame]
        if self._film.axes and frames and self._screen.index not in frames:
            self._screen.go_to(frames[0])
        change()
