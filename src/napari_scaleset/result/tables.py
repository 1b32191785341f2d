"""A table has the measurements of one cut.

The *quick* columns add up the tree from what the build left, and need no pixels. The others come
from sums for each leaf, which one pass over the pixels takes when they are first asked for.
"""

from collections.abc import Sequence

import numpy as np

from ..measurements.columns import Columns, LeafSums
from ..measurements.names import numbered, ordered_columns
from ..method.tree.sums import measure_cut, measure_nodes, measure_table
from ..runtime.lazy import lazy
from .base import BaseHierarchy
from .corrected import Corrected
from .sources import Sources

Table = dict[str, np.ndarray]


def list_columns(sources: Sources, confident: bool) -> list[str]:
    """List every column but ``label``, ``edit`` and ``unit``."""
    *most, perimeter = ordered_columns(sources.shape, list(sources.intensities))
    return [*most, *["confidence"] * confident, perimeter, "appears", "vanishes"]


class Tables:
    """The tables of the cuts of one base hierarchy on its sources, neither of which changes."""

    def __init__(self, base: BaseHierarchy, sources: Sources, rings: bool = False) -> None:
        self.base, self.sources, self._rings = base, sources, rings
        self._numbered = numbered("mean", sources.channels)
        self._means = self._numbered + ["confidence"] * (base.facts.confidence is not None)
        count = base.hierarchy.n_leaves
        self._sums = LeafSums(
            base.leaves, count, sources.spacing, sources.images, sources.rim, sources.inside
        )

    @lazy
    def _facts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean, pairs, area, confidence = self.base.facts
        return mean if confidence is None else np.column_stack([mean, confidence]), pairs, area

    @lazy
    def _node_rows(self) -> np.ndarray:
        return measure_nodes(self.base.hierarchy, *self._facts)

    def columns(
        self, lam: float, corrected: Corrected | None, names: Sequence[str] | None
    ) -> Table:
        """Measure ``label`` and these columns, or the quick ones, by the leading leaves' labels."""
        tree, table = self.base.hierarchy, None
        if corrected is not None and corrected.holds_any:
            table = corrected.lookup(lam)
            quick = _mark_corrections(
                measure_table(tree, table, *self._facts, self._means), corrected
            )
        else:
            quick = measure_cut(tree, self._node_rows, lam, self._means)
        for name, (statistic, image, channel) in self.sources.intensities.items():
            if statistic == "mean" and image is None:
                quick[name] = quick[self._numbered[channel]]
        if names is None:
            order = list_columns(self.sources, "confidence" in quick)
            names = [name for name in order if name in quick]
        if self.sources.has_gaps:
            quick = {name: each for name, each in quick.items() if not name.startswith("mean")}
        size, outline = self.sources.stretch
        if outline is None:
            del quick["perimeter"]
        if (size, outline) != (1, 1):
            quick["size"] = quick["size"] * size
            quick |= {} if outline is None else {"perimeter": quick["perimeter"] * outline}
        if missing := [name for name in names if name not in quick]:
            table = tree.lookup(lam) if table is None else table
            others = Columns(
                self._sums, self.sources.intensities, table, quick["label"], self._rings
            )
            quick |= {name: others[name] for name in missing}
        return {name: quick[name] for name in ("label", *names)}


def _mark_corrections(quick: Table, corrected: Corrected) -> Table:
    """Make a pinned region certain, and take its scales from a single piece of a leaf."""
    labels = quick["label"]
    if "confidence" in quick:
        quick["confidence"][corrected.states[labels] > 0] = 1.0
    if corrected.owner is not None:
        divided = np.bincount(corrected.owner)[corrected.owner[labels]] > 1
        piece = divided & (quick["size"] == corrected.base.hierarchy.leaf_volume[labels - 1])
        quick["appears"][piece] = quick["vanishes"][piece] = np.nan
    return quick
