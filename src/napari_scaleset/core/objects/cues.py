"""What the score knows about each node, in time linear in the pixels.

Sums over a region add up the tree. So do sums over its outline, once each contour has been taken
off again at the node where its two sides meet. Every cue means the same in 2D and 3D.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..faces import faces
from ..tree.tree import Tree

COUNT = 34
ON_BORDER = 13  # the cue that is 0 unless the image's border cuts the node


class Maps(NamedTuple):
    """(Z, Y, X) arrays; see `maps`."""

    body: np.ndarray
    core: np.ndarray
    wall: np.ndarray
    tone: np.ndarray  # the compressed brightness


def _inside(
    atoms: np.ndarray, parents: np.ndarray, maps: Maps, steps: tuple[float, ...]
) -> tuple[np.ndarray, ...]:
    """Each node's pixels, its means of the maps and their squares, its axes, and its peak."""
    pixels = np.flatnonzero(atoms)
    leaf, count = atoms.reshape(-1)[pixels].astype(np.intp) - 1, int(atoms.max())
    body, core, wall, tone = (each.reshape(-1)[pixels] for each in maps)
    indices = np.unravel_index(pixels, atoms.shape[-len(steps) :])
    places = [index * step for index, step in zip(indices, steps, strict=True)]
    pairs = list(itertools.combinations_with_replacement(range(len(steps)), 2))
    terms = itertools.chain(
        (None, body, core, wall, tone, core * core, tone * tone, *places),
        (places[i] * places[j] for i, j in pairs),
    )
    peak = np.zeros(count, np.float32)
    np.maximum.at(peak, leaf, core)
    columns: list[np.ndarray] = [
        *(np.bincount(leaf, term, count) for term in terms),
        np.ones(count),
    ]
    tree = Tree(parents, count)
    total = np.column_stack([tree.accumulate(np.stack(columns, 1)), tree.accumulate(peak, "max")])
    mean = total[:, 1:-2] / total[:, :1]
    centre, spread = mean[:, 6 : 6 + len(steps)], np.empty((len(mean), len(steps), len(steps)))
    for column, (i, j) in enumerate(pairs, 6 + len(steps)):
        own = (i == j) * steps[i] ** 2 / 12
        spread[:, i, j] = spread[:, j, i] = mean[:, column] - centre[:, i] * centre[:, j] + own
    axes = np.sqrt(np.linalg.eigvalsh(spread).clip(1e-3))
    return total[:, 0], mean[:, :6], axes, total[:, -2], total[:, -1]


def _outline(
    atoms: np.ndarray,
    parents: np.ndarray,
    maps: Maps,
    steps: tuple[float, ...],
    seen: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Sums over each node's outline, and over the contour that it closed: see the columns."""
    flat, size = atoms.reshape(-1), len(parents) + 1
    _, core, wall, tone = (each.reshape(-1) for each in maps)
    tree = Tree(parents, int(atoms.max()))
    sums, closed = np.zeros((6, size)), np.zeros((6, size))
    for axis, step in zip(range(3 - len(steps), 3), steps, strict=True):
        area = math.prod(steps) / step
        p, q = faces(atoms, axis)
        if seen is not None:
            real = seen.reshape(-1)[p] & seen.reshape(-1)[q]
            sums[5] += area * np.bincount(flat[p[~real]] + flat[q[~real]], minlength=size)
            p, q = p[real], q[real]
        a, b = flat[p], flat[q]
        shared = (a > 0) & (b > 0)
        keys, back = np.unique(a[shared].astype(np.int64) * size + b[shared], return_inverse=True)
        met = tree.lowest_common_ancestor(keys // size - 1, keys % size - 1)[back] + 1
        ridge = core[p] + core[q], wall[p] + wall[q], tone[p] + tone[q]
        for row, term in enumerate((np.full(len(p), 2.0), 2.0 * shared, *ridge)):
            sums[row] += area / 2 * (np.bincount(a, term, size) + np.bincount(b, term, size))
            closed[row] += area / 2 * np.bincount(met, term[shared], size)
        sums[5] += area * np.bincount(atoms.take([0, -1], axis).reshape(-1), minlength=size)
    return tree.accumulate((sums - 2 * closed).T[1:]), closed.T[1:]


def _typical(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])


def node_cues(
    atoms: np.ndarray,
    parents: np.ndarray,
    maps: Maps,
    steps: tuple[float, ...],
    seen: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """(nodes, `COUNT`) cues of about unit spread, and each node's pixels.

    `steps` are the sides of a pixel of `atoms`, in pixels of the network. Where the `seen` part of
    the image ends is a border, like the array's.
    """
    pixels, mean, axes, parts, peak = _inside(atoms, parents, maps, steps)
    outline, closed = _outline(atoms, parents, maps, steps, seen)
    dimensions, flat = len(steps), len(steps) == 2
    unit_ball = math.pi if flat else 4 / 3 * math.pi
    radius = (pixels * math.prod(steps) / unit_ball) ** (1 / dimensions)
    body, core, wall, tone, core_square, tone_square = mean.T
    inner = np.maximum(outline[:, 0], 1e-6)
    around = inner + outline[:, 5]
    round_outline = 8 * radius if flat else 6 * math.pi * radius**2
    shared, rim_core, rim_wall, rim_tone = (outline[:, 1:5] / inner[:, None]).T
    seam_core, seam_wall, seam_tone = (closed[:, 2:5] / np.maximum(closed[:, :1], 1e-6)).T
    seam = closed[:, 0] / round_outline * (math.pi if flat else 6)
    nodes, joined = np.arange(len(parents)), parts > 1
    root, weakest = parents == nodes, np.ones(len(parents))
    np.minimum.at(weakest, parents[~root], peak[~root])
    smallest = pixels.copy()
    np.minimum.at(smallest, parents[~root], pixels[~root])
    sure = (peak * body) ** 6 * radius * ~joined + 1e-12  # the second look: likeness to these
    grain = np.sqrt(np.maximum(tone_square - tone**2, 0))
    ellipse = np.log(axes).mean(axis=1) + math.log(dimensions + 2) / 2
    own = [
        np.log(radius / 9).clip(-2.5, 2),
        1.5 * (np.log(radius / _typical(radius, sure))).clip(-2.5, 1.5),
        5 * (body - 0.8),
        8 * (core - 0.3),
        8 * wall,
        4 * (peak - 0.6),
        12 * (np.sqrt(np.maximum(core_square - core**2, 0)) - 0.15),
        2 * (tone - _typical(tone, sure)).clip(-1.5, 1.5),
        4 * (tone - rim_tone).clip(-0.7, 0.7),
        5 * grain.clip(0, 0.6),
        12 * (ellipse - np.log(radius)).clip(0, 0.4),
        2 * np.log(axes[:, -1] / axes[:, 0]).clip(0, 2),
        4 * np.log(around / round_outline).clip(-0.5, 1),
        4 * outline[:, 5] / around,
        3 * shared,
        10 * rim_core,
        6 * rim_wall,
        np.log(parts).clip(0, 3),
    ]
    joint = [
        6 * seam_core,
        5 * seam_wall,
        2 * seam.clip(0, 2),
        4 * (tone - seam_tone).clip(-0.7, 0.7),
        4 * (weakest - seam_core),
        5 * smallest / pixels,
    ]
    above = [np.ones(len(nodes)), 3 * pixels / pixels[parents]]
    above += [each[parents] for each in (*joint[:5], own[1], own[10])]
    overall = np.full(len(nodes), 6 * (_typical(peak, radius * ~joined + 1e-12) - 0.7))
    columns = [*own, *(each * joined for each in joint), *(each * ~root for each in above), overall]
    return np.stack(columns, axis=1).astype(np.float32), pixels
