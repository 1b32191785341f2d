"""Undo and redo over all the frames of a result, and whether its corrections are saved."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..core.inputs.image_data import Index
from ..results.frameset import built_frames
from .screen import Screen

Step = list[Index]  # the frames that were edited at once


class History:
    """Each frame keeps its own edits. This keeps the order in which the frames were edited."""

    def __init__(self, screen: Screen) -> None:
        self._screen = screen
        self._counts = {i: len(frame.edits) for i, frame in built_frames(screen.result).items()}
        self._done: list[Step] = [[index] for index, n in self._counts.items() for _ in range(n)]
        self._undone: list[Step] = []
        self.revision = 0  # rises with each edit, undo and redo
        self.saved_revision: int | None = None  # of the last copy that was written
        self.restored = False  # loaded from a file that is gone
        screen.listen(screen.edited, self._on_edited)

    def __len__(self) -> int:
        return len(self._done)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    @property
    def unsaved(self) -> bool:
        """Whether deleting the result would lose corrections."""
        if not self._done or self.saved_revision == self.revision:
            return False
        frames = built_frames(self._screen.result).values()
        return self.restored or any(frame.edits.unsaved for frame in frames)

    @contextmanager
    def as_one_step(self) -> Iterator[None]:
        """What is done or undone inside, to whichever frames, is then undone or redone at once."""
        lengths = len(self._done), len(self._undone)
        yield
        for steps, length in zip((self._done, self._undone), lengths, strict=True):
            if len(steps) > length:
                steps[length:] = [[index for step in steps[length:] for index in step]]

    def undo(self) -> None:
        """Take back the latest edit of any frame, and show that frame."""
        self._repeat(self._done, "undo")

    def redo(self) -> None:
        self._repeat(self._undone, "redo")

    def _repeat(self, steps: list[Step], action: str) -> None:
        if not steps:
            return
        screen, step = self._screen, list(steps[-1])
        if screen.index not in step:
            screen.go_to(step[0])
        with screen.changing(), self.as_one_step():
            for index in step:
                getattr(built_frames(screen.result)[index].edits, action)()

    def _on_edited(self, index: Index) -> None:
        edits = built_frames(self._screen.result)[index].edits
        more, self._counts[index] = len(edits) - self._counts.get(index, 0), len(edits)
        self.revision += more != 0
        source, target = (self._undone, self._done) if more > 0 else (self._done, self._undone)
        for _ in range(abs(more)):
            _take_latest(source, index)
            target.append([index])
        while not edits.can_redo and _take_latest(self._undone, index):
            pass


def _take_latest(steps: list[Step], index: Index) -> bool:
    """Take a frame out of the latest step that it is in, if there is one."""
    for place in reversed(range(len(steps))):
        if index in steps[place]:
            steps[place].remove(index)
            if not steps[place]:
                del steps[place]
            return True
    return False
