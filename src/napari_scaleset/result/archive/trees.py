"""A frame's hierarchy and leaves are kept as they are, so that no cut depends on the release."""

from typing import Any

import numpy as np

from ...io.container import Container, Draft, require, within
from ...io.store import LeafStore
from ...leaves.partition import Leaves
from ...method.graph import RegionGraph
from ...method.pixels.contours import CONTOUR
from ...method.tree.hierarchy import Hierarchy, checked_scale
from ..base import BaseHierarchy, LeafFacts
from ..leaf_images import LeafImage, MemoryLeaves, StoredLeaves

_TREE = {"parents": "i4", "scales": "f8", "rise": "f8", "saving": "f8", "leaf_volume": "f8"}
_OF_LABELS = ("objects", "seeds", "ids")  # the fields of `Leaves` that merging again needs


def pack_base(base: BaseHierarchy, draft: Draft, folder: str) -> dict[str, Any]:
    tree, (mean, pairs, area, confidence) = base.hierarchy, base.facts
    draft.add(folder, {name: np.asarray(getattr(tree, name), kind) for name, kind in _TREE.items()})
    draft.add(folder, {"leaf_mean": mean, "contour_labels": pairs, "contour_area": area})
    draft.add(folder, {"leaf_confidence": confidence, "leaf_ids": base.ids})
    draft.add(folder, {"initial": None if base.image.store else np.asarray(base.leaves)})
    return {
        "first_lambda": base.first_lambda,
        "leaf_data": tree.leaf_data,
        "outer_length": tree.outer_length,
        "searches_cut_short": tree.searches_cut_short,
    }


def _unpack_hierarchy(part: dict[str, Any], file: Container, folder: str) -> Hierarchy:
    """Read a hierarchy and check every promise of one, because kernels do not check indices."""
    arrays = {name: file.array(folder + name, kind, 1) for name, kind in _TREE.items()}
    tree = Hierarchy(
        **arrays,
        leaf_data=float(part["leaf_data"]),
        outer_length=checked_scale(part["outer_length"]),
        searches_cut_short=int(part["searches_cut_short"]),
    )
    leaves, inner = tree.n_leaves, tree.n_nodes - tree.n_leaves
    require(len(tree.scales) - leaves == len(tree.rise) == len(tree.saving) == inner, "sizes")
    require(all(np.isfinite(array).all() for array in arrays.values()), "numbers")
    require(tree.is_valid(), "parents")
    require((np.bincount(tree.parents[~tree.is_root])[leaves:] > 1).all(), "parents")
    require(not tree.scales[:leaves].any() and (np.diff(tree.scales) >= 0).all(), "scales")
    require((tree.leaf_volume > 0).all(), "volumes")
    return tree


def unpack_base(
    part: dict[str, Any], file: Container, folder: str, store: LeafStore | None
) -> BaseHierarchy:
    tree = _unpack_hierarchy(part, file, folder)
    mean, pairs, area, confidence = facts = LeafFacts(
        file.array(folder + "leaf_mean", "f8", 2),
        file.array(folder + "contour_labels", "i4", 2),
        file.array(folder + "contour_area", "f8", 1),
        file.optional(folder + "leaf_confidence", "f8", 1),
    )
    require(len(mean) == tree.n_leaves and mean.shape[1] > 0, "means")
    require(pairs.shape == (len(area), 2) and within(pairs, tree.n_leaves), "contours")
    if confidence is not None:
        require(len(confidence) == tree.n_leaves and np.isfinite(confidence).all(), "confidences")
    if (ids := file.optional(folder + "leaf_ids", "i4", 1)) is not None:
        require(len(np.unique(ids)) == len(ids) == tree.n_leaves + 1, "labels")
        require(ids[0] == ids.min() == 0, "labels")
    image: LeafImage
    if store is None:
        image = MemoryLeaves(leaves := file.array(folder + "initial", "i4", 2, 3))
        require(leaves.size and within(leaves, tree.n_leaves), "leaves")
    else:
        image = StoredLeaves(store)
    return BaseHierarchy(tree, image, facts, checked_scale(part["first_lambda"]), ids)


def pack_graph(leaves: Leaves | None, draft: Draft, folder: str) -> str | None:
    """Add what it takes to merge the leaves again, and return the name of their relief."""
    if leaves is None:
        return None
    graph, labels = leaves.graph, {n: getattr(leaves, n) for n in _OF_LABELS}
    draft.add(folder, {n: np.asarray(getattr(graph, n), "f8") for n in ("mean", "error")})
    draft.add(folder, {name: graph.contours[name] for name in ("length", "relief")})
    draft.add(folder, {n: np.asarray(each, "i4") for n, each in labels.items() if each is not None})
    return leaves.relief


def unpack_graph(
    relief: str | None, file: Container, folder: str, base: BaseHierarchy, spacing: tuple
) -> Leaves | None:
    if relief is None:
        return None
    (mean, pairs, area, confidence), count = base.facts, base.hierarchy.n_leaves
    contours = np.empty(len(area), CONTOUR)
    contours["a"], contours["b"], contours["area"] = *pairs.T, area
    for name in ("length", "relief"):
        contours[name] = file.array(folder + name, "f8", 1)
    values = file.array(folder + "mean", "f8", 2), file.array(folder + "error", "f8", 1)
    labels: dict[str, Any] = {name: file.optional(folder + name, "i4", 1) for name in _OF_LABELS}
    require(all(len(each) == count and np.isfinite(each).all() for each in values), "graphs")
    require(all(each is None or len(each) == count + 1 for each in labels.values()), "graphs")
    require((pairs[:, 0] != pairs[:, 1]).all() and (contours["length"] > 0).all(), "graphs")
    graph = RegionGraph(np.array(base.hierarchy.leaf_volume), *values, contours)
    return Leaves(np.empty(0), graph, mean, spacing, str(relief), confidence=confidence, **labels)
