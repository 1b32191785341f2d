"""A link leads from a frame to other objects: its seeds, its nuclei or its children."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..leaves.candidates import TaughtModel
from ..method.settings import Settings
from .classes import Classes
from .filters import Filters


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

    def describe(self, name_model: Callable[[TaughtModel | None], str | None]) -> dict[str, Any]:
        """Describe the recipe as JSON-ready values."""
        return vars(self) | {
            "settings": self.settings.as_dict(),
            "model": name_model(self.model),
            "seeds": self.seeds and self.seeds.describe(name_model),
            "related": {name: each.describe(name_model) for name, each in self.related.items()},
        }


@dataclass(frozen=True, eq=False)
class Objects:
    """The objects of a label image, or those that a result showed at one time."""

    labels: np.ndarray
    recipe: Recipe | None = None  # None for plain labels, and for a result of another image
    totals: Mapping[str, np.ndarray] | None = None  # a result's own sums, by rising label


@dataclass(frozen=True, eq=False)
class Link:
    """`look` gives the objects as they are now. A link that was read from a file has none."""

    known: Objects
    look: Callable[[], Objects] | None = None

    @property
    def objects(self) -> Objects:
        return self.known if self.look is None else self.look()
