"""Simulated particles and bacteria are bright, and about 28 pixels wide."""

from collections.abc import Callable

import numpy as np
from canvas import (
    Canvas,
    Look,
    Rng,
    Scene,
    between,
    blurred,
    clouds,
    debris,
)


def _particles(rng: Rng, look: Callable[[], Look], overlap: float) -> Canvas:
    canvas, rods = Canvas(rng), rng.random() < 0.15
    canvas.scatter(
        look,
        int(between(rng, 2, 40) if rng.random() < 0.45 else between(rng, 40, 500)),
        spread=between(rng, 0.06, 0.8),
        long=between(rng, 2.5, 9) if rods else between(rng, 1.02, 1.7),
        rough=between(rng, 0.005, 0.15),
        overlap=overlap,
        huddle=rng.uniform(0, 0.9),
        corners=rng.choice([0, -1, -1, -1] if rods else [0, 0, 0, 0, 0, 0, 0, 0, -1, 3, 4, 5, 6]),
    )
    return canvas


def scanned(rng: Rng) -> Scene:
    """Particles under a scanning electron microscope: bright rims, shading and shadows."""
    grain = between(rng, 0.015, 0.25) * clouds(rng, between(rng, 0.5, 2.5))
    grain += (rng.random() < 0.4) * 0.5 * np.maximum(clouds(rng, between(rng, 0.8, 2)) - 1.8, 0)
    rim, sharp = (
        rng.choice([rng.uniform(-0.6, 0), rng.uniform(0, 1), between(rng, 0.5, 4)]),
        between(rng, 2, 10),
    )
    light, uneven = rng.normal(0, 0.22, 2), between(rng, 0.04, 0.3)

    def one() -> Look:
        level = np.exp(rng.normal(0, uneven))
        return lambda radius, y, x: (
            level
            * (
                (1 + rim * radius**sharp) * (1 + np.tanh(light[0] * y + light[1] * x) * radius)
            ).clip(0.1)
        )

    canvas = _particles(rng, one, between(rng, 0.03, 0.5))
    body = canvas.labels > 0
    ground = 1 + between(rng, 0.02, 0.3) * clouds(rng, between(rng, 0.7, 15))
    ground = ground.clip(0) * rng.uniform(0.05, 0.85 if rim > 0.5 else 0.6)
    shadow = np.roll(blurred(body.astype(np.float32), 3), (-12 * light).astype(int), (0, 1))
    image = np.where(body, canvas.front * (1 + grain), ground * (1 - rng.uniform(0, 0.9) * shadow))
    image *= 1 - rng.uniform(0, 1.2) * blurred(canvas.seams(), rng.uniform(0.5, 1.2)).clip(0, 0.8)
    return blurred(image + 0.4 * debris(rng), between(rng, 0.4, 1.3)), canvas.labels


def transmitted(rng: Rng) -> Scene:
    """The shadows of particles or cells in a beam: solid, hollow or with a core."""
    dome, uneven = rng.uniform(0, 1), between(rng, 0.03, 0.35)
    middle = rng.choice([0, 0, 0, rng.uniform(-1.1, -0.3), rng.uniform(0.3, 2)])
    inner = rng.uniform(0.4, 0.9) if middle > 0 else rng.uniform(0.7, 0.92)

    def one() -> Look:
        level = np.exp(rng.normal(0, uneven))
        return lambda radius, y, x: (
            level
            * (
                (1 - dome + dome * np.sqrt(1.02 - radius**2))
                * (1 + middle / (1 + np.exp((radius - inner) * 25)))
            )
        )

    canvas = _particles(rng, one, between(rng, 0.02, 0.3))
    image = canvas.front + rng.uniform(0.3, 1) * canvas.behind
    image *= 1 + between(rng, 0.01, 0.25) * clouds(rng, between(rng, 0.5, 3))
    image *= 1 - rng.uniform(0, 0.8) * blurred(canvas.seams(), 0.7)
    image += between(rng, 0.01, 0.15) * clouds(rng, between(rng, 0.5, 2))
    image += between(rng, 0.01, 0.12) * clouds(rng, between(rng, 5, 40))
    image += (
        (rng.random() < 0.4) * rng.uniform(0, 1.5) * (image - blurred(image, rng.uniform(1, 4)))
    )
    image = blurred(image + 0.3 * debris(rng), between(rng, 0.4, 1.3))
    return -np.exp(-between(rng, 0.1, 2.5) * image), canvas.labels


def rods(rng: Rng) -> Scene:
    """Bacteria lie side by side: fluorescent, or in phase contrast with a halo."""

    def one() -> Look:
        level = np.exp(rng.normal(0, uneven))
        return lambda radius, y, x: level * np.sqrt(1.2 - radius**2)

    canvas, uneven = Canvas(rng), between(rng, 0.03, 0.3)
    canvas.scatter(
        one,
        int(between(rng, 15, 900)),
        spread=0.1,
        long=between(rng, 3, 7),
        rough=0.02,
        overlap=0.12,
        huddle=rng.uniform(0.6, 1),
        aligned=rng.choice([0, 0.9]),
        corners=-1,
    )
    image = canvas.front * (1 - rng.uniform(0.2, 1) * blurred(canvas.seams(), 1))
    image = blurred(image, between(rng, 0.8, 2.2))
    return image - (rng.random() < 0.6) * rng.uniform(0.3, 1) * blurred(image, 7), canvas.labels
