"""An assay is what a frame knows beyond its own objects, and the columns that follow from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..apps.cells.relations import NUCLEUS, Relation, list_relation_columns
from ..images.drawn import DrawnRegion
from ..images.image_data import Array
from ..measure.labels import dense_labels
from ..runtime.messages import word
from .classes import CLASS, Classes, classify, list_class_columns
from .links import Link, Objects
from .sources import Sources

Table = dict[str, np.ndarray]
REGION = "region"
STALE = word(
    "The seeds have changed since these objects were grown from them, so the result is stale. ",
    ("Call follow_seeds() to grow them again.", 'Press "Grow again".'),
)


def list_totals(objects: Objects, sources: Sources) -> list[str]:
    """List the columns of some children that are summed for their parents."""
    if objects.totals is not None:
        return list(objects.totals)
    return ["size", *(n for n, each in sources.intensities.items() if each.statistic == "sum")]


@dataclass(frozen=True, eq=False)
class Assay:
    given: tuple[str, ...] = ()  # the names of the arrays that the build was given
    drawn: tuple[DrawnRegion, ...] = ()
    seed_ids: np.ndarray | None = None  # the seeds' rising labels, which their objects have too
    seeds: Link | None = None  # if they were a result's; its known objects are those grown from
    was_stale: bool = False  # when it was saved
    related: Mapping[str, Link] = field(default_factory=dict)
    classes: Classes = field(default_factory=dict)
    _compared: dict[Objects, bool] = field(default_factory=dict, init=False)

    @property
    def stale(self) -> bool:
        """Whether the seeds are no longer those that the objects were grown from."""
        if self.seeds is None or self.seeds.look is None:
            return self.was_stale
        now = self.seeds.objects
        if (changed := self._compared.get(now)) is None:
            changed = not np.array_equal(now.labels, self.seeds.known.labels)
            self._compared.clear()
            self._compared[now] = changed
        return changed

    def renumber(self, ids: np.ndarray) -> np.ndarray:
        """Number distinct, rising ids from 1. Seeded objects get the numbers of their seeds."""
        if self.seed_ids is None:
            return np.arange(1, len(ids) + 1)
        unseeded = ~np.isin(ids, self.seed_ids)
        places = np.searchsorted(self.seed_ids, ids) + 1
        return np.where(unseeded, len(self.seed_ids) + np.cumsum(unseeded), places)

    def list_names(self) -> list[str]:
        """List the columns that name each object's drawn region and class, where there are any."""
        return [REGION] * bool(self.drawn) + [CLASS] * bool(self.classes)

    def list_related(self, sources: Sources) -> dict[str, str]:
        """Give each related column the name of its relation."""
        return {
            column: name
            for name, link in self.related.items()
            for column in list_relation_columns(
                name, sources.intensities, list_totals(link.known, sources)
            )
        }

    def list_needs(self, names: Sequence[str], sources: Sources) -> list[str]:
        """List some columns together with those that they are worked out from."""
        needs = [*names, *(list_class_columns(self.classes) if CLASS in names else ())]
        related = self.list_related(sources)
        if any(related.get(name) == NUCLEUS and "corrected" in name for name in needs):
            needs += [n for n, e in sources.intensities.items() if e.statistic == "background"]
        return list(dict.fromkeys(needs))

    def derive(
        self, needs: Sequence[str], own: Table, paint: Callable[[], Array], sources: Sources
    ) -> Table:
        """Add the columns of `list_needs` to a frame's `own`. `paint` gives all its objects."""
        table, related = dict(own), self.list_related(sources)
        if wanted := [name for name in needs if name in related]:
            table |= self._relate(wanted, own, np.asarray(paint()), sources)
        if REGION in needs:
            shares = measure_shares(self.drawn, own["label"], paint())
            smallest_first = np.argsort(
                [r.rasterise(sources.shape[-2:])[1].sum() for r in self.drawn]
            )
            names = np.array([each.name for each in self.drawn], object)[smallest_first]
            table[REGION] = names[find_members(shares)[smallest_first].argmax(axis=0)]
        if CLASS in needs:
            table[CLASS] = classify(self.classes, table)
        return table

    def _relate(self, names: Sequence[str], own: Table, labels: np.ndarray, on: Sources) -> Table:
        (parents, ids), related, table = dense_labels(labels), self.list_related(on), {}
        rows = np.searchsorted(ids[1:], own["label"])

        def spread(values: np.ndarray) -> np.ndarray:
            every = np.full(len(ids) - 1, np.nan)
            every[rows] = values
            return every

        levels = {n: spread(own[n]) for n in own if n.startswith("background")}
        for relative in dict.fromkeys(related[name] for name in names):
            objects, how = self.related[relative].objects, (on.spacing, on.images, on.intensities)
            relation = Relation(parents, len(ids) - 1, objects.labels, *how)
            for name in (each for each in names if related[each] == relative):
                column = name.removeprefix(f"{relative}_")
                if column == "count":
                    values = relation.sum_children()
                elif relative == NUCLEUS:
                    values = relation.measure_part(name, levels)
                elif objects.totals is None or column == "size":
                    values = relation.sum_children(relation.children[column]).astype(float)
                else:
                    unknown = np.full(len(relation.parent_of), np.nan)
                    values = relation.sum_children(objects.totals.get(column, unknown))
                table[name] = values[rows]
        return table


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
