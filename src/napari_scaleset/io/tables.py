"""Tables for spreadsheets."""

from typing import TYPE_CHECKING

from .atomic import PathLike, replacing

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_text(value: str) -> str:
    """`value` in a form that a spreadsheet will not run as a formula."""
    value = value.encode("utf-8", "replace").decode("utf-8")
    return f"'{value}" if value.startswith(_FORMULA_STARTS) or value.lstrip()[:1] == "=" else value


def with_safe_text(table: "pd.DataFrame") -> "pd.DataFrame":
    """Apply `as_text` to a table's headers and to every cell of text."""
    table = table.rename(columns=lambda name: as_text(str(name)))
    for name, column in table.select_dtypes(exclude=["number", "bool"]).items():
        safe = {text: as_text(text) for text in column.unique() if isinstance(text, str)}
        table[name] = column.astype(object).replace(safe)
    return table


def write_csv(table: "pd.DataFrame", path: PathLike) -> None:
    """Write a table, with the byte order mark that spreadsheets need to read accents."""
    with replacing(path) as file:
        with_safe_text(table).to_csv(file, index=False, encoding="utf-8-sig")
