"""A batch's tables: a row for each region, for each image or frame, and for each well."""

import codecs
import csv
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path

import pandas as pd

from ...images.image_data import Index
from ...io.atomic import replacing
from ...io.tables import as_text
from ...runtime.messages import word
from .discovery import below, common_folder
from .heat_maps import frame_columns
from .ledger import Ledger, Row, table_path
from .wells import find_ending, plate_names, well_rows

REGIONS = "regions.csv"
_NO_MEDIAN = ("label", "appears", "vanishes", "on_border", "perimeter")
_PLACES = ("centroid_", "bbox_")
_FIRST = (
    *("file", "labels_file", "plate", "well", "field", "series", "series_name"),
    *("frame", "frame_0", "frame_1", "frame_2"),
)
# Each table's name, and the columns by which it is told from a user's own.
_OWN_COLUMNS = {
    "regions": (b"labels_file",),
    "images": (b"labels_file", b"count"),
    "wells": (b"fields,count,count_per_field",),
}


def join_remarks(*lists: Iterable[str]) -> str:
    """Join remarks, each of them once."""
    return word(*[part for e in dict.fromkeys(chain(*lists)) for part in (" ", e)][1:])


def list_image_rows(
    table: pd.DataFrame, summary: pd.DataFrame, remarks: Mapping[Index, list[str]]
) -> list[Row]:
    """Spread each frame's summary over one row, with the medians of its objects.

    A drawn region's columns end in ``_in_<name>``.
    """
    by, rows = frame_columns(summary), []
    about = [name for name in summary if name in (*by, "unit", "time", "time_unit")]
    numbers = table.select_dtypes("number").columns
    kept = [n for n in numbers if n not in (*_NO_MEDIAN, *about) and not n.startswith(_PLACES)]
    frames = dict(iter(table.groupby(by))) if by else {(): table}
    for index, own in summary.groupby(by) if by else [((), summary)]:
        row = {"count": 0} | own[about].to_dict("records")[0]
        row["warnings"] = join_remarks(remarks[()], remarks[index])
        row |= frames.get(index, table[:0])[kept].median().add_prefix("median_").to_dict()
        endings = ["", *(f"_in_{name}" for name in own["region"][1:])]
        counts = own.drop(columns=["region", *about]).to_dict("records")
        for ending, cells in zip(endings, counts, strict=True):
            for column in cells:
                if find_ending(column + ending, endings) != ending:
                    raise ValueError(
                        f"The column {column + ending!r} could be that of another class or drawn "
                        'region. Rename the one whose name holds "in_".'
                    )
                row[column + ending] = cells[column]
        rows.append({name: None if value != value else value for name, value in row.items()})
    return rows


def _is_foreign(path: Path, kind: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        header = file.readline()
        return not all(column in header for column in _OWN_COLUMNS[kind])
    return False


def _free_path(out: Path, stem: str, kind: str) -> Path:
    """Return the path of a table, with a number if the user has a file of that name."""
    path, number = out / f"{stem}.csv", 1
    while _is_foreign(path, kind):
        path = out / f"{stem}_{(number := number + 1)}.csv"
    return path


def _origins(book: Ledger, names: list[str]) -> dict[str, dict[str, str]]:
    """List the cells that say where each output came from. No two files are shown alike."""
    records = {name: book.records[name] for name in names}
    shown = {record["source"]: record["shown"] for record in records.values()}
    if any(count > 1 for count in Counter(shown.values()).values()):
        paths = {source: Path(os.path.normpath(book.out / source)) for source in shown}
        top = common_folder(path.parent for path in paths.values())
        shown = {source: str(below(path, top)) for source, path in paths.items()}
    several = any(record["series"] is not None for record in records.values())
    origins, plates = {}, plate_names(book, names)
    place = ["plate"] * (len(set(plates.values())) > 1) + ["well", "field"]
    for name, record in sorted(
        records.items(), key=lambda e: (e[1]["source"], e[1]["series"] or 0)
    ):
        cells = {"file": shown[record["source"]], "labels_file": name}
        if name in plates:
            known = {**record["place"], "plate": plates[name]}
            cells |= {column: str(known[column]) for column in place}
        if several:
            cells |= {"series": str(record["series"] or 0), "series_name": record["series_name"]}
        origins[name] = {column: as_text(text) for column, text in cells.items()}
    return origins


def _write(
    out: Path, kind: str, names: Iterable[str], rows: Callable[[], Iterable[Mapping[str, object]]]
) -> tuple[Path, Path | None]:
    """Write a table, or else a spare one. Give where its rows are, and any outdated file."""
    names = dict.fromkeys(names)
    columns = sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    usual = out / REGIONS if kind == "regions" else _free_path(out, kind, kind)
    for path in (usual, spare := _free_path(out, f"{kind}_new", kind)):
        try:
            with replacing(path) as file:
                writer = csv.DictWriter(codecs.getwriter("utf-8-sig")(file), columns)
                writer.writeheader()
                writer.writerows(rows())
        except OSError:
            continue
        if path == spare:
            return spare, usual
        with suppress(OSError):
            spare.unlink(missing_ok=True)
        return usual, None
    return usual, usual


def _cell(value: float | str | None) -> object:
    return as_text(value) if isinstance(value, str) else value and f"{value:.8g}"


def _cells(row: Row) -> dict[str, object]:
    return {as_text(column): _cell(value) for column, value in row.items()}


def write_tables(book: Ledger, names: list[str]) -> dict[str, tuple[Path, Path | None]]:
    """Write "regions", "images" and, for a plate, "wells", each with the union of its columns."""
    origins = _origins(book, names)

    def part(name: str) -> Iterator[list[str]]:
        with open(table_path(book.out, name), encoding="utf-8-sig", newline="") as file:
            yield from csv.reader(file)

    def region_rows() -> Iterator[dict[str, str]]:
        for name, origin in origins.items():
            header = next(lines := part(name))
            yield from (origin | dict(zip(header, line, strict=True)) for line in lines)

    columns = (column for name, cells in origins.items() for column in (*cells, *next(part(name))))
    first = "file", "labels_file"
    written = {"regions": _write(book.out, "regions", [*first, *columns], region_rows)}
    rows = [
        {**origins[name], **_cells(row)} for name in origins for row in book.records[name]["rows"]
    ]
    columns = (column for row in rows for column in row)
    written["images"] = _write(book.out, "images", [*first, *columns, "count"], rows.copy)
    if wells := [_cells(row) for row in well_rows(book, list(origins))]:
        columns = (column for row in wells for column in row)
        written["wells"] = _write(book.out, "wells", columns, wells.copy)
    else:
        with suppress(OSError):
            _free_path(book.out, "wells", "wells").unlink(missing_ok=True)
    return written
