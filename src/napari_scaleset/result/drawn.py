"""The objects that lie in each drawn region."""

from collections.abc import Sequence

import numpy as np

from ..images.drawn import DrawnRegion
from ..images.image_data import Array

REGION = "region"


def find_members(drawn: Sequence[DrawnRegion], ids: np.ndarray, labels: Array) -> list[np.ndarray]:
    """List, for each drawn region, the places of its objects among some rising ids.

    An object counts for the region that has most of it, and for any other that has over half.
    """
    counted, ends = np.zeros(labels.shape[-2:], bool), np.append(ids, -1)
    whole, most, best = np.zeros((3, len(ids)), int)
    shares = []

    def count(found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, pixels = np.unique(found, return_counts=True)
        rows = np.searchsorted(ids, own)
        return rows[ends[rows] == own], pixels[ends[rows] == own]

    for place, region in enumerate(drawn):
        box, own = region.rasterise(counted.shape)
        part = np.asarray(labels[..., *box])
        rows, pixels = count(part[..., own & ~counted[box]])
        whole[rows] += pixels
        counted[box] |= own
        rows, pixels = count(part[..., own])
        best[rows[pixels > most[rows]]] = place
        most[rows] = np.maximum(most[rows], pixels)
        shares.append((rows, pixels))
    return [
        rows[(2 * pixels > whole[rows]) | (best[rows] == place)]
        for place, (rows, pixels) in enumerate(shares)
    ]


def name_members(drawn: Sequence[DrawnRegion], ids: np.ndarray, labels: Array) -> np.ndarray:
    """Name, for each rising id, the smallest drawn region that it counts for."""
    members, names = find_members(drawn, ids, labels), np.full(len(ids), "", object)
    sizes = [each.rasterise(labels.shape[-2:])[1].sum() for each in drawn]
    for place in np.argsort(sizes, kind="stable")[::-1]:
        names[members[place]] = drawn[place].name
    return names
