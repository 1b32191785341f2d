"""A class is a name for the objects whose measurements lie in some ranges."""

from collections.abc import Mapping, Sequence

import numpy as np

from .filters import Filters, FiltersLike, checked_filters, passing

Classes = Mapping[str, Filters]
ClassesLike = Mapping[str, FiltersLike]
CLASS = "class"
# After Okabe and Ito, whose colours stay apart for most colour-blind readers.
_COLOURS = (
    *((230, 159, 0), (86, 180, 233), (0, 158, 115), (240, 228, 66)),
    *((0, 114, 178), (213, 94, 0), (204, 121, 167)),
)


def get_colour(place: int) -> tuple[int, int, int]:
    """Get the red, green and blue of the class at this place in the order."""
    return _COLOURS[place % len(_COLOURS)]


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
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"A class needs a name, not {name!r}.")
        try:
            checked[name] = checked_filters(ranges, columns)
        except ValueError as error:
            words = str(error).replace("The filter", "The range")
            raise ValueError(f"In the class {name!r}: {words}") from None
    return checked


def list_class_columns(classes: Classes) -> list[str]:
    """List the columns that the classes depend on."""
    return list(dict.fromkeys(name for ranges in classes.values() for name in ranges))


def classify(classes: Classes, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Name the first class that each row is in, or give "". An unknown value is in no range."""
    names = np.full(len(columns["label"]), "", object)
    for name, ranges in reversed(list(classes.items())):
        member = passing(ranges, columns)
        for column in ranges:
            member &= ~np.isnan(columns[column])
        names[member] = name
    return names


def count_classes(classes: Classes, names: np.ndarray) -> dict[str, float]:
    """Give each class's count and share among these rows. No rows have no share."""
    counts: dict[str, float] = {}
    for name in classes:
        count = int(np.count_nonzero(names == name))
        counts |= {f"count_{name}": count, f"share_{name}": count / (len(names) or np.nan)}
    return counts
