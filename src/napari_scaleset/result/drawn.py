"""The objects that lie in each drawn region."""

from collections.abc import Sequence

import numpy as np

from ..images.drawn import DrawnRegion
from ..images.image_data import Array

REGION = "region"


def measure_shares(drawn: Sequence[DrawnRegion], ids: np.ndarray, labels: Array) -> np.ndarray:
    """Measure, for each drawn region, the share of the pixels of each rising id that lie in it."""
    shared, whole = np.zeros((len(drawn), len(ids))), np.zeros(len(ids))
    counted = np.zeros(labels.shape[-2:], bool)

    def count(found: np.ndarray) -> np.ndarray:
        return np.bincount(np.searchsorted(ids, found[np.isin(found, ids)]), minlength=len(ids))

    for row, region in zip(shared, drawn, strict=True):
        box, own = region.rasterise(counted.shape)
        part = np.asarray(labels[..., *box])
        row += count(part[..., own])
        whole += count(part[..., own & ~counted[box]])
        counted[box] |= own
    return shared / np.maximum(whole, 1)


def find_members(shares: np.ndarray) -> np.ndarray:
    """Count each object for the region that has most of it, and any other that has over half."""
    return (shares > 0.5) | (np.arange(len(shares))[:, None] == shares.argmax(axis=0))


def name_members(drawn: Sequence[DrawnRegion], ids: np.ndarray, labels: Array) -> np.ndarray:
    """Name, for each rising id, the smallest drawn region that it counts for."""
    members = find_members(measure_shares(drawn, ids, labels))
    smallest_first = np.argsort([each.rasterise(labels.shape[-2:])[1].sum() for each in drawn])
    names = np.array([each.name for each in drawn], object)[smallest_first]
    return names[members[smallest_first].argmax(axis=0)]
