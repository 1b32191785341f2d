"""`FrameState` is the inside of one frame: what layers, widgets and files work with.

It is no part of the public interface. A *table* gives each label of `FrameState.leaves` a value,
usually the id of its region in some cut; entry 0 is the outside. Corrections by pixels divide
leaves, so `leaves` can change with every edit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..images.image_data import Array
from ..images.input_image import InputImage
from ..io.store import LeafStore
from ..leaves.candidates import Candidates
from ..leaves.cropping import gather_candidates
from ..leaves.partition import Leaves, pick_leaves
from ..measure.pixels import Pixels
from ..method.settings import Settings, get_preset
from ..method.tree.hierarchy import Hierarchy, checked_scale
from ..method.tree.sums import average_regions
from ..runtime.messages import warn, word
from .actions.corrections import STATES, Correction
from .actions.learning import Learning
from .assay import Assay
from .base import BaseHierarchy, LeafFacts, build_base
from .classes import ClassesLike, check_classes
from .corrections.corrected import Corrected, apply_corrections
from .detection import Detection
from .filters import Filters, FiltersLike, checked_filters, passing, unknown_column
from .history import WHOLE, Action, History
from .sources import Sources
from .tables import Table, Tables, list_columns

_NUDGE = 1 + 1e-12  # a λ on a breakpoint must not round to the cut below


class FrameState:
    """`base` and `corrected` never change in place, so ``is`` tells whether a frame did."""

    def __init__(
        self,
        base: BaseHierarchy,
        settings: Settings,
        sources: Sources,
        notes: Sequence[str] = (),
        detection: Detection | None = None,
    ) -> None:
        self.settings, self.sources, self.notes = settings, sources, tuple(notes)
        self.history, self.key = History(), WHOLE  # a film shares its own, and names the frame
        self.filters: Filters = {}
        self.assay = Assay()
        self.chosen_lambda: float | None = None  # in place of the ground's first λ
        self.first_detection = detection or Detection()
        self._built = base
        self._grounds: dict[tuple[Detection, float | None], BaseHierarchy] = {}
        self.set_ground(base)
        self._corrected: tuple[BaseHierarchy, tuple[Action, ...], Corrected] | None = None
        self._tables: list[Tables] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_corrected": None, "_tables": []}

    def copy_into(self, history: History) -> Self:
        """Make a copy that changes on its own, with this history, and shares the large arrays."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), history=history)
        return twin

    def announce(self) -> None:
        """Tell the listeners that the frame shows something else."""
        self.history.announce([self.key])

    @property
    def actions(self) -> tuple[Action, ...]:
        return self.history.list_actions(self.key)

    @property
    def detections(self) -> list[Detection]:
        """The build's detection, and those that learning has brought since."""
        learned = (each.detection for each in self.actions if isinstance(each, Learning))
        return [self.first_detection, *learned]

    @property
    def detection(self) -> Detection:
        return self.detections[-1]

    @property
    def candidates(self) -> Candidates | None:
        """The objects are picked from these, if there are any. They lie on a (Z, Y, X) grid."""
        return self.detection.candidates

    @property
    def sensitivity(self) -> float | None:
        return None if self.first_detection.candidates is None else self.settings.sensitivity

    @property
    def can_learn(self) -> bool:
        """Whether a model found the objects, and could find them anew."""
        return (
            self.sensitivity is not None and get_preset(self.settings).learns and not self._is_grown
        )

    def set_sensitivity(self, sensitivity: float) -> None:
        """Set the sensitivity. The objects are picked again when they are next looked at."""
        if self.sensitivity is None and (self.has_leaves or not self._confident):
            raise ValueError(
                word(
                    "This result has no candidate objects to pick from. Build again with the "
                    "nuclei preset",
                    (
                        "; with seeds or in blocks, pass sensitivity to the build.",
                        ", and no seeds or blocks.",
                    ),
                )
            )
        if (settings := replace(self.settings, sensitivity=sensitivity)) != self.settings:
            self.settings = settings
            self.announce()

    @property
    def base(self) -> BaseHierarchy:
        detection, known = self.detection, self._grounds
        if (base := known.get(key := (detection, self.sensitivity))) is None:
            assert detection.candidates is not None
            base = self.pick(detection.candidates, self.settings)
            self._grounds = dict([next(iter(known.items())), (key, base)])  # and the first
        return base

    def pick(self, candidates: Candidates, settings: Settings) -> BaseHierarchy:
        """Make the ground that any candidates give on this frame's pixels, and change nothing."""
        pixels, sources = self.require_pixels("Picking"), self.sources
        if (mosaic := sources.mosaic) is not None:
            pixels, candidates = pixels.move(mosaic.gather), gather_candidates(candidates, mosaic)
        image = pixels.picture(sources.built_spacing, sources.channel_names)
        leaves = replace(pick_leaves(candidates, image, settings), mosaic=mosaic)
        return build_base(leaves, settings)

    def rebuild(self, leaves: Leaves) -> None:
        """Take other leaves of the same image in place of the build's, under the corrections."""
        self._built, self.first_detection = (
            build_base(leaves, self.settings),
            Detection.of(leaves),
        )
        self.notes = leaves.notes
        self._grounds = {(self.first_detection, self.sensitivity): self._built}
        self.announce()

    def set_ground(self, base: BaseHierarchy) -> None:
        """Take a ground as that of the present detection and sensitivity."""
        self._grounds = {(self.detection, self.sensitivity): base}

    @property
    def first_lambda(self) -> float:
        return self.base.first_lambda if self.chosen_lambda is None else self.chosen_lambda

    @property
    def common_unit(self) -> float:
        """The λ that stands for the same scale in other images built with these settings.

        With the boundary energy D / C grows with the image's size, so the first cut serves.
        """
        return (
            self.first_lambda if self.settings.energy == "boundary" else self.hierarchy.lambda_unit
        )

    def resolve(
        self, lam: float | None = None, *, common: float | None = None, **scale: Any
    ) -> float:
        """Find the λ that the arguments of `Result.cut` stand for in this frame."""
        if common is None:
            return self.hierarchy.resolve(lam, **scale, default=self.first_lambda)
        if lam is not None or any(value is not None for value in scale.values()):
            raise ValueError("Give the scale in one way only, not as common and another.")
        common, unit = checked_scale(common, "common"), self.common_unit
        return common * unit * _NUDGE if unit else self.first_lambda

    @property
    def _confident(self) -> bool:
        return self._built.facts.confidence is not None

    @property
    def hierarchy(self) -> Hierarchy:
        return self.base.hierarchy

    @property
    def has_leaves(self) -> bool:
        """Whether there are leaves, or can be at another sensitivity."""
        return self._built.hierarchy.n_leaves > 0 or self.sensitivity is not None

    @property
    def corrected(self) -> Corrected:
        base, actions, known = self.base, self.actions, self._corrected
        if known is None or known[0] is not base or known[1] != actions:
            corrections = self._list_corrections(actions)
            legacy = all(each.legacy for each, _ in corrections)
            highest = 0 if legacy else max(each.highest_id for each in self.detections)
            found = apply_corrections(
                base,
                corrections,
                self.sources,
                highest,
                self._find_cores() if corrections else None,
            )
            known = self._corrected = base, actions, found
        return known[2]

    @property
    def _is_grown(self) -> bool:
        return self.candidates is not None and self.candidates.reach is not None

    def _find_cores(self) -> np.ndarray | None:
        """Find the flat indices of the seeds, if the objects were grown from those."""
        found = self.candidates
        if found is None or found.reach is None:
            return None
        return np.flatnonzero((found.reach == 0) & (found.leaves > 0))

    def _list_corrections(self, actions: Sequence[Action]) -> list[tuple[Correction, bool]]:
        """List the corrections, each with whether it was made with no regard to these leaves."""
        now = self.sensitivity
        learned = max((n for n, a in enumerate(actions) if isinstance(a, Learning)), default=0)
        return [
            (
                each,
                each.call.carried
                or n < learned
                or self._is_grown
                or each.call.sensitivity != now
                or (each.call.action == "add" and now is not None),
            )
            for n, each in enumerate(actions)
            if isinstance(each, Correction)
        ]

    @property
    def highest_id(self) -> int:
        """No region has a higher id than this, and none had one before a correction or learning."""
        base = self.corrected.base
        ids = [base.hierarchy.n_leaves if base.ids is None else base.ids.max()]
        ids += [each.rows[:, 1].max(initial=0) for each, _ in self._list_corrections(self.actions)]
        return int(max(*ids, *(each.highest_id for each in self.detections)))

    @property
    def leaves(self) -> Array:
        return self.corrected.base.leaves

    @property
    def facts(self) -> LeafFacts:
        return self.corrected.base.facts

    @property
    def pixels(self) -> Pixels | None:
        return self.sources.pixels

    @property
    def store(self) -> LeafStore | None:
        """The leaves are in this store if the frame was built in blocks."""
        return self._built.image.store

    def require_memory(self, purpose: str) -> None:
        if self.store is not None:
            raise ValueError(
                f"{purpose} needs the image in memory, and this result was built in blocks. "
                "Build a crop of the image in memory."
            )

    def require_pixels(self, purpose: str) -> Pixels:
        self.require_memory(purpose)
        return self.sources.require_pixels(purpose)

    def picture(self, purpose: str) -> InputImage:
        sources = self.sources
        return self.require_pixels(purpose).picture(sources.built_spacing, sources.channel_names)

    @property
    def images(self) -> list[str]:
        """The names of the further images that are measured."""
        return list(self.sources.further)

    @property
    def unit_name(self) -> str:
        return self.sources.unit_name

    def set_sources(self, sources: Sources) -> None:
        """Replace the sources, and drop the filters and classes on columns that go with them."""
        self.sources = sources
        names = self.list_measurements()
        self.filters = {name: each for name, each in self.filters.items() if name in names}
        self.set_assay(self.assay)

    def set_assay(self, assay: Assay) -> None:
        """Replace the assay, without the classes on any columns that it lacks."""
        names = {*self.list_measurements(), *assay.list_related(self.sources)}
        classes = {name: each for name, each in assay.classes.items() if each.keys() <= names}
        if lost := [name for name in assay.classes if name not in classes]:
            warn(f"The class {lost[0]!r} went with the columns that it used.")
        self.assay = replace(assay, classes=classes)
        self.announce()

    def set_classes(self, classes: ClassesLike | None) -> None:
        columns = [*self.list_measurements(), *self.assay.list_related(self.sources)]
        self.set_assay(replace(self.assay, classes=check_classes(classes, columns)))

    def set_spacing(self, spacing: tuple[float, ...]) -> None:
        if spacing != self.sources.spacing:
            self.set_sources(replace(self.sources, spacing=spacing))

    def set_unit(self, unit: str | None) -> None:
        if unit != self.sources.unit:
            self.set_sources(replace(self.sources, unit=unit))

    def set_filters(self, filters: FiltersLike | None) -> None:
        if (checked := checked_filters(filters, self.list_measurements())) != self.filters:
            self.filters = checked
            self.announce()

    def set_image(self, name: str, channels: Sequence[Array] | None) -> None:
        further = dict(self.sources.further)
        if channels is None:
            further.pop(name, None)
        else:
            further[name] = self.base.image.keep_image(channels, self.hierarchy.n_leaves)
        self.set_sources(replace(self.sources, further=further))

    def lookup(self, lam: float, edited: bool, filtered: bool = True) -> np.ndarray:
        """Make the table of a cut."""
        corrected = self.corrected
        base = corrected.base if edited else self.base
        table = corrected.lookup(lam) if edited else base.hierarchy.lookup(lam)
        if filtered and self.filters:
            columns = self._measure(lam, edited, list(self.filters))
            kept, shown = columns["label"][passing(self.filters, columns)], np.zeros_like(table)
            shown[kept] = kept
            table = shown[table]
        table = base.identify(table)
        return table if edited or corrected.owner is None else table[corrected.owner]

    def painted(self, table: np.ndarray) -> Array:
        return self.corrected.base.image.paint(table)

    def mean_table(self, table: np.ndarray) -> np.ndarray:
        """Find, at each leaf label, the mean colour of the region that `table` puts it in."""
        if table.max() >= len(table):
            table = np.unique(table, return_inverse=True)[1]
        return average_regions(self.corrected.base.hierarchy, table, self.facts.mean)

    def column_names(self) -> list[str]:
        """List the columns of `Result.features` but ``label``, ``edit`` and ``unit``."""
        return [*self.list_measurements(), *self.assay.list_names()]

    def list_measurements(self) -> list[str]:
        """List those of `column_names` that are numbers."""
        return list_columns(self.sources, self._confident)

    def columns(
        self, lam: float, edited: bool, names: Sequence[str] | None = None, filtered: bool = True
    ) -> Table:
        """Measure ``label``, these columns or else the quick ones, and with `edited` ``edit``."""
        derived = [*self.assay.list_names(), *self.assay.list_related(self.sources)]
        for name in sorted(set(names or ()) - {"label", "edit", *self.column_names(), *derived}):
            raise unknown_column(name, self.column_names())
        needs = self.assay.list_needs(names or (), self.sources)
        wanted = None if names is None else [n for n in needs if n not in ("edit", *derived)]
        columns = self._measure(lam, edited, wanted)
        if filtered and self.filters:
            known = self.filters.keys() <= columns.keys()
            tested = columns if known else self._measure(lam, edited, list(self.filters))
            kept = passing(self.filters, tested)
            columns = {name: column[kept] for name, column in columns.items()}
        if edited:
            columns["edit"] = np.array(STATES, object)[self.corrected.states[columns["label"]]]
        if (ids := (self.corrected.base if edited else self.base).ids) is not None:
            columns["label"] = ids[columns["label"]].astype(np.int64)
            order = np.argsort(columns["label"], kind="stable")
            columns = {name: column[order] for name, column in columns.items()}
        if names is None or needs == wanted:
            return columns
        columns = self.assay.derive(
            needs, columns, lambda: self.painted(self.lookup(lam, edited, False)), self.sources
        )
        return {name: columns[name] for name in ("label", *names, *["edit"] * edited)}

    def _measure(self, lam: float, edited: bool, names: Sequence[str] | None) -> Table:
        base = self.corrected.base if edited else self.base
        current = [each for each in self._tables if each.sources is self.sources]
        # Corrections that divide no leaf change only the ids, which the tables do not use.
        found = [each for each in current if each.base.hierarchy is base.hierarchy]
        if not found:
            found = [Tables(base, self.sources)]
            self._tables = found + [e for e in current if e.base.hierarchy is self.hierarchy]
        return found[0].columns(lam, self.corrected if edited else None, names)
