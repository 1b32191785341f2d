"""How close a segmentation is to the truth."""

import numpy as np
from scipy import sparse


def _overlaps(truth: np.ndarray, cut: np.ndarray) -> sparse.coo_array:
    table = sparse.coo_array((np.ones(truth.size), (truth.ravel(), cut.ravel())))
    return table.tocsr().tocoo()


def _iou(table: sparse.coo_array) -> np.ndarray:
    return table.data / (table.sum(1)[table.row] + table.sum(0)[table.col] - table.data)


def covering(truth: np.ndarray, cut: np.ndarray) -> float:
    """Each true region's best IoU with a region of the cut, weighted by area."""
    table = _overlaps(truth, cut)
    best = np.zeros(table.shape[0])
    np.maximum.at(best, table.row, _iou(table))
    return float(best @ table.sum(1) / truth.size)


def matches(truth: np.ndarray, cut: np.ndarray, least: float = 0.5) -> tuple[np.ndarray, ...]:
    """The labels, in the truth and in the cut, of the pairs whose IoU is above `least`."""
    table = _overlaps(truth, cut)
    matched = (_iou(table) > least) & (table.row > 0) & (table.col > 0)
    return table.row[matched], table.col[matched]


def object_f1(truth: np.ndarray, cut: np.ndarray, least: float = 0.5) -> float:
    """No objects on either side scores 1."""
    objects = sum(np.count_nonzero(np.bincount(each.ravel())[1:]) for each in (truth, cut))
    return 2 * len(matches(truth, cut, least)[0]) / objects if objects else 1.0


def rand_f(truth: np.ndarray, cut: np.ndarray) -> float:
    """1 − `skimage.metrics.adapted_rand_error`."""
    from skimage.metrics import adapted_rand_error

    return 1 - float(adapted_rand_error(truth, cut)[0])
