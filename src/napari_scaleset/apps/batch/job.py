"""What a batch does to every image."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...method.settings import Settings, get_preset
from ...result.filters import Filters
from ...result.recipe import Recipe
from ..nuclei.detector.model import load_shipped
from .like import describe_step
from .tracked import TrackOptions

_DEFAULTS = Settings().as_dict()
_SIGNED = ("axes", "independent_axes", "unit", "filters", "renumber", "block", "pattern", "track")


@dataclass(frozen=True)
class BatchJob:
    out: Path
    recipe: Recipe
    inputs: dict[str, Any]  # those of `build` that describe an image
    axes: str | None
    independent_axes: int | Sequence[int] | None
    unit: str | None
    scale: dict[str, Any]  # as for `FrameSet.cut`; this and the filters go over the recipe's
    filters: Filters
    renumber: bool
    block: int | Sequence[int] | None
    overlays: bool
    outlines: str | None
    pattern: str | None
    track: TrackOptions | None

    @cached_property
    def signature(self) -> object:
        """Everything that shapes a result, as it reads back from JSON.

        It holds every setting and the model, since a preset's name can mean another method in
        another release.
        """
        recipe, inputs = self.recipe, dict(self.inputs)
        if isinstance(drawn := inputs.get("regions"), tuple):
            inputs["regions"] = [vars(each) for each in drawn]
        if recipe.model or get_preset(recipe.settings).learns:
            inputs["model"] = (recipe.model or load_shipped()).digest
        parts = {name: getattr(self, name) for name in _SIGNED}
        parts |= {"settings": recipe.settings.as_dict(), "inputs": inputs}
        parts["scale"] = self.scale or {"common": recipe.common}
        parts["tuned"] = [recipe.filters, recipe.spacing, recipe.unit] if recipe.filters else None
        parts["taught"] = recipe.taught and recipe.taught.digest
        if recipe.seeds or recipe.related or recipe.classes:
            parts["chain"] = [describe_step(recipe), list(recipe.classes)]
        return json.loads(json.dumps(parts, default=lambda value: np.asarray(value).tolist()))

    def matches(self, signature: object) -> bool:
        """Tell whether a job of this signature, in any release, gave what this one gives."""
        return signature == self.signature or _reduce(signature) == _reduce(self.signature)


def _reduce(signature: object) -> object:
    """Leave out what is at its default or said twice, since releases differ in that."""

    def drop_defaults(entry: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in entry.items() if value != _DEFAULTS.get(name)}

    if not isinstance(signature, dict):
        return signature
    parts = json.loads(json.dumps(signature), object_hook=drop_defaults)
    if chain := parts.get("chain"):
        step = json.loads(chain[0], object_hook=drop_defaults)
        chain[0] = [step.get(name) for name in ("seeds", "related", "classes", "spacing", "unit")]
    return parts | {"tuned": parts.get("tuned", [])[:3]}
