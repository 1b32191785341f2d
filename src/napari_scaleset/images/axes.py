"""The meaning of an input's axes is settled from its shape and dtype, without reading pixels."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.messages import warn, word
from .image_data import Array, ImageData, ImageLike

_LETTERS = {
    **dict.fromkeys(("c", "ch", "channel", "channels", "band", "rgb"), "C"),
    **dict.fromkeys(("t", "time", "frame", "frames"), "T"),
    **{letter: letter.upper() for letter in "zyx"},
}
_SMALLEST_PICTURE = 8  # below this on a side, (Y, X, 3) is as likely a tiny volume


@dataclass(frozen=True, eq=False)
class Layout:
    """An unread array with its channel axis, spatial shape and spacing, all checked."""

    data: Array
    channel_axis: int | None
    shape: tuple[int, ...]
    spacing: tuple[float, ...]

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.data.shape[self.channel_axis]

    def require_shapes(self, arrays: dict[str, Array]) -> None:
        for name, array in arrays.items():
            if tuple(array.shape) != self.shape:
                fault = f" has shape {tuple(array.shape)}, but the image's spatial shape is "
                remedy = f"{self.shape}. Use an array of that shape."
                raise ValueError(word((name, f'"{name.capitalize()}"'), fault, remedy))


def working_axes(shape: Sequence[int]) -> list[int]:
    """List the axes that count: a volume one pixel thick is a 2D image."""
    flat = shape.index(1) if len(shape) == 3 and 1 in shape else None
    return [axis for axis in range(len(shape)) if axis != flat]


def grid_of(shape: Sequence[int]) -> tuple[int, ...]:
    """Give the shape as kernels see it: (Z, Y, X), with Z = 1 in 2D."""
    return (1, *(shape[axis] for axis in working_axes(shape)))[-3:]


def as_array(value: Any, name: str) -> Array:
    """Return `value` as something with a shape and a real dtype. Lazy arrays stay unread."""
    if not (hasattr(value, "shape") and isinstance(getattr(value, "dtype", None), np.dtype)):
        try:
            value = np.asarray(value)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if value.dtype.kind not in "biuf":
        remedy = "Pass abs(...) or .real." if value.dtype.kind == "c" else "Convert it to numbers."
        raise ValueError(
            f"{name} must hold real numbers, but has dtype {value.dtype} and shape "
            f"{tuple(value.shape)}. {remedy}"
        )
    return value


def axis_letters(names: Sequence[object]) -> str:
    """Give one of TCZYX for each name that is commonly used for such an axis, and ? otherwise."""
    return "".join(_LETTERS.get(str(name).lower(), "?") for name in names)


def checked_letters(axes: object, shape: tuple[int, ...] | None) -> str:
    """Check the `axes` that a user gave for an array of this shape, or of any; use capitals."""
    letters = axes.upper() if isinstance(axes, str) else "?"
    counts = {len(letters), len(set(letters)), len(letters if shape is None else shape)}
    if not set("YX") <= set(letters) <= set("TCZYXQ") or len(counts) > 1:
        image = "an image" if shape is None else f"an image of shape {tuple(shape)}"
        raise ValueError(
            f"axes={axes!r} does not describe {image}. Give one letter for each axis: T for time, "
            "C for channels, Z for slices, and Y and X."
        )
    return letters


def named_axes(image: ImageLike) -> str:
    """Find the letters of the axes of an `ImageData` or xarray; empty for other arrays."""
    return image.axes if isinstance(image, ImageData) else axis_letters(getattr(image, "dims", ()))


def describe(
    image: ImageLike,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    *,
    is_volume: bool = False,
) -> Layout:
    """Check an image's axes. `is_volume` says that a short last axis is known to be spatial."""
    if isinstance(image, ImageData):
        if image.time_axis is not None:
            raise _time_error(image.axes)
        if "Q" in image.axes and spacing is None and channel_axis is None:
            warn(
                f"The file does not say what its {image.data.shape[image.axes.index('Q')]} pages "
                "are, so they are taken as the slices of a volume. Pass axes='ZYX' to confirm "
                "that, axes='CYX' for channels, or use build_frames for a time-lapse.",
            )
        if channel_axis is not None and image.channel_axis is None and image.spacing:
            image = replace(image, spacing=image.spacing[1 - image.data.ndim :])
        channel_axis = image.channel_axis if channel_axis is None else channel_axis
        spacing = image.spacing if spacing is None else spacing
        image, is_volume = image.data, True
    elif names := named_axes(image):
        if "T" in names:
            raise _time_error(getattr(image, "dims", names))
        if channel_axis is None and "C" in names:
            channel_axis = names.index("C")
        is_volume = is_volume or names[-1] in "ZYX"
    data = as_array(image, "The image")
    full = tuple(data.shape)
    if 0 in full:
        raise ValueError(f"The image is empty: its shape is {full}. Pass at least one pixel.")
    channel_axis = checked_axis(channel_axis, full)
    shape = tuple(n for axis, n in enumerate(full) if axis != channel_axis)
    if len(shape) not in (2, 3):
        remedy = (
            word(
                (
                    "Pass channel_axis if one holds channels, or use build_frames for a "
                    "time-lapse.",
                    "Set Channel axis if one holds channels, or Frames for a film.",
                )
            )
            if len(shape) > 3
            else "Pass a single row as image[None]."
        )
        raise ValueError(
            word(
                f"The image must have 2 or 3 spatial axes, but shape {full}",
                (f" with channel_axis={channel_axis}", ""),
                f" has {len(shape)}. ",
                remedy,
            )
        )
    if channel_axis is None and len(shape) == 3 and not is_volume and np.asarray(spacing).size != 3:
        _doubt_last_axis(shape)
    return Layout(data, channel_axis, shape, _checked_spacing(spacing, shape))


def _time_error(axes: object) -> ValueError:
    return ValueError(
        f"The image has a time axis (axes {axes}). Use build_frames, or pass one frame."
    )


def checked_axis(axis: Any, shape: tuple[int, ...], name: str = "channel_axis") -> int | None:
    if axis is None:
        return None
    whole = isinstance(axis, numbers.Integral) and not isinstance(axis, bool)
    if not whole or not -len(shape) <= axis < len(shape):
        raise ValueError(
            f"{name}={axis!r} is not an axis of an image of shape {shape}. "
            f"Pass a whole number from {-len(shape)} to {len(shape) - 1}."
        )
    return int(axis) % len(shape)


def _doubt_last_axis(shape: tuple[int, ...]) -> None:
    message = word(
        f"An array of shape {shape} could be an image with {shape[-1]} channels or a thin volume. ",
        (
            "Pass channel_axis=-1 for channels, or spacing=(1, 1, 1) for a volume.",
            "If that axis holds channels, set Channel axis.",
        ),
    )
    if shape[-1] in (2, 3, 4) and min(shape[:2]) >= _SMALLEST_PICTURE:
        raise ValueError(message)
    if shape[-1] == 3:
        warn(word(message, " It is taken as a volume."))


def _checked_spacing(spacing: Any, shape: tuple[int, ...]) -> tuple[float, ...]:
    if spacing is None:
        return (1.0,) * len(shape)
    try:
        steps = np.asarray(spacing, dtype=float)
    except (ValueError, TypeError):
        steps = np.empty(0)
    if steps.ndim == 0:
        steps = np.full(len(shape), steps)
    if steps.shape != (len(shape),) or not np.all((steps > 1e-30) & (steps < 1e30)):
        raise ValueError(
            f"spacing must be {len(shape)} positive, finite numbers, one for each axis of the "
            f"spatial shape {shape}, not {spacing!r}."
        )
    return tuple(steps.tolist())
