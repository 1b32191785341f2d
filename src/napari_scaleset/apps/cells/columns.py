"""The columns that a frame gets from the objects that it is related to."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...measurements.labels import dense_labels
from ...result.frame import FrameState
from ...result.links import Objects
from ...result.recipe import NUCLEUS
from ...result.sources import Sources
from ...result.tables import Table
from .relations import Relation, list_relation_columns


def list_totals(objects: Objects, sources: Sources) -> list[str]:
    """List the columns of some children that are summed for their parents."""
    if objects.summed is not None:
        return objects.summed
    return ["size", *(n for n, each in sources.intensities.items() if each.statistic == "sum")]


def name_relations(related: Mapping[str, Objects], sources: Sources) -> dict[str, str]:
    """Give each related column the name of its relation."""
    return {
        column: name
        for name, objects in related.items()
        for column in list_relation_columns(
            name, sources.intensities, list_totals(objects, sources)
        )
    }


def list_columns(frame: FrameState) -> list[str]:
    return list(name_relations(frame.related, frame.sources))


def list_needs(frame: FrameState, names: Sequence[str]) -> list[str]:
    related = name_relations(frame.related, frame.sources)
    if not any(related.get(name) == NUCLEUS and "corrected" in name for name in names):
        return []
    return [n for n, each in frame.sources.intensities.items() if each.statistic == "background"]


def derive(frame: FrameState, names: Sequence[str], own: Table, labels: np.ndarray) -> Table:
    return measure_relations(frame.related, names, own, labels, frame.sources)


def measure_relations(
    links: Mapping[str, Objects], names: Sequence[str], own: Table, labels: np.ndarray, on: Sources
) -> Table:
    """Measure these related columns for the rows of `own`, whose objects are among `labels`."""
    (parents, ids), related, table = dense_labels(labels), name_relations(links, on), {}
    rows = np.searchsorted(ids[1:], own["label"])

    def spread(values: np.ndarray) -> np.ndarray:
        every = np.full(len(ids) - 1, np.nan)
        every[rows] = values
        return every

    levels = {n: spread(own[n]) for n in own if n.startswith("background")}
    for relative in dict.fromkeys(related[name] for name in names):
        objects, how = links[relative], (on.spacing, on.images, on.intensities)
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
