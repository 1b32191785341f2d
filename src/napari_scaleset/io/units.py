"""Units of length and time, as different programs spell them."""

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
    "nanosecond": ("ns",),
    "microsecond": ("us", "µs", "μs", "usec"),
    "millisecond": ("ms", "msec"),
    "second": ("s", "sec"),
    "minute": ("min",),
    "hour": ("h", "hr"),
    "day": ("d",),
}


def time_name(unit: str | None) -> str | None:
    """Return the unit's standard name, or None if it is not a known time."""
    given = (unit or "").strip().lower()
    return next((name for name, also in _TIMES.items() if given in (name, f"{name}s", *also)), None)


def ome_name(unit: str | None) -> str | None:
    """Return the unit's standard name, or None if it is not a known length."""
    given = (unit or "").strip().lower().replace("metre", "meter")
    return next(
        (name for name, (_, also) in _UNITS.items() if given in (name, f"{name}s", *also)), None
    )


def short_name(unit: str) -> str:
    """Return the unit as one line of ASCII, for an ImageJ header."""
    name = ome_name(unit)
    return _UNITS[name][1][0] if name else unit.encode("unicode_escape").decode()


def microns(metres: float) -> float:
    """Convert to µm, without the digits that converting would add."""
    return float(f"{metres * 1e6:.14g}")


def ratio(unit: str | None, to: str | None) -> float:
    """Return how many `to` make one `unit`; 1 unless both are known lengths."""
    given, wanted = ome_name(unit), ome_name(to)
    return _UNITS[given][0] / _UNITS[wanted][0] if given and wanted else 1.0
