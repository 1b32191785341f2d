"""How well each node of a tree matches true objects."""

import numpy as np

from ..tree import tree as trees
from .finding import Tree


def _overlaps(tree: Tree, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, objects of (Z, Y, X) labels, and their IoU: all pairs above a third."""
    flat = trees.Tree.flat(int(truth.max()))
    nodes, objects, _, iou = tree.tree.overlaps(tree.atoms, flat, truth, min_iou=1 / 3)
    return nodes, objects, iou


def best_overlaps(tree: Tree, truth: np.ndarray) -> np.ndarray:
    """Each node's highest IoU with a true object, where that is above a third."""
    best, (nodes, _, iou) = np.zeros(len(tree.parents)), _overlaps(tree, truth)
    np.maximum.at(best, nodes, iou)
    return best


def held_objects(tree: Tree, truth: np.ndarray) -> int:
    """How many true objects some node matches."""
    _, objects, iou = _overlaps(tree, truth)
    return len(np.unique(objects[iou > 0.5]))


def wanted_scores(
    tree: Tree, truth: np.ndarray, low: float = 0.45, high: float = 0.75
) -> np.ndarray:
    """What the score should answer: 0 up to an IoU of `low`, rising to 1 at `high`."""
    return ((best_overlaps(tree, truth) - low) / (high - low)).clip(0, 1).astype(np.float32)
