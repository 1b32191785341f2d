"""A filter is a range of one of a table's columns, outside which objects are dropped."""

import difflib
import math
import numbers
import re
from collections.abc import Mapping, Sequence

import numpy as np

Range = tuple[float | None, float | None]
Filters = Mapping[str, Range | bool]
FiltersLike = Mapping[str, Sequence[float | None] | bool]

_BORDER = "on_border"
_ROUNDING = 1e-12  # a limit that was read from a table must keep its own row
_WORDS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def _range(name: str, given: object) -> Range:
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    known = [each for each in ends if each is not None]
    if len(ends) != 2 or not all(isinstance(e, numbers.Real) and not math.isnan(e) for e in known):
        raise ValueError(
            f"The filter on {name!r} must be (low, high), each a number or None, not {given!r}."
        )
    low, high = -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]
    if low > high or low == math.inf or high == -math.inf:
        raise ValueError(f"The filter on {name!r} runs from {low} to {high}. Put the lower first.")
    return None if low == -math.inf else float(low), None if high == math.inf else float(high)


def checked_filters(
    filters: FiltersLike | None, columns: Sequence[str] | None = None
) -> dict[str, Range | bool]:
    """Check the filters, and make them plain values.

    With `columns`, each must be on one of those.
    """
    if filters is not None and not isinstance(filters, Mapping):
        raise ValueError(
            'filters must be a dict such as {"size": (50, None), "on_border": False}, '
            f"not {filters!r}."
        )
    checked: dict[str, Range | bool] = {}
    for name, value in (filters or {}).items():
        if not isinstance(name, str) or (columns is not None and name not in columns):
            raise unknown_column(name, columns or ())
        if name != _BORDER:
            checked[name] = _range(name, value)
        elif isinstance(value, bool | np.bool_):
            checked[name] = bool(value)
        else:
            raise ValueError(f"The filter on_border must be False, to drop those, not {value!r}.")
    return checked


def unknown_column(name: object, columns: Sequence[str]) -> ValueError:
    near = difflib.get_close_matches(str(name), columns, n=1)
    hint = f"Did you mean {near[0]!r}? " if near else ""
    return ValueError(f"There is no column {name!r}. {hint}Choose from {', '.join(columns)}.")


def parse_filter(text: str) -> dict[str, Range | bool]:
    """Read a filter typed like "size=50:200", "size=50:", "size,,200" or "on_border=no"."""
    parts = re.fullmatch(
        r"(.+)=([^=:]*):([^=:]*)|(.+),([^,]*),([^,]*)|(on_border)\s*[=,](.*)", text.strip()
    )
    name, *ends = [each.strip() for each in parts.groups() if each is not None] if parts else [""]
    if len(ends) == 1 and ends[0].lower() in _WORDS:
        return {name: _WORDS[ends[0].lower()]}
    try:
        low, high = (float(each.replace("\N{MINUS SIGN}", "-")) if each else None for each in ends)
    except ValueError:
        raise ValueError(
            f"{text!r} is not a filter. Write it like size=50:200, size=50: or on_border=no."
        ) from None
    return checked_filters({name: (low, high)})


def passing(filters: Filters, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Tell, for each row, whether it is within every range. An unknown value, NaN, is."""
    kept = np.ones(len(columns["label"]), bool)
    for name, wanted in filters.items():
        if isinstance(wanted, bool):
            kept &= columns[name] == wanted
            continue
        low, high = wanted
        if low is not None:
            kept &= ~(columns[name] < low - _ROUNDING * abs(low))
        if high is not None:
            kept &= ~(columns[name] > high + _ROUNDING * abs(high))
    return kept
