"""The state of one frame, and what it shows: what layers, widgets and files work with.

A *table* gives each label of `FrameState.leaves` a value, usually the id of its region in some cut;
entry 0 is the outside. Corrections by pixels divide leaves, so `leaves` can change with every edit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from ..images.image_data import Array, Index
from ..images.input_image import InputImage
from ..io.store import LeafStore
from ..leaves.candidates import Candidates
from ..leaves.cropping import gather_candidates
from ..leaves.partition import Leaves, remake_leaves
from ..measurements.pixels import Pixels
from ..method.settings import Settings, get_preset
from ..method.tree.hierarchy import Hierarchy, checked_scale
from ..method.tree.sums import average_regions
from ..runtime.lazy import lazy
from ..runtime.messages import warn, word
from .actions.corrections import STATES, Correction
from .actions.learning import Learning
from .base import BaseHierarchy, LeafFacts, build_base
from .build import Build
from .classes import Classes, ClassesLike, check_classes
from .columns import derive_columns, list_needs, list_related, list_texts
from .corrected import Corrected, apply_corrections
from .detection import Detection
from .filters import Filters, FiltersLike, checked_filters, passing, unknown_column
from .history import WHOLE, Action
from .links import SEEDS, Objects
from .sources import Sources
from .tables import Table, Tables, list_columns

_NUDGE = 1 + 1e-12  # a λ on a breakpoint must not round to the cut below
_T = TypeVar("_T")


@dataclass(frozen=True)
class View:
    """How a frame is looked at. None stands for what the build chose."""

    lam: float | None = None  # the slider's λ, where the frame is shown alone
    common: float | None = None  # the slider's scale, where it is shown in a film
    first_lambda: float | None = None
    sensitivity: float | None = None
    filters: Filters = field(default_factory=dict)
    classes: Classes = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class FrameState:
    """Everything that is not a field is a pure function of the fields, and is cached."""

    built: Build
    sources: Sources
    view: View = field(default_factory=View)
    related: Mapping[str, Objects] = field(default_factory=dict)
    seeds_now: Objects | None = None  # if the result that gave the seeds is at hand
    # The `State` fills in these three.
    key: Index = WHOLE
    actions: tuple[Action, ...] = ()
    shared: Mapping[str, Any] = field(default_factory=dict)  # by feature; see `Feature.share`
    taken: int = 0  # the highest id of other frames; see `Film.prepare`
    # For each cached value, its inputs and itself. A changed frame starts from a copy.
    _cache: dict[str, tuple[tuple, Any]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_cache", dict(self._cache))

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"_cache": {}}

    def cached(self, name: str, inputs: tuple, compute: Callable[[], _T]) -> _T:
        """Compute a value, unless this frame or the one before it did so from equal inputs."""
        if (known := self._cache.get(name)) is None or known[0] != inputs:
            known = self._cache[name] = inputs, compute()
        return known[1]

    def with_view(self, **changes: Any) -> "FrameState":
        view = replace(self.view, **changes)
        same = view == self.view and list(view.classes) == list(self.view.classes)
        return self if same else replace(self, view=view)

    def with_sensitivity(self, sensitivity: float) -> "FrameState":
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
        checked = replace(self.settings, sensitivity=sensitivity).sensitivity
        return self if checked == self.settings.sensitivity else self.with_view(sensitivity=checked)

    def with_filters(self, filters: FiltersLike | None) -> "FrameState":
        return self.with_view(filters=checked_filters(filters, self.list_measurements()))

    def with_classes(self, classes: ClassesLike | None) -> "FrameState":
        columns = [*self.list_measurements(), *list_related(self)]
        return self.with_view(classes=check_classes(classes, columns))

    def with_sources(self, **changes: Any) -> "FrameState":
        """Change fields of the sources. Plain values that are as they were change nothing."""
        plain = changes.keys() <= {"spacing", "unit"}
        if plain and all(getattr(self.sources, name) == each for name, each in changes.items()):
            return self
        return replace(self, sources=replace(self.sources, **changes)).keep_known_columns()

    def with_image(self, name: str, channels: Sequence[Array] | None) -> "FrameState":
        further = dict(self.sources.further)
        if channels is None:
            further.pop(name, None)
        else:
            further[name] = self.base.image.keep_image(channels, self.hierarchy.n_leaves)
        return self.with_sources(further=further)

    def get_link(self, name: str) -> Objects | None:
        return self.seeds_now if name == SEEDS else self.related.get(name)

    def with_link(self, name: str, objects: Objects | None) -> "FrameState":
        """Set the related objects of this name, or the present `SEEDS`. None takes them away."""
        if name == SEEDS:
            return replace(self, seeds_now=objects)
        related = {n: each for n, each in {**self.related, name: objects}.items() if each}
        return replace(self, related=related).keep_known_columns()

    def keep_known_columns(self) -> "FrameState":
        """Drop the filters and classes on columns that the frame no longer has."""
        if not self.filters and not self.view.classes:
            return self
        names = {*self.list_measurements(), *list_related(self)}
        classes = {name: each for name, each in self.view.classes.items() if each.keys() <= names}
        if lost := [name for name in self.view.classes if name not in classes]:
            warn(f"The class {lost[0]!r} went with the columns that it used.")
        filters = {name: each for name, each in self.filters.items() if name in names}
        return self.with_view(filters=filters, classes=classes)

    @lazy
    def settings(self) -> Settings:
        built, chosen = self.built.settings, self.view.sensitivity
        if chosen is None:
            return built
        return self.cached("settings", (built, chosen), lambda: replace(built, sensitivity=chosen))

    @property
    def filters(self) -> Filters:
        return self.view.filters

    @property
    def stale(self) -> bool:
        """Whether the seeds are no longer those that the objects were grown from."""
        then, now = self.built.seeds, self.seeds_now
        if then is None or now is None:
            return self.built.was_stale
        return self.cached("stale", (then, now), lambda: (then.labels != now.labels).any().item())

    @property
    def detections(self) -> list[Detection]:
        """The build's detection, and those that learning has brought since."""
        learned = (each.detection for each in self.actions if isinstance(each, Learning))
        return [self.built.detection, *learned]

    @property
    def detection(self) -> Detection:
        return self.detections[-1]

    @property
    def candidates(self) -> Candidates | None:
        """The objects are picked from these, if there are any. They lie on a (Z, Y, X) grid."""
        return self.detection.candidates

    @property
    def sensitivity(self) -> float | None:
        return None if self.built.detection.candidates is None else self.settings.sensitivity

    @property
    def can_learn(self) -> bool:
        """Whether a model found the objects, and could find them anew."""
        return (
            self.sensitivity is not None and get_preset(self.settings).learns and not self._is_grown
        )

    @lazy
    def base(self) -> BaseHierarchy:
        built, found, settings = self.built, self.candidates, self.settings
        as_built = self.detection is (built.learned or built.detection)
        if found is None or (as_built and settings.sensitivity == built.settings.sensitivity):
            return built.base
        inputs = built, found, settings.sensitivity
        return self.cached("base", inputs, lambda: build_base(self.find_leaves(found), settings))

    def find_leaves(self, candidates: Candidates | None, **options: Any) -> Leaves:
        """Make the leaves of any candidates, or else of the relief, on this frame's pixels."""
        pixels, sources = self.require_pixels("Building again"), self.sources
        if (mosaic := sources.mosaic) is not None:
            pixels = pixels.move(mosaic.gather)
            candidates = candidates and gather_candidates(candidates, mosaic)
        image = pixels.picture(sources.built_spacing, sources.channel_names)
        leaves = remake_leaves(image, replace(self.settings, **options), candidates)
        return replace(leaves, mosaic=mosaic)

    @property
    def first_lambda(self) -> float:
        chosen = self.view.first_lambda
        return self.base.first_lambda if chosen is None else chosen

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

    def find_shown_lambda(self, in_film: bool) -> float:
        return self.resolve(common=self.view.common) if in_film else self.resolve(self.view.lam)

    @property
    def _confident(self) -> bool:
        return self.built.base.facts.confidence is not None

    @property
    def hierarchy(self) -> Hierarchy:
        return self.base.hierarchy

    @property
    def has_leaves(self) -> bool:
        """Whether there are leaves, or can be at another sensitivity."""
        return self.built.base.hierarchy.n_leaves > 0 or self.sensitivity is not None

    @lazy
    def corrected(self) -> Corrected:
        def apply() -> Corrected:
            corrections = self._list_corrections()
            ids = [each.highest_id for each in self.detections]
            legacy = all(each.legacy for each, _ in corrections)
            highest = 0 if legacy else max(*ids, *(each.taken for each, _ in corrections))
            cores = self._find_cores() if corrections else None
            return apply_corrections(self.base, corrections, self.sources, highest, cores)

        actions = tuple(each for each in self.actions if isinstance(each, Correction | Learning))
        return self.cached("corrected", (self.base, actions), apply)

    @property
    def _is_grown(self) -> bool:
        return self.candidates is not None and self.candidates.reach is not None

    def _find_cores(self) -> np.ndarray | None:
        """Find the flat indices of the seeds, if the objects were grown from those."""
        found = self.candidates
        if found is None or found.reach is None:
            return None
        return np.flatnonzero((found.reach == 0) & (found.leaves > 0))

    def _list_corrections(self) -> list[tuple[Correction, bool]]:
        """List the corrections, each with whether it was made with no regard to these leaves."""
        now, actions = self.sensitivity, self.actions
        learned = max((n for n, a in enumerate(actions) if isinstance(a, Learning)), default=0)
        return [
            (
                each,
                each.call.carried
                or n < learned
                or self._is_grown
                or each.call.sensitivity != now
                or (each.call.action in ("add", "select") and now is not None),
            )
            for n, each in enumerate(actions)
            if isinstance(each, Correction)
        ]

    @property
    def highest_id(self) -> int:
        """No region has a higher id than this, and none had one before a correction or learning."""
        corrections = [each for each in self.actions if isinstance(each, Correction)]
        base = self.corrected.base if corrections else self.built.base
        ids = [base.hierarchy.n_leaves if base.ids is None else base.ids.max(), self.taken]
        ids += [] if self.built.seed_ids is None else self.built.seed_ids[-1:].tolist()
        return int(max(*ids, *(each.highest_id for each in corrections + self.detections)))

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
        return self.built.base.image.store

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
        image = self.require_pixels(purpose).picture(sources.built_spacing, sources.channel_names)
        return replace(image, searched=bool(self.built.drawn))

    @property
    def images(self) -> list[str]:
        """The names of the further images that are measured."""
        return list(self.sources.further)

    @property
    def unit_name(self) -> str:
        return self.sources.unit_name

    def lookup(self, lam: float, edited: bool, filtered: bool = True) -> np.ndarray:
        """Get the table of a cut. It is cached, so do not change it."""
        filters = self.filters if filtered else {}
        inputs = self.corrected, lam, edited, filters, filters and self.sources
        return self.cached("table", inputs, lambda: self._look_up(lam, edited, filters))

    def _look_up(self, lam: float, edited: bool, filters: Filters) -> np.ndarray:
        corrected = self.corrected
        base = corrected.base if edited else self.base
        table = corrected.lookup(lam) if edited else base.hierarchy.lookup(lam)
        if filters:
            columns = self._measure(lam, edited, list(filters))
            kept, shown = columns["label"][passing(filters, columns)], np.zeros_like(table)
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
        return [*self.list_measurements(), *list_texts(self)]

    def list_measurements(self) -> list[str]:
        """List those of `column_names` that are numbers."""
        return list_columns(self.sources, self._confident)

    def columns(
        self, lam: float, edited: bool, names: Sequence[str] | None = None, filtered: bool = True
    ) -> Table:
        """Measure ``label``, these columns or else the quick ones, and with `edited` ``edit``."""
        derived = [*list_texts(self), *list_related(self)]
        for name in sorted(set(names or ()) - {"label", "edit", *self.column_names(), *derived}):
            raise unknown_column(name, self.column_names())
        needs = list_needs(self, names or ())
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
        columns = derive_columns(self, lam, edited, needs, columns)
        return {name: columns[name] for name in ("label", *names, *["edit"] * edited)}

    def _measure(self, lam: float, edited: bool, names: Sequence[str] | None) -> Table:
        # Corrections that divide no leaf change only the ids, which the tables do not use.
        base = self.corrected.base if edited else self.base
        name = "tables" if base.hierarchy is self.hierarchy else "divided tables"
        rings = self.settings.distance is not None or self.settings.stain == "none"
        tables = self.cached(
            name, (base.hierarchy, self.sources), lambda: Tables(base, self.sources, rings)
        )
        return tables.columns(lam, self.corrected if edited else None, names)
