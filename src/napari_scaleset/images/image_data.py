"""Image data is an array together with what its axes mean."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

Index = tuple[int, ...]  # of a frame along the independent axes


class Array(Protocol):
    """A numpy, dask, Zarr or similar array.

    Indexing or converting it may read from disk.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, key: Any, /) -> Any: ...
    def __array__(self) -> Any: ...


@dataclass(frozen=True, eq=False)
class ImageData:
    """An image as `read_image` returns it. `build` takes the axes, spacing and mask from it.

    Attributes
    ----------
    data : array
        The pixels, without any alpha channel.
    axes : str
        One letter for each axis of `data`, from "TCZYX". Q is a stack that the file does not
        name: `build` takes it as Z, with a warning, and `build_frames` as frames.
    spacing : tuple of float or None
        The pixel size along the spatial axes (Z, Y, X), if known.
    unit : str or None
        The unit of `spacing`.
    mask : array or None
        False where the image is transparent; the shape of `data` without C.
    channel_names : tuple of str or None
        One for each channel, if known.
    origin : tuple of float or None
        Where the first pixel lies along the spatial axes, in `unit`.
    time_step : float or None
        The time between frames, in `time_unit`.
    time_unit : str or None
    times : tuple of float or None
        When each frame was taken, in `time_unit`, if the frames are not evenly spaced. They then
        give the times and speeds in tables, and `time_step` is only the usual interval.

    Examples
    --------
    >>> ImageData(np.zeros((2, 30, 40)), "CYX", spacing=(0.5, 0.5), unit="um").channel_axis
    0
    """

    data: Array
    axes: str
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    mask: Array | None = None
    channel_names: tuple[str, ...] | None = None
    origin: tuple[float, ...] | None = None
    time_step: float | None = None
    time_unit: str | None = None
    times: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        distinct = set(self.axes)
        if not distinct <= set("TCZYXQ") or not len(distinct) == len(self.axes) == self.data.ndim:
            raise ValueError(
                f"axes {self.axes!r} do not describe an array of shape {self.data.shape}: "
                "give one letter of TCZYX for each axis."
            )

    @property
    def channel_axis(self) -> int | None:
        return self.axes.index("C") if "C" in self.axes else None

    @property
    def time_axis(self) -> int | None:
        return self.axes.index("T") if "T" in self.axes else None


ImageLike = Array | ArrayLike | ImageData
