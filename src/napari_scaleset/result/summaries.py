"""A summary counts the objects of a frame, of each drawn region in it, and of each class."""

import math
from typing import Any

import numpy as np

from ..images.drawn import make_mask
from ..measurements.windows import working_axes
from .classes import CLASS, count_classes
from .drawn import find_members, measure_shares
from .frame import FrameState

WHOLE = "all"


def summarise(frame: FrameState, lam: float, edited: bool) -> list[dict[str, Any]]:
    """Make a row for all that was searched, and then one for each drawn region."""
    drawn, ranges, sources = frame.built.drawn, frame.view.classes, frame.sources
    table = frame.columns(lam, edited, [CLASS] if ranges else [])
    ids, inside = table["label"], sources.inside
    names = [WHOLE, *(each.name for each in drawn)]
    if inside is None and drawn:
        inside = make_mask(drawn, sources.shape)
    pixels = [math.prod(sources.shape) if inside is None else np.count_nonzero(inside)]
    members = [np.ones(len(ids), bool)]
    if drawn:
        labels = frame.painted(frame.lookup(lam, edited))
        members += list(find_members(measure_shares(drawn, ids, labels)))
    for box, own in (each.rasterise(sources.shape[-2:]) for each in drawn):
        pixels.append(np.count_nonzero(own if inside is None else own & inside[..., *box]))
    volume = math.prod(sources.spacing[axis] for axis in working_axes(sources.shape))
    classes = table.get(CLASS, np.empty(len(ids), object))
    return [
        {"region": name, "size": size * volume, "count": int(member.sum())}
        | {"density": member.sum() / (size * volume or np.nan)}
        | count_classes(ranges, classes[member])
        | {"unit": frame.unit_name}
        for name, size, member in zip(names, pixels, members, strict=True)
    ]
