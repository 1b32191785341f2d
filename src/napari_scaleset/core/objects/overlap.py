"""How well each node of a tree matches true objects."""

import numpy as np

from .finding import Tree


def _overlaps(tree: Tree, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, objects of (Z, Y, X) labels, and their IoU: all pairs above a third, and others."""
    sizes = np.bincount(truth.reshape(-1))
    both = (tree.atoms > 0) & (truth > 0)
    keys = tree.atoms[both].astype(np.int64) * len(sizes) + truth[both]
    keys, counts = np.unique(keys, return_counts=True)
    nodes, objects = np.divmod(keys - len(sizes), len(sizes))
    found = [(nodes, objects, counts)]
    while len(nodes):  # each atom's share of an object goes up until the node is far too large
        above = tree.parents[nodes]
        on = (above != nodes) & (tree.pixels[above] < 3 * sizes[objects])
        found.append((above[on], objects[on], counts[on]))
        nodes, objects, counts = found[-1]
    nodes, objects, counts = (np.concatenate(each) for each in zip(*found, strict=True))
    keys, pair = np.unique(nodes.astype(np.int64) * len(sizes) + objects, return_inverse=True)
    shared, (nodes, objects) = np.bincount(pair, counts), np.divmod(keys, len(sizes))
    return nodes, objects, shared / (tree.pixels[nodes] + sizes[objects] - shared)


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
