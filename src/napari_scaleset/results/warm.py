"""Compiling ahead of time, by building a tiny image."""

from dataclasses import replace

import numpy as np

from ..core.leaves.partition import find_leaves
from ..core.runtime.progress import ProgressCallback
from ..core.settings import Settings
from .building import grow
from .scaleset import ScaleSet


def warm_up(settings: Settings, progress: ProgressCallback | None = None) -> ScaleSet:
    """Compile, or load from the cache, the kernels that these settings need."""
    rng = np.random.default_rng(0)
    image = (rng.random((32, 32)) * 40 + np.kron(np.eye(4), np.full((8, 8), 200))).astype(np.uint8)
    tiny = replace(
        settings, sigma=1.0, channel_weights=None, min_size=None, background=None, object_size=None
    )
    tiny = replace(tiny, search_budget=Settings.search_budget, channels=None)
    return grow(find_leaves(image, tiny, progress=progress), tiny, progress)
