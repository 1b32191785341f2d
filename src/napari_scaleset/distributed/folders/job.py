"""What a batch does to every image, and how a tuned result decides it."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.detector.model import load_shipped
from ...core.presets import PRESETS
from ...core.settings import Settings
from ...io.atomic import PathLike
from ...io.units import ome_name, ratio
from ...results.filters import Filters
from ...results.frameset import FrameSet, Result, common_scale
from ...results.loading import load
from ...results.scaleset import ScaleSet, regions_of
from ...results.tracks import get_frames
from .tracked import TrackOptions

_LENGTHS = ("equivalent_diameter", "axis_major_length", "axis_minor_length", "centroid_")
_SURFACES = ("perimeter", "crofton_perimeter", "surface_area")


class Tuned(NamedTuple):
    """What carries over from a result besides its options."""

    filters: Filters
    spacing: tuple[float, ...]
    unit: str | None
    channels: int
    channel_names: tuple[str, ...] | None


@dataclass(frozen=True)
class Job:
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

    @property
    def recipe(self) -> object:
        """Everything that shapes a result, as it reads back from JSON.

        It holds every setting and the model, since a preset's name can mean another method in
        another release.
        """
        apart = ("out", "overlays", "outlines", *["pattern"] * (self.pattern is None))
        apart += ("track",) * (self.track is None)
        parts = {name: value for name, value in vars(self).items() if name not in apart}
        parts["settings"] = self.settings.as_dict()
        parts["tuned"] = self.tuned if self.tuned and self.tuned.filters else None
        if "model" in self.inputs or self.settings.relief == "objects":
            model = self.inputs.get("model") or load_shipped()
            parts["inputs"] = self.inputs | {"model": model.digest}
        return json.loads(json.dumps(parts, default=lambda value: np.asarray(value).tolist()))


def carried(
    like: Result | PathLike, options: Mapping[str, object]
) -> tuple[dict[str, Any], dict[str, float], Tuned]:
    """The options and scale of a tuned result, to go under `options`."""
    tuned = get_frames(load(like) if isinstance(like, str | os.PathLike) else like)
    if isinstance(tuned, FrameSet):
        first, common = next(iter(tuned)), tuned.metadata.get("common")
    elif isinstance(tuned, ScaleSet):
        first, lam = tuned, tuned.metadata.get("lam")
        common = None if lam in (None, tuned.first_lambda) else common_scale(tuned, lam)
    else:
        raise ValueError(f"like must be a result or a .scaleset file, not {type(tuned).__name__}.")
    settings, preset = tuned.settings, tuned.settings.preset
    own = settings.explicit()
    if options.get("preset", preset) != preset:
        # An older file also differs from its preset where the preset has changed since.
        theirs = {name: getattr(Settings, name) for name in PRESETS.get(preset or "", ())}
        theirs |= (
            {"relief": settings.relief, "background": "auto", "min_size": "auto"} if preset else {}
        )
        own = {name: value for name, value in own.items() if (name, value) not in theirs.items()}
    elif tuned.model is not None and options.get("relief", settings.relief) == "objects":
        own["model"] = tuned.model
    about = first.spacing, first.unit, regions_of(first).facts.mean.shape[1], first.channel_names
    return own, {} if common is None else {"common": common}, Tuned(dict(tuned.filters), *about)


def _power(column: str, dimensions: int) -> int:
    """Of length, in a column's unit."""
    if column == "size":
        return dimensions
    return dimensions - 1 if column in _SURFACES else int(column.startswith(_LENGTHS))


def filters_for(result: ScaleSet, job: Job) -> tuple[Filters, str]:
    """The filters in this image's own unit, and a remark if that took an assumption."""
    if job.tuned is None:
        return job.filters, ""
    tuned, dimensions, remark = job.tuned, len(result.spacing), ""
    sized = {name for name in tuned.filters if name not in job.filters and _power(name, dimensions)}
    if ome_name(tuned.unit) and ome_name(result.unit):
        factor = ratio(tuned.unit, result.unit)
    elif tuned.unit == result.unit and (tuned.unit or set(result.spacing) != {1.0}):
        factor = 1.0
    else:
        factor = result.spacing[-1] / tuned.spacing[-1]
        if sized and not math.isclose(factor, 1):
            remark = (
                "Its sizes are not in the unit of the tuned result, so the filters were carried "
                "over as if its pixels had the same size."
            )
    filters = dict(tuned.filters)
    for name in sized:
        if isinstance(ends := filters[name], tuple):
            low, high = (end and end * factor ** _power(name, dimensions) for end in ends)
            filters[name] = low, high
    return filters | dict(job.filters), remark
