"""The state of a result: one immutable value, from which all that it shows follows.

Each frame has what was built, its actions in their order, and a view. A change makes a new state.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from ..features import FEATURES, resolve
from ..images.image_data import Index
from ..method.settings import Settings
from ..runtime.lazy import lazy
from .actions.corrections import Correction
from .frame import FrameState
from .history import History


@dataclass(frozen=True, eq=False)
class State:
    """An image is a film of one frame, whose index is ()."""

    settings: Settings
    frames: Mapping[Index, FrameState] = field(default_factory=dict)  # those built so far, in order
    history: History = field(default_factory=History)
    parts: Mapping[str, Any] = field(default_factory=dict)  # the features' own immutable values
    floor: float = 0.0  # up to which blocks were merged

    @lazy
    def model(self) -> Any:
        """The taught model that found the objects, if there is one."""
        return next(filter(None, (each.detection.model for each in self.frames.values())), None)

    def change_frames(
        self, change: Callable[[FrameState], FrameState], indices: Iterable[Index] | None = None
    ) -> "State":
        """Apply a change to these frames, by default to all."""
        changed = {at: change(self.frames[at]) for at in (indices or self.frames)}
        return replace(self, frames={**self.frames, **changed})

    def add_frame(self, index: Index, frame: FrameState) -> "State":
        """Add a frame that was just built. It takes the view and the pixel size of the others."""
        for other in list(self.frames.values())[:1]:
            size = {"spacing": other.sources.spacing, "unit": other.sources.unit}
            frame = replace(frame, view=other.view).with_sources(**size)
        return replace(self, frames=dict(sorted({**self.frames, index: frame}.items())))

    def with_part(self, name: str, value: Any) -> "State":
        return replace(self, parts={**self.parts, name: value})

    def find_highest_id(self, apart_from: Index | None = None) -> int:
        """Find the highest id that another frame has handed out, in an undone step too."""
        others = [frame for index, frame in self.frames.items() if index != apart_from]
        undone = [
            each.highest_id
            for each in chain(*self.history.undone)
            if isinstance(each, Correction) and each.frame != apart_from
        ]
        return max([0, *undone, *(each.highest_id for each in others)])

    def settle(self, before: "State | None" = None) -> "State":
        """Hand each frame its index, its actions, and what the features share among all frames."""
        frames = dict(self.frames)
        for index, frame in frames.items():
            if (frame.key, frame.actions) != (index, actions := self.history.list_actions(index)):
                frames[index] = replace(frame, key=index, actions=actions)
        known = next((each.shared for each in (before or self).frames.values()), {})
        state, shared = replace(self, frames=frames), {}
        for name, feature in FEATURES.items():
            if feature.share and frames:
                shared[name] = resolve(feature.share)(state, known.get(name))
        shared = {name: value for name, value in shared.items() if value is not None}
        return state.change_frames(lambda f: f if f.shared == shared else replace(f, shared=shared))
