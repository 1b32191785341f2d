"""A batch's row for each well, and the heat maps that show them."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...io.atomic import replacing
from ...io.wells import natural_key, well_position
from .discovery import HEAT_MAPS, below, common_folder
from .heat_maps import frame_columns, mappable_columns, plate_grid, write_heat_map
from .ledger import FOLDER, Ledger, Row, table_path

if TYPE_CHECKING:
    import pandas as pd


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


def _well_row(fields: "pd.DataFrame", regions: "pd.DataFrame") -> Row:
    """Sum the counts of a well's fields, and take each median over all their regions."""
    units = set(fields["unit"])
    row: Row = {"fields": len(fields), "count": None, "count_per_field": fields["count"].mean()}
    row["unit"] = " and ".join(sorted(units))
    remarks = [*filter(None, fields["warnings"])]
    if len(units) > 1:
        remarks.append("Its fields have unlike units, so it has no medians.")
    row["warnings"] = " ".join(dict.fromkeys(remarks))
    for name, values in fields.select_dtypes("number").items():
        if (column := str(name).removeprefix("median_")) == name:
            row[column] = values.sum(min_count=1) if column.startswith("count") else values.mean()
        elif column in regions and len(units) == 1:
            row[str(name)] = regions[column].median()
    for name in (each for each in row if each.startswith(("share_", "density"))):
        kind, _, region = name.partition("_in_")
        whole = ("size" if kind == "density" else "count") + f"_in_{region}" * bool(region)
        weights = fields[
            whole if whole in fields else "count"
        ]  # a field counts by its objects or size
        row[name] = (fields[name] * weights).sum() / (weights.sum() or float("nan"))
    return {name: None if value != value else value for name, value in row.items()}


def well_rows(book: Ledger, names: list[str]) -> Iterator[Row]:
    """Yield a row for each well, or for each of its frames. One well is in memory at a time."""
    import pandas as pd

    wells, plates = defaultdict(list), plate_names(book, names)
    for name, plate in plates.items():
        if well := book.records[name]["place"]["well"]:
            wells[plate, well].append(name)
    several = len(set(plates.values())) > 1
    for plate, well in sorted(wells, key=lambda e: (natural_key(e[0]), well_position(e[1]) or ())):
        own = wells[plate, well]
        fields = pd.DataFrame([row for name in own for row in book.records[name]["rows"]])
        tables = [pd.read_csv(table_path(book.out, name)) for name in own]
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


def _pictures(wells: "pd.DataFrame", column: str) -> Iterator[tuple[str, "pd.DataFrame"]]:
    for plate, own in wells.groupby("plate", sort=False) if "plate" in wells else [("", wells)]:
        if plate_grid(own, column) is not None:
            yield str(plate), own


def draw_heat_maps(out: Path, wells: "pd.DataFrame", wanted: Sequence[str]) -> list[Path]:
    """Draw the count and these columns for each plate, and again those of earlier runs.

    Raises ValueError for a column that the wells lack, after drawing the others.
    """
    earlier: dict[str, str] = {}  # each picture's column
    with suppress(OSError, ValueError):
        earlier = json.loads((out / FOLDER / "heat_maps.json").read_bytes())
    for name in earlier:
        (out / HEAT_MAPS / Path(name).name).unlink(missing_ok=True)
    known = mappable_columns(wells)
    asked = [f"median_{name}" if f"median_{name}" in known else name for name in wanted]
    drawn = {}
    for column in filter(known.__contains__, dict.fromkeys(["count", *asked, *earlier.values()])):
        for plate, own in _pictures(wells, column):
            stem = re.sub(r"[^\w-]+", "_", f"{plate[-30:]}_{column[:40]}").strip("_")
            while (path := out / HEAT_MAPS / f"{stem}.png").exists():
                stem += "_"
            drawn[path.name] = column
            with replacing(out / FOLDER / "heat_maps.json") as file:
                file.write(json.dumps(drawn).encode())
            path.parent.mkdir(exist_ok=True)
            write_heat_map(path, own, column, plate)
    if unknown := [name for name in asked if name not in known]:
        raise ValueError(
            f"No heat map of {unknown[0]!r} is drawn, as the wells have no such column. Run again, "
            f"which is quick, with one of: {', '.join(known)}."
        )
    return [out / HEAT_MAPS / name for name in drawn]
