"""Units of length and time, as different programs spell them."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime

# The OME-Zarr name: metres, and other spellings with ImageJ's first.
_UNITS = {
    "femtometer": (1e-15, ("fm",)),
    "picometer": (1e-12, ("pm",)),
    "angstrom": (1e-10, ("angstrom", "å", "\\u00c5")),
    "nanometer": (1e-9, ("nm",)),
    "micrometer": (1e-6, ("micron", "um", "µm", "μm", "\\u00b5m", "microns")),
    "millimeter": (1e-3, ("mm",)),
    "centimeter": (1e-2, ("cm",)),
    "inch": (0.0254, ("inch", "in")),
    "decimeter": (0.1, ("dm",)),
    "foot": (0.3048, ("ft",)),
    "meter": (1.0, ("meter", "m")),
    "kilometer": (1e3, ("km",)),
}
_TIMES = {
    "nanosecond": (1e-9, ("ns",)),
    "microsecond": (1e-6, ("us", "µs", "μs", "usec")),
    "millisecond": (1e-3, ("ms", "msec")),
    "second": (1.0, ("s", "sec")),
    "minute": (60.0, ("min",)),
    "hour": (3600.0, ("h", "hr")),
    "day": (86400.0, ("d",)),
}


def _find_name(unit: str | None, known: Mapping[str, tuple[float, tuple[str, ...]]]) -> str | None:
    given = (unit or "").strip().lower().replace("metre", "meter")
    return next((n for n, (_, also) in known.items() if given in (n, f"{n}s", *also)), None)


def time_name(unit: str | None) -> str | None:
    """Return the unit's standard name, or None if it is not a known time."""
    return _find_name(unit, _TIMES)


def ome_name(unit: str | None) -> str | None:
    """Return the unit's standard name, or None if it is not a known length."""
    return _find_name(unit, _UNITS)


def short_name(unit: str) -> str:
    """Return the unit as one line of ASCII, for an ImageJ header."""
    name = ome_name(unit)
    return _UNITS[name][1][0] if name else unit.encode("unicode_escape").decode()


def read_seconds(stamp: str) -> float:
    """Convert a date and time as in ISO 8601 to seconds, or to NaN if it is none."""
    try:
        moment = datetime.fromisoformat(stamp)
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def microns(metres: float) -> float:
    """Convert to µm, without the digits that converting would add."""
    return float(f"{metres * 1e6:.14g}")


def ratio(unit: str | None, to: str | None) -> float:
    """Return how many `to` make one `unit`; 1 unless both are known lengths, or known times."""
    for known in (_UNITS, _TIMES):
        if (given := _find_name(unit, known)) and (wanted := _find_name(to, known)):
            return known[given][0] / known[wanted][0]
    return 1.0
