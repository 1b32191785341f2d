"""A batch's two tables: one row for each region, and one for each image or frame."""

import csv
import io
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ...io.atomic import replacing
from ...io.tables import as_text
from .finding import below, common_folder
from .ledger import Ledger, Row, table_path

if TYPE_CHECKING:
    import pandas as pd

REGIONS = "regions.csv"
_NO_MEDIAN = ("label", "appears", "vanishes", "on_border", "perimeter")
_PLACES = ("centroid_", "bbox_")
_FIRST = ("file", "labels_file", "series", "series_name", "frame", "frame_0", "frame_1", "frame_2")


def summary_row(table: "pd.DataFrame", unit: str, remarks: list[str]) -> Row:
    numbers = table.select_dtypes("number")
    kept = [name for name in numbers if name not in _NO_MEDIAN and not name.startswith(_PLACES)]
    medians = {f"median_{name}": float(value) for name, value in numbers[kept].median().items()}
    row: Row = {"count": len(table), "unit": unit, "warnings": " ".join(remarks)}
    return row | {name: None if math.isnan(value) else value for name, value in medians.items()}


def summary_path(out: Path) -> Path:
    """images.csv, unless the user has a table of that name."""
    path, number = out / "images.csv", 1
    while path.exists():
        with open(path, "rb") as file:
            header = file.readline()
        if b"labels_file" in header and b"count" in header:
            break
        path = out / f"images_{(number := number + 1)}.csv"
    return path


def _origins(book: Ledger, names: list[str]) -> dict[str, dict[str, str]]:
    """For each output, the cells that say where it came from. No two files are shown alike."""
    records = {name: book.records[name] for name in names}
    shown = {record["source"]: record["shown"] for record in records.values()}
    if any(count > 1 for count in Counter(shown.values()).values()):
        paths = {source: Path(os.path.normpath(book.out / source)) for source in shown}
        top = common_folder(path.parent for path in paths.values())
        shown = {source: str(below(path, top)) for source, path in paths.items()}
    several = any(record["series"] is not None for record in records.values())
    origins = {}
    for name, record in sorted(
        records.items(), key=lambda e: (e[1]["source"], e[1]["series"] or 0)
    ):
        cells = {"file": shown[record["source"]], "labels_file": name}
        if several:
            cells |= {"series": str(record["series"] or 0), "series_name": record["series_name"]}
        origins[name] = {column: as_text(text) for column, text in cells.items()}
    return origins


def _write(path: Path, names: Iterable[str], rows: Iterable[Mapping[str, object]]) -> None:
    names = dict.fromkeys(["file", "labels_file", *names])
    columns = sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8-sig", newline="")
        writer = csv.DictWriter(text, columns, lineterminator="\r\n")
        writer.writeheader()
        writer.writerows(rows)
        text.detach()


def _cell(value: float | str | None) -> object:
    return as_text(value) if isinstance(value, str) else value and f"{value:.8g}"


def write_tables(book: Ledger, names: list[str], regions: Path, summary: Path) -> None:
    """Join the images' tables, one at a time, under the union of their columns."""
    origins = _origins(book, names)

    def part(name: str) -> Iterator[list[str]]:
        with open(table_path(book.out, name), encoding="utf-8", newline="") as file:
            yield from csv.reader(file)

    def region_rows() -> Iterator[dict[str, str]]:
        for name, origin in origins.items():
            header = next(lines := part(name))
            yield from (origin | dict(zip(header, line, strict=True)) for line in lines)

    columns = (column for name, cells in origins.items() for column in (*cells, *next(part(name))))
    _write(regions, columns, region_rows())
    rows = [
        origin | {as_text(column): _cell(value) for column, value in row.items()}
        for name, origin in origins.items()
        for row in book.records[name]["rows"]
    ]
    _write(summary, [*(column for row in rows for column in row), "count"], rows)
