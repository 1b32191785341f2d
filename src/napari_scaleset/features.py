"""The record through which a feature installs itself. The base knows features only from here.

A record names its code as "module:name" within this package, and that is imported on first use.
"""

import functools
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

PythonName = str


@functools.cache
def resolve(name: PythonName) -> Any:
    return pkgutil.resolve_name(f"{__package__}.{name}")


@dataclass(frozen=True)
class Preset:
    """A named set of options, and the functions by which it departs from the paper's method."""

    label: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    # Each of these three takes a `PreprocessedImage`. Without any, the relief is flooded.
    split: PythonName | None = None  # gives `Leaves`
    detect: PythonName | None = None  # gives `Candidates`; the option `relief` selects it too
    grow: PythonName | None = None  # also takes seeds, and gives a candidate for each
    learns: bool = False  # `detect` takes a taught model, or another program's maps
    first_cut: PythonName | None = None  # from a hierarchy and settings to a λ, or to None
    beside: bool = False  # its results go beside the others of an image, and replace none
    photographs: bool = False  # the dock offers it only for 2D images in grey or RGB
    fetch: PythonName | None = None  # takes a `Progress`, and gets what many builds will share
    confirm: PythonName | None = None  # asks before the dock builds: from a widget to a bool


class Section(NamedTuple):
    """One widget on a tab of the dock. Tabs and sections appear by rising `place`.

    The dock calls the widget's `follow(bound)` when another result is selected, and its `rest()`
    when the dock closes, if it has them. A `Follower` has both.
    """

    place: int
    tab: str  # "" is below all tabs
    name: str  # the widget is the dock's `<name>_panel`
    make: PythonName  # which may take the arguments `viewer` and `build`, the panel that builds
    fold: str = ""  # a heading under which it is folded away


@dataclass(frozen=True)
class Feature:
    presets: Mapping[str, Preset] = field(default_factory=dict)
    actions: tuple[PythonName, ...] = ()  # subclasses of `result.history.Action`
    saved: PythonName | None = None  # a module with `pack` and `unpack`; see `result.archive`
    # From a `State` and the last answer to a value for `FrameState.shared`. It runs at every
    # change, so it must be quick, and give the same object for as long as that holds.
    share: PythonName | None = None
    columns: PythonName | None = None  # a module that is a `result.columns.ColumnSource`
    sections: tuple[Section, ...] = ()
    companion: PythonName | None = None  # a `viewer.layers.bound.Companion` of each bound layer
    functions: Mapping[str, PythonName] = field(default_factory=dict)  # behind public methods


FEATURES: dict[str, Feature] = {}


def register(name: str, feature: Feature) -> None:
    FEATURES[name] = feature


def gather(part: str) -> list[Any]:
    """Import what all features have registered under one field of `Feature`."""
    found = (getattr(each, part) or () for each in FEATURES.values())
    return [resolve(name) for own in found for name in ([own] if isinstance(own, str) else own)]


def find_function(name: str) -> Any:
    """Import the function that a feature has registered under this name."""
    for feature in FEATURES.values():
        if name in feature.functions:
            return resolve(feature.functions[name])
    raise ValueError(f"No installed feature provides {name}. Install napari-scaleset again.")
