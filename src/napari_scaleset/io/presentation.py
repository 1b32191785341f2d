"""From an image as it is stored to the image that a person sees, with its axes settled."""

import math
from dataclasses import replace

import numpy as np

from ..images.axes import checked_letters
from ..images.image_data import Array, ImageData
from .colours import from_cmyk
from .stored import Look, Stored
from .units import ome_name, time_name

# For each EXIF orientation: the axes to flip, and whether then to swap Y and X.
_TURNS = {
    2: ("X", False),
    3: ("YX", False),
    4: ("Y", False),
    5: ("", True),
    6: ("Y", True),
    7: ("YX", True),
    8: ("X", True),
}


def letters_of(stored: Stored) -> str:
    return "".join(stored.axes[axis] for axis in stored.free)


def _lettered(stored: Stored, letters: str) -> Stored:
    new = dict(zip(stored.free, letters, strict=True))
    axes = "".join(new.get(i, old) for i, old in enumerate(stored.axes))
    same_frames = axes.find("T") == stored.axes.find("T")
    return replace(stored, axes=axes, times=stored.times if same_frames else {})


def _squeezed(stored: Stored) -> Stored:
    single = [a for a in stored.free if stored.shape[a] == 1 and stored.axes[a] not in "YX"]
    return replace(stored, fixed={**stored.fixed, **dict.fromkeys(single, 0)})


def as_section(stored: Stored) -> Stored:
    """Turn a section along Z, which lacks Y or X, into a plane with the steps of its two axes."""
    spatial = [letter for letter in letters_of(stored) if letter in "ZYX"]
    if len(spatial) != 2 or "Z" not in spatial:
        return stored
    new = dict(zip(spatial, "YX", strict=True))
    return replace(
        _lettered(stored, "".join(new.get(letter, letter) for letter in letters_of(stored))),
        steps={new.get(a, a): n for a, n in stored.steps.items() if a in (*new, "T")},
        origin={new[a]: at for a, at in stored.origin.items() if a in new},
    )


def _guessed(stored: Stored) -> Stored:
    """Take unnamed axes, from the last, as a stack, time and channels."""
    old = letters_of(stored)
    spare = [new for taken, new in ("ZQ", "TT", "CC") if taken not in old]
    if old.count("Q") > len(spare) or any(old.count(letter) > 1 for letter in "TCZYXS"):
        shape = tuple(stored.shape[axis] for axis in stored.free)
        raise ValueError(f"its axes {old} of shape {shape} are more than T, C, Z, Y and X")
    new = "".join([spare.pop(0) if a == "Q" else a for a in reversed(old)][::-1])
    if new != old:
        doubt = f"It does not name all its axes, so they are taken as {new.replace('Q', 'Z')}."
        stored = replace(stored, doubt=f"{stored.doubt} {doubt}".strip())
    return _lettered(stored, new)


def settled(stored: Stored, axes: str | None) -> Stored:
    """Give each axis one meaning. `axes` may follow the stored order or the one shown."""
    full, stored = stored, _squeezed(stored)
    if axes is None:
        return _guessed(stored)
    look = stored.look._replace(alpha=False) if stored.doubt else stored.look
    if isinstance(axes, str) and len(axes) == len(full.free) != len(stored.free):
        stored = full
    old = letters_of(stored)
    stored = replace(stored, look=look, doubt="")
    if "Q" not in old and str(axes).upper() == _shown_axes(stored):
        return stored
    if look.palette is not None and isinstance(axes, str) and len(axes) == len(old) + 1:
        axes = axes.upper().removesuffix("C")
    new = checked_letters(axes, tuple(stored.shape[axis] for axis in stored.free))
    if "S" in old and new[-3:-1] == "YX":
        at = old.index("S")
        new = new[:at] + new[-1].replace("C", "S") + new[at:-1]
    if [a in "CS" for a in old] != [a in "CS" for a in new]:
        stored = replace(stored, channel_names=())
    return _squeezed(_lettered(stored, new))


def _shown_axes(stored: Stored) -> str:
    axes = letters_of(stored)
    if "S" not in axes and stored.look.palette is None:
        return axes
    colours = stored.shape[stored.axes.index("S")] - stored.look.alpha if "S" in axes else 3
    return axes.replace("S", "") if colours == 1 else axes.replace("S", "").replace("C", "") + "C"


def _calibrated(data: np.ndarray, offset: float, gain: float) -> np.ndarray:
    """Apply a straight line to stored values. Whole numbers stay so, in the least type."""
    if gain != 1 or offset % 1:
        return (offset + gain * data.astype(np.float64)).astype(np.float32)
    ends = int(offset), int(offset) + np.iinfo(data.dtype).max
    fitting = (t for t in "hil" if np.iinfo(t).min <= ends[0] and ends[1] <= np.iinfo(t).max)
    return (data.astype(np.int64) + ends[0]).astype(next(fitting, "d"))


def _upright(data: Array, axes: str) -> tuple[Array, str]:
    """Put the spatial axes in the order Z, Y, X, which tables and exports rely on."""
    spatial = iter(sorted((a for a in axes if a in "QZYX"), key="QZYX".index))
    new = "".join(next(spatial) if letter in "QZYX" else letter for letter in axes)
    return (data if new == axes else np.transpose(data, [axes.index(a) for a in new])), new


def _in_colour(data: np.ndarray, axes: str, look: Look) -> tuple[np.ndarray, str, Array | None]:
    """Return the colours, their axes, and where they are not transparent.

    `data` may be a dask array.
    """
    mask = None
    if "S" in axes:
        data, axes = np.moveaxis(data, axes.index("S"), -1), axes.replace("S", "") + "S"
        if look.alpha:
            data, mask = data[..., :-1], data[..., -1] > 0
        if look.cmyk and data.shape[-1] == 4:
            data = from_cmyk(data)
        if data.shape[-1] == 1:
            data, axes = data[..., 0], axes[:-1]
    elif look.palette is not None:
        each = getattr(data, "map_blocks", lambda function, **_: function(data))
        data = np.stack([each(column.take, dtype="u1") for column in look.palette.T], -1)
        axes += "S"
    if look.inverted:
        data = ~data
    if look.calibration:
        data = _calibrated(data, *look.calibration)
    if mask is not None and "C" in axes:
        mask = mask.min(axes.index("C"))
    if "S" in axes and "C" in axes:
        data = np.moveaxis(data, axes.index("C"), -2)
        data, axes = data.reshape(*data.shape[:-2], -1), axes.replace("C", "")
    return data, axes.replace("S", "C"), mask


def _turned(data: Array, axes: str, orientation: int) -> Array:
    flipped, swap = _TURNS[orientation]
    turned = data[tuple(slice(None, None, -1 if a in flipped else 1) for a in axes)]
    return turned.swapaxes(axes.index("Y"), axes.index("X")) if swap else turned


def known_steps(stored: Stored) -> dict[str, float]:
    """Return the steps that the file gives, by the axes of the image as it is shown."""
    steps = {a: float(step) for a, step in stored.steps.items() if 1e-15 < step < math.inf}
    if _TURNS.get(stored.look.orientation, ("", False))[1]:
        steps = {{"Y": "X", "X": "Y"}.get(a, a): step for a, step in steps.items()}
    return steps


def _find_times(stored: Stored) -> np.ndarray | None:
    """Give each frame's recorded time since the first. A frame without one is interpolated."""
    count = stored.shape[stored.axes.index("T")] if "T" in letters_of(stored) else 0
    known = sorted(each for each in stored.times.items() if math.isfinite(each[1]))
    if not count or len({time for _, time in known}) < 2:
        return None
    from scipy.interpolate import make_interp_spline

    frames, times = np.transpose(known)
    times = make_interp_spline(frames, times - times[0], k=1)(np.arange(count))
    return times - times[0]


def _settle_time(stored: Stored) -> tuple[float | None, tuple[float, ...] | None]:
    """Give the usual time between frames, and their times if some interval is 1% off the mean."""
    if (times := _find_times(stored)) is None or (intervals := np.diff(times)).min() <= 0:
        return known_steps(stored).get("T") if "T" in letters_of(stored) else None, None
    even = np.allclose(intervals, intervals.mean(), 0.01, 0)
    usual = intervals.mean() if even else np.quantile(intervals, 0.5, method="lower")
    step = float(f"{usual:.7g}") if stored.time_unit else None  # or the times only count frames
    return step, None if even else tuple(float(f"{time:.9g}") for time in times)


def metadata_warnings(stored: Stored) -> tuple[str, ...]:
    steps, said = known_steps(stored), stored.faults
    if "X" in steps and "Z" not in steps and "Z" in letters_of(stored):
        said += (
            "It gives no distance between slices. Unless you give the spacing, it is a pixel's.",
        )
    if (times := _find_times(stored)) is not None and np.diff(times).min() <= 0:
        said += ("Its recorded times do not rise, so its frames are taken as evenly spaced.",)
    return said


def as_seen(stored: Stored, pixels: np.ndarray) -> ImageData:
    """Make the image that a person sees from a settled one and the `pixels` of its free axes."""
    data: Array
    data, axes, mask = _in_colour(pixels, letters_of(stored), stored.look)
    if (orientation := stored.look.orientation) in _TURNS:
        data = _turned(data, axes, orientation)
        mask = None if mask is None else _turned(mask, axes.replace("C", ""), orientation)
    mask = None if mask is None else _upright(mask, axes.replace("C", ""))[0]
    data, axes = _upright(data, axes)
    steps, spatial = known_steps(stored), [a.replace("Q", "Z") for a in axes if a in "QZYX"]
    names = [str(name or "").strip() for name in stored.channel_names]
    named = any(names) and len(names) == (data.shape[axes.index("C")] if "C" in axes else 1)
    origin = tuple(float(stored.origin.get(a, 0)) for a in spatial)
    time_step, times = _settle_time(stored)
    return ImageData(
        data,
        axes,
        tuple(steps.get(a, steps["X"]) for a in spatial) if "X" in steps else None,
        (ome_name(stored.unit) or stored.unit) if "X" in steps else None,
        mask,
        tuple(name or f"channel {i}" for i, name in enumerate(names)) if named else None,
        origin=origin if any(origin) and np.isfinite(origin).all() else None,
        time_step=time_step,
        time_unit=time_name(stored.time_unit) if time_step else None,
        times=times,
    )
