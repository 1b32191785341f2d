"""The edits of one result, in their order."""

from collections.abc import Sequence

from psygnal import Signal

from ..io.steps import Step


class History:
    """`changed` also stands for every other change to what the result shows."""

    changed = Signal()

    def __init__(
        self, done: Sequence[Step] = (), undone: Sequence[Step] = (), saved: Sequence[Step] = ()
    ) -> None:
        self.done, self.undone, self.saved = tuple(done), tuple(undone), tuple(saved)

    def __reduce__(self) -> tuple:
        """Copies have no listeners."""
        return History, (self.done, self.undone, self.saved)

    def record(self, *steps: Step, undone: Sequence[Step] = ()) -> None:
        self._become((*self.done, *steps), undone)

    def undo(self) -> None:
        if self.done:
            self._become(self.done[:-1], (*self.undone, self.done[-1]))

    def redo(self) -> None:
        if self.undone:
            self._become((*self.done, self.undone[-1]), self.undone[:-1])

    def _become(self, done: Sequence[Step], undone: Sequence[Step]) -> None:
        self.done, self.undone = tuple(done), tuple(undone)
        self.changed.emit()
