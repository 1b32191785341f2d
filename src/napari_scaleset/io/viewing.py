"""What a viewer shows when it is given a file or a folder."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..images.image_data import ImageData
from .images import FORMAT_SUFFIXES, coarser_of, header_of, images_at, open_stored
from .plates.grouping import Field, field_around, fields_in
from .plates.indexes import index_for, is_index
from .plates.names import recognise
from .readers import is_zarr
from .stored import Stored

MOST_SERIES = 8
_GLANCE = 1024  # pixels to each side of a plane's middle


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


def holds_labels(image: ImageData) -> bool:
    """Tell whether an image is flat patches of whole numbers, most with a value of their own.

    The middles of its first, middle and last plane are read.
    """
    from skimage.measure import label

    data, is_labels = image.data, False
    if "C" in image.axes or data.dtype.kind not in "iu":
        return False
    window = [slice(max(n // 2 - _GLANCE, 0), n // 2 + _GLANCE) for n in data.shape[-2:]]
    for index in {tuple((n - 1) * k // 2 for n in data.shape[:-2]) for k in range(3)}:
        if (plane := np.asarray(data[*index, *window])).any():
            count, flat = len(np.unique(plane[plane != 0])), plane[1:] == plane[:-1]
            if plane.min() < 0 or flat[plane[1:] != 0].sum() < 0.5 * np.count_nonzero(plane):
                return False
            if plane.max() > 1 and label(plane, return_num=True)[1] > 3 * count:
                return False
            is_labels |= count > 1 or plane.max() == 1
    return is_labels


def show_one(
    source: Stored | Field, path: Path, name: str, lazy: bool | None = None
) -> tuple[Shown, list[str]]:
    """Open one series or field, and return it with the remarks on it."""
    coarser = coarser_of(source, path)
    image, remarks = open_stored(source, None, True if coarser else lazy, path)
    return Shown(image, name, header_of(source, path)[1], coarser), remarks


def show(path: Path) -> tuple[list[Shown], list[str]]:
    """Open the first series of a path, or the field or film around a file, with any remarks.

    A series that cannot be read is only remarked on, unless none can be.
    """
    alone = path.is_dir() or path.name.lower().endswith(FORMAT_SUFFIXES)
    if not alone and (field := field_around(path)) and len(field.files) > 1:
        try:
            one, said = show_one(field, path, field.name)
            return [one], said
        except ValueError:
            if field.site:  # whereas numbered files need not make a film
                raise
    found = images_at(path)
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
