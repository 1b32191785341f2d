"""One history holds all that was done to a result, across its frames.

An action changes nothing by itself: what a frame shows is worked out from the actions that are
done. So undoing a step is taking it off the list, and no action needs an inverse.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from psygnal import Signal, SignalInstance

from ..images.image_data import Index
from ..io.container import Container, Draft
from .base import BaseHierarchy
from .sources import Sources

WHOLE: Index = ()  # the whole result, whether that is a film or a single image


@dataclass(frozen=True, eq=False)
class Action:
    """One thing that was done. Each kind is a subclass, listed in `actions.ACTIONS`."""

    kind: ClassVar[str]  # its name in files
    frame: Index  # the frame that it changes, or `WHOLE`

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        """Add any arrays to a file under `folder`, and return the entry for its document."""
        raise NotImplementedError

    @classmethod
    def unpack(
        cls, frame: Index, entry: dict[str, Any], file: Container, folder: str, on: "Target"
    ) -> Self:
        """Read what `pack` wrote, and `require` that it fits the frame that it acts `on`."""
        raise NotImplementedError


Step = tuple[Action, ...]  # the actions that are undone together
Target = tuple[BaseHierarchy, Sources]  # of a frame; for `WHOLE`, of the first


def _concerns(step: Step, scope: Index) -> bool:
    return scope == WHOLE or any(action.frame == scope for action in step)


class History:
    """A *scope* is a frame's index, for the steps that change that frame, or `WHOLE` for all."""

    changed = Signal(object)  # the frames that show something else, for whatever reason

    def __init__(
        self,
        done: Iterable[Step] = (),
        undone: Iterable[Step] = (),
        saved: Mapping[Index, tuple[Step, ...]] | None = None,
    ) -> None:
        self._saved = dict(saved or {})
        self._signals: dict[Index, SignalInstance] = {}
        self._set(done, undone)

    def __reduce__(self) -> tuple:
        """Leave the listeners out of a copy."""
        return History, (self.done, self.undone, self._saved)

    def _set(self, done: Iterable[Step], undone: Iterable[Step]) -> None:
        self.done, self.undone = tuple(done), tuple(undone)
        by_frame: dict[Index, list[Action]] = {}
        for step in self.done:
            for action in step:
                by_frame.setdefault(action.frame, []).append(action)
        self._by_frame = {frame: tuple(actions) for frame, actions in by_frame.items()}

    def list_actions(self, frame: Index) -> tuple[Action, ...]:
        """List the actions that are done to one frame, in their order."""
        return self._by_frame.get(frame, ())

    def list_done(self, scope: Index) -> tuple[Step, ...]:
        return tuple(step for step in self.done if _concerns(step, scope))

    def list_undone(self, scope: Index) -> tuple[Step, ...]:
        return tuple(step for step in self.undone if _concerns(step, scope))

    def record(self, *steps: Step, undone: Sequence[Step] = ()) -> None:
        """Add steps. What was undone in their frames can then no longer be redone."""
        frames = {action.frame for step in (*steps, *undone) for action in step}
        apart = [
            step
            for step in self.undone
            if WHOLE not in frames and not any(a.frame in (WHOLE, *frames) for a in step)
        ]
        self._set((*self.done, *steps), (*apart, *undone))
        self.announce(frames)

    def undo(self, scope: Index) -> None:
        """Take back the latest step of a scope, in every frame that it changed."""
        for step in self.list_done(scope)[-1:]:
            self._set((each for each in self.done if each != step), (*self.undone, step))
            self.announce(action.frame for action in step)

    def redo(self, scope: Index) -> None:
        for step in self.list_undone(scope)[-1:]:
            self._set((*self.done, step), (each for each in self.undone if each != step))
            self.announce(action.frame for action in step)

    def mark_saved(self, scopes: Iterable[Index]) -> None:
        self._saved |= {scope: self.list_done(scope) for scope in scopes}

    def is_saved(self, scope: Index) -> bool:
        return self.list_done(scope) == self._saved.get(scope, ())

    def get_signal(self, scope: Index) -> SignalInstance:
        """Get the signal without arguments that tells of changes in a scope."""
        return self._signals.setdefault(scope, SignalInstance())

    def announce(self, frames: Iterable[Index]) -> None:
        """Tell the listeners that these frames show something else."""
        self.changed.emit(changed := frozenset(frames))
        for scope, signal in list(self._signals.items()):
            if scope == WHOLE or scope in changed:
                signal.emit()
