"""How close a segmentation is to the truth."""

import numbers
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .contacts import sum_by_key
from .labels import LabelsLike, dense_labels


@dataclass(frozen=True, eq=False)
class Score:
    """What `score` returns.

    Attributes
    ----------
    f1, precision, recall : float
        Of the objects. Each is 1 if there is nothing to get wrong.
    splits : int
        The true objects that hold most of each of two or more found ones.
    merges : int
        The found objects that hold most of each of two or more true ones.
    rand_f : float
        1 − the adapted Rand error: the F-score of pairs of pixels, within the true objects.
    false, merged : array
        The labels of the found objects that have no match, and of those that count as merges.
    missed, split : array
        The labels of the true objects that have no match, and of those that count as splits.

    Examples
    --------
    >>> nss.score([[1, 1, 1, 1, 0, 7]], [[1, 1, 2, 2, 0, 3]]).missed.tolist()
    [1, 2]
    """

    f1: float
    precision: float
    recall: float
    splits: int
    merges: int
    rand_f: float
    false: np.ndarray = field(repr=False)
    merged: np.ndarray = field(repr=False)
    missed: np.ndarray = field(repr=False)
    split: np.ndarray = field(repr=False)


class LabelOverlaps(NamedTuple):
    """A table with one row for each two labels, 0 included, that share pixels."""

    first: np.ndarray
    second: np.ndarray
    shared: np.ndarray
    first_size: np.ndarray
    second_size: np.ndarray

    @property
    def iou(self) -> np.ndarray:
        """The intersection over the union; 0 where either label is 0."""
        union = self.first_size + self.second_size - self.shared
        return self.shared / union * (self.first > 0) * (self.second > 0)


def overlaps(first: np.ndarray, second: np.ndarray) -> LabelOverlaps:
    """Find the overlaps of two images of int32 labels."""
    keys = (second.astype(np.int64) << 32 | first).ravel()
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    pairs, shared = sum_by_key(keys[starts], [np.diff(starts, append=len(keys))])
    a, b = pairs.T
    return LabelOverlaps(a, b, shared, np.bincount(a, shared)[a], np.bincount(b, shared)[b])


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else 1.0


def _rand_f(both: LabelOverlaps) -> float:
    counted = both.second > 0
    shared = both.shared[counted]
    sizes = (np.bincount(side[counted], shared) for side in (both.first, both.second))
    return _share(2 * shared @ (shared - 1), sum(float(each @ (each - 1)) for each in sizes))


def score(labels: LabelsLike, truth: LabelsLike, *, iou: float = 0.5) -> Score:
    """Compare a segmentation with the truth. Label 0 is the background in both.

    Parameters
    ----------
    labels, truth : array
        Label images of one shape.
    iou : float
        Two objects match if their intersection is more than this share of their union. From 0.5
        up, so that an object has at most one match.

    Examples
    --------
    >>> found = nss.score([[1, 1, 1, 1, 0, 7]], [[1, 1, 2, 2, 0, 3]])
    >>> found.f1, found.merges
    (0.4, 1)
    """
    if not isinstance(iou, numbers.Real) or not 0.5 <= float(iou) < 1:
        raise ValueError(f"iou must be a number from 0.5 to below 1, not {iou!r}.")
    (found, found_ids), (true, true_ids) = dense_labels(labels), dense_labels(truth, "truth")
    if found.shape != true.shape:
        raise ValueError(
            f"labels has shape {found.shape}, but truth has shape {true.shape}. "
            "Pass label images of one shape."
        )
    both = overlaps(found, true)
    match, objects = both.iou > iou, both.iou > 0
    split = np.bincount(both.second[objects & (2 * both.shared > both.first_size)]) > 1
    merged = np.bincount(both.first[objects & (2 * both.shared > both.second_size)]) > 1
    matches, n_found, n_true = match.sum(), len(found_ids) - 1, len(true_ids) - 1
    return Score(
        f1=_share(2 * matches, n_found + n_true),
        precision=_share(matches, n_found),
        recall=_share(matches, n_true),
        splits=int(split.sum()),
        merges=int(merged.sum()),
        rand_f=_rand_f(both),
        false=np.delete(found_ids, [0, *both.first[match]]),
        merged=found_ids[np.flatnonzero(merged)],
        missed=np.delete(true_ids, [0, *both.second[match]]),
        split=true_ids[np.flatnonzero(split)],
    )
