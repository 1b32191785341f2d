"""A face lies between two neighbouring pixels that have different labels."""

import math

import numpy as np


def faces(labels: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Find the flat positions of both pixels of each face between labels across this axis."""
    differs = np.zeros(labels.shape, bool)
    along = np.moveaxis(labels, axis, 0)
    np.not_equal(along[:-1], along[1:], out=np.moveaxis(differs, axis, 0)[:-1])
    before = np.flatnonzero(differs)
    return before, before + math.prod(labels.shape[axis + 1 :])
