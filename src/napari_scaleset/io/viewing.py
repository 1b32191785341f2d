"""What a viewer shows when it is given a file or a folder."""

from pathlib import Path
from typing import NamedTuple

from ..images.image_data import ImageData
from .images import FORMAT_SUFFIXES, coarser_of, header_of, images_at, open_stored
from .plates.grouping import Field, field_around, fields_in
from .plates.indexes import index_for, is_index
from .plates.names import recognise
from .readers import is_zarr
from .stored import Stored

MOST_SERIES = 8


class Shown(NamedTuple):
    """An image, the name for its layers, and the doubts about how it was read."""

    image: ImageData
    name: str
    doubts: tuple[str, ...]
    coarser: list[ImageData]  # the further levels of its pyramid


def can_show(path: Path) -> bool:
    """Tell whether this is a microscope's format, a plate, or a file of a plate."""
    if path.is_dir() or is_index(path):
        return is_zarr(path) or bool(fields_in(path))
    return path.name.lower().endswith(FORMAT_SUFFIXES) or bool(
        recognise(path, index_for(path.parent))
    )


def show_one(
    source: Stored | Field, path: Path, name: str, lazy: bool | None = None
) -> tuple[Shown, list[str]]:
    """Open one series or field, and return it with the remarks on it."""
    coarser = coarser_of(source, path)
    image, remarks = open_stored(source, None, True if coarser else lazy, path)
    return Shown(image, name, header_of(source, path).doubts, coarser), remarks


def show(path: Path) -> tuple[list[Shown], list[str]]:
    """Open the first series of a path, or the field around a plate's file, with any remarks.

    A series that cannot be read is only remarked on, unless none can be.
    """
    field = None if path.is_dir() else field_around(path)
    found = [field] if field and len(field.files) > 1 else images_at(path)
    shown: list[Shown] = []
    remarks, errors = [], []
    for number, each in enumerate(found):
        if len(shown) == MOST_SERIES:
            remarks.append(
                f"It holds {len(found)} series, and the first {MOST_SERIES} were opened. "
                "The Folder tab takes them all."
            )
            break
        name = f"{path.stem} {each.name or number}" if len(found) > 1 else path.stem
        name = each.name if isinstance(each, Field) else name
        try:
            one, said = show_one(each, path, name, True if shown else None)
        except ValueError as error:
            errors.append(error)
            continue
        shown.append(one)
        remarks += said
    if not shown:
        raise errors[0]
    return shown, list(dict.fromkeys([*remarks, *map(str, errors)]))
