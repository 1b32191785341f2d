"""Resizing (Z, Y, X) arrays, and running the network over their planes in tiles."""

import functools
import itertools
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np
from PIL import Image
from threadpoolctl import ThreadpoolController

from ..runtime.progress import Progress
from ..runtime.threads import run_all
from .maps import Range, shown
from .network import OUTPUTS, STRIDE, Pass, Weights

_TILE, _MARGIN = 448, 48
_BATCH_PIXELS = 1 << 17

_lock, _limits, _users = threading.Lock(), ExitStack(), [0]
_controller = functools.cache(ThreadpoolController)


@contextmanager
def single_blas() -> Iterator[None]:
    """BLAS threads would only fight ours. The limit is the process's, so its users are counted."""
    with _lock:
        if not _users[0]:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users[0] += 1
    try:
        yield
    finally:
        with _lock:
            _users[0] -= 1
            if not _users[0]:
                _limits.close()


def _resized_plane(plane: np.ndarray, height: int, width: int) -> np.ndarray:
    picture = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(picture.resize((width, height), Image.Resampling.BILINEAR))


def resized(volume: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Linear interpolation, which averages where it shrinks."""
    depth, height, width = shape
    if volume.shape[1:] != (height, width):
        volume = np.stack([_resized_plane(plane, height, width) for plane in volume])
    if len(volume) != depth:
        volume = _resized_plane(volume.reshape(len(volume), -1), depth, height * width)
    return volume.reshape(depth, height, width)


def _tiles(length: int) -> list[tuple[slice, slice, slice]]:
    """What to read, the part of that to keep, and where it goes."""
    count = -(-length // _TILE)
    edges = [length // STRIDE * i // count * STRIDE for i in range(count + 1)]
    tiles = []
    for start, stop in itertools.pairwise(edges):
        low, high = max(start - _MARGIN, 0), min(stop + _MARGIN, length)
        tiles.append((slice(low, high), slice(start - low, stop - low), slice(start, stop)))
    return tiles


def padded(planes: np.ndarray) -> np.ndarray:
    """Mirrored up to sides that the network takes."""
    more = [(0, 0)] * (planes.ndim - 2) + [(0, -n % STRIDE) for n in planes.shape[-2:]]
    return np.pad(planes, more, "symmetric")


def plane_odds(
    weights: Weights, planes: np.ndarray, levels: Range, report: Progress | None = None
) -> np.ndarray:
    """The log odds of the maps of (N, H, W) planes. Only with a `report` are threads used."""
    whole = padded(planes)
    odds = np.empty((OUTPUTS, *whole.shape), np.float32)
    together = max(1, _BATCH_PIXELS // whole[0].size)
    jobs = [
        (slice(first, first + together), down, across)
        for first in range(0, len(whole), together)
        for down in _tiles(whole.shape[1])
        for across in _tiles(whole.shape[2])
    ]

    def run(job: tuple[slice, tuple[slice, ...], tuple[slice, ...]]) -> None:
        some, down, across = job
        found = Pass(weights, shown(whole[some, down[0], across[0]], levels)).odds
        odds[:, some, down[2], across[2]] = found[:, :, down[1], across[1]]

    with single_blas():
        list(map(run, jobs)) if report is None else run_all(run, jobs, report)
    return odds[:, :, : planes.shape[1], : planes.shape[2]]
