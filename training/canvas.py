"""Simulated scenes are drawn with these: random fields, outlines, and the looks of nuclei."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

Rng = np.random.Generator
Scene = tuple[np.ndarray, np.ndarray]  # the image, or (3, H, W) densities of stains; and labels
Look = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # radius (0 to 1), y, x
Span = tuple[float, float]
SIDE = 256
LONG = (1.5, 4.5)  # the range of a tissue's most elongated nuclei


def between(rng: Rng, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def blurred(image: np.ndarray, sigma: float | tuple[float, float]) -> np.ndarray:
    return ndimage.gaussian_filter(image, sigma, truncate=3)


def clouds(rng: Rng, sigma: float, side: int = SIDE) -> np.ndarray:
    """Smooth noise of unit spread."""
    if sigma > 3:
        coarse = clouds(rng, 1.5, int(side * 1.5 / sigma) + 3)
        field = ndimage.zoom(coarse, (side + 1) / len(coarse), order=1)[:side, :side]
        return blurred(field, 1.5) if sigma < 12 else field
    field = blurred(rng.standard_normal((side, side), np.float32), sigma)
    return field / field.std()


def fibres(rng: Rng) -> np.ndarray:
    """Streaks along a wavy direction."""
    field = blurred(
        rng.standard_normal((SIDE, SIDE), np.float32), (rng.uniform(0.7, 3), rng.uniform(4, 14))
    )
    y, x = np.indices(field.shape, np.float32)
    bent = y + rng.uniform(2, 25) * clouds(rng, rng.uniform(20, 60))
    return ndimage.map_coordinates(field / field.std(), [bent, x], order=1, mode="reflect")


def outline(rng: Rng, rough: float, corners: int) -> np.ndarray:
    """The radius in each of 64 directions."""
    angle = np.arange(64) * np.pi / 32
    radius = 1 + sum(
        rng.normal(0, rough / k**0.9) * np.cos(k * angle + rng.uniform(0, 7)) for k in range(2, 9)
    )
    if corners < 0:  # a capsule, once it is stretched
        radius /= (abs(np.cos(angle)) ** 5 + abs(np.sin(angle)) ** 2.5) ** (1 / rng.uniform(3, 5))
    elif corners:
        sector = 2 * np.pi / corners
        radius *= (np.cos(sector / 2) ** 0.5 / np.cos(angle % sector - sector / 2)) ** rng.uniform(
            0.6, 1
        )
    elif rough > 0.05 and rng.random() < 0.15:  # a kidney
        radius *= 1 - rng.uniform(0.2, 0.55) * np.exp(-(((angle - np.pi / 2) / 0.4) ** 2))
    return radius.clip(0.3)


class Canvas:
    """Places objects one by one. Later ones lie behind earlier ones."""

    def __init__(self, rng: Rng) -> None:
        self.rng, self.count = rng, 0
        self.labels = np.zeros((SIDE, SIDE), np.int32)
        self.front = np.zeros((SIDE, SIDE), np.float32)
        self.behind = np.zeros((SIDE, SIDE), np.float32)  # what the hidden parts would add

    def scatter(
        self,
        look: Callable[[], Look],
        tries: int,
        *,
        spread: float,
        long: float,
        rough: float,
        overlap: float,
        huddle: float,
        aligned: float = 0.0,
        corners: int = 0,
        room: np.ndarray | None = None,
        radius: float = 14.0,
    ) -> None:
        """`huddle` is the chance of lying against another; `overlap` the share it may hide."""
        rng, placed = self.rng, []
        flow = clouds(rng, rng.uniform(50, 140))
        sizes = radius * np.exp(rng.normal(0, spread, tries).clip(-1.5, 1.3))
        for size in sizes[np.argsort(-np.log(sizes) + rng.normal(0, 0.3, tries))]:
            centre = rng.uniform(-6, SIDE + 6, 2)
            if placed and rng.random() < huddle:
                other, reach = placed[rng.integers(len(placed))]
                way = rng.uniform(0, 7)
                step = (reach + size) * rng.uniform(0.7, 1.05)
                centre = other + step * np.array([np.sin(way), np.cos(way)])
            at = tuple(centre.clip(0, SIDE - 1).astype(int))
            if self.labels[at] or (room is not None and not room[at]):
                continue
            turn = flow[at] + rng.normal(0, 0.2) if rng.random() < aligned else rng.uniform(0, 7)
            stretch = np.sqrt(1 + (long - 1) * rng.uniform(0.15, 1))
            radii = outline(rng, rough, corners)
            if self.place(look, centre, size * stretch, size / stretch, turn, radii, overlap):
                placed.append((centre, size))

    def place(self, look, centre, length, width, turn, outline, overlap) -> bool:
        reach = min(length * outline.max() + 1, SIDE)
        low, high = (np.clip(centre + side * reach, 0, SIDE).astype(int) for side in (-1, 1))
        box = slice(low[0], high[0]), slice(low[1], high[1])
        y, x = np.ogrid[box]
        y, x = y - centre[0], x - centre[1]
        u = (x * np.cos(turn) + y * np.sin(turn)) / length
        v = (y * np.cos(turn) - x * np.sin(turn)) / width
        way = np.arctan2(v, u) * (32 / np.pi) % 64
        radius = np.hypot(u, v) / np.interp(way, np.arange(65), np.append(outline, outline[0]))
        body = radius < 1
        free = body & (self.labels[box] == 0)
        if free.sum() < max(6, (1 - overlap) * body.sum()):
            return False
        self.count += 1
        size = np.sqrt(length * width)
        value = look()(np.minimum(radius, 1), y / size, x / size)
        self.labels[box][free], self.front[box][free] = self.count, value[free]
        self.behind[box] += value * (body & ~free)
        return True

    def seams(self) -> np.ndarray:
        """1 on the borders between objects."""
        high = ndimage.maximum_filter(self.labels, 3)
        return ((high != self.labels) & (self.labels > 0)).astype(np.float32)


def chromatin(rng: Rng, uneven: float, rim: float, coarser: float = 1.0) -> Callable[[], Look]:
    """The look of one image's nuclei."""
    fine, coarse = clouds(rng, between(rng, 0.5, 1.5)), clouds(rng, between(rng, 1.5, 3))
    dots = np.maximum(clouds(rng, between(rng, 0.7, 1.8)) - rng.uniform(0.8, 1.8), 0)
    grain = coarser * (
        between(rng, 0.03, 0.25) * fine
        + between(rng, 0.02, 0.22) * coarse
        + (rng.random() < 0.6) * between(rng, 0.15, 1.2) * dots
    )
    dome, nucleoli = (
        rng.uniform(0, 1) ** 2 * (1 - rim) ** 2,
        rng.choice([0, -0.3, -0.6, 0.7, 0.5 + rim]),
    )
    blazing, sharp = (rng.random() < 0.2) * 0.1, rng.uniform(3, 10)

    def one() -> Look:
        level = np.exp(rng.normal(0, uneven)) * (
            rng.uniform(3, 10) if rng.random() < blazing else 1
        )
        hollow, rough = rim * rng.uniform(0.2, 1), rng.uniform(0.5, 1.4)

        def look(radius: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
            top, left = (rng.integers(SIDE - n + 1) for n in radius.shape)
            value = 1 + rough * grain[top : top + radius.shape[0], left : left + radius.shape[1]]
            value = value * (1 - dome + dome * np.sqrt(1.08 - radius**2))
            value *= 1 - hollow * (1 - radius**sharp)
            for _ in range(rng.integers(4) * bool(nucleoli)):
                a, b = rng.uniform(-0.45, 0.45, 2)
                spot = np.exp(-((((y - a) ** 2 + (x - b) ** 2) / rng.uniform(0.02, 0.07)) ** 2))
                value += nucleoli * spot * (value if nucleoli < 0 else 1)
            slope = rng.normal(0, 0.08, 2)
            return level * np.maximum(value * (1 + slope[0] * y + slope[1] * x), 0.08)

        return look

    return one


def debris(rng: Rng) -> np.ndarray:
    """A few specks, far smaller than the objects."""
    specks = np.zeros((SIDE, SIDE), np.float32)
    count = int(between(rng, 1, 60)) * (rng.random() < 0.4)
    specks[tuple(rng.integers(SIDE, size=(2, count)))] = rng.uniform(1, 9, count)
    sigma = rng.uniform(0.7, 1.8)
    return blurred(specks, sigma) * sigma ** rng.uniform(0, 2)


def packed(
    rng: Rng, look: Callable[[], Look], tries: int, room: np.ndarray, long: Span = LONG
) -> Canvas:
    canvas = Canvas(rng)
    canvas.scatter(
        look,
        tries,
        spread=between(rng, 0.12, 0.35),
        long=between(rng, *long),
        rough=between(rng, 0.05, 0.18),
        overlap=between(rng, 0.08, 0.4),
        huddle=rng.uniform(0, 0.6),
        aligned=rng.choice([0, 0.7, 0.95]),
        room=room,
    )
    return canvas


def deeper(rng: Rng, look: Callable[[], Look], tries: int, room: np.ndarray) -> np.ndarray:
    """Nuclei out of focus, which nobody would outline."""
    return blurred(packed(rng, look, tries, room).front, rng.uniform(2.5, 6))


def blobs(rng: Rng, tries: int, radius: float, rough: float, **more: object) -> Canvas:
    """Flat shapes of unequal level, which may cover each other."""

    def flat() -> Look:
        level = np.exp(rng.normal(0, 0.35))
        return lambda radius, y, x: np.full(radius.shape, level)

    canvas, usual = Canvas(rng), {"spread": 0.3, "long": 2.0, "overlap": 0.7, "huddle": 0.4}
    canvas.scatter(flat, tries, rough=rough, radius=radius, **(usual | more))
    return canvas
