"""Units of length, as different programs spell them."""

# The OME-Zarr name: metres, and other spellings with ImageJ's first.
_UNITS = {
    "angstrom": (1e-10, ("angstrom", "å", "\\u00c5")),
    "nanometer": (1e-9, ("nm",)),
    "micrometer": (1e-6, ("micron", "um", "µm", "μm", "\\u00b5m", "microns")),
    "millimeter": (1e-3, ("mm",)),
    "centimeter": (1e-2, ("cm",)),
    "inch": (0.0254, ("inch", "in")),
    "meter": (1.0, ("meter", "m")),
}


def ome_name(unit: str | None) -> str | None:
    """The unit's standard name, or None if it is not a known length."""
    given = (unit or "").strip().lower().replace("metre", "meter")
    return next((name for name, (_, also) in _UNITS.items() if given in (name, *also)), None)


def short_name(unit: str) -> str:
    """One line of ASCII, for an ImageJ header."""
    name = ome_name(unit)
    return _UNITS[name][1][0] if name else unit.encode("unicode_escape").decode()


def ratio(unit: str | None, to: str | None) -> float:
    """How many `to` make one `unit`; 1 unless both are known lengths."""
    given, wanted = ome_name(unit), ome_name(to)
    return _UNITS[given][0] / _UNITS[wanted][0] if given and wanted else 1.0
