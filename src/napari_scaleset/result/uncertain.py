"""The least certain objects are those that a person should look at first."""

from typing import Any

import numpy as np
from scipy import ndimage

from .frame import FrameState


def list_uncertain(frame: FrameState, lam: float, count: int) -> dict[str, Any]:
    """Make the columns of `Result.least_certain` for one frame."""
    if "confidence" not in frame.column_names():
        raise ValueError("This result has no confidences. Build with the nuclei preset for those.")
    if not isinstance(count, int | np.integer) or count < 0:
        raise ValueError(f"count must be a whole number from 0 up, not {count!r}.")
    letters = "zyx"[-len(frame.sources.shape) :]
    ends = [(f"bbox_min_{axis}", f"bbox_max_{axis}") for axis in letters]
    table = frame.columns(lam, True, ["confidence", *(name for pair in ends for name in pair)])
    rows = np.argsort(table["confidence"], kind="stable")
    rows = rows[table["edit"][rows] == ""][:count]
    lookup, points = frame.lookup(lam, edited=True), []
    for row in rows:
        box = tuple(slice(table[low][row], table[high][row]) for low, high in ends)
        own = lookup[np.asarray(frame.leaves[box])] == table["label"][row]
        depth = ndimage.distance_transform_edt(np.pad(own, 1), frame.sources.spacing)
        deepest = np.unravel_index(depth.argmax(), depth.shape)
        points.append(tuple(int(s.start + at - 1) for s, at in zip(box, deepest, strict=True)))
    return {"label": table["label"][rows], "confidence": table["confidence"][rows], "point": points}
