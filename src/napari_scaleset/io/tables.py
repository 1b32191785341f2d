"""Tables for spreadsheets."""

from typing import TYPE_CHECKING

from .atomic import PathLike, replacing

if TYPE_CHECKING:
    import pandas as pd

_TEXTS = ("plate", "well", "region", "class", "unit", "time_unit", "warnings")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_text(value: str) -> str:
    """`value` in a form that a spreadsheet will not run as a formula."""
    value = value.encode("utf-8", "replace").decode("utf-8")
    return f"'{value}" if value.startswith(_FORMULA_STARTS) or value.lstrip()[:1] == "=" else value


def write_csv(table: "pd.DataFrame", path: PathLike) -> None:
    """Write a table, with `as_text` on its headers and its text.

    It has the byte order mark that spreadsheets need to read accents. Rows end as in RFC 4180, so
    a cell with either character of that ending is quoted.
    """
    table = table.rename(columns=lambda name: as_text(str(name)))
    for name, column in table.select_dtypes(exclude=["number", "bool"]).items():
        safe = {text: as_text(text) for text in column.unique() if isinstance(text, str)}
        table[name] = column.astype(object).replace(safe)
    with replacing(path) as file:
        table.to_csv(file, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def read_csv(path: PathLike) -> "pd.DataFrame":
    """Read one of our tables. Names such as 007 or NA stay text."""
    import pandas as pd

    texts = dict.fromkeys(_TEXTS, str)
    table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""])
    return table.fillna(dict.fromkeys(_TEXTS, ""))
