"""The stripes that a watershed draws on a smooth slope are dissolved here.

A pixel drains to its lowest face neighbour, so on a smooth slope all water runs along one axis.
Where the slope ends in a long, nearly level valley, such as the middle of a wide band in a
distance map, or at a mask or the image's border, every dent in that valley becomes a basin: a
stripe as long as the slope. No ridge parts two such stripes, and that is how they are known.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..faces import faces
from .paint import paint

_DOUBLINGS = 4  # a straight contour is at least 2 to this power faces long
_SHALLOW = 0.1  # a pass that is lower than this share of the contour's own rise is no ridge


def _straight_pairs(labels: np.ndarray, size: int) -> np.ndarray:
    """List keys of the pairs of basins that have a long, straight contour along an axis."""
    keys = [np.empty(0, np.int64)]
    for across in range(3):
        moved = np.moveaxis(labels, across, 0)
        here, there = moved[:-1], moved[1:]
        differs = (here != there) & (here > 0) & (there > 0)
        for along in (1, 2) if len(here) else ():
            run, a, b = (np.moveaxis(each, along, 0) for each in (differs, here, there))
            run = run[1:] & (a[1:] == a[:-1]) & (b[1:] == b[:-1])
            for shift in 2 ** np.arange(_DOUBLINGS):
                run = run[shift:] & run[:-shift]
            if run.any():
                a, b = a[: len(run)][run].astype(np.int64), b[: len(run)][run]
                keys.append(np.minimum(a, b) * size + np.maximum(a, b))
    return np.unique(np.concatenate(keys))


def without_stripes(labels: np.ndarray, count: int, relief: np.ndarray) -> tuple[np.ndarray, int]:
    """Join the basins of this relief where only a stripe's edge parts them."""
    size = count + 1
    if not len(keys := _straight_pairs(labels, size)):
        return labels, count
    a, b = np.divmod(keys, size)
    involved = np.zeros(size, np.int32)
    involved[a], involved[b] = a, b
    some, heights = paint(involved, labels), relief.reshape(-1)
    flat, floor = some.reshape(-1), np.full(size, np.inf, relief.dtype)
    np.minimum.at(floor, flat[flat > 0], heights[flat > 0])
    lowest, highest = np.full(len(keys), np.inf), np.full(len(keys), -np.inf)
    for axis in range(3):
        p, q = faces(some, axis)
        key = np.minimum(flat[p], flat[q]).astype(np.int64) * size + np.maximum(flat[p], flat[q])
        pair = np.searchsorted(keys, key).clip(max=len(keys) - 1)
        own, level = keys[pair] == key, np.maximum(heights[p], heights[q])
        np.minimum.at(lowest, pair[own], level[own])
        np.maximum.at(highest, pair[own], level[own])
    false = lowest - np.maximum(floor[a], floor[b]) < _SHALLOW * (highest - lowest)
    links = sparse.coo_array((np.ones(false.sum()), (a[false], b[false])), (size, size))
    groups, table = connected_components(links, directed=False)
    return paint(table, labels), groups - 1
