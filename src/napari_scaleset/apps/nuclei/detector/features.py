"""The score knows each node by these features, which take time linear in the pixels.

Sums over a region add up the tree. So do sums over its outline, once each contour has been taken
off again at the node where its two sides meet. Every feature means the same in 2D and 3D.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....method.faces import faces
from ....method.tree.tree import Tree
from .maps import Maps, weighted_median

Features = dict[str, np.ndarray]


class _Region(NamedTuple):
    """Each array has a row for each node."""

    pixels: np.ndarray
    means: np.ndarray  # of the four maps, and of the squares of three
    centre: np.ndarray
    axes: np.ndarray  # the spread along each principal axis, from the least
    peak: np.ndarray  # of the distance


def _measure_regions(
    leaves: np.ndarray, tree: Tree, maps: Maps, steps: tuple[float, ...]
) -> _Region:
    pixels, count, dimensions = np.flatnonzero(leaves), tree.n_leaves, len(steps)
    leaf = leaves.reshape(-1)[pixels].astype(np.intp) - 1
    values = [each.reshape(-1)[pixels] for each in maps[:4]]
    indices = np.unravel_index(pixels, leaves.shape[-dimensions:])
    places = [index * step for index, step in zip(indices, steps, strict=True)]
    pairs = list(itertools.combinations_with_replacement(range(dimensions), 2))

    def list_terms() -> Iterator[np.ndarray | None]:
        yield from (None, *values)
        yield from (values[each] ** 2 for each in (0, 1, 3))
        yield from places
        yield from (places[i] * places[j] for i, j in pairs)

    total = tree.accumulate(np.stack([np.bincount(leaf, e, count) for e in list_terms()], axis=1))
    means, centre, products = np.split(total[:, 1:] / total[:, :1], [7, 7 + dimensions], axis=1)
    spread = np.empty((len(means), dimensions, dimensions))
    for product, (i, j) in zip(products.T, pairs, strict=True):
        own = (i == j) * steps[i] ** 2 / 12
        spread[:, i, j] = spread[:, j, i] = product - centre[:, i] * centre[:, j] + own
    peak = np.zeros(count, np.float32)
    np.maximum.at(peak, leaf, values[1])
    axes = np.sqrt(np.linalg.eigvalsh(spread).clip(1e-3))
    return _Region(total[:, 0], means, centre, axes, tree.accumulate(peak, "max"))


def _measure_contours(
    leaves: np.ndarray, tree: Tree, maps: Maps, steps: tuple[float, ...], seen: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return sums over each node's outline, and over the seam that it closed.

    The columns are the area, the area shared with other leaves, the distance, the boundary, the
    tone, and the area that lies on the border.
    """
    flat, size = leaves.reshape(-1), tree.n_nodes + 1
    sums, closed = np.zeros((6, size)), np.zeros((6, size))
    for axis, step in zip(range(3 - len(steps), 3), steps, strict=True):
        area = math.prod(steps) / step
        p, q = faces(leaves, axis)
        if seen is not None:
            real = seen.reshape(-1)[p] & seen.reshape(-1)[q]
            sums[5] += area * np.bincount(flat[p[~real]] + flat[q[~real]], minlength=size)
            p, q = p[real], q[real]
        a, b = flat[p], flat[q]
        shared = (a > 0) & (b > 0)
        met = tree.lowest_common_ancestor(a[shared] - 1, b[shared] - 1) + 1
        across = (each.reshape(-1)[p] + each.reshape(-1)[q] for each in maps[1:4])
        for row, term in enumerate((np.full(len(p), 2.0), 2.0 * shared, *across)):
            sums[row] += area / 2 * (np.bincount(a, term, size) + np.bincount(b, term, size))
            closed[row] += area / 2 * np.bincount(met, term[shared], size)
        sums[5] += area * np.bincount(leaves.take([0, -1], axis).reshape(-1), minlength=size)
    return tree.accumulate((sums - 2 * closed).T[1:]), closed.T[1:]


def _read_sizes(maps: Maps, centre: np.ndarray, steps: tuple[float, ...]) -> np.ndarray | None:
    """Return log₂ of the diameter, in the network's pixels, that it expects at these centres."""
    if maps.size is None:
        return None
    grid = np.divide(maps.size.shape, maps.tone.shape)[-len(steps) :]
    at = ((centre / steps + 0.5) * grid).astype(int).T
    return maps.size.reshape(maps.size.shape[-len(steps) :])[tuple(at)] + np.log2(maps.scale)


def _least_of_children(tree: Tree, values: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    least = otherwise.copy()
    np.minimum.at(least, tree.parents[~tree.is_root], values[~tree.is_root])
    return least


def measure_nodes(
    leaves: np.ndarray,
    tree: Tree,
    maps: Maps,
    steps: tuple[float, ...],
    seen: np.ndarray | None = None,
) -> Features:
    """Return features of about unit spread. Where the `seen` part of the image ends is a border.

    A model's score takes as many as it has weights for, so new ones go at the end.
    """
    steps, flat = tuple(maps.scale * step for step in steps), len(steps) == 2
    pixels, means, centre, axes, peak = _measure_regions(leaves, tree, maps, steps)
    outline, closed = _measure_contours(leaves, tree, maps, steps, seen)
    foreground, distance, boundary, tone = means.T[:4]
    spreads = np.sqrt((means[:, 4:] - means[:, [0, 1, 3]] ** 2).clip(0)).T
    radius = (pixels * math.prod(steps) / (math.pi if flat else 4.19)) ** (1 / len(steps))
    inner, round_outline = outline[:, 0].clip(1e-6), 8 * radius if flat else 6 * math.pi * radius**2
    around, parts = inner + outline[:, 5], tree.accumulate(np.ones(tree.n_leaves))
    shared, rim_distance, rim_boundary, rim_tone = outline[:, 1:5].T / inner
    seam_distance, seam_boundary, seam_tone = closed[:, 2:5].T / closed[:, 0].clip(1e-6)
    is_leaf, ones = parts == 1, np.ones(tree.n_nodes)
    sure = (peak * foreground) ** 6 * radius * is_leaf + 1e-12
    ellipse = np.log(axes).mean(axis=1) + math.log(len(steps) + 2) / 2
    own = {
        "radius": np.log(radius / 9).clip(-2.5, 2),
        "relative radius": 1.5 * np.log(radius / weighted_median(radius, sure)).clip(-2.5, 1.5),
        "foreground": 5 * (foreground - 0.8),
        "distance": 8 * (distance - 0.3),
        "boundary": 8 * boundary,
        "peak": 4 * (peak - 0.6),
        "distance spread": 12 * (spreads[1] - 0.15),
        "relative tone": 2 * (tone - weighted_median(tone, sure)).clip(-1.5, 1.5),
        "contrast": 4 * (tone - rim_tone).clip(-0.7, 0.7),
        "grain": 5 * spreads[2].clip(0, 0.6),
        "concavity": 12 * (ellipse - np.log(radius)).clip(0, 0.4),
        "elongation": 2 * np.log(axes[:, -1] / axes[:, 0]).clip(0, 2),
        "roughness": 4 * np.log(around / round_outline).clip(-0.5, 1),
        "on border": 4 * outline[:, 5] / around,
        "touching": 3 * shared,
        "rim distance": 10 * rim_distance,
        "rim boundary": 6 * rim_boundary,
        "parts": np.log(parts).clip(0, 3),
    }
    seam = {
        "seam distance": 6 * seam_distance,
        "seam boundary": 5 * seam_boundary,
        "seam length": 2 * (closed[:, 0] / round_outline * (math.pi if flat else 6)).clip(0, 2),
        "seam darkness": 4 * (tone - seam_tone).clip(-0.7, 0.7),
        "seam depth": 4 * (_least_of_children(tree, peak, ones) - seam_distance),
    }
    own |= {name: each * ~is_leaf for name, each in seam.items()}
    own["balance"] = 5 * _least_of_children(tree, pixels, pixels) / pixels * ~is_leaf
    own["has parent"] = 1.0 * ~tree.is_root
    own["share of parent"] = 3 * pixels / pixels[tree.parents] * ~tree.is_root

    def inherit(*names: str) -> Features:
        return {f"parent's {name}": own[name][tree.parents] * ~tree.is_root for name in names}

    own |= inherit(*seam, "relative radius", "concavity")
    own["usual peak"] = ones * 6 * (weighted_median(peak, radius * is_leaf + 1e-12) - 0.7)
    expected = _read_sizes(maps, centre, steps)
    own["size gap"] = 0 * ones if expected is None else 2 * (np.log2(2 * radius) - expected)
    own["size gap"] = own["size gap"].clip(-4, 3)
    own["foreground spread"] = 10 * spreads[0]
    own["tone"] = tone.clip(-1, 3)
    own["usual foreground"] = ones * 8 * (np.average(foreground, weights=pixels * is_leaf) - 0.8)
    own["supplied"] = ones * 2 * (expected is None)
    own["volume"] = ones * 2 * (not flat)
    return own | inherit("size gap", "foreground", "peak")
