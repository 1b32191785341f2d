"""A frame as rows to learn from: one for each leaf, or on a result of objects for each object."""

from typing import NamedTuple

import numpy as np

from ...images.axes import working_axes
from ...measurements.names import SLOW_STATISTICS
from ...result.columns import list_related
from ...result.frame import FrameState
from .descriptors import describe_leaves

_SAMPLE = 256
_OPPONENTS = {"grey": (1, 1, 1), "red-green": (1, -1, 0), "blue-yellow": (-1, -1, 2)}
# These say where an object lies, or depend on the tree.
_UNUSED = ("centroid_", "bbox_", "on_border", "appears", "vanishes", *SLOW_STATISTICS)


class Subject(NamedTuple):
    """What the rows describe."""

    objects: bool
    columns: tuple[str, ...]  # of the objects' table, or the channels that leaves are filtered in


def get_steps(frame: FrameState) -> list[float]:
    return [frame.sources.built_spacing[axis] for axis in working_axes(frame.sources.shape)]


def _list_columns(frame: FrameState) -> tuple[str, ...]:
    names = [*frame.list_measurements(), *list_related(frame)]
    return tuple(name for name in names if not name.startswith(_UNUSED))


def choose_subject(frame: FrameState) -> Subject:
    """Take objects if walls or a background part them, and otherwise areas."""
    pixels, names = frame.require_pixels("Marking"), frame.sources.channel_names
    searched = pixels.data[0].size if pixels.inside is None else np.count_nonzero(pixels.inside)
    if frame.settings.energy == "boundary" or np.count_nonzero(frame.base.leaves) < searched:
        return Subject(True, _list_columns(frame))
    rgb = "".join(name[:1] for name in names or "rgb").lower() == "rgb"
    if rgb and len(pixels.data) == 3 and np.nanmax(pixels.data) <= 255:
        return Subject(False, tuple(_OPPONENTS))
    return Subject(False, tuple(names or map(str, range(len(pixels.data)))))


def fit_subject(subject: Subject, frame: FrameState) -> Subject:
    """Keep the objects' columns that a frame has too. Areas need the same number of channels."""
    if subject.objects:
        known = _list_columns(frame)
        return Subject(True, tuple(name for name in subject.columns if name in known))
    if (count := len(frame.require_pixels("A map of classes").data)) != len(subject.columns):
        raise ValueError(
            f"The classes were marked on {len(subject.columns)} channel(s), and this image has "
            f"{count}. Use an image with the same channels, or remove the classes and mark again."
        )
    return subject


def filter_leaves(frame: FrameState, subject: Subject, keep: bool) -> np.ndarray:
    """Describe the leaves. They take much memory, so `keep` them only where marks may follow."""
    data, names = frame.require_pixels("Marking").data, frame.sources.channel_names or ()

    def describe() -> np.ndarray:
        if subject.columns == tuple(_OPPONENTS):
            planes = (np.tensordot(np.array(each, "f4"), data, 1) for each in _OPPONENTS.values())
        elif sorted(set(names)) == sorted(subject.columns):
            planes = (data[names.index(name)] for name in subject.columns)
        else:
            planes = (each for each in data)
        leaves = np.asarray(frame.base.leaves)
        return describe_leaves(frame.hierarchy, leaves, planes, get_steps(frame))

    return frame.cached("filters", (frame.base, subject), describe) if keep else describe()


def measure_objects(
    frame: FrameState, subject: Subject, lam: float, edited: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Give the objects' ids and rows, in pixels, so that a corrected pixel size changes nothing."""
    sources = frame.sources
    spacing = tuple(each / min(get_steps(frame)) for each in sources.built_spacing)
    table = frame.with_sources(spacing=spacing).columns(lam, edited, subject.columns, False)
    rows = np.column_stack([table[name] for name in subject.columns])
    return table["label"], np.nan_to_num(rows, posinf=0, neginf=0).astype(np.float32)


def thin(count: int, most: int = _SAMPLE) -> np.ndarray:
    """Pick at most so many places, evenly."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)
