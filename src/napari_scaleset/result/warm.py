"""Kernels are compiled ahead of time, by building a tiny image.

numba compiles one kernel at a time in a process. So the largest, those that merge, go to a second
process, and this one finds them in the cache when it has compiled the others.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..leaves.partition import find_leaves
from ..method.graph import RegionGraph
from ..method.merge import merge_tree
from ..method.merge.decimation import FEWEST_REGIONS
from ..method.pixels.contours import CONTOUR
from ..method.settings import Settings, get_preset
from ..runtime.cache import find_folder
from ..runtime.progress import COMPILING, Progress, ProgressCallback
from ..runtime.threads import thread_count
from .building import build_result
from .scaleset import ScaleSet


def warm_up(settings: Settings, progress: ProgressCallback | None = None) -> ScaleSet:
    """Compile, or load from the cache, the kernels that these settings need."""
    rng = np.random.default_rng(0)
    image = (rng.random((32, 32)) * 40 + np.kron(np.eye(4), np.full((8, 8), 200))).astype(np.uint8)
    tiny = replace(
        settings, sigma=1.0, channel_weights=None, min_size=None, background=None, object_size=None
    )
    tiny = replace(tiny, search_budget=Settings.search_budget, channels=None)
    if get_preset(settings).confirm:  # nothing may be fetched before the user is asked
        tiny = replace(tiny, preset=None)
    with _compiling_merges(settings, progress):
        leaves = find_leaves(image, tiny, progress=progress)
    if settings.heuristic in ("mm", "mm1") and settings.energy != "contrast":
        merge_tree(_make_chain(FEWEST_REGIONS), tiny, Progress(progress))  # for the first rounds
    return build_result(leaves, tiny, progress)


def _make_chain(count: int) -> RegionGraph:
    contours, means = np.ones(count - 1, CONTOUR), np.random.default_rng(0).random((count, 1))
    contours["a"], contours["b"] = np.arange(1, count), np.arange(2, count + 1)
    return RegionGraph(np.ones(count), means, np.zeros(count), contours)


@contextlib.contextmanager
def _compiling_merges(settings: Settings, progress: ProgressCallback | None) -> Iterator[None]:
    """Let a second process fill the cache meanwhile, once, and wait for it. It may fail."""
    choice, folder, process = (
        (settings.heuristic, settings.energy),
        find_folder("method/merge"),
        None,
    )
    if folder is not None and thread_count() > 1 and not getattr(sys, "frozen", False):
        with contextlib.suppress(OSError):
            folder.mkdir(exist_ok=True)
            (folder / f"{'-'.join(choice)}.tried").touch(exist_ok=False)
            command, quiet = [sys.executable, "-P", "-m", __name__, *choice], subprocess.DEVNULL
            process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
        while process is not None and process.poll() is None:
            Progress(progress).stage(COMPILING, 0.0, 0.0)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
    finally:
        if process is not None:
            process.kill()
            process.wait()


if __name__ == "__main__":
    merge_tree(_make_chain(2), Settings(heuristic=sys.argv[1], energy=sys.argv[2]), Progress())
