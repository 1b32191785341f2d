"""A `FrameSet` is the result of a film, and hands out each frame as a `ScaleSet`."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, cast

from ..features import find_function
from ..images.image_data import Index
from ..method.settings import Settings
from .film import Film
from .result import Result, film_of
from .scaleset import ScaleSet, frame_of
from .seeds import Seeding
from .state import State


class FrameSet(Result):
    """The scale sets of a time-lapse or of slices. `build_frames` and `load` make one.

    It has every member of a `ScaleSet`, for all frames at once. ``frames[t]`` or ``frames[t, z]``
    is one frame's `ScaleSet`. Its labels change from frame to frame; `track` makes them persist.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> frames = nss.build_frames(coins().reshape(3, 101, 384))
    >>> len(frames), frames[0].shape
    (3, (101, 384))
    """

    def __init__(self, shape: Sequence[int], axes: Sequence[int], settings: Settings) -> None:
        super().__init__(Film.of(shape, axes, State(settings)))

    @property
    def tracks(self) -> Any:
        """The latest tracks that `track` made of this film. They are saved with it."""
        return find_function("get_tracks")(self)

    @cached_property
    def _views(self) -> dict[Index, ScaleSet]:
        return {}

    def _view(self, index: Index) -> ScaleSet:
        if index not in self._views:
            self._views.setdefault(index, ScaleSet(self._film.open_frame(index)))
        return self._views[index]

    def __len__(self) -> int:
        return len(self.indices())

    def __iter__(self) -> Iterator[ScaleSet]:
        return map(self._view, self.indices())

    def __getitem__(self, index: int | Index) -> ScaleSet:
        counts = [self.shape[axis] for axis in self.axes]
        given = index if isinstance(index, tuple) else (index,)
        if len(given) != len(counts):
            raise IndexError(f"Give one index for each of the {len(counts)} independent axes.")
        return self._view(tuple(range(n)[each] for each, n in zip(given, counts, strict=True)))

    def __repr__(self) -> str:
        return f"<FrameSet of shape {self.shape}: {len(self)} frames along axes {self.axes}>"


def get_frame(result: Result, index: Index) -> ScaleSet:
    """Get one frame, or raise a ValueError if it is not built yet. An image is its own frame ()."""
    return cast(FrameSet, result)._view(index) if result.axes else cast(ScaleSet, result)


def add_frame(result: FrameSet, index: Index, frame: ScaleSet, seeding: Seeding | None) -> None:
    """Hand a film a frame that was just built. Use the film's own view of it from then on."""
    film_of(result).update(lambda state: state.add_frame(index, frame_of(frame)), quietly=True)
    if seeding is not None:
        seeding.attach(film_of(result), index)
