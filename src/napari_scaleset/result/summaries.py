"""A summary counts the objects of a frame, of each drawn region in it, and of each class."""

import math
from typing import Any

import numpy as np

from ..images.axes import working_axes
from ..images.drawn import WHOLE, make_mask
from .classes import CLASS, list_classes, map_classes
from .drawn import find_members
from .frame import FrameState


def summarise(frame: FrameState, lam: float, edited: bool) -> list[dict[str, Any]]:
    """Make a row for all that was searched, and then one for each drawn region."""
    drawn, names, sources = frame.built.drawn, list_classes(frame), frame.sources
    table = frame.columns(lam, edited, [CLASS] if names else [])
    ids, inside, numbers = table["label"], sources.inside, map_classes(frame, lam, edited)
    classes = table.get(CLASS, np.empty(len(ids), object))
    volume = math.prod(sources.spacing[axis] for axis in working_axes(sources.shape))

    def describe(region: str, pixels: int, own: np.ndarray, covered: np.ndarray) -> dict[str, Any]:
        row = {"region": region, "size": pixels * volume, "count": len(own)}
        row["density"] = len(own) / (pixels * volume or np.nan)
        for name, area in zip(names, covered[1:].tolist(), strict=True):
            count = int(np.count_nonzero(own == name))
            row |= {f"count_{name}": count, f"share_{name}": count / (len(own) or np.nan)}
            row |= {f"size_{name}": area * volume, f"area_share_{name}": area / (pixels or np.nan)}
        return row | {"unit": frame.unit_name}

    if inside is None and drawn:
        inside = make_mask(drawn, sources.shape)
    pixels = math.prod(sources.shape) if inside is None else int(np.count_nonzero(inside))
    leaf_pixels = np.rint(frame.corrected.base.hierarchy.leaf_volume / sources.pixel_volume)
    rows = [describe(WHOLE, pixels, classes, np.bincount(numbers[1:], leaf_pixels, len(names) + 1))]
    if inside is not None and drawn:
        members = find_members(drawn, ids, frame.painted(frame.lookup(lam, edited)))
        painted = frame.painted(numbers) if names else np.broadcast_to(0, sources.shape)
        for region, member in zip(drawn, members, strict=True):
            box, own = region.rasterise(sources.shape[-2:])
            found = np.asarray(painted[..., *box])[own & inside[..., *box]]
            covered = np.bincount(found, minlength=len(names) + 1)
            rows.append(describe(region.name, len(found), classes[member], covered))
    return rows
