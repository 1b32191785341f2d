"""A forest that scikit-learn fits, kept as plain arrays, so that it votes alike in any version."""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import kernel
from ...runtime.threads import run_all, spans

_TREES = 32


class Forest(NamedTuple):
    roots: np.ndarray  # (trees,) int32
    # (nodes, 3) int32: the column, or -1 in a leaf, and the next node up to and above the threshold
    splits: np.ndarray
    thresholds: np.ndarray  # (nodes,) float32
    shares: np.ndarray  # (nodes, classes) float32

    @classmethod
    def fit(cls, rows: np.ndarray, classes: np.ndarray, greedy: bool = False) -> "Forest":
        """Fit extremely randomised trees. Each class weighs the same, however much was marked.

        `greedy` ones try every column at each split, which suits a table with few that tell.
        """
        from sklearn.ensemble import ExtraTreesClassifier

        model = ExtraTreesClassifier(
            _TREES, max_features=None if greedy else "sqrt", class_weight="balanced", random_state=0
        )
        unit = np.ldexp(1.0, np.frexp(np.ptp(rows))[1])  # it takes tiny differences for none
        trees = [each.tree_ for each in model.fit(rows / unit, classes).estimators_]
        roots = np.cumsum([0, *(each.node_count for each in trees[:-1])])
        splits = [
            np.column_stack([each.feature.clip(-1), each.children_left, each.children_right])
            + root * np.array([0, 1, 1])
            for each, root in zip(trees, roots, strict=True)
        ]
        thresholds = np.concatenate([each.threshold * unit for each in trees]).astype("f4")
        shares = np.concatenate([each.value[:, 0] for each in trees]).astype("f4")
        return cls(roots.astype("i4"), np.concatenate(splits).astype("i4"), thresholds, shares)

    def is_valid(self, columns: int, classes: int) -> bool:
        """Tell whether every path ends in a leaf. The kernel does not check."""
        count, inner = len(self.splits), np.flatnonzero(self.splits[:, 0] >= 0)
        children = self.splits[inner, 1:]
        return bool(
            [each.shape for each in self[1:]] == [(count, 3), (count,), (count, classes)]
            and ((self.roots >= 0) & (self.roots < count)).all()
            and (self.splits[:, 0] < columns).all()
            and ((children > inner[:, None]) & (children < count)).all()
        )

    def vote(self, rows: np.ndarray) -> np.ndarray:
        """Count the trees for each class, as (rows, classes)."""
        rows = np.ascontiguousarray(rows, np.float32)
        votes = np.zeros((len(rows), self.shares.shape[1]), np.float32)
        pieces = [slice(*span) for span in spans(len(rows), len(self.roots))]
        run_all(lambda piece: _descend(tuple(self), rows[piece], votes[piece]), pieces)
        return votes


@kernel
def _descend(forest: tuple, rows: np.ndarray, votes: np.ndarray) -> None:
    roots, splits, thresholds, shares = forest
    for row in range(len(rows)):
        for node in roots:
            while splits[node, 0] >= 0:
                node = splits[node, 1 + (rows[row, splits[node, 0]] > thresholds[node])]
            for own in range(shares.shape[1]):
                votes[row, own] += shares[node, own]
