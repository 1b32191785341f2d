"""The inside of a `ScaleSet`: what layers, widgets and files work with.

It is no part of the public interface. `regions_of` gets it from a result. A *table* gives each
label of `Regions.leaves` a value, usually the label of its region in some cut; entry 0 is the
outside. Corrections by pixels divide leaves, so `leaves` can change with every edit.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..core.inputs.image_data import Array
from ..core.inputs.picture import Picture
from ..core.leaves.partition import pick_leaves
from ..core.measure.names import unit_name
from ..core.measure.pixels import Pixels, compact
from ..core.measure.values import LeafValues, as_float
from ..core.pixels.paint import paint
from ..core.settings import Settings
from ..core.tree.hierarchy import Hierarchy
from ..core.tree.saliency import map_saliency
from ..core.tree.sums import average_regions
from ..io.archive_lessons import Lesson
from ..io.steps import STATES, Step
from .filters import Filters, FiltersLike, checked_filters, passing, unknown_column
from .ground import Ground, LeafFacts, ground_of
from .history import History
from .pins import Pins, leaf_pins, pixel_pins
from .sources import Sources
from .tables import Table, Tables, column_names


class Regions:
    def __init__(
        self,
        ground: Ground,
        settings: Settings,
        sources: Sources,
        notes: Sequence[str] = (),
        lesson: Lesson | None = None,
    ) -> None:
        self.settings, self.sources, self.notes = settings, sources, tuple(notes)
        self.history = History()
        self.filters: Filters = {}
        # The build's, then those that steps refer to.
        self.lessons: tuple[Lesson, ...] = (lesson or Lesson(),)
        self._built, self._grounds = ground, {(self.lesson, self.sensitivity): ground}
        self._pinned: tuple[Ground, tuple[Step, ...], Pins] | None = None
        self._tables: list[Tables] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pinned": None, "_tables": []}

    def detached(self) -> Self:
        """A copy that changes on its own, and shares the large arrays."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), history=copy.copy(self.history))
        return twin

    @property
    def lesson(self) -> Lesson:
        learned = (step.lesson for step in reversed(self.history.done) if step.action == "learn")
        return self.lessons[next(learned, 0) if len(self.lessons) > 1 else 0]

    @property
    def sensitivity(self) -> float | None:
        return None if self.lessons[0].candidates is None else self.settings.sensitivity

    def set_sensitivity(self, sensitivity: float) -> None:
        """The objects are picked again when they are next looked at."""
        if self.sensitivity is None and (self.has_leaves or not self._confident):
            raise ValueError(
                "This result has no candidate objects to pick from. Build again with the nuclei "
                "preset; with seeds or in blocks, pass sensitivity to the build."
            )
        if (settings := replace(self.settings, sensitivity=sensitivity)) != self.settings:
            self.settings = settings
            self.history.changed.emit()

    @property
    def ground(self) -> Ground:
        lesson, known = self.lesson, self._grounds
        if (ground := known.get(key := (lesson, self.sensitivity))) is None:
            assert lesson.candidates is not None and self.pixels is not None
            picture = self.pixels.picture(self.sources.built_spacing, self.sources.channel_names)
            ground = ground_of(
                pick_leaves(lesson.candidates, picture, self.settings), self.settings
            )
            self._grounds = dict([next(iter(known.items())), (key, ground)])  # and the first
        return ground

    def set_ground(self, ground: Ground) -> None:
        """Take it as that of the present lesson and sensitivity."""
        self._grounds = {(self.lesson, self.sensitivity): ground}

    @property
    def _confident(self) -> bool:
        return self._built.facts.confidence is not None

    @property
    def hierarchy(self) -> Hierarchy:
        return self.ground.hierarchy

    @property
    def has_leaves(self) -> bool:
        """Or can have, at another sensitivity."""
        return self._built.hierarchy.n_leaves > 0 or self.sensitivity is not None

    @property
    def pins(self) -> Pins:
        ground, steps, known = self.ground, self.history.done, self._pinned
        if known is None or known[0] is not ground or known[1] is not steps:
            if all(step.lengths is None for step in steps):
                pins = leaf_pins(ground, steps)
            else:
                pixels, spacing = self.required_pixels("Painting"), self.sources.built_spacing
                pins = pixel_pins(ground, steps, self._loose(steps), pixels, spacing)
            known = self._pinned = ground, steps, replace(pins, done=steps)
        return known[2]

    def _loose(self, steps: Sequence[Step]) -> list[bool]:
        """For each step, whether it was made with no regard to the present leaves."""
        now = self.sensitivity
        learned = max((n for n, step in enumerate(steps) if step.action == "learn"), default=0)
        return [
            step.carried
            or n < learned
            or step.sensitivity != now
            or (step.action == "add" and now is not None)
            for n, step in enumerate(steps)
        ]

    @property
    def leaves(self) -> Array:
        return self.pins.ground.leaves

    @property
    def facts(self) -> LeafFacts:
        return self.pins.ground.facts

    @property
    def pixels(self) -> Pixels | None:
        return self.sources.pixels

    def require_memory(self, purpose: str) -> None:
        if not isinstance(self._built.leaves, np.ndarray):
            raise ValueError(
                f"{purpose} needs the image in memory, and this result was built in blocks. "
                "Build a crop of the image with build."
            )

    def required_pixels(self, purpose: str) -> Pixels:
        self.require_memory(purpose)
        if self.pixels is None:
            raise ValueError(
                f"{purpose} needs the image's pixels, which a file of version 1 does not hold. "
                "Hand them over with restore_image(image), or build again."
            )
        return self.pixels

    def picture(self, purpose: str) -> Picture:
        sources = self.sources
        return self.required_pixels(purpose).picture(sources.built_spacing, sources.channel_names)

    @property
    def images(self) -> list[str]:
        """The names of the further images that are measured."""
        return list(self.sources.further)

    @property
    def unit_name(self) -> str:
        return unit_name(self.sources.unit, self.sources.spacing)

    def set_sources(self, sources: Sources) -> None:
        """Filters on columns that go with this are dropped."""
        self.sources = sources
        names = self.column_names()
        self.filters = {name: each for name, each in self.filters.items() if name in names}
        self.history.changed.emit()

    def set_filters(self, filters: FiltersLike | None) -> None:
        if (checked := checked_filters(filters, self.column_names())) != self.filters:
            self.filters = checked
            self.history.changed.emit()

    def set_image(self, name: str, channels: Sequence[Array] | None) -> None:
        further = dict(self.sources.further)
        if channels is None:
            further.pop(name, None)
        else:
            further[name] = self._kept(channels)
        self.set_sources(replace(self.sources, further=further))

    def _kept(self, channels: Sequence[Array]) -> np.ndarray | LeafValues:
        return compact(np.stack([as_float(each) for each in channels]))

    def lookup(self, lam: float, edited: bool, filtered: bool = True) -> np.ndarray:
        """The table of a cut."""
        pins = self.pins
        table = pins.lookup(lam) if edited else self.hierarchy.lookup(lam)
        if filtered and self.filters:
            columns = self._columns(lam, edited, list(self.filters))
            kept, shown = columns["label"][passing(self.filters, columns)], np.zeros_like(table)
            shown[kept] = kept
            table = shown[table]
        return table if edited or pins.owner is None else table[pins.owner]

    def painted(self, table: np.ndarray) -> Array:
        return paint(table, np.asarray(self.leaves))

    def saliency(self) -> Array:
        return map_saliency(self.hierarchy, np.asarray(self.ground.leaves))

    def mean_table(self, table: np.ndarray) -> np.ndarray:
        return average_regions(self.pins.ground.hierarchy, table, self.facts.mean)

    def column_names(self) -> list[str]:
        """The columns of `ScaleSet.features` but ``label``, ``edit`` and ``unit``."""
        return column_names(self.sources, self._confident)

    def columns(
        self, lam: float, edited: bool, names: Sequence[str] | None = None, filtered: bool = True
    ) -> Table:
        """``label``, these columns or else the quick ones, and with `edited` also ``edit``."""
        for name in sorted(set(names or ()) - {"label", "edit", *self.column_names()}):
            raise unknown_column(name, self.column_names())
        wanted = None if names is None else [name for name in names if name != "edit"]
        columns = self._columns(lam, edited, wanted)
        if filtered and self.filters:
            known = self.filters.keys() <= columns.keys()
            tested = columns if known else self._columns(lam, edited, list(self.filters))
            kept = passing(self.filters, tested)
            columns = {name: column[kept] for name, column in columns.items()}
        if edited:
            columns["edit"] = np.array(STATES, object)[self.pins.states[columns["label"]]]
        return columns

    def _columns(self, lam: float, edited: bool, names: Sequence[str] | None) -> Table:
        ground, current = self.pins.ground if edited else self.ground, self._tables
        found = [each for each in current if each.ground is ground and each.sources is self.sources]
        if not found:
            found = [Tables(ground, self.sources)]
            plain = [e for e in current if e.ground is self.ground and e.sources is self.sources]
            self._tables = found + plain
        return found[0].columns(lam, self.pins if edited else None, names)
