"""A tuned result is repeated on another image: its seeds, itself, and what it was related to."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...features import find_function
from ...images.axes import checked_axis, named_axes
from ...images.image_data import ImageData, ImageLike
from ...images.input_image import ARRAYS
from ...io.units import ome_name, ratio
from ...method.presets import PLAIN, PRESETS
from ...method.settings import Settings, get_preset, split_options
from ...result.classes import TAUGHT, require_classes
from ...result.filters import Filters
from ...result.loading import load
from ...result.recipe import NUCLEUS, Recipe, make_recipe, name_obstacle
from ...result.result import Result, film_of, get_frames
from ...runtime.messages import warn, word
from ...runtime.progress import ProgressCallback
from ..cells.relating import set_related
from ..nuclei.detector.model import load_shipped

_LENGTHS = ("equivalent_diameter", "axis_major_length", "axis_minor_length", "centroid_")
_SURFACES = ("perimeter", "crofton_perimeter", "surface_area")
_RESCALING = ("preset", "channels", "invert", "transform", "normalise")  # what a threshold is of
_LAST_ONLY = {*ARRAYS, "seeds"} - {"mask"}  # inputs that are not for the seeds and children
_AS_PIXELS = (
    "Its sizes are not in the unit of the tuned result, so the filters were carried over as if "
    "its pixels had the same size."
)
# Builds one step on the image, from its settings and the inputs of `build`.
BuildStep = Callable[[Settings, dict[str, Any], ProgressCallback | None], Result]


def walk(recipe: Recipe, name: str = "The tuned result") -> Iterator[tuple[str, Recipe]]:
    """Yield every step, with what a message calls it."""
    yield name, recipe
    if recipe.seeds is not None:
        yield from walk(recipe.seeds, "The result that gave the seeds")
    for relation, each in recipe.related.items():
        yield from walk(each, f"The related result {relation!r}")


def _require_repeatable(recipe: Recipe, inputs: Mapping[str, Any]) -> None:
    """Refuse a step that depends on something of its own image, unless that is given anew."""
    for name, step in walk(recipe):
        given = {name_obstacle(e) for e in inputs if step is recipe or e not in _LAST_ONLY}
        for obstacle in (each for each in step.obstacles if each not in given):
            remedy = "Build it without, on an image that has all the channels."
            if obstacle == name_obstacle("regions"):
                own = "Name each image's own with regions (--regions), or build", "Build"
                remedy = word(own, " it without.")
            cause = f"{name} uses {obstacle}, which cannot be repeated on another image. "
            raise ValueError(word(cause, remedy))


def _carry_options(settings: Settings, options: Mapping[str, Any]) -> dict[str, Any]:
    """Find those options of a tuned result that still hold under the given ones."""
    own, preset = settings.explicit(), settings.preset
    if options.get("preset", preset) != preset:
        # An older file also differs from its preset where the preset has changed since.
        theirs = {n: getattr(Settings, n) for n in PRESETS.get(preset or "", PLAIN).options}
        if preset:
            theirs |= {"relief": settings.relief, "background": "auto", "min_size": "auto"}
        own = {name: value for name, value in own.items() if (name, value) not in theirs.items()}
    if replace(settings, **{n: options[n] for n in _RESCALING if n in options}) != settings:
        own.pop("spot_threshold", None)
    return own


def take_recipe(like: Any, options: Mapping[str, Any]) -> tuple[Recipe, dict[str, Any]]:
    """Make the recipe of a result, a file or None under the options of `build`, and its inputs."""
    recipe = Recipe(Settings(), None, None, {}, {}, (1.0,), None)
    if like is not None:
        tuned = get_frames(load(like) if isinstance(like, str | os.PathLike) else like)
        if not isinstance(tuned, Result):
            kind = type(tuned).__name__
            raise ValueError(f"like must be a result or a .scaleset file, not {kind}.")
        film = film_of(tuned)
        recipe = make_recipe(film.first, bool(film.axes), film.model)
        taught = find_function("carry")(film) if TAUGHT in film.first.shared else None
        recipe = replace(recipe, channel_names=tuned.channel_names, taught=taught)
    settings, inputs = split_options(_carry_options(recipe.settings, options) | dict(options))
    learns = get_preset(settings).learns and "relief" not in inputs
    own = recipe.model if learns and settings.preset == recipe.settings.preset else None
    model = inputs.pop("model", own)
    recipe = replace(recipe, settings=settings, model=model, explicit=frozenset(options))
    if "seeds" in inputs:
        related = {name: each for name, each in recipe.related.items() if name != NUCLEUS}
        recipe = replace(recipe, seeds=None, related=related)
    _require_repeatable(recipe, inputs)
    return recipe, inputs


def name_channels(recipe: Recipe, image: ImageLike, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Add the tuned result's channel names to the inputs of an image with as many, and no names."""
    names, letters = recipe.channel_names, named_axes(image)
    if not names or inputs.get("channel_names") or getattr(image, "channel_names", None):
        return dict(inputs)
    shape = np.shape(image.data if isinstance(image, ImageData) else image)
    axis = inputs.get("channel_axis", letters.index("C") if "C" in letters else None)
    count = 1 if (axis := checked_axis(axis, shape)) is None else shape[axis]
    return {**inputs, "channel_names": names} if count == len(names) else dict(inputs)


def describe_step(recipe: Recipe) -> str:
    """Describe all that shapes a step's objects, so that equal steps have equal text."""
    about = recipe.describe(lambda model: (model or load_shipped()).digest)
    return json.dumps(about, sort_keys=True)


def _convert(value: float | None, power: int, recipe: Recipe, on: Result) -> float | None:
    """Turn a recipe's length to some power into the unit of a result."""
    if not value or not power:
        return value
    if ome_name(recipe.unit) and ome_name(on.unit):
        return value * ratio(recipe.unit, on.unit) ** power
    if recipe.unit == on.unit and (on.unit or set(on.spacing) != {1.0}):
        return value
    if not math.isclose(factor := on.spacing[-1] / recipe.spacing[-1], 1):
        warn(_AS_PIXELS)
    return value * factor**power


def _convert_ranges(ranges: Filters, recipe: Recipe, on: Result) -> Filters:
    converted, dimensions = dict(ranges), len(on.spacing)
    for name, ends in ranges.items():
        power = dimensions - 1 if name in _SURFACES else int(name.startswith(_LENGTHS))
        power = dimensions if name == "size" or name.endswith("_size") else power
        if isinstance(ends, tuple):
            low, high = (_convert(end, power, recipe, on) for end in ends)
            converted[name] = low, high
    return converted


def _convert_settings(recipe: Recipe, on: object) -> Settings:
    if "distance" in recipe.explicit or not isinstance(on, Result):
        return recipe.settings
    return replace(recipe.settings, distance=_convert(recipe.settings.distance, 1, recipe, on))


def cut_at(result: Result, **scale: Any) -> None:
    """Make this the scale that a result shows, and that of its `cut` without arguments."""
    film = film_of(result)
    film.change_frames(lambda frame: frame.with_view(first_lambda=frame.resolve(**scale)))
    lam, unit = film.first.first_lambda, film.first.common_unit
    film.scale = lam if not film.axes else lam / unit if unit else None


class Repetition:
    """The steps of a recipe on one image or film. Each is built once, and kept in `steps`."""

    def __init__(
        self,
        recipe: Recipe,
        inputs: Mapping[str, Any],
        build: BuildStep,
        progress: ProgressCallback | None = None,
    ) -> None:
        self._recipe, self._inputs, self._build, self._progress = recipe, inputs, build, progress
        self.steps: dict[str, Result] = {}

    def build_first(self, given: Result | None = None) -> Result:
        """Build only the first step, which is the seeds or else the last, or take it as given."""
        first = self._recipe
        while first.seeds is not None:
            first = first.seeds
        if given is not None:
            self.steps[self._identify(first)] = given
        return self._find_objects(first)

    def build(self) -> Result:
        """Build every step, and give the last with its related objects and its classes."""
        recipe, result = self._recipe, self._find_objects(self._recipe)
        related = {name: self._find_objects(each) for name, each in recipe.related.items()}
        if related or recipe.seeds:
            set_related(result, {NUCLEUS: None} | related if recipe.seeds else related)
        result.classes = {n: _convert_ranges(e, recipe, result) for n, e in recipe.classes.items()}
        if recipe.taught is not None:
            film_of(result).update(lambda state: state.with_part(TAUGHT, recipe.taught))
            require_classes(film_of(result).frames.values())  # for their notes
        return result

    def _identify(self, step: Recipe) -> str:
        return "" if step is self._recipe else describe_step(step)

    def _report(self, fraction: float, message: str) -> object:
        count = len({self._identify(step) for _, step in walk(self._recipe)})
        return self._progress and self._progress((len(self.steps) + fraction) / count, message)

    def _find_objects(self, step: Recipe) -> Result:
        if (key := self._identify(step)) in self.steps:
            return self.steps[key]
        inputs = {k: v for k, v in self._inputs.items() if not key or k not in _LAST_ONLY}
        inputs |= {"model": step.model} if step.model else {}
        inputs |= {"seeds": self._find_objects(step.seeds)} if step.seeds else {}
        settings = _convert_settings(step, inputs.get("seeds"))
        result = self._build(settings, inputs, self._progress and self._report)
        if (converted := _convert_settings(step, result)) != settings:  # plain seeds have no unit
            result = self._build(converted, inputs, self._progress and self._report)
        result.filters = _convert_ranges(step.filters, step, result)
        if step.common is not None:
            cut_at(result, common=step.common)
        self.steps[key] = result
        return result


def repeat(
    like: Any,
    image: ImageLike,
    options: Mapping[str, Any],
    build: BuildStep,
    progress: ProgressCallback | None,
) -> Result:
    """Repeat a tuned result on an image, under these options."""
    recipe, inputs = take_recipe(like, options)
    return Repetition(recipe, name_channels(recipe, image, inputs), build, progress).build()
