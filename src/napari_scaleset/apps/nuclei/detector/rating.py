"""From maps to rated candidates: the tree of their basins, and a score for each of its nodes."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ....method.tree.tree import Tree
from .basins import find_basins, merge_basins
from .features import measure_nodes
from .maps import Maps
from .model import Model, read_config, read_weights
from .score import compute_logits, stack_features


class Rated(NamedTuple):
    """The candidates of one image are the nodes of `tree`."""

    leaves: np.ndarray  # int32 (Z, Y, X), from 1
    tree: Tree
    pairs: np.ndarray  # (contours, 2) labels of leaves that touch
    strength: np.ndarray  # of each contour, from 0 to 1
    rows: np.ndarray  # the features of each node
    scores: np.ndarray  # the probability that each node is an object


def match_nodes(leaves: np.ndarray, tree: Tree, labels: np.ndarray) -> np.ndarray:
    """Return each node's highest IoU with a labelled object, or 0 if that is under a third."""
    found = tree.overlaps(leaves, Tree.flat(int(labels.max())), labels, min_iou=1 / 3)
    best = np.zeros(tree.n_nodes)
    np.maximum.at(best, found.nodes, found.iou)
    return best


def rate_candidates(
    model: Model,
    maps: Maps,
    steps: tuple[float, ...],
    *,
    inside: np.ndarray | None = None,
    level: float | None = 0.5,
    leaves: np.ndarray | None = None,
    only_bright: bool = False,
) -> Rated:
    """Rate the nodes over the basins of the maps, or over given `leaves`.

    With no outline `level`, the basins fill `inside`. `only_bright` rules out the nodes that are
    darker than both their rim and the background.
    """
    weights, config = read_weights(model, "score"), read_config(model)
    seen = inside if leaves is None and level is not None else None
    if leaves is None:
        leaves = find_basins(maps, steps, config, inside, level)
    tree, pairs, strength = merge_basins(leaves, maps, steps)
    if not tree.n_nodes:
        rows = np.empty((0, weights["first"].shape[1]), np.float32)
        return Rated(leaves, tree, pairs, strength, rows, np.empty(0, np.float32))
    features = measure_nodes(leaves, tree, maps, steps, seen)
    rows = stack_features(features, weights)
    scores = special.expit(compute_logits(weights, rows) + config.volume_logit * (len(steps) == 3))
    if only_bright:
        scores[(features["contrast"] < 0) & (features["tone"] < 0)] = 0
    return Rated(leaves, tree, pairs, strength, rows, scores)


def expect_f1(scores: np.ndarray, threshold: float) -> float:
    """Return the F1 to expect of taking those of some disjoint nodes that reach a threshold.

    Taking none is wholly right if none of them is an object, as in an empty well.
    """
    if not len(taken := scores[scores >= threshold]):
        return float(np.prod(1 - scores))
    return float(2 * taken.sum() / (len(taken) + scores.sum()))
