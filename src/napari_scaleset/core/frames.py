"""One hierarchy for each frame of a stack."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .hierarchy import checked_scale
from .scaleset import ScaleSet
from .settings import Settings

if TYPE_CHECKING:
    import pandas as pd

Index = tuple[int, ...]
_NUDGE = 1 + 1e-12  # a λ on a breakpoint must not round to the cut below


def common_scale(scale_set: ScaleSet, lam: float) -> float | None:
    """`lam` in the form that carries over to other images; None if this one has no scale."""
    return lam / scale_set._common_unit if scale_set._common_unit else None


def own_lambda(scale_set: ScaleSet, common: float | None) -> float:
    """The inverse of `common_scale`; the first cut for None."""
    if common is None or not scale_set._common_unit:
        return scale_set.first_lambda
    return common * scale_set._common_unit * _NUDGE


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
    """

    def __init__(self, shape: Sequence[int], axes: Sequence[int], settings: Settings) -> None:
        self.shape, self.axes, self.settings = tuple(shape), tuple(axes), settings
        self.metadata: dict[str, Any] = {}
        self._frames: dict[Index, ScaleSet] = {}  # a viewer fills it in while it is shown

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

    def _where(self, index: Index) -> tuple[Any, ...]:
        """The frame's place in an array of `shape`."""
        places = dict(zip(self.axes, index, strict=True))
        return tuple(places.get(axis, slice(None)) for axis in range(len(self.shape)))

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
        for index in self.indices():
            frame = self[index]
            labels[self._where(index)] = frame.cut(self._lambda(frame, lam, scale), edited=edited)
        return labels

    def features(
        self, lam: float | None = None, *, edited: bool = False, **scale: Any
    ) -> "pd.DataFrame":
        """`ScaleSet.features` of every frame, after one ``frame`` column for each axis."""
        import pandas as pd

        names = ["frame"] if len(self.axes) == 1 else [f"frame_{i}" for i in range(len(self.axes))]
        tables = {
            index: frame.features(self._lambda(frame, lam, scale), edited=edited)
            for index, frame in zip(self.indices(), self, strict=True)
        }
        filled = {index: table for index, table in tables.items() if len(table)} or tables
        return pd.concat(filled, names=[*names, None]).reset_index(names).reset_index(drop=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every frame to one .scaleset file."""
        from ..io.archive import save

        save(self, path)

    def __repr__(self) -> str:
        return f"<FrameSet of shape {self.shape}: {len(self)} frames along axes {self.axes}>"
