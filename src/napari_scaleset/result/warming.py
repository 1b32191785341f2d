"""Tiny builds, which compile the kernels that real ones will need, or load them from the cache."""

from dataclasses import replace

import numpy as np

from ..leaves.partition import find_leaves
from ..method.pixels.outlines import keep_outlines
from ..method.settings import Settings, get_preset
from ..method.tree.hierarchy import Hierarchy
from ..method.tree.scales import clean_tree
from ..method.warming import warm_merging
from ..runtime.progress import ProgressCallback
from .base import BaseHierarchy, LeafFacts
from .build import Build
from .building import build_result
from .frame import FrameState
from .leaf_images import MemoryLeaves
from .scaleset import ScaleSet
from .sources import collect_sources


def _make_image(*shape: int) -> np.ndarray:
    """Make noisy squares on a dark background."""
    squares = (np.indices(shape)[-2:] % 16 > 7).all(axis=0)
    return (np.random.default_rng(0).random(shape) * 40 + 200 * squares).astype(np.uint8)


def warm_up(settings: Settings, progress: ProgressCallback | None = None) -> None:
    """Merge a tiny image with the heuristic and energy of these settings."""
    tiny = Settings(heuristic=settings.heuristic, energy=settings.energy, refine=settings.refine)
    warm_merging(tiny.heuristic, tiny.energy)
    build_result(find_leaves(_make_image(32, 32), tiny, progress=progress), tiny, progress)


def warm_leaves() -> None:
    """Run all of a plain build but the merging, which another process can compile meanwhile."""
    leaves = find_leaves(_make_image(32, 32), Settings())
    count = len(leaves.graph)
    parents = np.full(count + 1, count, np.int32)
    tree = Hierarchy(*clean_tree(parents, np.ones(1), np.ones(1)), leaves.graph.volume, 0.0, 1.0)
    base = BaseHierarchy(tree, MemoryLeaves(leaves.labels), LeafFacts.of(leaves), 0.0)
    frame = FrameState(Build(base, Settings()), collect_sources(leaves, leaves.labels.shape))
    frame.painted(frame.lookup(0.0, True))
    frame.columns(0.0, False)


def warm_preset(name: str | None) -> None:
    """Build and use images of each kind that has kernels of its own."""
    settings = Settings.create(preset=name)
    if get_preset(settings).confirm:  # nothing may be fetched unasked
        settings = replace(settings, preset=None)
    plane, volume = _make_image(32, 32), _make_image(12, 32, 32)
    inputs: list[tuple[np.ndarray, dict]] = [(plane, {}), (plane / 3, {}), (volume, {})]
    inputs += [(np.stack([plane, plane.T, plane]), {"channel_axis": 0})]
    inputs += [(plane, {"seeds": [(12, 12), (28, 28)]}), (volume / 3, {"seeds": [(6, 12, 12)]})]
    inputs += [(plane, {"initial": plane > 99}), (plane / 3, {"mask": np.tri(32, dtype=bool)})]
    for image, given in inputs:
        _use(build_result(find_leaves(image, settings, **given), settings))
    if name is None:
        result = build_result(find_leaves(plane, settings), settings)
        for place, kind in ((2, "dark"), (12, "bright")):
            result.edits.mark([(place, place)], kind)
        result.class_map()


def _use(result: ScaleSet) -> None:
    corner = [0] * len(result.shape)
    for edited in (False, True):
        result.features(edited=edited)
        result.mean_image(edited=edited)
        result.edits.paint(np.indices(result.shape)[-1] < 12)
    result.edits.preview(corner)
    result.select([corner], [np.subtract(result.shape, 1)])
    result.saliency()
    keep_outlines(result.cut().reshape(-1, result.shape[-1]), 1)


def warm_refining(energy: str) -> None:
    warm_up(Settings(energy=energy, refine=True))
