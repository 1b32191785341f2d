"""A class is a name for what marks have taught, or for the objects within some ranges.

Classes are numbered from 1 in the order of `list_classes`, and 0 is none.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..runtime.messages import warn
from .filters import Filters, FiltersLike, checked_filters, passing

if TYPE_CHECKING:
    from .frame import FrameState

Classes = Mapping[str, Filters]
ClassesLike = Mapping[str, FiltersLike]
CLASS = "class"
TAUGHT = "classes"  # the key of a `Taught` in `FrameState.shared`
# After Okabe and Ito, whose colours stay apart for most colour-blind readers.
_COLOURS = (
    *((230, 159, 0), (86, 180, 233), (0, 158, 115), (240, 228, 66)),
    *((0, 114, 178), (213, 94, 0), (204, 121, 167)),
)


class Taught(Protocol):
    """The classes that marks have taught."""

    names: tuple[str, ...]

    def map_marks(self, frame: "FrameState") -> np.ndarray:
        """Give each leaf label the number of the class that it was last marked as."""

    def map_leaves(self, frame: "FrameState", lam: float, edited: bool) -> np.ndarray:
        """Give each leaf label the number of its class."""

    def list_notes(self, frame: "FrameState") -> list[str]:
        """List what a user must know before trusting a frame's classes."""


def get_colour(place: int) -> tuple[int, int, int]:
    """Get the red, green and blue of the class at this place in the order."""
    return _COLOURS[place % len(_COLOURS)]


def check_class_name(name: object) -> str:
    """Return a name that will stand for its class alone in every table."""
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"A class needs a name, not {name!r}.")
    if name == "per_field":
        raise ValueError("count_per_field is a column of the wells. Give the class another name.")
    return name


def check_classes(
    classes: ClassesLike | None, columns: Sequence[str] | None = None
) -> dict[str, Filters]:
    """Return the classes as plain values. With `columns`, each range must be on one of those."""
    if classes is not None and not (
        isinstance(classes, Mapping) and all(isinstance(e, Mapping) for e in classes.values())
    ):
        raise ValueError(
            'classes must be a dict such as {"positive": {"mean_GFP": (60, None)}}, '
            f"not {classes!r}."
        )
    checked: dict[str, Filters] = {}
    for name, ranges in (classes or {}).items():
        if columns is not None or not isinstance(name, str):  # a file may hold any text
            check_class_name(name)
        try:
            checked[name] = checked_filters(ranges, columns)
        except ValueError as error:
            words = str(error).replace("The filter", "The range")
            raise ValueError(f"In the class {name!r}: {words}") from None
    return checked


def list_class_columns(classes: Classes) -> list[str]:
    """List the columns that the classes depend on."""
    return list(dict.fromkeys(name for ranges in classes.values() for name in ranges))


def list_classes(frame: "FrameState") -> list[str]:
    """List the taught classes in the order of first marking, and then those by ranges."""
    taught: Taught | None = frame.shared.get(TAUGHT)
    return list(dict.fromkeys([*(taught.names if taught else ()), *frame.view.classes]))


def list_class_notes(frame: "FrameState") -> list[str]:
    taught: Taught | None = frame.shared.get(TAUGHT)
    return taught.list_notes(frame) if taught else []


def require_classes(frames: Collection["FrameState"]) -> None:
    """Refuse to map frames without classes, and give each of their notes once."""
    if not any(map(list_classes, frames)):
        raise ValueError("This result has no classes. Mark some first, or set their ranges.")
    for note in dict.fromkeys(note for each in frames for note in list_class_notes(each)):
        warn(note)


def find_rows(ids: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Find each label's place among rising ids, or ``len(ids)`` if it is not there."""
    rows = np.searchsorted(ids, labels)
    return np.where(np.append(ids, -1)[rows] == labels, rows, len(ids))


def spread_rows(ids: np.ndarray, table: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Give each leaf label the number of its region, or 0."""
    return np.append(numbers, 0)[find_rows(ids, table)]


def find_majority(
    frame: "FrameState", ids: np.ndarray, table: np.ndarray, numbers: np.ndarray
) -> np.ndarray:
    """Give each region the class that most of its leaves' area has, or 0 if none has any."""
    width, volume = numbers.max() + 1, frame.corrected.base.hierarchy.leaf_volume
    cells = (find_rows(ids, table) * width + numbers)[1:]
    areas = np.bincount(cells, volume * (numbers[1:] > 0), (len(ids) + 1) * width)
    return areas.reshape(-1, width)[:-1].argmax(axis=1)


def _apply_ranges(frame: "FrameState", columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Number the first class whose ranges each row is in. An unknown value is in no range.

    A class without ranges takes the rest, unless marks decide that.
    """
    names, numbers = list_classes(frame), np.zeros(len(columns["label"]), int)
    for name, ranges in reversed(list(frame.view.classes.items())):
        member = passing(ranges, columns) & bool(ranges or TAUGHT not in frame.shared)
        for column in ranges:
            member &= ~np.isnan(columns[column])
        numbers[member] = names.index(name) + 1
    return numbers


def classify(
    frame: "FrameState", lam: float, edited: bool, columns: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Name the class of each row of a cut, or give "". Ranges come before what marks taught."""
    numbers = _apply_ranges(frame, columns)
    if taught := frame.shared.get(TAUGHT):
        leaves = frame.lookup(lam, edited, False), taught.map_leaves(frame, lam, edited)
        numbers = np.where(numbers, numbers, find_majority(frame, columns["label"], *leaves))
    return np.array(["", *list_classes(frame)], object)[numbers]


def map_classes(frame: "FrameState", lam: float, edited: bool) -> np.ndarray:
    """Make the table of each leaf label's class. A taught map may be finer than the cut."""
    table = frame.lookup(lam, edited)
    numbers = np.zeros(len(table), int)
    if classes := frame.view.classes:
        columns = frame.columns(lam, edited, list_class_columns(classes))
        numbers = spread_rows(columns["label"], table, _apply_ranges(frame, columns))
    if taught := frame.shared.get(TAUGHT):
        numbers = np.where(numbers, numbers, taught.map_leaves(frame, lam, edited))
    return (numbers * (table > 0)).astype(np.int32)
