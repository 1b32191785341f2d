"""Nikon ND2, through nd2. Each stage position is a series."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from nd2 import ND2File, structures

from ..stored import Read, Stored, by_planes

_IN_A_FRAME = "CYXS"


@contextmanager
def _opened(path: Path) -> Iterator[Read]:
    with ND2File(path) as file:
        loops = [n for axis, n in file.sizes.items() if axis not in _IN_A_FRAME]

        def frame(index: tuple[int, ...]) -> np.ndarray:
            number = int(np.ravel_multi_index(index, loops)) if loops else 0
            return file.read_frame(number).reshape(file.shape[len(loops) :])

        yield by_planes(frame, len(loops))


def _seconds(file: ND2File) -> float:
    """Between frames: as planned, or else as measured."""
    for loop in file.experiment:
        if isinstance(loop, structures.TimeLoop):
            return (loop.parameters.periodMs or loop.parameters.periodDiff.avg or 0) / 1000
        if isinstance(loop, structures.NETimeLoop):
            periods = {period.periodMs for period in loop.parameters.periods}
            return periods.pop() / 1000 if len(periods) == 1 else 0
    return 0


def stored(path: Path) -> list[Stored]:
    with ND2File(path) as file:
        channels = getattr(file.metadata, "channels", None) or []
        known = channels[0].volume.axesCalibrated if channels else (False,) * 3
        steps = {
            a: n for a, n, is_known in zip("XYZ", file.voxel_size(), known, strict=True) if is_known
        }
        return [
            Stored(
                partial(_opened, path),
                file.shape,
                file.dtype,
                "".join(axis if axis in "TCZYXS" else "P" for axis in file.sizes),
                steps=steps | {"T": _seconds(file)},
                unit="µm",
                time_unit="s",
                channel_names=[each.channel.name for each in channels],
                chunks=tuple(n if axis in _IN_A_FRAME else 1 for axis, n in file.sizes.items()),
            )
        ]
