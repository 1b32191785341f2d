"""A batch's row for each well, and the heat maps that show them."""

import itertools
import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...io.tables import read_csv
from ...io.wells import natural_key, well_position
from .discovery import HEAT_MAPS, below, common_folder
from .heat_maps import frame_columns, mappable_columns, plate_grid, write_heat_map
from .ledger import FOLDER, Ledger, Row, table_path, write_json

# The beginnings of a ratio's column, of its numerator's and of its denominator's.
_RATIOS = {
    "density": ("count", "size"),
    "share": ("count", "count"),
    "area_share": ("size", "size"),
}


def plate_names(book: Ledger, names: list[str]) -> dict[str, str]:
    """Name the plate of each output that has a well, by as little as tells the plates apart."""
    plates = {
        name: (Path(os.path.normpath(book.out / folder)), book.records[name]["place"]["plate"])
        for name in names
        if (folder := book.records[name].get("plate_folder"))
    }
    distinct = set(plates.values())
    if len({plate for _, plate in distinct} - {""}) == len(distinct):
        return {name: plate for name, (_, plate) in plates.items()}
    top = common_folder(folder.parent for folder, _ in distinct)
    return {name: str(below(folder, top) / plate) for name, (folder, plate) in plates.items()}


def find_ending(column: str, endings: Iterable[str]) -> str:
    """Tell which drawn region a column is of, by the endings of all."""
    return max(filter(column.endswith, endings), key=len, default="")


def _well_row(fields: pd.DataFrame, regions: pd.DataFrame) -> Row:
    """Sum the counts and sizes of a well's fields, and take each median over all their regions."""
    units, numbers = set(fields["unit"]), fields.select_dtypes("number")
    row: dict[str, Any] = {"fields": len(fields), "count": None}
    row |= {"count_per_field": fields["count"].mean(), "unit": " and ".join(sorted(units))}
    remarks = [*filter(None, fields["warnings"])]
    if len(units) > 1:
        remarks.append("Its fields have unlike units, so it has no medians or sizes.")
    row["warnings"] = " ".join(dict.fromkeys(remarks))
    for name, values in numbers.items():
        if name.startswith("median_"):
            if (column := name.removeprefix("median_")) in regions and len(units) == 1:
                row[name] = regions[column].median()
        elif name.startswith("size"):  # the rows of an older release may lack it
            whole = len(units) == 1 and values.count() == numbers[f"count{name[4:]}"].count()
            row[name] = values.sum() if whole else math.nan
        else:
            row[name] = values.sum() if name.startswith("count") else values.mean()
    endings = [name.removeprefix("density") for name in fields if name.startswith("density")]
    for name, (kind, (part, total)) in itertools.product(numbers, _RATIOS.items()):
        if name.startswith(kind):
            of = row[total + find_ending(name, endings)]
            row[name] = row[part + name.removeprefix(kind)] / (of or math.nan)
    return {name: None if value != value else value for name, value in row.items()}


def well_rows(book: Ledger, names: list[str]) -> Iterator[Row]:
    """Yield a row for each well, or for each of its frames. One well is in memory at a time."""
    wells, plates = defaultdict(list), plate_names(book, names)
    for name, plate in plates.items():
        if well := book.records[name]["place"]["well"]:
            wells[plate, well].append(name)
    several = len(set(plates.values())) > 1
    for plate, well in sorted(wells, key=lambda e: (natural_key(e[0]), well_position(e[1]) or ())):
        own = wells[plate, well]
        fields = pd.DataFrame([row for name in own for row in book.records[name]["rows"]])
        tables = [read_csv(table_path(book.out, name)) for name in own]
        regions = pd.concat([table for table in tables if len(table)] or tables[:1])
        place: Row = {"plate": plate, "well": well} if several else {"well": well}
        if not (by := frame_columns(fields)):
            yield place | _well_row(fields, regions)
            continue
        fields[by], frames = fields[by].fillna(0), regions.reindex(columns=by).fillna(0)
        for frame, rows in fields.groupby(by):
            row = _well_row(
                rows.drop(columns=by), regions[(frames.to_numpy() == frame).all(axis=1)]
            )
            yield place | dict(zip(by, frame, strict=True)) | row


def draw_heat_maps(out: Path, wells: pd.DataFrame, wanted: Sequence[str]) -> list[Path]:
    """Draw the count and these columns for each plate, and again those of earlier runs.

    Raises ValueError for a column that the wells lack, after drawing the others.
    """
    folder, listing, earlier = out / HEAT_MAPS, out / FOLDER / "heat_maps.json", dict[str, str]()
    with suppress(OSError, ValueError):
        earlier = json.loads(listing.read_bytes())  # each picture's column
    known, drawn = mappable_columns(wells), dict[str, str]()
    asked = [f"median_{name}" if f"median_{name}" in known else name for name in wanted]
    plates = list(wells.groupby("plate", sort=False)) if "plate" in wells else [("", wells)]
    for column in filter(known.__contains__, dict.fromkeys(["count", *asked, *earlier.values()])):
        for plate, own in (each for each in plates if plate_grid(each[1], column) is not None):
            name = re.sub(r"[^\w-]+", "_", f"{plate[-30:]}_{column[:40]}").strip("_") + ".png"
            while name in drawn or (name not in earlier and (folder / name).exists()):
                name = name.removesuffix(".png") + "_.png"
            drawn[name] = column
            write_json(listing, earlier | drawn)
            folder.mkdir(exist_ok=True)
            write_heat_map(folder / name, own, column, plate)
    for name in earlier.keys() - drawn.keys():
        (folder / Path(name).name).unlink(missing_ok=True)
    write_json(listing, drawn)
    if unknown := [name for name in asked if name not in known]:
        raise ValueError(
            f"No heat map of {unknown[0]!r} is drawn, as the wells have no such column. Run again, "
            f"which is quick, with one of: {', '.join(known)}."
        )
    return [out / HEAT_MAPS / name for name in drawn]
