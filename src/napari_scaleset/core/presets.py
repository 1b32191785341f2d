"""Named sets of options, and the rules that choose a first cut."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .hierarchy import Hierarchy
from .settings import Settings


class Preset(NamedTuple):
    options: Mapping[str, Any]


PRESETS: dict[str, Preset] = {name: Preset({}) for name in ("nuclei", "membranes", "photo")}


def first_scale(hierarchy: Hierarchy, settings: Settings) -> float:
    """The λ of `cut()` with no argument."""
    return min(0.03 * hierarchy.lambda_unit, 0.5 * hierarchy.lambda_max)
