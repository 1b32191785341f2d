"""The pixel faces between labels, as positions."""

import math

import numpy as np


def faces(labels: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The flat positions of both pixels of each face across this axis between two labels."""
    differs = np.zeros(labels.shape, bool)
    along = np.moveaxis(labels, axis, 0)
    np.not_equal(along[:-1], along[1:], out=np.moveaxis(differs, axis, 0)[:-1])
    before = np.flatnonzero(differs)
    return before, before + math.prod(labels.shape[axis + 1 :])
