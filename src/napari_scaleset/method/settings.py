"""Each build option is declared once, for the API, the form, the command line and saved files."""

import contextlib
import dataclasses
import difflib
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..features import Preset
from ..runtime.messages import word
from .presets import PLAIN, PRESETS

Kind = Literal["choice", "flag", "number", "count", "numbers", "threshold", "names"]


@dataclass(frozen=True)
class Option:
    """What a form or a parser needs to know about one field of `Settings`.

    A ``threshold`` is "auto" or a number. A field whose default is None also accepts None.
    """

    kind: Kind
    label: str
    help: str
    choices: Mapping[str, str] = dataclasses.field(default_factory=dict)  # value: plain words
    low: float = 0.0
    high: float = math.inf
    advanced: bool = True
    optional: bool = False  # accepts None although that is not its default
    shapes_leaves: bool = True  # False: changing it can reuse the watershed


def _field(default: Any, *described: Any, **details: Any) -> Any:
    return dataclasses.field(default=default, metadata={"option": Option(*described, **details)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of a build, but for arrays and axes. `Settings.create` makes them.

    Examples
    --------
    >>> Settings.create(preset="membranes", sigma=2).explicit()
    {'preset': 'membranes', 'sigma': 2.0}
    """

    preset: str | None = _field(
        None,
        "choice",
        "Preset",
        "A named set of options, and a rule for the first cut.",
        choices={name: each.label for name, each in PRESETS.items()},
        advanced=False,
    )
    invert: bool | None = _field(
        False,
        "flag",
        "Dark on bright",
        "The objects or membranes are darker than their surroundings. The nuclei preset works "
        "this out unless it is given.",
        advanced=False,
        optional=True,
    )
    channels: tuple[int | str, ...] | None = _field(
        None,
        "names",
        "Channels",
        "The channels to segment, by name or by number from 0. All are measured.",
        advanced=False,
    )
    sigma: float = _field(
        1.0,
        "number",
        "Smoothing",
        "Gaussian σ in pixels of the finest axis. More smoothing gives fewer, larger leaves.",
        high=1000.0,
        advanced=False,
    )
    stain: str = _field(
        "auto",
        "choice",
        "Cell stain",
        "What cells follow as they grow from seeds. With a distance, the default is nothing.",
        choices={"auto": "Work it out", "cytoplasm": "Cytoplasm", "walls": "Walls", "none": "None"},
        advanced=False,
    )
    distance: float | None = _field(
        None,
        "number",
        "Growth distance",
        "How far cells grow from their seeds, in the image's unit. With a stain it is a limit.",
        high=1e12,
        advanced=False,
    )
    heuristic: str = _field(
        "sm2",
        "choice",
        "Heuristic",
        "The order in which regions merge. The best pair is fast and suits most images.",
        choices={
            "sm2": "Best pair",
            "sm5": "Best group of up to five",
            "sm": "Best group of any size",
            "mm": "Many pairs at once",
            "mm1": "Mutually best pairs",
        },
        advanced=False,
        shapes_leaves=False,
    )
    energy: str = _field(
        "mumford-shah",
        "choice",
        "Energy",
        "What makes a good region: an even colour, an even colour that stands out from its "
        "neighbours, or no strong boundary inside.",
        choices={
            "mumford-shah": "Mumford–Shah (even colour)",
            "contrast": "Contrast (even, unlike its neighbours)",
            "boundary": "Boundary strength",
        },
        advanced=False,
        shapes_leaves=False,
    )
    refine: bool = _field(
        False,
        "flag",
        "Refine borders",
        "Revise the tree so that borders can move. Slower, and lower in energy.",
        advanced=False,
        shapes_leaves=False,
    )
    steepness: float = _field(
        5.0,
        "number",
        "Contrast steepness",
        "The slope k of the contrast energy's sigmoid.",
        high=1e6,
        shapes_leaves=False,
    )
    midpoint: float = _field(
        1.0,
        "number",
        "Contrast midpoint",
        "The ratio of inner to outer contrast at which the sigmoid is one half.",
        high=1e6,
        shapes_leaves=False,
    )
    search_budget: int = _field(
        200_000,
        "count",
        "Search budget",
        "The work after which one search of a group heuristic keeps the best group so far. "
        "With the contrast energy one may use 20 times this, while a shared allowance lasts.",
        low=1,
        high=2**31 - 1,
        shapes_leaves=False,
    )
    relief: str = _field(
        "gradient",
        "choice",
        "Relief",
        "The surface whose watershed basins are the leaves.",
        choices={
            "gradient": "Gradient (edges between areas)",
            "ridges": "Ridges (membranes, boundary maps)",
            "shape": "Shape (a threshold, split at necks)",
            "objects": "Objects (learned: nuclei, particles)",
            "spots": "Spots (small and bright)",
        },
    )
    sensitivity: float = _field(
        0.5,
        "number",
        "Sensitivity",
        "Higher values admit fainter objects or spots, and lower ones drop doubtful ones. For "
        "cells that grow from seeds, it sets how far they reach.",
        high=1.0,
    )
    fill: bool = _field(
        False,
        "flag",
        "Leave out fill",
        "Constant areas from stitching, registration or rotation, and blank slices, are outside.",
    )
    despeckle: bool = _field(
        False,
        "flag",
        "Ignore outliers",
        "Hot pixels, specks and burned-in marks do not set the range. They are still measured.",
    )
    flatten: bool = _field(
        False,
        "flag",
        "Even out lighting",
        "Make up for darker tiles, vignetting and dimming with depth, where they are marked.",
    )
    background: str | float | None = _field(
        None,
        "threshold",
        "Background",
        'Give the background label 0: "auto" finds it, and a number is an intensity threshold.',
        low=-math.inf,
    )
    background_level: float = _field(
        0.5,
        "number",
        "Outline level",
        "With an automatic background, an object ends at this share of its own brightness. "
        "Lower it for larger outlines and dimmer objects.",
        low=0.01,
        high=0.99,
    )
    object_size: float | None = _field(
        None,
        "number",
        "Object diameter",
        "A typical object's diameter in pixels of the finest axis. It is estimated if not given.",
        low=1.0,
        high=10_000.0,
    )
    spot_threshold: float | None = _field(
        None,
        "number",
        "Spot threshold",
        "The least height of a spot above its surroundings, in the image's values, at the usual "
        "sensitivity. It is chosen from the image if not given.",
        high=1e30,
    )
    min_size: str | float | None = _field(
        None,
        "threshold",
        "Minimum size",
        'The fewest pixels in a region; "auto" is 5% of a typical object. Smaller regions join '
        "a neighbour, or else the background.",
    )
    transform: str = _field(
        "none",
        "choice",
        "Intensity transform",
        "Brings out dim objects beside bright ones.",
        choices={"none": "None", "sqrt": "Square root", "log": "Logarithm"},
    )
    normalise: bool = _field(
        False,
        "flag",
        "Normalise channels",
        "Divide each channel by the range between its 1st and 99th percentiles.",
    )
    lab: bool = _field(
        False,
        "flag",
        "Lab colour",
        "Compare red, green and blue as people see them.",
    )
    vibrance: float = _field(
        0.0,
        "number",
        "Vibrance",
        "With Lab colour, differences between muted colours count up to 1 + this many times.",
        high=100.0,
    )
    channel_weights: tuple[float, ...] | None = _field(
        None,
        "numbers",
        "Channel weights",
        "One factor for each channel, such as 1, 0.5, 0. With Lab colour: for L, a and b.",
        high=1e12,
    )
    texture: float = _field(
        0.0,
        "number",
        "Texture",
        "The weight of an added channel that tells rough areas from smooth ones.",
        high=1000.0,
    )
    edge_weighted: bool = _field(
        False,
        "flag",
        "Edge-weighted contours",
        "A contour costs less where the relief is high, so borders prefer edges.",
    )

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if value is not None or not (option.optional or getattr(Settings, name) is None):
                object.__setattr__(self, name, _checked(name, value, option))
        if self.refine and self.energy == "contrast":
            raise ValueError(
                word(
                    ("refine=True", '"Refine borders"'),
                    " does not work with the contrast energy: its D depends on the order "
                    "in which a region was merged, so a moved border has no defined energy. "
                    "Turn refine off, or choose the mumford-shah or boundary energy.",
                )
            )

    @classmethod
    def create(cls, **options: Any) -> "Settings":
        """Take the defaults, override them by the preset, and that by the other options."""
        for name in sorted(options.keys() - OPTIONS.keys()):
            near = difflib.get_close_matches(name, [*OPTIONS, *INPUTS], n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"Options: {', '.join(OPTIONS)}."
            raise ValueError(f"Unknown option {name!r}. {hint}")
        preset = cls(preset=options.get("preset")).preset
        named: dict[str, Any] = dict(PRESETS[preset].options) if preset else {}
        if named.get("relief") == "objects" and options.get("relief") == "shape":
            named["min_size"] = "auto"  # no score drops the specks of a threshold
        return cls(**(named | options))

    def as_dict(self) -> dict[str, Any]:
        """Give every option as JSON-ready values, which `create` and `build` accept back."""
        return dataclasses.asdict(self)

    def explicit(self) -> dict[str, Any]:
        """Find the fewest options from which `create` makes these settings."""
        named = Settings.create(preset=self.preset).as_dict() | {"preset": None}
        named["min_size"] = Settings.create(preset=self.preset, relief=self.relief).min_size
        return {name: value for name, value in self.as_dict().items() if value != named[name]}

    def same_leaves(self, other: "Settings") -> bool:
        """Tell whether both give the same watershed and region graph on one image."""
        names = [name for name, option in OPTIONS.items() if option.shapes_leaves]
        return all(getattr(self, name) == getattr(other, name) for name in names)


INPUTS = (
    "channel_axis",
    "spacing",
    "mask",
    "relief",
    "initial",
    "foreground",
    "boundaries",
    "alpha",
    "channel_names",
    "seeds",
    "regions",
    "model",
)


def get_preset(settings: Settings) -> Preset:
    """Get the preset whose functions make the leaves.

    That is the named one, unless the option `relief` asks for another's detector or for none.
    """
    named = PRESETS.get(settings.preset or "", PLAIN)
    for each in (named, *PRESETS.values()):
        if each.detect and each.options["relief"] == settings.relief:
            return each
    return PLAIN if named.detect else named


def split_options(options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """Split the arguments of `build` into settings and those that describe the image."""
    inputs = {name: value for name, value in options.items() if name in INPUTS}
    named = {name: value for name, value in options.items() if name not in INPUTS}
    if isinstance(inputs.get("relief"), str):
        named["relief"] = inputs.pop("relief")
    inputs = {name: value for name, value in inputs.items() if value is not None}
    maps = sorted(inputs.keys() & {"foreground", "boundaries"})
    if (maps or "model" in inputs) and not named.get("preset") and "relief" not in named:
        named["preset"] = "nuclei"
    settings = Settings.create(**named)
    if maps and (not get_preset(settings).learns or "relief" in inputs):
        raise ValueError(
            f'{maps[0]} makes the relief "objects". Pass preset="nuclei" and no relief, or no map.'
        )
    return settings, inputs


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in dataclasses.fields(Settings)}


def name_option(name: str) -> tuple[str, str]:
    """Give an option's name and the label of its control, as a part of a message."""
    return name, f'"{OPTIONS[name].label}"'


def parse_option(name: str, text: str) -> Any:
    """Read and check an option that a person typed. Empty, "none" or "off" is None."""
    option, words = OPTIONS[name], text.strip().lower()
    if words in ("", "none", "off") and getattr(Settings, name) is None:
        return None
    if option.kind == "names":
        listed = [each.strip() for each in text.split(",")]
        return _checked(name, [int(e) if e.isdecimal() else e for e in listed], option)
    value: Any = words
    with contextlib.suppress(ValueError):
        if option.kind == "numbers":
            value = [float(each) for each in words.strip("[]()").replace(",", " ").split()]
        else:
            value = float(words)
    return _checked(name, value, option)


def _checked(name: str, value: Any, option: Option) -> Any:
    if option.kind == "choice":
        if not isinstance(value, str) or value not in option.choices:
            raise ValueError(f"Unknown {name} {value!r}. Choose from {', '.join(option.choices)}.")
        return str(value)
    if option.kind == "flag":
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {value!r}.")
        return bool(value)
    if option.kind == "names":
        return _names(name, value)
    if option.kind == "numbers":
        if not isinstance(value, list | tuple | np.ndarray) or np.ndim(value) != 1:
            raise ValueError(f"{name} must be a list of numbers, not {value!r}.")
        return tuple(_number(f"Each of {name}", each, option) for each in value)
    if option.kind == "threshold" and isinstance(value, str) and value == "auto":
        return value
    return _number(name, value, option)


def _names(name: str, value: Any) -> tuple[int | str, ...]:
    listed = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    plain = (isinstance(e, str | numbers.Integral) and not isinstance(e, bool) for e in listed)
    if not listed or not all(plain) or "" in listed:
        raise ValueError(f"{name} must be names, or whole numbers from 0, not {value!r}.")
    return tuple(str(each) if isinstance(each, str) else int(each) for each in listed)


def _number(name: str, value: Any, option: Option) -> float:
    whole = option.kind == "count"
    given: Any = value
    if (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and math.isfinite(given)
        and option.low <= given <= option.high
        and (not whole or given == int(given))
    ):
        return int(given) if whole else float(given)
    wanted = {"count": "a whole number", "threshold": '"auto" or a number'}
    limits = f" from {option.low:g}" if option.low > -math.inf else ""
    limits += f" to {option.high:g}" if option.high < math.inf else " up" if limits else ""
    rule = f" must be {wanted.get(option.kind, 'a number')}{limits}, not {value!r}."
    raise ValueError(word((name, f'"{option.label}"'), rule))
