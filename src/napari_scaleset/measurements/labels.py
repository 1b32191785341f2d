"""Functions that read the label images that users pass in, and match up labels."""

import numpy as np
from numpy.typing import ArrayLike

from ..images.axes import as_array
from ..images.image_data import Array, ImageData
from ..method.tree.tree import Tree

LabelsLike = Array | ArrayLike | ImageData

_DIRECT = 1 << 24  # up to this id, a table is faster than sorting


def dense_labels(labels: LabelsLike, name: str = "labels") -> tuple[np.ndarray, np.ndarray]:
    """Number labels from 1 without gaps, in the order of their ids, and list the ids after a 0."""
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
    if top > min(_DIRECT, 16 * array.size):
        array = array.astype(np.uint64 if top >= 2**63 else np.int64)
        ids = np.union1d(array, np.zeros(1, array.dtype))
        return np.searchsorted(ids, array).astype(np.int32), ids
    array = array.astype(np.int32)
    present = np.zeros(top + 1, bool)
    present[array], present[0] = True, True
    return (np.cumsum(present, dtype=np.int32) - 1)[array], np.flatnonzero(present)


def find_majority(labels: np.ndarray, count: int, other: np.ndarray) -> np.ndarray:
    """Find, at each label up to `count`, the `other` label that covers most of it, or else 0."""
    found = Tree.flat(count).overlaps(labels, Tree.flat(int(other.max())), other)
    order, majority = np.argsort(found.shared, kind="stable"), np.zeros(count + 1, np.int32)
    majority[found.nodes[order] + 1] = found.other_nodes[order] + 1
    return majority


def make_unique(ids: np.ndarray, volume: np.ndarray, highest: int = 0) -> np.ndarray:
    """Leave each id with the largest leaf that has it, and give the others and 0 new ones.

    The new ids lie above `highest` and all the others. The result has a 0 before the leaves' ids.
    """
    if (np.diff(ids, prepend=0) > 0).all():
        return np.append(0, ids).astype(np.int32)
    order = np.argsort(-volume, kind="stable")
    keepers = order[np.unique(ids[order], return_index=True)[1]]
    unique = np.zeros(len(ids), np.int32)
    unique[keepers] = ids[keepers]
    lacking = np.flatnonzero(unique == 0)
    unique[lacking] = max(highest, unique.max(initial=0)) + 1 + np.arange(len(lacking))
    return np.append(np.int32(0), unique)
