"""Simulated sections and smears are densities of stains, with nuclei about 28 pixels wide."""

from collections.abc import Callable

import numpy as np
from canvas import (
    LONG,
    SIDE,
    Canvas,
    Look,
    Rng,
    Scene,
    Span,
    between,
    blobs,
    blurred,
    chromatin,
    clouds,
    debris,
    deeper,
    fibres,
    outline,
    packed,
)
from scipy import ndimage


def _densities(
    rng: Rng, nuclear: np.ndarray, plasm: np.ndarray, blood: np.ndarray | float = 0.0
) -> np.ndarray:
    """Return the densities of haematoxylin and eosin, each of which stains some of the other's."""
    blue = nuclear + rng.uniform(0.05, 0.7) * plasm
    pink = rng.uniform(0.5, 1.5) * plasm + rng.uniform(0, 0.4) * nuclear + blood
    sigma = between(rng, 0.5, 1.5)
    return between(rng, 0.5, 1.4) * np.stack([blurred(blue, sigma), blurred(pink, sigma), 0 * blue])


def stained(rng: Rng, look: Callable[[], Look] | None = None, long: Span = LONG) -> Scene:
    """The density of a nuclear stain in a section, over cytoplasm, fibres and empty spaces."""
    gaps = clouds(rng, between(rng, 5, 35)) + 0.3 * clouds(rng, 3) > rng.uniform(0.3, 2.6)
    look = look or chromatin(
        rng,
        between(rng, 0.1, 0.3),
        (rng.random() < 0.75) * rng.uniform(0.2, 0.95),
        rng.uniform(1, 1.8),
    )
    canvas = packed(rng, look, int(between(rng, 15, 260)), ~gaps, long)
    body = canvas.labels > 0
    stroma = blurred((clouds(rng, 40) > rng.normal(0, 1)).astype(np.float32), 3)
    grain = between(rng, 0.08, 0.4) * clouds(rng, between(rng, 0.7, 2.5))
    matrix = 1 + grain + between(rng, 0.05, 0.3) * clouds(rng, between(rng, 4, 25))
    matrix += stroma * (between(rng, 0.15, 0.7) * fibres(rng) + rng.normal(0, 0.2))
    if rng.random() < 0.5 and body.any():  # each nucleus has a cell, with a wall or a clear space
        away, nearest = ndimage.distance_transform_edt(~body, return_indices=True)
        cells = canvas.labels[tuple(nearest)]
        walls = blurred((ndimage.maximum_filter(cells, 3) != cells).astype(np.float32), 1)
        matrix *= rng.normal(1, 0.12, canvas.count + 1)[cells]
        clear = rng.random(canvas.count + 1) < rng.uniform(0, 1) ** 2
        matrix *= 1 - rng.uniform(0.3, 0.9) * clear[cells] * (away < rng.uniform(2, 14))
        matrix += rng.uniform(-0.8, 1) * walls
    if rng.random() < 0.4:  # thin membranes, which also cross the empty spaces
        threads = np.exp(-((clouds(rng, rng.uniform(4, 9)) / rng.uniform(0.08, 0.2)) ** 2))
        matrix, gaps = matrix + rng.uniform(-0.6, 0.9) * threads, gaps & (threads < 0.5)
    matrix = matrix.clip(0) * ~gaps * rng.uniform(0.15, 0.8)
    nuclear = canvas.front + rng.uniform(0, 0.6) * canvas.behind
    nuclear += rng.uniform(0, 0.3) * deeper(rng, look, 25, ~gaps) + 0.3 * debris(rng)
    nuclear *= 1 - rng.uniform(0, 0.7) * blurred(canvas.seams(), 0.8)
    matrix = np.where(body, rng.uniform(0.2, 1) * matrix.mean(), matrix)
    if rng.random() < 0.45:  # vacuoles and fat, as round as nuclei
        holes = blobs(rng, int(between(rng, 5, 120)), between(rng, 5, 25), 0.06, room=~body)
        matrix *= 1 - rng.uniform(0.7, 1) * ((holes.labels > 0) & ~body)
    blood = blobs(rng, int(between(rng, 1, 70)) * (rng.random() < 0.25), 9, 0.1, room=~body).front
    return _densities(rng, nuclear, matrix, 0.8 * blood.clip(0, 1.3) * ~body), canvas.labels


def smear(rng: Rng) -> Scene:
    """Wide, pale and folded cells on a blank slide, each with one small, dense nucleus."""
    small, corners = between(rng, 3.5, 6.5), rng.choice([0, 5, 6])
    wide = small * between(rng, 3.5, 8)
    cells = blobs(rng, int(between(rng, 6, 30)), wide, 0.12, spread=0.2, long=1.6, corners=corners)
    folds = np.exp(-((clouds(rng, rng.uniform(8, 20)) / rng.uniform(0.04, 0.15)) ** 2))
    grain = between(rng, 0.04, 0.2) * clouds(rng, between(rng, 0.6, 2)) + 0.2 * clouds(rng, 9)
    image = (cells.front + cells.behind) * (1 + grain + rng.uniform(0, 0.7) * folds).clip(0.2)
    nuclei, look = Canvas(rng), chromatin(rng, 0.25, 0.0)
    for box in ndimage.find_objects(cells.labels):
        if box:
            centre = [(each.start + each.stop) / 2 + rng.normal(0, wide / 8) for each in box]
            size, long = small * np.exp(rng.normal(0, 0.2)), rng.uniform(1, 1.3)
            place = np.clip(centre, 0, SIDE - 1), size * long, size / long, rng.uniform(0, 7)
            nuclei.place(look, *place, outline(rng, 0.05, 0), 0.1)
    return _densities(rng, nuclei.front, between(rng, 0.1, 0.3) * image), nuclei.labels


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
    return stained(rng, _open_chromatin(rng), (1.15, 2.4))


def torn(rng: Rng) -> Scene:
    """A thick, dark section, with a lumen in which scraps of cytoplasm float."""
    lumen = clouds(rng, between(rng, 20, 50)) + 0.25 * clouds(rng, 4) > rng.uniform(0, 1.2)
    look = chromatin(rng, between(rng, 0.15, 0.35), rng.uniform(0, 0.5))
    canvas = packed(rng, look, int(between(rng, 60, 500)), ~lumen)
    scraps = blobs(rng, int(between(rng, 5, 90)), between(rng, 5, 14), 0.25, room=lumen).front
    grain = between(rng, 0.05, 0.2) * clouds(rng, between(rng, 0.8, 2.5)) + 0.12 * clouds(rng, 10)
    plasm = np.where(lumen & (canvas.labels == 0), 0.7 * scraps.clip(0, 1.4), 1) * (1 + grain)
    stain = canvas.front * (1 - rng.uniform(0.3, 1) * blurred(canvas.seams(), 0.9))
    nuclear = between(rng, 0.3, 1.1) * (stain + rng.uniform(0, 0.5) * canvas.behind)
    return _densities(rng, nuclear, 0.7 * plasm), canvas.labels
