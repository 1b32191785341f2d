"""The columns that follow from a frame's own: its drawn regions, classes, and the features'."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..features import gather
from ..runtime.messages import warn
from .classes import CLASS, classify, list_class_columns, list_classes
from .drawn import REGION, name_members
from .links import STALE
from .tables import Table

if TYPE_CHECKING:
    from .frame import FrameState


class ColumnSource(Protocol):
    """The module that a feature registers as its `columns`."""

    def list_columns(self, frame: "FrameState") -> list[str]:
        """List the columns that it adds, which are numbers."""

    def list_needs(self, frame: "FrameState", names: Sequence[str]) -> list[str]:
        """List the frame's own columns that these are worked out from."""

    def derive(
        self, frame: "FrameState", names: Sequence[str], own: Table, labels: np.ndarray
    ) -> Table:
        """Work out its columns among `names` for the rows of `own`. `labels` has all objects."""


def list_texts(frame: "FrameState") -> list[str]:
    """List the columns that name each object's drawn region and class, where there are any."""
    return [REGION] * bool(frame.built.drawn) + [CLASS] * bool(list_classes(frame))


def list_related(frame: "FrameState") -> list[str]:
    """List the columns that features add."""
    return [name for each in gather("columns") for name in each.list_columns(frame)]


def list_needs(frame: "FrameState", names: Sequence[str]) -> list[str]:
    """List some columns together with those that they are worked out from."""
    needs = [*names, *(list_class_columns(frame.view.classes) if CLASS in names else ())]
    needs += [name for each in gather("columns") for name in each.list_needs(frame, needs)]
    return list(dict.fromkeys(needs))


def derive_columns(
    frame: "FrameState", lam: float, edited: bool, needs: Sequence[str], own: Table
) -> Table:
    """Add the columns of `list_needs` to the `own` ones of a cut."""
    table = dict(own)
    for source in gather("columns"):
        if wanted := [name for name in source.list_columns(frame) if name in needs]:
            labels = np.asarray(frame.painted(frame.lookup(lam, edited, False)))
            table |= source.derive(frame, wanted, own, labels)
    if REGION in needs:
        painted = frame.painted(frame.lookup(lam, edited, False))
        table[REGION] = name_members(frame.built.drawn, own["label"], painted)
    if CLASS in needs:
        table[CLASS] = classify(frame, lam, edited, table)
    return table


def tabulate_frame(
    frame: "FrameState",
    lam: float,
    edited: bool,
    renumber: bool = False,
    related: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Measure a frame's own columns and these `related` ones, or by default all."""
    if frame.stale:
        warn(STALE)
    related = list_related(frame) if related is None else related
    table = frame.columns(lam, edited, [*frame.column_names(), *related])
    if renumber:
        numbers = frame.built.renumber(table["label"])
        table = {name: each[np.argsort(numbers)] for name, each in table.items()}
        table["label"] = np.sort(numbers)
    return table | {"unit": frame.unit_name}
