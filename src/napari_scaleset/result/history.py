"""One history holds all that was done to a result, across its frames.

An action changes nothing by itself: what a frame shows is worked out from the actions that are
done. So undoing a step is taking it off the list, and no action needs an inverse.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar, Self

from ..images.image_data import Index
from ..io.container import Container, Draft
from ..runtime.lazy import lazy
from .base import BaseHierarchy
from .sources import Sources

WHOLE: Index = ()  # the whole result, whether that is a film or a single image


@dataclass(frozen=True, eq=False)
class Action:
    """One thing that was done. Each kind is a subclass, in `ACTIONS` or in a `Feature`."""

    kind: ClassVar[str]  # its name in files
    portable: ClassVar[bool] = False  # it holds as it is on another result of the same image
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


@dataclass(frozen=True, eq=False)
class History:
    """A *scope* is a frame's index, for the steps that change that frame, or `WHOLE` for all."""

    done: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()
    order: tuple[Step, ...] = ()  # all of them, as they were first recorded

    @lazy
    def _by_frame(self) -> dict[Index, tuple[Action, ...]]:
        by_frame: dict[Index, list[Action]] = {}
        for action in chain(*self.done):
            by_frame.setdefault(action.frame, []).append(action)
        return {frame: tuple(actions) for frame, actions in by_frame.items()}

    def list_actions(self, frame: Index) -> tuple[Action, ...]:
        """List the actions that are done to one frame, in their order."""
        return self._by_frame.get(frame, ())

    def list_done(self, scope: Index) -> tuple[Step, ...]:
        return tuple(step for step in self.done if _concerns(step, scope))

    def list_undone(self, scope: Index) -> tuple[Step, ...]:
        return tuple(step for step in self.undone if _concerns(step, scope))

    def record(self, *steps: Step, undone: Sequence[Step] = ()) -> "History":
        """Add steps. What was undone in their frames can then no longer be redone."""
        apart = [each for each in self.undone if not _overlap(each, sum((*steps, *undone), ()))]
        lost = set(self.undone) - set(apart)
        order = (*(each for each in self.order if each not in lost), *steps, *undone[::-1])
        return History((*self.done, *steps), (*apart, *undone), order)

    def undo(self, scope: Index) -> "History":
        """Take back the latest step of a scope, in every frame that it changed."""
        last = self.list_done(scope)[-1:]
        done = tuple(each for each in self.done if each not in last)
        return History(done, self.undone + last, self.order)

    def redo(self, scope: Index) -> "History":
        """Repeat a scope's last undone step, before any later ones that were made on top of it."""
        if not (last := self.list_undone(scope)[-1:]):
            return self
        done, later = self.done + last, set(self.order[self.order.index(last[0]) + 1 :])
        if any(each in later and _overlap(each, last[0]) for each in self.done):
            done = tuple(filter(set(done).__contains__, self.order))
        return History(done, tuple(each for each in self.undone if each not in last), self.order)

    def rewrite(self, actions: Mapping[Action, Action]) -> "History":
        """Put other actions in place of some."""
        new = {step: tuple(actions.get(each, each) for each in step) for step in self.order}
        lists = self.done, self.undone, self.order
        return History(*(tuple(new[step] for step in steps) for steps in lists))


def _overlap(first: Step, second: Step) -> bool:
    """Tell whether two steps change a frame in common."""
    frames = [{action.frame for action in each} for each in (first, second)]
    return WHOLE in frames[0] | frames[1] or bool(frames[0] & frames[1])
