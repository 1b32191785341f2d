"""Nikon ND2, through nd2. Each stage position is a series."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from nd2 import ND2File, structures

from ..stored import Read, Stored, by_planes, missing_planes

_IN_A_FRAME = "CYXS"
_FRAME_ENTRY = re.compile(rb"ImageDataSeq\|(\d+)!(.{16})", re.DOTALL)  # its offset and length


@contextmanager
def _opened(path: Path) -> Iterator[Read]:
    with ND2File(path) as file:
        loops = [n for axis, n in file.sizes.items() if axis not in _IN_A_FRAME]

        def frame(index: tuple[int, ...]) -> np.ndarray:
            number = int(np.ravel_multi_index(index, loops)) if loops else 0
            return file.read_frame(number).reshape(file.shape[len(loops) :])

        yield by_planes(frame, len(loops))


def _listed_frames(path: Path) -> set[int]:
    """Return the frames that the table at the file's end places inside the file."""
    with open(path, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 8, 0))
        file.seek(min(int.from_bytes(file.read(), "little"), size))
        entries = _FRAME_ENTRY.findall(file.read())
    return {int(number) for number, place in entries if sum(struct.unpack("<QQ", place)) <= size}


def _missing(file: ND2File, path: Path, loops: list[int]) -> np.ndarray:
    """Mark the frames that nd2 makes up as zeros, which it does without a word."""
    missing = np.zeros(loops, bool)
    if not getattr(file, "is_legacy", False):
        for number in set(range(missing.size)) - _listed_frames(path):
            missing.flat[number] = not file.read_frame(number).any()
    return missing


def _planned_seconds(file: ND2File) -> float:
    """Return the time between frames, for a file that records no times. It is 0 if it varies."""
    phases: list[structures.TimeLoopParams] = []
    for loop in file.experiment:
        if isinstance(loop, structures.TimeLoop):
            phases.append(loop.parameters)
        elif isinstance(loop, structures.NETimeLoop):
            phases += loop.parameters.periods
    if len({phase.periodMs for phase in phases}) != 1:
        return 0
    return (phases[0].periodDiff.avg or phases[0].periodMs or 0) / 1000


def _read_times(file: ND2File, one: Stored, missing: np.ndarray) -> dict[int, float]:
    """Read the seconds at which each time point of a position began."""
    if "T" not in one.axes:
        return {}
    loops = enumerate(one.axes[: missing.ndim])
    first = tuple(slice(None) if a == "T" else one.fixed.get(axis, 0) for axis, a in loops)
    numbers = np.arange(missing.size).reshape(missing.shape)[first]
    with suppress(AttributeError, IndexError):  # older files have no time for each frame
        return {
            t: file.frame_metadata(int(number)).channels[0].time.relativeTimeMs / 1000  # type: ignore
            for t, number in enumerate(numbers)
            if not missing.flat[number]
        }
    return {}


def stored(path: Path) -> list[Stored]:
    with ND2File(path) as file:
        channels = getattr(file.metadata, "channels", None) or []
        known = channels[0].volume.axesCalibrated if channels else (False,) * 3
        steps = {
            a: n for a, n, is_known in zip("XYZ", file.voxel_size(), known, strict=True) if is_known
        }
        axes = "".join(axis if axis in "TCZYXS" else "P" for axis in file.sizes)
        missing = _missing(file, path, [n for a, n in file.sizes.items() if a not in _IN_A_FRAME])
        whole = Stored(
            partial(_opened, path),
            file.shape,
            file.dtype,
            axes,
            steps=steps | {"T": _planned_seconds(file)},
            unit="µm",
            time_unit="s",
            channel_names=[each.channel.name for each in channels],
            chunks=tuple(n if axis in _IN_A_FRAME else 1 for axis, n in file.sizes.items()),
        )
        found = []
        for one in whole.separate():
            own = missing[tuple(one.fixed.get(axis, slice(None)) for axis in range(missing.ndim))]
            faults = missing_planes(own.sum(), own.size)
            found.append(replace(one, faults=faults, times=_read_times(file, one, missing)))
    return found
