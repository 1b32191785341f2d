"""How the objects of a film move together: the stage's drift, and the flow among neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

_VOTERS, _PEAKS = 120, 12
_NEIGHBOURS = 10


def measure_spacing(points: np.ndarray, fallback: float) -> float:
    """Find the median distance from a point to the nearest other."""
    if len(points) < 2:
        return fallback
    return float(np.median(KDTree(points).query(points, 2)[0][:, 1])) or fallback


def estimate_drift(
    before: np.ndarray, after: np.ndarray, sizes: tuple[np.ndarray, np.ndarray], tolerance: float
) -> np.ndarray:
    """Find the shift that lays most of the points `before` on points of like size `after`.

    Every pair of points votes for a shift. Of the shifts that do about as well as the best, the
    shortest wins, so a regular pattern or a few points cannot suggest a jump.
    """
    voters = np.unique(np.linspace(0, len(before) - 1, _VOTERS).astype(int))
    points, logs = before[voters], (np.log(sizes[0][voters]), np.log(sizes[1]))
    tree = KDTree(after)

    def likeness(partners: np.ndarray) -> np.ndarray:
        return np.exp(-4 * (logs[1][partners] - logs[0]) ** 2)

    def settle(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        for _ in range(3):
            distance, nearest = tree.query(points + shifts[:, None])
            weight = np.exp(-0.5 * (distance / tolerance) ** 2) * likeness(nearest)
            total = weight.sum(axis=1)
            left = after[nearest] - points - shifts[:, None]
            shifts = shifts + np.einsum("sp,spa->sa", weight, left) / (total[:, None] + 0.5)
        return shifts, total

    shifts, scores = settle(np.zeros((1, before.shape[1])))
    if scores[0] > 0.6 * min(len(points), len(after)):
        return shifts[0]
    steps = (after[:, None] - points).reshape(-1, before.shape[1])
    cells = np.rint(steps / (2 * tolerance)).astype(np.int64)
    cells -= cells.min(axis=0)
    _, cell = np.unique(np.ravel_multi_index(cells.T, cells.max(axis=0) + 1), return_inverse=True)
    votes = np.bincount(cell, likeness(np.arange(len(after))[:, None]).ravel())
    peaks = [steps[cell == each].mean(axis=0) for each in np.argsort(-votes)[:_PEAKS]]
    shifts, scores = settle(np.vstack([shifts, peaks]))
    good = scores >= scores.max() - 1 - 0.5 * np.sqrt(scores.max())
    return shifts[good][np.linalg.norm(shifts[good], axis=1).argmin()]


def predict_from_neighbours(
    points: np.ndarray, steps: np.ndarray, weights: np.ndarray
) -> list[np.ndarray]:
    """Predict each point's step from the steps of the others around it, in two ways.

    One is the mean of the nearest, and the other an affine map, which follows a colony that
    spreads or turns. A point's own step is left out, so that a wrong link cannot confirm itself.
    """
    count = min(_NEIGHBOURS + 1, len(points))
    if count < 2:
        return [np.zeros_like(steps)] * 2
    distance, near = (each[:, 1:] for each in KDTree(points).query(points, count))
    distance = distance / (distance[:, :3].mean(axis=1, keepdims=True) + 1e-30)
    close, wide = (weights[near] * np.exp(-0.5 * (distance / reach) ** 2) for reach in (0.8, 1.6))
    mean = np.einsum("pn,pna->pa", close, steps[near]) / (close.sum(axis=1, keepdims=True) + 0.1)
    offsets = points[near] - points[:, None]
    offsets /= np.linalg.norm(offsets[:, :3], axis=2).mean(axis=1)[:, None, None] + 1e-30
    design = np.concatenate([np.ones((*near.shape, 1)), offsets], axis=2)
    weighted = (design * wide[..., None]).transpose(0, 2, 1)
    normal = weighted @ design + 0.3 * np.eye(design.shape[2])
    return [mean, np.linalg.solve(normal, weighted @ steps[near])[:, 0]]


@dataclass
class Motion:
    """What is expected of the step from each frame to the next, in units of length."""

    drift: np.ndarray  # (frames, axes): how far the whole scene has moved since the first frame
    clock: np.ndarray  # (frames,): the variance of an object's own motion since the first frame
    flow: dict[int, tuple[np.ndarray, np.ndarray]]  # by frame: places, and the own step at each

    def predict_steps(self, frame: int, points: np.ndarray) -> np.ndarray:
        """Predict the steps from points of a frame to the next, apart from the drift."""
        if frame not in self.flow or not len(points):
            return np.zeros_like(points)
        places, steps = self.flow[frame]
        return steps[KDTree(places).query(points)[1]]
