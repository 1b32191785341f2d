"""A film is the handle on a result's `State`. An image is a film of one frame, whose index is ().

The handle is the one thing that changes: it swaps the state, and tells its listeners.
"""

import copy
import math
import numbers
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from psygnal import SignalInstance

from ..images.image_data import Array, Index
from ..io.geometry import Clock, find_clock
from ..method.settings import Settings
from ..method.tree.hierarchy import Hierarchy, join_hierarchies
from .frame import FrameState
from .history import WHOLE, History, Step
from .links import ShownObjects
from .state import State

if TYPE_CHECKING:
    import pandas as pd


class _Holder:
    """The present state, which a film shares with the handles of its single frames."""

    def __init__(self, state: State, followed: Mapping = {}, saved: Mapping = {}) -> None:
        self.state, self.lock = state, threading.RLock()
        # For a frame and the name of a link, the other result's frame that the link follows.
        self.followed: dict[tuple[Index, str], tuple[Film, Index]] = dict(followed)
        self.seen: dict[Film, State | None] = {film: None for film, _ in self.followed.values()}
        self.behind: set[tuple[Index, str]] = set()  # the links that have yet to catch up
        self.saved: dict[Index, tuple[Step, ...]] = dict(saved)  # by scope
        self.signals: dict[Index, SignalInstance] = {}  # by scope, without arguments
        self.changed = SignalInstance((object,))  # with the frames that show something else

    def __getstate__(self) -> tuple:
        """Leave the listeners out of a copy."""
        return self.state, self.followed, self.saved

    def __setstate__(self, kept: tuple) -> None:
        _Holder.__init__(self, *kept)


@dataclass(eq=False)
class Film:
    """The package's own way into a result. It is no part of the public interface."""

    shape: tuple[int, ...]  # of the labels
    axes: tuple[int, ...]  # along which frames follow
    _holder: _Holder
    scope: Index = WHOLE  # the index of the frame, if this is one frame of another film
    metadata: dict[str, Any] = field(default_factory=dict)
    _scale: object = None  # the one in `metadata` that the state has taken up
    _joined: tuple[list[Hierarchy], Hierarchy] | None = None

    @classmethod
    def of(cls, shape: Iterable[int], axes: Iterable[int], state: State) -> "Film":
        return cls(tuple(shape), tuple(axes), _Holder(state.settle()))

    @classmethod
    def of_image(cls, frame: FrameState, floor: float = 0.0) -> "Film":
        return cls.of(frame.sources.shape, (), State(frame.settings, {(): frame}, floor=floor))

    def open_frame(self, index: Index) -> "Film":
        """Make the handle of one frame, on the same state."""
        return Film(self.get_frame(index).sources.shape, (), self._holder, index)

    @property
    def state(self) -> State:
        """The state of the whole film, with its links as their results now show them."""
        self._take_scale()
        holder = self._holder
        for film, seen in list(holder.seen.items()):
            if (now := film._take_scale()) is not seen:
                with holder.lock:
                    holder.seen[film] = now
                    holder.behind |= {key for key, to in holder.followed.items() if to[0] is film}
        if holder.behind:
            self.update(self._follow_links, quietly=True)
        return holder.state

    def update(self, change: Callable[[State], State], quietly: bool = False) -> None:
        """Swap the state for another. If `change` raises, it stays as it was."""
        holder = self._holder
        with holder.lock:
            old = holder.state
            new = holder.state = change(old).settle(old)
        changed = {index for index, each in new.frames.items() if each is not old.frames.get(index)}
        if not quietly and (changed or new.history is not old.history or new.parts != old.parts):
            holder.changed.emit(frozenset(changed))
            for scope, signal in list(holder.signals.items()):
                if scope == WHOLE or scope in changed:
                    signal.emit()

    def change_frames(
        self, change: Callable[[FrameState], FrameState], quietly: bool = False
    ) -> None:
        """Apply a change to each of this handle's frames, or to none if one refuses it."""
        indices = [self.scope] if self.scope else None
        self.update(lambda state: state.change_frames(change, indices), quietly)

    def change_history(self, change: Callable[[History], History]) -> None:
        self.update(lambda state: replace(state, history=change(state.history)))

    def record(self, *steps: Step) -> None:
        self.change_history(lambda history: history.record(*steps))

    def prepare(self, index: Index) -> FrameState:
        """Get a frame to make an action on. The ids that it hands out are new to the whole film."""
        frame = self.get_frame(index)
        frame.corrected  # noqa: B018 (the copy then shares it)
        return replace(frame, taken=self.state.find_highest_id(apart_from=frame.key))

    @property
    def scale(self) -> float | None:
        """Where the slider was left: λ, or for a film the common scale. None is the first cut."""
        return getattr(self.first.view, self._scale_name)

    @scale.setter
    def scale(self, scale: float | None) -> None:
        self.metadata[self._scale_name] = scale
        self._take_scale()

    @property
    def _scale_name(self) -> str:
        return "common" if self.axes else "lam"

    def _take_scale(self) -> State:
        """Bring the view in step with `metadata`, where programs and files may set the scale."""
        scale = self.metadata.get(self._scale_name)
        if scale is not self._scale and self._holder.state.frames:
            self._scale = scale
            valid = isinstance(scale, numbers.Real) and 0 <= float(scale) <= math.inf
            view = {self._scale_name: float(scale) if valid else None}  # type: ignore[arg-type]
            self.change_frames(lambda frame: frame.with_view(**view), quietly=True)
        return self._holder.state

    def find_lambda(self, frame: FrameState) -> float:
        """Find the λ at which one of the frames is shown."""
        return frame.find_shown_lambda(in_film=bool(self.axes))

    def paint_shown(self) -> Array:
        """Paint the labels that the result shows."""
        return self.stack(lambda each: each.painted(each.lookup(self.find_lambda(each), True)))

    def show_objects(self, index: Index, on: FrameState) -> ShownObjects:
        """Take the objects that a frame shows now, for a link from the frame `on`."""
        return ShownObjects(self.get_frame(index), bool(self.axes), self.model, on.pixels)

    def follow(self, index: Index, name: str, other: "tuple[Film, Index] | None") -> None:
        """Keep a frame's link in step with a frame of another result, or with none."""
        holder, key = self._holder, (index or self.scope, name)
        with holder.lock:
            if other is None:
                holder.followed.pop(key, None)
                holder.seen = {film: holder.seen[film] for film, _ in holder.followed.values()}
            else:
                holder.followed[key] = other
                holder.seen.setdefault(other[0], None)
                holder.behind.add(key)

    def find_followed(self, index: Index, name: str) -> "tuple[Film, Index] | None":
        return self._holder.followed.get((index or self.scope, name))

    def _follow_links(self, state: State) -> State:
        holder, frames = self._holder, dict(state.frames)
        behind, holder.behind = holder.behind, set()
        for (index, name), (film, theirs) in holder.followed.items():
            if (index, name) not in behind:
                continue
            now, known = film.show_objects(theirs, frames[index]), frames[index].get_link(name)
            if not (isinstance(known, ShownObjects) and known.key == now.key):
                frames[index] = frames[index].with_link(name, now)
        return replace(state, frames=frames)

    @property
    def history(self) -> History:
        return self._holder.state.history

    @property
    def changed(self) -> SignalInstance:
        """The signal that names the frames which show something else."""
        return self._holder.changed

    def get_signal(self) -> SignalInstance:
        """Get the signal without arguments that tells of changes to this handle's frames."""
        return self._holder.signals.setdefault(self.scope, SignalInstance())

    def mark_saved(self, history: History) -> None:
        scopes = {self.scope, *(each.key for each in self.frames.values())}
        self._holder.saved |= {scope: history.list_done(scope) for scope in scopes}

    @property
    def is_saved(self) -> bool:
        return self.history.list_done(self.scope) == self._holder.saved.get(self.scope, ())

    @property
    def settings(self) -> Settings:
        return self.state.settings if self.axes else self.first.settings

    @property
    def frames(self) -> Mapping[Index, FrameState]:
        """The frames that are built so far, in order."""
        frames = self.state.frames
        return {(): frames[self.scope]} if self.scope else frames

    def list_indices(self) -> list[Index]:
        return list(np.ndindex(*(self.shape[axis] for axis in self.axes)))

    def get_frame(self, index: Index) -> FrameState:
        if (frame := self.frames.get(index)) is None:
            raise ValueError(
                f"Frame {index} is not built yet. Let the build finish, or build again."
            )
        return frame

    def get_frames(self) -> dict[Index, FrameState]:
        """Get every frame in order, or raise a ValueError if some are not built yet."""
        return {index: self.get_frame(index) for index in self.list_indices()}

    @property
    def first(self) -> FrameState:
        """The frame that speaks for all: the earliest that has regions, if there is any."""
        frames = self.frames.values() or self.get_frames().values()
        return next((each for each in frames if each.has_leaves), next(iter(frames)))

    @property
    def model(self) -> Any:
        """The taught model that found the objects, if there is one."""
        return self.first.detection.model if self.scope else self._holder.state.model

    @property
    def hierarchy(self) -> Hierarchy:
        """The forest of the hierarchies of all frames, side by side."""
        trees = [each.hierarchy for each in self.get_frames().values()]
        if self._joined is None or self._joined[0] != trees:
            self._joined = trees, join_hierarchies(trees)
        return self._joined[1]

    @property
    def clock(self) -> Clock | None:
        """None unless frames follow in time along one of the `axes`."""
        return find_clock(self.metadata, len(self.shape), self.axes)

    def locate(self, index: Index) -> tuple[int | slice, ...]:
        """Find a frame's place in an array of the film's shape."""
        places = dict(zip(self.axes, index, strict=True))
        return tuple(places.get(axis, slice(None)) for axis in range(len(self.shape)))

    def place_pixel(self, index: Index, pixel: tuple[int, ...]) -> tuple[int, ...]:
        """Find the index in the film of one frame's pixel."""
        inside = iter(pixel)
        return tuple(next(inside) if isinstance(at, slice) else at for at in self.locate(index))

    def stack(self, make: Callable[[FrameState], Array]) -> Array:
        """Make an image for each frame, and put them together. Any further axes come last."""
        if not self.axes:
            return make(self.first)
        stacked: Any = None
        for index, frame in self.get_frames().items():
            image = make(frame)
            if stacked is None:
                further = image.shape[len(frame.sources.shape) :]
                stacked = np.empty((*self.shape, *further), image.dtype)
            stacked[self.locate(index)] = image
        return stacked

    def tabulate(self, make: Callable[[FrameState], Mapping[str, Any]]) -> "pd.DataFrame":
        """Make columns for each frame, and put them between the frames' indices and their time."""
        import pandas as pd

        tables = {index: pd.DataFrame(make(each)) for index, each in self.get_frames().items()}
        if not self.axes:
            return tables[()]
        names = ["frame"] if len(self.axes) == 1 else [f"frame_{i}" for i in range(len(self.axes))]
        filled = {index: table for index, table in tables.items() if len(table)} or tables
        table = pd.concat(filled, names=[*names, None]).reset_index(names).reset_index(drop=True)
        if (clock := self.clock) is None:
            return table
        return table.assign(time=clock.at(table[names[clock.place]]), time_unit=clock.unit)

    def __copy__(self) -> "Film":
        """Make a handle on the present state that changes on its own, with its own metadata."""
        holder = _Holder(self.state, self._holder.followed, self._holder.saved)
        return replace(self, _holder=holder, metadata=copy.deepcopy(self.metadata))
