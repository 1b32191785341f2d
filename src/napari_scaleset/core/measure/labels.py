"""Label images that users pass in."""

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.axes import as_array
from ..inputs.image_data import Array, ImageData

LabelsLike = Array | ArrayLike | ImageData

_DIRECT = 1 << 24  # up to this id, a table is faster than sorting


def dense_labels(labels: LabelsLike, name: str = "labels") -> tuple[np.ndarray, np.ndarray]:
    """int32 labels from 1 without gaps, in the order of their ids; and each one's id, after 0."""
    given = as_array(labels.data if isinstance(labels, ImageData) else labels, name)
    array = np.ma.filled(given, 0) if isinstance(given, np.ma.MaskedArray) else np.asarray(given)
    bad = array < 0
    if array.dtype.kind == "f":
        bad |= (array != np.floor(array)) | (array >= np.float64(2**63))
    if bad.any():
        raise ValueError(
            f"{name} must hold whole numbers from 0 up, but holds {array[bad][0]} "
            f"(dtype {array.dtype}). Pass a label image, with 0 for the background."
        )
    top = int(array.max(initial=0))
    if top > _DIRECT:
        array = array.astype(np.uint64 if top >= 2**63 else np.int64)
        ids = np.union1d(array, np.zeros(1, array.dtype))
        return np.searchsorted(ids, array).astype(np.int32), ids
    array = array.astype(np.int32)
    present = np.zeros(top + 1, bool)
    present[array], present[0] = True, True
    return (np.cumsum(present, dtype=np.int32) - 1)[array], np.flatnonzero(present)
