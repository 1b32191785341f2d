"""Films with known tracks: read from the data folder or simulated, and rendered as pictures."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from scipy import ndimage
from scipy.spatial import KDTree


class Truth(NamedTuple):
    labels: np.ndarray  # time first; a label is a track
    mothers: dict[int, int]
    spacing: tuple[float, ...] | None = None


def read_truth(folder: Path) -> Truth:
    rows = np.loadtxt(folder / "man_track.txt", int)
    return Truth(tifffile.imread(folder / "labels.tif"), {a: b for a, _, _, b in rows if b})


def shuffle(labels: np.ndarray, seed: int = 0) -> np.ndarray:
    """Give every frame new labels, so that they tell nothing of the tracks."""
    rng, top = np.random.default_rng(seed), int(labels.max())
    return np.stack([np.append(0, rng.permutation(top) + 1).astype("i4")[each] for each in labels])


def simulate(
    n_frames: int,
    shape: tuple[int, ...],
    count: int,
    *,
    radius: float = 9.0,
    step: float = 3.0,
    drift: float = 0.0,
    cycle: float = 40.0,
    depth_step: float = 1.0,
    seed: int = 0,
) -> Truth:
    """Simulate oval nuclei that wander, push each other, grow, divide, enter and leave.

    About `count` are in view at first. The stage shakes by `drift` and jumps once by 7 times that.
    """
    rng, d = np.random.default_rng(seed), len(shape)
    spacing = np.array((depth_step, 1.0, 1.0)[-d:])
    field = np.array(shape) * spacing
    margin = np.array((0, *[3 * radius + 10 * drift] * 2)[-d:])
    n = round(count * np.prod(1 + 2 * margin / field))
    place, velocity = rng.uniform(-margin, field + margin, (n, d)), rng.normal(0, step, (n, d))
    age, base = rng.uniform(0, 1, n), radius * rng.lognormal(0, 0.12, n)
    axis, ids, mothers = rng.normal(0, 1, (n, d)), np.arange(1, n + 1), {}
    labels, stage = np.zeros((n_frames, *shape), np.int32), np.zeros(d)
    for t in range(n_frames):
        velocity = 0.5 * velocity + 0.87 * rng.normal(0, step, place.shape)
        place, age = place + velocity, age + rng.uniform(0.5, 1.5, len(age)) / cycle
        axis += rng.normal(0, 0.2, axis.shape)
        axis /= np.linalg.norm(axis, axis=1, keepdims=True)
        if t and len(old := np.flatnonzero(age > 1)):
            new = ids.max() + 1 + np.arange(2 * len(old))
            mothers |= dict(zip(new.tolist(), np.tile(ids[old], 2).tolist(), strict=True))
            apart = axis[old] * base[old, None] * rng.uniform(0.9, 1.5, (len(old), 1))
            place = np.vstack([place, place[old] + apart])
            place[old] -= apart
            ids[old], age[old] = new[: len(old)], 0
            ids = np.append(ids, new[len(old) :])
            velocity, age, base, axis = (
                np.concatenate([a, a[old]]) for a in (velocity, age, base, axis)
            )
        radii = base * (0.65 + 0.65 * age) ** (1 / d) * rng.lognormal(0, 0.02, len(age))
        for _ in range(4 if t else 30):
            a, b = KDTree(place).query_pairs(3 * radius, output_type="ndarray").T
            gap = np.linalg.norm(place[a] - place[b], axis=1) + 1e-9
            push = (place[a] - place[b]) * ((radii[a] + radii[b] - gap).clip(0) / gap / 2)[:, None]
            np.add.at(place, a, push)
            np.add.at(place, b, -push)
            place = place.clip(-margin, field + margin)
        stage[-2:] += rng.normal(0, drift, 2) + (t == n_frames // 2) * 7 * drift
        _draw(labels[t], place + stage, radii, axis, ids, spacing)
    return _split_at_gaps(Truth(labels, mothers, tuple(spacing)))


def _draw(out, places, radii, axes, ids, spacing) -> None:
    nearest = np.ones(out.shape)
    for place, radius, axis, label in zip(places, radii, axes, ids, strict=True):
        low = ((place - 1.4 * radius) / spacing).astype(int).clip(0, out.shape)
        high = ((place + 1.4 * radius) / spacing + 1).astype(int).clip(0, out.shape)
        box = tuple(map(slice, low, high))
        offset = (np.moveaxis(np.mgrid[box], 0, -1) * spacing - place) / radius
        distance = 1.2 * (offset**2).sum(axis=-1) - 0.45 * (offset @ axis) ** 2
        inside = distance < nearest[box]
        if inside.sum() * spacing.prod() > 0.8 * radius**out.ndim:  # no slivers at the border
            out[box][inside], nearest[box][inside] = label, distance[inside]


def _split_at_gaps(truth: Truth) -> Truth:
    """Make an object that comes back into view a new track, and drop divisions seen in part."""
    labels, top, names, mothers = truth.labels.copy(), 0, {}, {}
    for frame in labels:
        before, names, table = names, {}, np.zeros(frame.max() + 1, np.int32)
        present = np.unique(frame[frame > 0]).tolist()
        born = [truth.mothers.get(label) for label in present if label not in before]
        for label in present:
            mother = truth.mothers.get(label)
            if label in before:
                names[label] = before[label]
            elif mother in before and born.count(mother) == 1:
                names[label] = before[mother]
            else:
                names[label] = top = top + 1
                mothers |= {top: before[mother]} if mother in before else {}
            table[label] = names[label]
        frame[...] = table[frame]
    return Truth(labels, mothers, truth.spacing)


def render(truth: Truth, *, noise: float = 0.15, dropped: int = 1, seed: int = 0) -> np.ndarray:
    """Render fluorescent nuclei that flicker and bleach to half, with some frames left dark."""
    rng, labels = np.random.default_rng(seed), truth.labels
    brightness = np.append(0, rng.lognormal(0, 0.35, labels.max()))
    dark = rng.choice(np.arange(2, len(labels) - 2), dropped, replace=False)
    film, sigma = np.empty(labels.shape, np.uint16), 1 / np.array(truth.spacing or (1, 1))
    for t, frame in enumerate(labels):
        light = brightness * rng.lognormal(0, 0.15, len(brightness)) * 0.5 ** (t / len(labels))
        light[rng.random(len(light)) < 0.02] *= 0.35  # out of focus for a moment
        rim = ndimage.maximum_filter(frame, 3) != ndimage.minimum_filter(frame, 3)
        grain = ndimage.gaussian_filter(rng.normal(0, 1, frame.shape), 1.5 * sigma)
        image = light[frame] * np.where(rim, 0.7, 1) * (1 + 0.15 * grain / grain.std())
        image = ndimage.gaussian_filter(image, 1.2 * sigma) * (t not in dark)
        image += rng.normal(0, noise, frame.shape) * np.sqrt(0.5 + image.clip(0))
        film[t] = (1000 + 1000 * image).clip(0)
    return film


def shake(truth: Truth, drift: float, seed: int = 0) -> Truth:
    """Film the same tracks through a smaller window that wanders."""
    path = np.cumsum(np.random.default_rng(seed).normal(0, drift, (len(truth.labels), 2)), axis=0)
    path = np.rint(path - path.min(axis=0)).astype(int)
    height, width = truth.labels.shape[1:] - path.max(axis=0)
    crops = [f[y : y + height, x : x + width] for f, (y, x) in zip(truth.labels, path, strict=True)]
    return _split_at_gaps(truth._replace(labels=np.stack(crops)))
