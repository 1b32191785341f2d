"""The files of a field as one image, which reads them only when asked."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from statistics import median_low

import numpy as np

from ...images.input_image import find_channels
from ..names import make_distinct
from ..presentation import letters_of, settled
from ..readers import blaming, images_of
from ..stored import FileArray, Read, Stored, by_planes, missing_planes
from .grouping import Field
from .names import Plane

_Grid = Mapping[tuple[int, ...], Plane]  # by time, channel and slice, each counted from 0
_MEANINGS = {"T": "times", "C": "channels", "Z": "slices"}


def _only_image(plane: Plane) -> Stored:
    first, *more = images_of(plane.path)
    if more:
        raise ValueError(
            f"{plane.path} holds {len(more) + 1} images, so it cannot be a part of one field. "
            "Segment each file alone with the pattern {field} (--pattern)."
        )
    return plane.entry.applied(first)


def _part(plane: Plane) -> Stored:
    return settled(_only_image(plane), None)


@contextmanager
def _opened(grid: _Grid, shape: tuple[int, ...], dtype: np.dtype) -> Iterator[Read]:
    def read(index: tuple[int, ...]) -> np.ndarray:
        if index not in grid:
            return np.zeros(shape, dtype)
        path, array = grid[index].path, FileArray(_part(grid[index]))
        if array.shape != shape or not np.can_cast(array.dtype, dtype):
            raise ValueError(
                f"{path.name} holds {array.dtype} of shape {array.shape}, and the rest of its "
                f"field {dtype} of shape {shape}. Move it away, or segment it on its own."
            )
        with blaming(path):
            return array.whole().astype(dtype, copy=False)

    yield by_planes(read, 3)


def _grid(field: Field) -> tuple[_Grid, tuple[int, int, int], list[str]]:
    """Return the place of each file, the numbers of places, and remarks on any gaps.

    Times and slices count as in the whole plate, so that a lost file shifts no others.
    """
    extent = field.extent
    remarks = [*extent.remarks]
    own = [e.address.z or 0 for e in field.planes if e.address.channel not in extent.flat]
    slices = [z for z in extent.slices if min(own) <= z <= max(own)] or [0]
    times = [t for t in extent.times if t <= max(e.address.t for e in field.planes)]
    grid: dict[tuple[int, ...], Plane] = {}
    for plane in field.planes:
        at = plane.address
        depths = range(len(slices)) if at.channel in extent.flat else [slices.index(at.z or 0)]
        grid |= {(times.index(at.t), extent.channels.index(at.channel), z): plane for z in depths}
    counts = len(times), len(extent.channels), len(slices)
    remarks += missing_planes(math.prod(counts) - len(grid), math.prod(counts))
    for has, most, kind in ((slices, extent.slices, "slices"), (times, extent.times, "times")):
        if len(has) < len(most):
            remarks.append(f"It has {len(has)} of the {len(most)} {kind} of its plate.")
    if len(set(np.diff(slices))) > 1:
        remarks.append("The numbers of its slices have gaps, but they are taken as evenly spaced.")
    if len(slices) > 1 and extent.flat:
        flat = ", ".join(sorted(extent.flat))
        remarks.append(
            f"Channel {flat} has one plane, which is repeated in every slice. Segment it slice by "
            "slice or in a folder run, since in a volume its objects would be columns."
        )
    return grid, counts, remarks


def for_channels(field: Field, chosen: Sequence[int | str] | None) -> Field:
    """Keep only the middle slice of a field's stacks, if the chosen channels have one plane."""
    extent = field.extent
    if not (extent.flat and extent.slices and chosen):
        return field
    names = [str(name or "") for name in assemble(field).channel_names]
    places = find_channels(chosen, names, len(extent.channels))
    if not extent.flat.issuperset(extent.channels[place] for place in places):
        return field
    middle = median_low(
        e.address.z or 0 for e in field.planes if e.address.channel not in extent.flat
    )
    planes = [e for e in field.planes if e.address.channel in extent.flat or e.address.z == middle]
    remark = "The chosen channels have one plane, so the others are measured in their middle slice."
    return Field(
        tuple(planes), replace(extent, slices=(middle,), remarks=(*extent.remarks, remark))
    )


def _find_times(
    field: Field, grid: _Grid, part: Callable[[Plane], Stored]
) -> tuple[dict[int, float], str | None]:
    """Return the frames' recorded times and their unit, or else the frames' own numbers."""
    first = {t: plane for (t, *_), plane in sorted(grid.items(), reverse=True)}

    def read_seconds(plane: Plane) -> float:
        listed = plane.entry.time
        return part(plane).recorded_at.get("T", math.nan) if listed is None else listed

    if math.isfinite(read_seconds(first[min(first)])):
        return {t: read_seconds(plane) for t, plane in first.items()}, "s"
    numbers = [t[0] for t in field.extent.times]
    if len(set(numbers)) < len(numbers):  # they count bursts of frames
        return {}, None
    stride = math.gcd(*np.diff(numbers))
    return {t: number / stride for t, number in enumerate(numbers[: max(first) + 1])}, None


def assemble(field: Field) -> Stored:
    """Describe a field as one image, from the headers of a few of its files."""
    field.check()
    (grid, counts, remarks), part = _grid(field), cache(_part)
    if len(field.planes) == 1 and counts == (1, 1, 1):  # it is read in parts, as any other file
        only = _only_image(field.planes[0])
        return replace(only, name=field.name, faults=(*remarks, *only.faults))

    def depth_step() -> float:
        """Measure the mean step between the ends of the first run of slices."""
        for _, run in groupby(sorted(grid), key=lambda index: index[:2]):
            first, last = (indices := list(run))[0], indices[-1]
            if grid[first] != grid[last]:
                start, end = (part(grid[e]).recorded_at.get("Z", np.nan) for e in (first, last))
                return float(f"{abs(end - start) / (last[2] - first[2]):.9g}")
        return np.nan

    channels = [part(grid[min(e for e in grid if e[1] == c)]) for c in range(counts[1])]
    first, outer = channels[0], [a for a, count in zip("TCZ", counts, strict=True) if count > 1]
    inner, shape = letters_of(first), FileArray(first).shape
    if first.files and len({*first.files} & {path.resolve() for path in field.files}) > 1:
        raise ValueError(f"The files of {field.name} are a set that is one image. Open any one.")
    if both := [_MEANINGS[letter] for letter in outer if letter in inner]:
        raise ValueError(
            f"The files of {field.name} are named as its {both[0]}, but each holds several. "
            "Segment each file alone with the pattern {field} (--pattern)."
        )
    if len({each.look.calibration for each in channels}) > 1:
        raise ValueError(f"The channels of {field.name} have unlike calibrations of their values.")
    if len({f"{each.steps.get('X', 0):.4g}" for each in channels}) > 1:
        remarks.append("Its channels give unlike pixel sizes, and that of the first is used.")
    if "Z" in outer:
        first = replace(first, steps={**first.steps, "Z": depth_step()})
    if "T" in outer:
        times, unit = _find_times(field, grid, part)
        if unit is None and len(set(np.diff([*times.values()]).round())) > 1:
            remarks.append("The numbers of its times have gaps, which stay gaps in its times.")
        first = replace(first, steps={**first.steps, "T": 0}, times=times, time_unit=unit)
    names = [next(iter(each.channel_names), None) or "" for each in channels]
    dtype = np.result_type(*(each.dtype for each in channels))
    return replace(
        first,
        open=partial(_opened, grid, shape, dtype),
        shape=(*counts, *shape),
        dtype=dtype,
        axes=f"TCZ{inner}",
        fixed={axis: 0 for axis, count in enumerate(counts) if count == 1},
        chunks=(1, 1, 1, *shape),
        coarser=(),
        name=field.name,
        channel_names=make_distinct(names, "{}-{}", str) if "C" in outer else first.channel_names,
        look=first.look._replace(palette=None) if "C" in outer else first.look,
        faults=tuple(dict.fromkeys([*remarks, *(f for each in channels for f in each.faults)])),
    )
