"""One hierarchy for each frame of a stack."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..core.inputs.image_data import ImageLike, Index
from ..core.measure.values import as_float
from ..core.runtime.progress import ProgressCallback
from ..core.settings import Settings
from ..core.tree.hierarchy import checked_scale
from ..io.archive import Saved
from ..io.atomic import PathLike
from .filters import Filters, FiltersLike, checked_filters
from .lessons import Change, studied, take
from .model import Model
from .records import save_regions
from .scaleset import ScaleSet, at_sensitivity, common_unit, regions_of
from .sources import channels_of

if TYPE_CHECKING:
    import pandas as pd

_NUDGE = 1 + 1e-12  # a λ on a breakpoint must not round to the cut below


def common_scale(scale_set: ScaleSet, lam: float) -> float | None:
    """`lam` in the form that carries over to other images; None if this one has no scale."""
    return lam / common_unit(scale_set) if common_unit(scale_set) else None


def own_lambda(scale_set: ScaleSet, common: float | None) -> float:
    """The inverse of `common_scale`; the first cut for None."""
    if common is None or not common_unit(scale_set):
        return scale_set.first_lambda
    return common * common_unit(scale_set) * _NUDGE


class FrameSet:
    """The scale sets of a time-lapse or of independent slices. Made by `build_frames` or `load`.

    ``frames[t]`` or ``frames[t, z]`` is one frame's `ScaleSet`. Labels are not tracked from
    frame to frame.

    Attributes
    ----------
    shape : tuple of int
        That of the labels: the image's without its channel axis.
    axes : tuple of int
        The independent axes among those of `shape`.
    settings : Settings
    metadata : dict
        Saved with the result, as JSON.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> frames = nss.build_frames(coins().reshape(3, 101, 384))
    >>> len(frames), frames[0].shape
    (3, (101, 384))
    """

    def __init__(self, shape: Sequence[int], axes: Sequence[int], settings: Settings) -> None:
        self.shape, self.axes, self.settings = tuple(shape), tuple(axes), settings
        self.metadata: dict[str, Any] = {}
        self._frames: dict[Index, ScaleSet] = {}  # a viewer fills it in while it is shown
        self._shared: dict[str, object] = {}  # what was set for all frames, also those to come

    @property
    def _first(self) -> ScaleSet:
        """One that has regions, if there is any."""
        frames = list(self._frames.values()) or [self[self.indices()[0]]]
        return next((each for each in frames if regions_of(each).has_leaves), frames[0])

    def _share(self, name: str, value: object) -> None:
        for frame in [self._first, *self._frames.values()]:
            setattr(frame, name, value)
        self._shared[name] = value

    @property
    def spacing(self) -> tuple[float, ...]:
        """`ScaleSet.spacing` of every frame."""
        return self._first.spacing

    @spacing.setter
    def spacing(self, spacing: Sequence[float]) -> None:
        self._share("spacing", spacing)

    @property
    def unit(self) -> str | None:
        """`ScaleSet.unit` of every frame."""
        return self._first.unit

    @unit.setter
    def unit(self, unit: str | None) -> None:
        self._share("unit", unit)

    @property
    def filters(self) -> Filters:
        """`ScaleSet.filters` of every frame."""
        return self._first.filters

    @filters.setter
    def filters(self, filters: FiltersLike | None) -> None:
        self._share("filters", checked_filters(filters))

    @property
    def sensitivity(self) -> float | None:
        """`ScaleSet.sensitivity` of every frame."""
        return self._first.sensitivity

    @sensitivity.setter
    def sensitivity(self, sensitivity: float) -> None:
        self._share("sensitivity", sensitivity)
        self.settings = replace(self.settings, sensitivity=sensitivity)

    @property
    def model(self) -> Model | None:
        """The taught model that found the objects, if there is one."""
        return next((model for each in self._frames.values() if (model := each.model)), None)

    def learn(self, *, progress: ProgressCallback | None = None) -> Change:
        """`Edits.learn` from the corrections of all frames, for all frames.

        It is one step in the history of each.
        """
        regions = [regions_of(frame) for frame in self]
        return take(regions, studied(regions, progress))

    @property
    def notes(self) -> tuple[str, ...]:
        """The `ScaleSet.notes` of all frames, each once."""
        return tuple(dict.fromkeys(note for each in self._frames.values() for note in each.notes))

    def measure_image(
        self, name: str, image: ImageLike | PathLike | None, channel_axis: int | None = None
    ) -> None:
        """`ScaleSet.measure_image` for every frame, from an image of the whole stack."""
        channels = [] if image is None else channels_of(image, channel_axis, self.shape)
        for index, frame in list(zip(self.indices(), self, strict=True)):
            planes = [as_float(channel[place_of(self, index)]) for channel in channels]
            frame.measure_image(name, np.stack(planes) if planes else None, 0)

    def indices(self) -> list[Index]:
        """The index of every frame."""
        return list(np.ndindex(*(self.shape[axis] for axis in self.axes)))

    def __len__(self) -> int:
        return len(self.indices())

    def __iter__(self) -> Iterator[ScaleSet]:
        return (self[index] for index in self.indices())

    def __getitem__(self, index: int | Index) -> ScaleSet:
        counts = [self.shape[axis] for axis in self.axes]
        given = index if isinstance(index, tuple) else (index,)
        if len(given) != len(counts):
            raise IndexError(f"Give one index for each of the {len(counts)} independent axes.")
        key = tuple(range(count)[each] for each, count in zip(given, counts, strict=True))
        if key not in self._frames:
            raise ValueError(f"Frame {key} is not built yet. Let the build finish, or build again.")
        return self._frames[key]

    def _lambda(self, frame: ScaleSet, lam: float | None, scale: dict[str, Any]) -> float:
        if scale.get("common") is None:
            return frame.lambda_for(lam, **{k: v for k, v in scale.items() if k != "common"})
        if lam is not None or len(scale) > 1:
            raise ValueError("Give the scale in one way only, not as common and another.")
        return own_lambda(frame, checked_scale(scale["common"], "common"))

    def cut(self, lam: float | None = None, *, edited: bool = False, **scale: Any) -> np.ndarray:
        """`ScaleSet.cut` of every frame, stacked.

        One more way to give the scale, ``common``, is that of the slider: it equals ``relative``,
        except that with the boundary energy it is a multiple of each frame's first λ.
        """
        labels = np.empty(self.shape, np.int32)
        shown = at_sensitivity(self, scale.pop("sensitivity", None))
        for index in self.indices():
            frame = shown[index]
            labels[place_of(self, index)] = frame.cut(
                self._lambda(frame, lam, scale), edited=edited
            )
        return labels

    def features(
        self, lam: float | None = None, *, edited: bool = False, **scale: Any
    ) -> "pd.DataFrame":
        """`ScaleSet.features` of every frame, after one ``frame`` column for each axis."""
        import pandas as pd

        names = ["frame"] if len(self.axes) == 1 else [f"frame_{i}" for i in range(len(self.axes))]
        shown = at_sensitivity(self, scale.pop("sensitivity", None))
        tables = {
            index: frame.features(self._lambda(frame, lam, scale), edited=edited)
            for index, frame in zip(self.indices(), shown, strict=True)
        }
        filled = {index: table for index, table in tables.items() if len(table)} or tables
        return pd.concat(filled, names=[*names, None]).reset_index(names).reset_index(drop=True)

    def save(self, path: PathLike) -> None:
        """Write every frame to one .scaleset file."""
        saved = Saved(self.settings, self.metadata, frames=(self.shape, self.axes))
        save_regions(path, saved, [regions_of(frame) for frame in self])

    def __copy__(self) -> Self:
        """A result with its own edits and metadata, which shares the large arrays."""
        twin = type(self)(self.shape, self.axes, self.settings)
        twin.metadata = copy.deepcopy(self.metadata)
        for index, frame in built_frames(self).items():
            add_frame(twin, index, copy.copy(frame))
        vars(twin)["_shared"] = dict(self._shared)
        return twin

    def __repr__(self) -> str:
        return f"<FrameSet of shape {self.shape}: {len(self)} frames along axes {self.axes}>"


Result = ScaleSet | FrameSet


def built_frames(result: Result) -> dict[Index, ScaleSet]:
    """The frames that are there so far. A single image is the frame ()."""
    return dict(result._frames) if isinstance(result, FrameSet) else {(): result}


def add_frame(result: FrameSet, index: Index, frame: ScaleSet) -> None:
    for name, value in result._shared.items():
        setattr(frame, name, value)
    result._frames[index] = frame


def place_of(result: FrameSet, index: Index) -> tuple[int | slice, ...]:
    """A frame's place in an array of the result's shape."""
    places = dict(zip(result.axes, index, strict=True))
    return tuple(places.get(axis, slice(None)) for axis in range(len(result.shape)))
