"""Functions that name a table's columns, and put them in order."""

from collections.abc import Sequence
from typing import NamedTuple

from ..images.axes import working_axes

STATISTICS = ("min", "max", "sum", "std")
# These take a pass over the pixels for each cut, so results in blocks lack them.
SLOW_STATISTICS = ("median", "background", "corrected_mean", "corrected_sum")


class Intensity(NamedTuple):
    """What a column of intensities holds."""

    statistic: str
    image: str | None  # None is the one that was segmented
    channel: int


def _unique(wanted: str, taken: set[str]) -> str:
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}_{number}"
    taken.add(name)
    return name


def numbered(statistic: str, channels: int) -> list[str]:
    return [statistic] if channels == 1 else [f"{statistic}_{c}" for c in range(channels)]


def intensity_columns(
    channels: int,
    names: Sequence[str] | None,
    further: dict[str, int],
    statistics: Sequence[str],
    slow: Sequence[str] = (),
) -> dict[str, Intensity]:
    """Name the columns for an image, with these `statistics`, and for `further` ones, with all.

    The means by number come first, and are there whether or not the channels have names. A name
    never takes the place of a number or of an earlier name: it gets "_2" and so on.
    """
    columns = {
        name: Intensity("mean", None, c) for c, name in enumerate(numbered("mean", channels))
    }
    taken = {str(c) for c in range(channels)}
    words = [
        _unique(name.strip(), taken) if name.strip() not in ("", str(c)) else str(c)
        for c, name in enumerate(names or [""] * channels)
    ]
    for c, word in enumerate(words):
        if word != str(c):
            columns[f"mean_{word}"] = Intensity("mean", None, c)
    for statistic in (*statistics, *slow):
        for c, word in enumerate(words):
            name = statistic if channels == 1 else f"{statistic}_{word}"
            columns[name] = Intensity(statistic, None, c)
    for image, count in further.items():
        for c, name in enumerate(numbered(image.strip(), count)):
            word = _unique(name, taken)
            columns |= {
                f"{each}_{word}": Intensity(each, image, c) for each in ("mean", *STATISTICS, *slow)
            }
    return columns


def outline_columns(shape: Sequence[int]) -> tuple[str, str]:
    """Give the names of the outline's size, and of how round that makes a region."""
    flat = len(working_axes(shape)) == 2
    return ("crofton_perimeter", "circularity") if flat else ("surface_area", "sphericity")


def ordered_columns(shape: Sequence[int], intensities: Sequence[str]) -> list[str]:
    """List every column that labels and an image give, but ``label`` and ``unit``."""
    outline, roundness = outline_columns(shape)
    letters = "zyx"[-len(shape) :]
    return [
        "size",
        outline,
        *intensities,
        "equivalent_diameter",
        "axis_major_length",
        "axis_minor_length",
        "eccentricity",
        roundness,
        *(f"{kind}_{axis}" for kind in ("centroid", "bbox_min", "bbox_max") for axis in letters),
        "on_border",
        "neighbours",
        "perimeter",
    ]


def unit_name(unit: str | None, spacing: Sequence[float]) -> str:
    """Give what a table says of its unit of length."""
    return unit or ("pixel" if set(spacing) == {1.0} else "unknown")
