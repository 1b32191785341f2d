"""A recipe says how the objects of a result were found, so that another image can repeat it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..features import resolve
from ..leaves.candidates import TaughtModel
from ..measurements.stains import STAINS
from ..method.settings import Settings, get_preset
from .classes import Classes
from .filters import Filters

if TYPE_CHECKING:
    from .frame import FrameState

NUCLEUS = "nucleus"  # the name under which seeds are related to what grew from them
_OWN = {
    "mask": "a mask",
    "regions": "drawn regions",
    "initial": "initial labels",
    "relief": "a relief array",
    "seeds": "seeds that are points, plain labels or another image's result",
}


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to find the objects of a result again, in another image."""

    settings: Settings
    model: TaughtModel | None
    common: float | None  # the scale; None for the first cut
    filters: Filters
    classes: Classes
    spacing: tuple[float, ...]  # that of the filters and classes
    unit: str | None
    obstacles: tuple[str, ...] = ()  # what it was built with that belongs to its own image
    seeds: "Recipe | None" = None
    related: Mapping[str, "Recipe"] = field(default_factory=dict)
    # The rest is only for the last step of a repetition, and is not saved.
    channel_names: tuple[str, ...] | None = None
    taught: Any = None  # the classes that marks taught
    explicit: frozenset[str] = frozenset()  # the options that were given for the new image

    def describe(self, name_model: Callable[[TaughtModel | None], str | None]) -> dict[str, Any]:
        """Describe the recipe as JSON-ready values."""
        plain = "common", "filters", "classes", "spacing", "unit", "obstacles"
        return {name: getattr(self, name) for name in plain} | {
            "settings": self.settings.as_dict(),
            "model": name_model(self.model),
            "seeds": self.seeds and self.seeds.describe(name_model),
            "related": {name: each.describe(name_model) for name, each in self.related.items()},
        }


def name_obstacle(name: str) -> str:
    """Put an input of `build` into words."""
    return _OWN.get(name, f"a {name} map")


def _find_common_scale(frame: "FrameState", in_film: bool) -> float | None:
    lam, on_walls = frame.find_shown_lambda(in_film), frame.settings.energy == "boundary"
    unit = frame.base.first_lambda if on_walls else frame.common_unit
    if lam == frame.base.first_lambda or not unit:
        return None
    if on_walls and (rule := get_preset(frame.settings).first_cut):
        # An older file has an older first cut.
        return lam / (resolve(rule)(frame.hierarchy, frame.settings) or unit)
    return frame.view.common if in_film and frame.view.first_lambda is None else lam / unit


def make_recipe(
    frame: "FrameState", in_film: bool, model: TaughtModel | None, with_related: bool = True
) -> Recipe:
    """Write down how a frame's objects were found, and with what that no other image has."""
    sources, classes, sown = frame.sources, frame.view.classes, frame.seeds_now or frame.built.seeds
    seeds = None if sown is None else sown.recipe
    given = [name for name in frame.built.given if name != "seeds" or seeds is None]
    obstacles = list(map(name_obstacle, given))
    tested = {*frame.filters, *(n for ranges in classes.values() for n in ranges)}
    further = {sources.intensities[n].image for n in tested & sources.intensities.keys()}
    obstacles += [f"the further image {n!r}" for n in sources.further if n in further - {*STAINS}]
    related = {}
    for name, objects in frame.related.items() if with_related else ():
        if objects.recipe is not None:
            related[name] = objects.recipe
        elif name != NUCLEUS or "seeds" not in given:
            obstacles.append(f"{name!r}, which is plain labels or another image's result")
    settings, found = frame.settings, frame.candidates
    return Recipe(
        replace(settings, spot_threshold=found.threshold) if found else settings,
        model,
        _find_common_scale(frame, in_film),
        dict(frame.filters),
        classes if with_related else {},
        sources.spacing,
        sources.unit,
        tuple(obstacles),
        seeds,
        related,
    )
