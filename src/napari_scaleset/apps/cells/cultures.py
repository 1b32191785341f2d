"""Simulated cell cultures whose cells, nuclei and foci are known, for a sample and for scoring."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

CHANNELS = ("DNA", "actin", "foci")
Stain = Literal["cytoplasm", "fading", "cortex", "walls"]


class Culture(NamedTuple):
    image: np.ndarray  # uint16, with the `CHANNELS` first
    cells: np.ndarray
    nuclei: np.ndarray  # each has its cell's label
    foci: np.ndarray  # (n, axes) pixel indices


def scatter_points(
    rng: np.random.Generator, sides: tuple[float, ...], count: int, apart: float
) -> np.ndarray:
    """Draw up to `count` points, no two of them closer than `apart`."""
    kept = np.empty((0, len(sides)))
    for point in rng.uniform(0, sides, (20 * count, len(sides))):
        if len(kept) < count and (np.linalg.norm(kept - point, axis=1) >= apart).all():
            kept = np.vstack([kept, point])
    return kept


def make_texture(rng: np.random.Generator, shape: tuple[int, ...], sigma: object) -> np.ndarray:
    """Make a smooth random field of mean 0 and standard deviation 1."""
    field = np.fft.ifftn(ndimage.fourier_gaussian(np.fft.fftn(rng.normal(size=shape)), sigma)).real
    return (field - field.mean()) / field.std()


def _draw_cell(
    rng: np.random.Generator, offsets: np.ndarray, radius: float, arms: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the distance from a cell's centre, where 1 is its edge; and that for its nucleus."""
    *depth, y, x = offsets
    turn, long = rng.uniform(0, np.pi), rng.uniform(1, 1.35)
    u, v = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    off_plane, angle = sum(each**2 for each in depth), np.arctan2(v, u)
    oval = np.sqrt((u / long) ** 2 + (v * long) ** 2 + off_plane) / radius
    lobes = sum(rng.uniform(0, 0.12) * np.cos(k * angle + rng.uniform(0, 7)) for k in (1, 2, 3, 5))
    away = oval / (rng.uniform(0.8, 1.25) * (1 + lobes))
    for _ in range(rng.integers(0, arms + 1)):
        turn, length = rng.uniform(0, 2 * np.pi), radius * rng.uniform(1.7, 2.9)
        along = (x * np.cos(turn) + y * np.sin(turn)) / length
        across = y * np.cos(turn) - x * np.sin(turn) - rng.uniform(-0.6, 0.6) * radius * along**2
        half_width = 1.3 + 0.22 * radius * (1 - along.clip(0, 1))
        arm = np.maximum(np.sqrt(across**2 + off_plane) / half_width, along)
        away = np.minimum(away, np.where(along > 0, 0.75 + 0.25 * arm, np.inf))
    return away, oval / rng.uniform(0.36, 0.44)


def simulate_culture(
    seed: int = 0,
    shape: tuple[int, ...] = (384, 384),
    count: int = 40,
    *,
    radius: float = 20.0,
    steps: tuple[float, ...] | None = None,
    stain: Stain = "fading",
    arms: int = 3,
    photons: float = 120.0,
) -> Culture:
    """Simulate cells with thin arms and uneven brightness, under uneven light.

    `radius` is a typical cell's, and `steps` the sides of a pixel, in pixels of the finest axis.
    """
    from skimage.measure import label as label_pieces
    from skimage.segmentation import find_boundaries

    rng, sides = np.random.default_rng(seed), np.array(steps or (1.0,) * len(shape))
    grid = np.moveaxis(np.moveaxis(np.indices(shape), 0, -1) * sides, -1, 0)
    cells, nuclei, nearest = np.zeros(shape, np.int32), np.zeros(shape, np.int32), np.ones(shape)
    centres = scatter_points(rng, tuple(sides * shape), count, 1.35 * radius)
    for label, centre in enumerate(centres, 1):
        ends = zip((centre - 3 * radius) / sides, (centre + 3 * radius) / sides, strict=True)
        box = tuple(slice(max(0, int(low)), int(high) + 1) for low, high in ends)
        offsets = np.stack([axis[box] - at for axis, at in zip(grid, centre, strict=True)])
        away, inner = _draw_cell(rng, offsets, radius, arms)
        own = (away < nearest[box]) & (nuclei[box] == 0) | (inner < 1)
        nearest[box][own], cells[box][own], nuclei[box][inner < 1] = away[own], label, label
    pieces = label_pieces(cells, connectivity=1)
    cells *= np.isin(pieces, pieces[nuclei > 0])  # an arm ends where another cell cuts it off

    def vary(spread: float) -> np.ndarray:
        return np.append(0, rng.lognormal(0, spread, len(centres)))

    rim = 2.5 * ndimage.gaussian_filter(1.0 * find_boundaries(cells, mode="inner"), 0.8 / sides)
    body = vary(0.45)[cells] * np.exp(0.15 * make_texture(rng, shape, 2 / sides))
    body *= np.where(nuclei > 0, rng.uniform(0.5, 1.2), 1)
    actin = {
        "cytoplasm": body,
        "fading": body * (1.3 - nearest**2),
        "cortex": body * (0.6 + 0.5 * rim),
        "walls": rim * np.exp(0.3 * make_texture(rng, shape, 6 / sides)),
    }[stain]
    dna = vary(0.2)[nuclei] * np.exp(0.1 * make_texture(rng, shape, 1.5 / sides))
    places = np.empty((0, len(shape)), int)
    for label in range(1, len(centres) + 1):
        pixels = np.argwhere(nuclei == label)
        for place in rng.permutation(pixels)[: rng.integers(0, 6)]:
            if (np.linalg.norm((places - place) * sides, axis=1) >= 5).all():
                places = np.vstack([places, place])
    foci = np.zeros(shape)
    foci[tuple(places.T)] = rng.uniform(1.5, 3, len(places)) * np.prod(2.5 * 1.3 / sides)
    foci = ndimage.gaussian_filter(foci, 0.8 / sides) + 0.25 * vary(0.3)[nuclei]
    light = np.exp(0.3 * make_texture(rng, shape, max(shape) / 5 / sides))
    glow = [ndimage.gaussian_filter(each, 1 / sides) for each in (2 * dna, actin, foci)]
    glow = [each + 0.12 * ndimage.gaussian_filter(each, 7 / sides) + 0.25 for each in glow]
    counts = rng.poisson(photons * light * glow) + rng.normal(100, 2, (3, *shape))
    return Culture(counts.astype(np.uint16), cells, nuclei, places)
