"""How well each node of a tree matches true objects."""

import numpy as np

from .finding import Tree


def best_overlaps(tree: Tree, truth: np.ndarray) -> np.ndarray:
    """Each node's highest IoU with an object of (Z, Y, X) labels, where that is above a third."""
    best, sizes = np.zeros(len(tree.parents)), np.bincount(truth.reshape(-1))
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
    np.maximum.at(best, nodes, shared / (tree.pixels[nodes] + sizes[objects] - shared))
    return best


def wanted_scores(tree: Tree, truth: np.ndarray) -> np.ndarray:
    """What the score should answer: 0 up to an IoU of 0.45, rising to 1 at 0.75."""
    return ((best_overlaps(tree, truth) - 0.45) / 0.3).clip(0, 1).astype(np.float32)
