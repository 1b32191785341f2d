"""What a batch does to every image, and how a tuned result decides it."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...io.atomic import PathLike
from ...method.presets import PLAIN, PRESETS
from ...method.settings import Settings, get_preset
from ...result.filters import Filters
from ...result.loading import load
from ...result.recipe import Recipe, make_recipe
from ...result.result import Result, film_of, get_frames
from ..nuclei.detector.model import load_shipped
from .chain import describe_step, require_repeatable
from .tracked import TrackOptions


class Tuned(NamedTuple):
    """What carries over from a result besides its options."""

    filters: Filters
    spacing: tuple[float, ...]
    unit: str | None
    channels: int
    channel_names: tuple[str, ...] | None


@dataclass(frozen=True)
class BatchJob:
    out: Path
    settings: Settings
    inputs: dict[str, Any]  # those of `build` that describe an image
    axes: str | None
    independent_axes: int | Sequence[int] | None
    unit: str | None
    scale: dict[str, Any]  # as for `FrameSet.cut`
    filters: Filters
    tuned: Tuned | None
    renumber: bool
    block: int | Sequence[int] | None
    overlays: bool
    outlines: str | None
    pattern: str | None
    track: TrackOptions | None = None
    chain: Recipe | None = None  # the tuned result's

    @property
    def recipe(self) -> object:
        """Everything that shapes a result, as it reads back from JSON.

        It holds every setting and the model, since a preset's name can mean another method in
        another release.
        """
        apart = ("out", "chain", "overlays", "outlines", *["pattern"] * (self.pattern is None))
        apart += ("track",) * (self.track is None)
        parts = {name: value for name, value in vars(self).items() if name not in apart}
        parts["settings"] = self.settings.as_dict()
        parts["tuned"] = self.tuned if self.tuned and self.tuned.filters else None
        if (chain := self.chain) and (chain.seeds or chain.related or chain.classes):
            parts["chain"] = [describe_step(chain), list(chain.classes)]
        if isinstance(drawn := self.inputs.get("regions"), tuple):
            parts["inputs"] = self.inputs | {"regions": [vars(each) for each in drawn]}
        if "model" in self.inputs or get_preset(self.settings).learns:
            model = self.inputs.get("model") or load_shipped()
            parts["inputs"] = parts["inputs"] | {"model": model.digest}
        return json.loads(json.dumps(parts, default=lambda value: np.asarray(value).tolist()))


def carried(
    like: Result | PathLike, options: Mapping[str, object]
) -> tuple[dict[str, Any], dict[str, float], Tuned, Recipe]:
    """Take a tuned result's options, which go under `options`, its scale and its chain."""
    tuned = get_frames(load(like) if isinstance(like, str | os.PathLike) else like)
    if not isinstance(tuned, Result):
        raise ValueError(f"like must be a result or a .scaleset file, not {type(tuned).__name__}.")
    film = film_of(tuned)
    chain = make_recipe(film.first, bool(film.axes), film.model)
    require_repeatable(chain, options.get("regions") is not None)
    settings, preset = tuned.settings, tuned.settings.preset
    own = settings.explicit()
    if options.get("preset", preset) != preset:
        # An older file also differs from its preset where the preset has changed since.
        theirs = {
            name: getattr(Settings, name) for name in PRESETS.get(preset or "", PLAIN).options
        }
        theirs |= (
            {"relief": settings.relief, "background": "auto", "min_size": "auto"} if preset else {}
        )
        own = {name: value for name, value in own.items() if (name, value) not in theirs.items()}
    elif tuned.model is not None and options.get("relief", settings.relief) == "objects":
        own["model"] = tuned.model
    about = chain.spacing, chain.unit, film.first.sources.channels, tuned.channel_names
    scale = {} if chain.common is None else {"common": chain.common}
    return own, scale, Tuned(chain.filters, *about), chain
