"""The names of a plate's wells, such as B02."""

import re

_WELL = re.compile(r"([A-Z]|[AB][A-Z])[-_ /]?0*([1-9]\d?)|r0*([1-9]\d?)c0*([1-9]\d?)", re.I | re.A)


def row_name(row: int) -> str:
    """Return the letters of a row that is counted from 1. After Z comes AA."""
    before, letter = divmod(row - 1, 26)
    return (row_name(before) if before > 0 else "") + chr(ord("A") + letter)


def well_name(row: int, column: int) -> str:
    """Return the name of the well in this row and column, both counted from 1."""
    return f"{row_name(row)}{column:02d}"


def well_position(name: str) -> tuple[int, int] | None:
    """Return the row and column of a well named like B2, b02 or r02c02, or else None."""
    if not (match := _WELL.fullmatch(name)):
        return None
    if not match[1]:
        return int(match[3]), int(match[4])
    letters = [ord(letter) - ord("A") + 1 for letter in match[1].upper()]
    return sum(n * 26**power for power, n in enumerate(reversed(letters))), int(match[2])


def standard_well(name: str) -> str:
    """Spell a well's name as in B02. Any other text stays as it is."""
    return well_name(*position) if (position := well_position(name)) else name


def natural_key(name: str) -> list[str]:
    """Return a key that sorts "f2" before "f10", whatever the case."""
    return [e.zfill(12) if e.isdigit() else e.casefold() for e in re.split(r"(\d+)", name)]
