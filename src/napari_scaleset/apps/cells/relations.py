"""The columns that tell of a parent's nucleus and cytoplasm, and of its children."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...measurements.columns import Columns, LeafSums, Measured
from ...measurements.labels import dense_labels, find_majority
from ...measurements.names import Intensity
from ...result.recipe import NUCLEUS
from ...runtime.lazy import lazy

_PARTS = (NUCLEUS, "cytoplasm")
_RATIOS = ("mean", "corrected_mean")


def find_parents(children: np.ndarray, count: int, parents: np.ndarray) -> np.ndarray:
    """Find, at each child's label, the parent that covers most of it; 0 if the background does."""
    majority = find_majority(children, count, parents)
    own, under = children[children > 0], parents[children > 0]
    held = np.bincount(own[under == majority[own]], minlength=count + 1)
    return majority * (held >= np.bincount(own[under == 0], minlength=count + 1))


def list_relation_columns(
    name: str, intensities: Mapping[str, Intensity], totals: Sequence[str]
) -> list[str]:
    """List the columns of one relation. `totals` names what is summed over children."""
    if name != NUCLEUS:
        return [f"{name}_{column}" for column in ("count", *totals)]
    own = [column for column, each in intensities.items() if each.statistic != "background"]
    return [
        "nucleus_count",
        *(f"{part}_{column}" for part in _PARTS for column in ("size", *own)),
        *(f"ratio_{column}" for column in own if intensities[column].statistic in _RATIOS),
    ]


class Relation:
    """Measurements of children, for the parents numbered from 1 to `count` in `parents`."""

    def __init__(
        self,
        parents: np.ndarray,
        count: int,
        children: np.ndarray,
        spacing: Sequence[float],
        images: Mapping[str | None, Measured],
        intensities: Mapping[str, Intensity],
    ) -> None:
        self._parents, self._count, self._intensities = parents, count, intensities
        self._spacing, self._images = spacing, images
        self._children, self.ids = dense_labels(children)
        self.parent_of = find_parents(self._children, len(self.ids) - 1, parents)[1:]

    def _measure(self, labels: np.ndarray, count: int) -> Columns:
        table = np.arange(count + 1)
        sums = LeafSums(labels, count, self._spacing, self._images)
        return Columns(sums, self._intensities, table, table[1:])

    @lazy
    def children(self) -> Columns:
        """The children's own columns on the parents' image, in the order of `ids`."""
        return self._measure(self._children, len(self.ids) - 1)

    def sum_children(self, values: np.ndarray | None = None) -> np.ndarray:
        """Sum a value of each child for each parent, or with none count the children."""
        return np.bincount(self.parent_of, values, self._count + 1)[1:]

    @lazy
    def _parts(self) -> Columns:
        """The rows are each parent's nucleus, and then each parent's cytoplasm."""
        owner, parents = np.append(0, self.parent_of)[self._children], self._parents
        outer = np.where((self._children == 0) & (parents > 0), parents + self._count, 0)
        return self._measure(np.where(owner == parents, parents, outer), 2 * self._count)

    def measure_part(self, name: str, background: Mapping[str, np.ndarray]) -> np.ndarray:
        """Measure a column of a part, or a ratio. `background` has the parents' own columns."""
        part, _, column = name.partition("_")
        if part == "ratio":
            inner, outer = (self.measure_part(f"{each}_{column}", background) for each in _PARTS)
            return np.divide(inner, outer, out=np.full(self._count, np.nan), where=outer > 0)
        own = self._intensities.get(column)
        if own is None or not own.statistic.startswith("corrected"):
            return np.split(self._parts[column], 2)[_PARTS.index(part)]
        wanted = own._replace(statistic="background")
        level = background[next(n for n, each in self._intensities.items() if each == wanted)]
        return np.split(self._parts.correct(own, np.tile(level, 2)), 2)[_PARTS.index(part)]
