"""The tracks at each earlier step of the history, so that undo brings back their very labels.

Solving again depends on the way that led there, so each answer is recorded, as what differs from
one other answer. Both take the form of `_to_rows`, in which an object's row stands by itself.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ...result.history import Step
from .solver.lineage import Graph


class Revision(NamedTuple):
    view: Hashable  # all that decides the tracks apart from the steps
    steps: tuple[Step, ...]
    reference: Graph
    gone: np.ndarray  # the reference's rows that do not hold
    new: np.ndarray  # the rows in their place

    @classmethod
    def of(
        cls, view: Hashable, steps: tuple[Step, ...], reference: Graph, graph: Graph
    ) -> "Revision":
        rows = _to_rows(reference), _to_rows(graph)
        old, own = (each.view(f"V{each.shape[1] * each.itemsize}").ravel() for each in rows)
        gone, new = np.flatnonzero(~np.isin(old, own)), rows[1][~np.isin(own, old)]
        return cls(view, steps, reference, gone, new)

    @property
    def graph(self) -> Graph:
        rows = np.concatenate([np.delete(_to_rows(self.reference), self.gone, axis=0), self.new])
        rows = rows[np.lexsort(rows.T[1::-1])]
        frame, track, *before = rows[:, :4].astype(np.int64).T
        keys, wanted = frame << 32 | track, before[0] << 32 | before[1]
        previous = np.where(np.isin(wanted, keys), np.searchsorted(keys, wanted), -1)
        return Graph(frame, rows[:, 4], rows[:, 5:], previous, track)


def _to_rows(graph: Graph) -> np.ndarray:
    """List each object's frame and track, those of the one it follows or 0, its size and centre."""
    before = (np.append(each, 0)[graph.previous] for each in (graph.frame, graph.track))
    columns = np.column_stack([graph.frame, graph.track, *before, graph.size, graph.centre])
    return np.ascontiguousarray(columns, float)
