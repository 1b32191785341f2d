"""The connected pieces of the user's own labels become leaves."""

import numpy as np


def connected_pieces(initial: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the connected pieces of uint64 labels from 1, in the order of their ids."""
    from skimage.measure import label

    pieces, count = label(initial.view(np.int64), connectivity=1, return_num=True)
    ids = np.zeros(count + 1, np.uint64)
    ids[pieces] = initial
    rank = np.empty(count + 1, np.int32)
    rank[np.argsort(ids, kind="stable")] = np.arange(count + 1)
    return rank.take(pieces), count
