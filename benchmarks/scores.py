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


def object_f1(truth: np.ndarray, cut: np.ndarray, least: float = 0.5) -> float:
    """Objects match if their IoU is above `least`. No objects on either side scores 1."""
    table = _overlaps(truth, cut)
    matches = np.count_nonzero((_iou(table) > least) & (table.row > 0) & (table.col > 0))
    objects = np.count_nonzero(table.sum(1)[1:]) + np.count_nonzero(table.sum(0)[1:])
    return 2 * matches / objects if objects else 1.0


def rand_f(truth: np.ndarray, cut: np.ndarray) -> float:
    """1 − `skimage.metrics.adapted_rand_error`."""
    from skimage.metrics import adapted_rand_error

    return 1 - float(adapted_rand_error(truth, cut)[0])
