"""Labels are read piece by piece, so that those on disk need not fit in memory."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..images.image_data import Array

Window = tuple[slice, ...]

_SIDES = {2: (2048, 2048), 3: (128, 256, 256)}


def windows(shape: Sequence[int]) -> Iterator[Window]:
    spans = (
        [slice(start, min(start + side, size)) for start in range(0, size, side)]
        for size, side in zip(shape, _SIDES[len(shape)], strict=True)
    )
    return itertools.product(*spans)


def read_with_rim(labels: Array, window: Window) -> np.ndarray:
    """Read a window and one more pixel on every side, 0 beyond the image, as int32 (Z, Y, X)."""
    wider = tuple(slice(max(each.start - 1, 0), each.stop + 1) for each in window)
    ends = zip(window, labels.shape, strict=True)
    missing = [(int(each.start == 0), int(each.stop == size)) for each, size in ends]
    padded = np.pad(np.asarray(labels[wider], np.int32), missing)
    return np.ascontiguousarray(padded if padded.ndim == 3 else padded[None])
