"""Every result is a film. An image is a film of one frame, whose index is ()."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..images.image_data import Array, Index
from ..io.geometry import Clock, find_clock
from ..method.settings import Settings
from ..method.tree.hierarchy import Hierarchy, join_hierarchies
from .frame import FrameState
from .history import WHOLE, History

if TYPE_CHECKING:
    import pandas as pd

Setter = Callable[[FrameState, Any], None]


@dataclass(eq=False)
class Film:
    """All the state of a result. It is no part of the public interface."""

    shape: tuple[int, ...]  # of the labels
    axes: tuple[int, ...]  # along which frames follow
    settings: Settings
    history: History = field(default_factory=History)
    frames: dict[Index, FrameState] = field(default_factory=dict)  # filled while it is on screen
    metadata: dict[str, Any] = field(default_factory=dict)
    floor: float = 0.0  # up to which blocks were merged
    subjects: dict[str, Any] = field(default_factory=dict)  # immutable values; see `archive`
    _shared: dict[Setter, object] = field(default_factory=dict)  # also for the frames to come
    _joined: tuple[list[Hierarchy], Hierarchy] | None = None

    @classmethod
    def of_image(cls, frame: FrameState, floor: float = 0.0) -> "Film":
        """Make the film of one frame. If that is part of another film, the two share a history."""
        shape, settings = frame.sources.shape, frame.settings
        return cls(shape, (), settings, frame.history, {(): frame}, floor=floor)

    def add(self, index: Index, frame: FrameState) -> None:
        for setter, value in self._shared.items():
            setter(frame, value)
        frame.history, frame.key = self.history, index
        self.frames[index] = frame

    def set_for_all(self, setter: Setter, value: object) -> None:
        """Set something on every frame, beginning with the one that would refuse it."""
        for frame in [self.first, *self.frames.values()]:
            setter(frame, value)
        self._shared = self._shared | {setter: value}

    @property
    def scope(self) -> Index:
        """The steps of this scope of the history are this film's own."""
        return WHOLE if self.axes else self.frames[()].key

    def list_indices(self) -> list[Index]:
        return list(np.ndindex(*(self.shape[axis] for axis in self.axes)))

    def get_frame(self, index: Index) -> FrameState:
        if index not in self.frames:
            raise ValueError(
                f"Frame {index} is not built yet. Let the build finish, or build again."
            )
        return self.frames[index]

    def get_frames(self) -> dict[Index, FrameState]:
        """Get every frame in order, or raise a ValueError if some are not built yet."""
        return {index: self.get_frame(index) for index in self.list_indices()}

    @property
    def first(self) -> FrameState:
        """The frame that speaks for all: one that has regions, if there is any."""
        frames = list(self.frames.values()) or [self.get_frame(self.list_indices()[0])]
        return next((each for each in frames if each.has_leaves), frames[0])

    @property
    def hierarchy(self) -> Hierarchy:
        """The forest of the hierarchies of all frames side by side."""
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
        """Make a film with its own history and metadata, which shares the large arrays."""
        history = copy.copy(self.history)
        frames = {index: each.copy_into(history) for index, each in dict(self.frames).items()}
        metadata, subjects = copy.deepcopy(self.metadata), dict(self.subjects)
        return replace(self, history=history, frames=frames, metadata=metadata, subjects=subjects)
