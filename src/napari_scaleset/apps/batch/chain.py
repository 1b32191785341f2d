"""A batch repeats the chain of a tuned result: its seeds, itself, and what it was related to."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...io.units import ome_name, ratio
from ...method.settings import Settings
from ...result.filters import Filters
from ...result.recipe import NUCLEUS, Recipe
from ...result.result import film_of
from ...result.scaleset import ScaleSet, frame_of
from ...result.seeds import resolve_inputs
from ...runtime.messages import word
from ..cells.relating import set_related
from ..nuclei.detector.model import load_shipped

_LENGTHS = ("equivalent_diameter", "axis_major_length", "axis_minor_length", "centroid_")
_SURFACES = ("perimeter", "crofton_perimeter", "surface_area")
_AS_PIXELS = (
    "Its sizes are not in the unit of the tuned result, so the filters were carried over as if "
    "its pixels had the same size."
)
Build = Callable[[Settings, dict[str, Any]], ScaleSet]  # from settings and further inputs


def walk(recipe: Recipe, name: str = "The tuned result") -> Iterator[tuple[str, Recipe]]:
    """Yield every step of a chain, with what a message calls it."""
    yield name, recipe
    if recipe.seeds is not None:
        yield from walk(recipe.seeds, "The result that gave the seeds")
    for relation, each in recipe.related.items():
        yield from walk(each, f"The related result {relation!r}")


def require_repeatable(recipe: Recipe, has_regions: bool) -> None:
    """Refuse a chain with a step that depends on something of its own image."""
    for name, step in walk(recipe):
        for obstacle in step.obstacles:
            if obstacle != "drawn regions":
                raise ValueError(
                    f"{name} uses {obstacle}, and a batch cannot repeat that on other images. "
                    "Build it without, on an image that has all the channels."
                )
            if not has_regions:
                raise ValueError(
                    word(
                        f"{name} uses drawn regions, which belong to its own image. ",
                        ("Name each image's own with regions (--regions), or build", "Build"),
                        " it without.",
                    )
                )


def describe_step(recipe: Recipe) -> str:
    """Describe all that shapes a step's objects, so that equal steps have equal text."""
    about = recipe.describe(lambda model: (model or load_shipped()).digest)
    return json.dumps(about, sort_keys=True)


def _find_power(column: str, dimensions: int) -> int:
    """Find the power of length in a column's unit."""
    if column == "size" or column.endswith("_size"):
        return dimensions
    return dimensions - 1 if column in _SURFACES else int(column.startswith(_LENGTHS))


def _find_factor(
    recipe: Recipe, spacing: tuple[float, ...], unit: str | None
) -> tuple[float, bool]:
    """Find what turns the recipe's lengths into an image's, and whether that is an assumption."""
    if ome_name(recipe.unit) and ome_name(unit):
        return ratio(recipe.unit, unit), False
    if recipe.unit == unit and (unit or set(spacing) != {1.0}):
        return 1.0, False
    factor = spacing[-1] / recipe.spacing[-1]
    return factor, not math.isclose(factor, 1)


class Chain:
    """A builder of the steps on one frame, each of them once. `remarks` tell of assumptions."""

    def __init__(
        self,
        build: Build,
        spacing: tuple[float, ...],
        unit: str | None,
        filters: Filters,
        scale: Mapping[str, Any],
    ) -> None:
        self._filters, self._scale = filters, scale
        self._build, self._spacing, self._unit = build, spacing, unit
        self._done: dict[str, ScaleSet] = {}
        self.remarks: list[str] = []

    def _convert(self, value: float | None, power: int, recipe: Recipe) -> float | None:
        factor, assumed = _find_factor(recipe, self._spacing, self._unit)
        self.remarks += [_AS_PIXELS] * bool(assumed and power and value)
        return value and value * factor**power

    def convert(self, ranges: Filters, recipe: Recipe) -> Filters:
        """Give a recipe's ranges in this image's own unit."""
        converted = dict(ranges)
        for name, ends in ranges.items():
            if isinstance(ends, tuple):
                power = _find_power(name, len(self._spacing))
                low, high = (self._convert(end, power, recipe) for end in ends)
                converted[name] = low, high
        return converted

    def build_first(self, recipe: Recipe) -> ScaleSet:
        """Build only the step that the chain begins with: the seeds, or else the result itself."""
        first = _find_first(recipe)
        return self._find_objects(first, last=first is recipe)

    def build(self, recipe: Recipe, first: ScaleSet | None = None) -> ScaleSet:
        """Build the whole chain. `first` stands in for its first step, and is cut at λ = 0."""
        if first is not None:
            first.metadata["lam"] = 0.0
            self._done[describe_step(_find_first(recipe))] = first
        result = self._find_objects(recipe, last=True) if first is None or recipe.seeds else first
        related = {name: self._repeat(each) for name, each in recipe.related.items()}
        if related or recipe.seeds:
            set_related(result, {NUCLEUS: None, **related})
        result.classes = {name: self.convert(each, recipe) for name, each in recipe.classes.items()}
        return result

    def _find_objects(self, recipe: Recipe, last: bool) -> ScaleSet:
        """Build one step after its seeds. The batch's own options are for the `last` alone."""
        inputs = {} if last else {"model": recipe.model, "stats": None}
        further, seeding = resolve_inputs(
            inputs | {"seeds": recipe.seeds and self._repeat(recipe.seeds)}
        )
        distance = self._convert(recipe.settings.distance, 1, recipe)
        result = self._build(replace(recipe.settings, distance=distance), further)
        result.unit, given = self._unit, self._filters if last else {}
        own = {name: each for name, each in recipe.filters.items() if name not in given}
        result.filters = {**self.convert(own, recipe), **given}
        scale = self._scale if last else {"common": recipe.common}
        result.metadata["lam"] = frame_of(result).resolve(**scale)
        if seeding is not None:
            seeding.attach(film_of(result))
        self.remarks += result.notes
        return result

    def _repeat(self, recipe: Recipe) -> ScaleSet:
        if (key := describe_step(recipe)) not in self._done:
            self._done[key] = self._find_objects(recipe, last=False)
        return self._done[key]


def _find_first(recipe: Recipe) -> Recipe:
    return recipe if recipe.seeds is None else _find_first(recipe.seeds)
