"""Simulated scenes with lures: cytoplasm, pale nuclei, and debris that is brighter than nuclei."""

from collections.abc import Callable

import numpy as np
import scenes
from scenes import SIDE, Canvas, Kinds, Look, Rng, Scene, between, blurred, chromatin, clouds
from scipy import ndimage


def _blobs(rng: Rng, tries: int, radius: float, rough: float, **more: object) -> Canvas:
    """Flat shapes of unequal level, which may cover each other."""

    def flat() -> Look:
        level = np.exp(rng.normal(0, 0.35))
        return lambda radius, y, x: np.full(radius.shape, level)

    canvas, usual = Canvas(rng), {"spread": 0.3, "long": 2.0, "overlap": 0.7, "huddle": 0.4}
    canvas.scatter(flat, tries, rough=rough, radius=radius, **(usual | more))
    return canvas


def smear(rng: Rng) -> Scene:
    """Wide, pale and folded cells on a blank slide, each with one small, dense nucleus."""
    small, corners = between(rng, 3.5, 6.5), rng.choice([0, 5, 6])
    wide = small * between(rng, 3.5, 8)
    cells = _blobs(rng, int(between(rng, 6, 30)), wide, 0.12, spread=0.2, long=1.6, corners=corners)
    folds = np.exp(-((clouds(rng, rng.uniform(8, 20)) / rng.uniform(0.04, 0.15)) ** 2))
    grain = between(rng, 0.04, 0.2) * clouds(rng, between(rng, 0.6, 2)) + 0.2 * clouds(rng, 9)
    image = (cells.front + cells.behind) * (1 + grain + rng.uniform(0, 0.7) * folds).clip(0.2)
    nuclei, look = Canvas(rng), chromatin(rng, 0.25, 0.0)
    for box in ndimage.find_objects(cells.labels):
        if box:
            centre = [(each.start + each.stop) / 2 + rng.normal(0, wide / 8) for each in box]
            size, long = small * np.exp(rng.normal(0, 0.2)), rng.uniform(1, 1.3)
            place = np.clip(centre, 0, SIDE - 1), size * long, size / long, rng.uniform(0, 7)
            nuclei.place(look, *place, scenes.outline(rng, 0.05, 0), 0.1)
    image = blurred(between(rng, 0.1, 0.3) * image + nuclei.front, between(rng, 0.4, 0.9))
    return -np.exp(-between(rng, 0.3, 1.5) * image), nuclei.labels


def _open_chromatin(rng: Rng) -> Callable[[], Look]:
    """A thin, beaded rim around a clear inside with clumps and a nucleolus. Some stay dense."""
    dense, share = chromatin(rng, 0.2, 0.2), rng.uniform(0, 0.35)
    clumps = np.maximum(clouds(rng, between(rng, 0.7, 1.5)) - rng.uniform(-0.2, 0.9), 0)
    beads = (1 + rng.uniform(0.15, 0.5) * clouds(rng, rng.uniform(1, 3))).clip(0.1)
    inside, rim, grain = rng.uniform(-0.35, 0.3), rng.uniform(0.4, 1.1), between(rng, 0.12, 0.6)
    width, nucleolus = rng.uniform(0.08, 0.2), rng.uniform(0.3, 1.6)

    def one() -> Look:
        level, own = inside + rng.normal(0, 0.1), rim * rng.uniform(0.6, 1.3)
        spots = rng.uniform([-0.5, -0.5, 0.015], [0.5, 0.5, 0.08], (rng.integers(3), 3))

        def look(radius: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
            top, left = (rng.integers(SIDE - n + 1) for n in radius.shape)
            box = slice(top, top + radius.shape[0]), slice(left, left + radius.shape[1])
            value = level + grain * clumps[box] + own * beads[box] * np.exp((radius - 1) / width)
            for a, b, size in spots:
                value = value + nucleolus * np.exp(-((((y - a) ** 2 + (x - b) ** 2) / size) ** 2))
            return value

        return dense() if rng.random() < share else look

    return one


def vesicular(rng: Rng) -> Scene:
    """A stained section whose nuclei are no darker inside than the cytoplasm."""
    return scenes.stained(rng, _open_chromatin(rng), (1.15, 2.4))


def torn(rng: Rng) -> Scene:
    """A thick, dark section, with a lumen in which scraps of cytoplasm float."""
    lumen = clouds(rng, between(rng, 20, 50)) + 0.25 * clouds(rng, 4) > rng.uniform(0, 1.2)
    look = chromatin(rng, between(rng, 0.15, 0.35), rng.uniform(0, 0.5))
    canvas = scenes.packed(rng, look, int(between(rng, 60, 500)), ~lumen)
    scraps = _blobs(rng, int(between(rng, 5, 90)), between(rng, 5, 14), 0.25, room=lumen).front
    grain = between(rng, 0.05, 0.2) * clouds(rng, between(rng, 0.8, 2.5)) + 0.12 * clouds(rng, 10)
    plasm = np.where(lumen & (canvas.labels == 0), 0.7 * scraps.clip(0, 1.4), 1) * (1 + grain)
    stain = canvas.front * (1 - rng.uniform(0.3, 1) * blurred(canvas.seams(), 0.9))
    image = plasm + between(rng, 0.35, 1.5) * (stain + rng.uniform(0, 0.5) * canvas.behind)
    image = blurred(image, between(rng, 0.7, 1.6))
    return -np.exp(-between(rng, 0.05, 0.6) * image), canvas.labels


def littered(rng: Rng) -> Scene:
    """Fluorescent nuclei among small, ragged and often blazing crumbs."""
    image, labels = scenes.culture(rng)
    level = np.median(image[labels > 0]) if labels.any() else 1.0
    room = ~ndimage.binary_dilation(labels > 0, iterations=2)
    for _ in range(3):
        crumbs = _blobs(rng, int(between(rng, 1, 10)), between(rng, 1.5, 5), 0.3, long=3, room=room)
        image = image + level * between(rng, 0.7, 5) * blurred(crumbs.front, between(rng, 0.6, 2))
    return image, labels


def fused(rng: Rng) -> Scene:
    """Plain, round objects in pairs and chains, which only a neck in the outline parts."""
    nearest, labels = np.ones((SIDE, SIDE)), np.zeros((SIDE, SIDE), np.int32)
    grid, spread, close = np.indices(labels.shape), between(rng, 0.01, 0.15), rng.uniform(1.5, 1.9)
    centres, levels, uneven = np.empty((0, 2)), [0.0], rng.uniform(0, 0.3)
    for _ in range(int(between(rng, 10, 60))):
        centre, level = rng.uniform(0, SIDE, 2), np.exp(rng.normal(0, uneven))
        if len(centres) and rng.random() < 0.5:
            way, level = rng.choice([rng.uniform(0, 7), rng.integers(4) * np.pi / 2]), levels[-1]
            centre = centres[-1] + 14 * rng.uniform(close, 2) * np.array([np.sin(way), np.cos(way)])
        if (np.linalg.norm(centres - centre, axis=1) >= 14 * close).all():
            radii = 14 * np.exp(rng.normal(0, spread, (2, 1, 1)))
            away = np.hypot(*(grid - centre[:, None, None]) / radii)
            centres, levels, own = np.vstack([centres, centre]), [*levels, level], away < nearest
            nearest[own], labels[own] = away[own], len(centres)
    grain = between(rng, 0.003, 0.12) * clouds(rng, between(rng, 0.5, 2))
    return blurred(np.array(levels)[labels] * (1 + grain), between(rng, 0.4, 2.5)), labels


def glow(rng: Rng, side: int) -> np.ndarray:
    """An empty well under a spot of light."""
    y, x = np.indices((side, side)) - rng.uniform(0.3, 0.7, (2, 1, 1)) * side
    width = between(rng, 7, 60)
    spot = np.exp(-(y * y + x * x * between(rng, 0.6, 1.6)) / (2 * width**2))
    if rng.random() < 0.7:  # as the network sees a small image: cut off, and mirrored
        reach = (abs(y[:, 0]) < 2 * width, abs(x[0]) < 2 * width)
        spot = spot[reach[0]][:, reach[1]]
        spot = np.pad(spot, [(0, side - n) for n in spot.shape], "symmetric")
    return (spot + rng.normal(0, between(rng, 0.003, 0.3), spot.shape)).astype(np.float32)


KINDS: Kinds = {
    **{kind: 0.58 * share for kind, share in scenes.KINDS.items()},
    smear: 0.05,
    vesicular: 0.15,
    torn: 0.07,
    littered: 0.08,
    fused: 0.07,
}
