"""A crop is spoilt here as microscopes and people spoil images."""

import io
import string

import numpy as np
from canvas import Rng, between, blurred, clouds
from PIL import Image, ImageDraw, ImageFont


def _lettering(rng: Rng, side: int) -> np.ndarray:
    """A scale bar, a square speck, or some text."""
    picture = Image.new("L", (side, side))
    draw, (x, y) = ImageDraw.Draw(picture), rng.integers(-10, side - 10, 2).tolist()
    if rng.random() < 0.6:
        draw.rectangle((x, y, x + between(rng, 25, 110), y + between(rng, 1, 9)), 255)
    if rng.random() < 0.7:
        text = "".join(
            rng.choice(list(string.ascii_lowercase + "(nm)0005 " * 3), rng.integers(1, 7))
        )
        font = ImageFont.load_default(size := int(between(rng, 7, 50)))
        draw.text((x, y - 1.2 * size), text, 255, font, stroke_width=int(size * rng.random() / 20))
    return np.asarray(picture, np.float32) / 255


def _noisy(rng: Rng, image: np.ndarray, level: float) -> np.ndarray:
    noise = rng.standard_normal(image.shape, np.float32)
    if rng.random() < 0.3:
        noise = 1.5 * blurred(noise, rng.uniform(0.4, 1.0))
    if rng.random() < 0.1:  # the read-out's rows or columns
        noise += rng.uniform(0, 1) * rng.standard_normal(len(image), np.float32)[:, None]
    return image + level * noise * np.sqrt(1 + between(rng, 0.1, 8) * image.clip(0, 3)) / 1.5


def compress(rng: Rng, pixels: np.ndarray) -> np.ndarray:
    """Return values from 0 to 255 after a round through JPEG."""
    picture, file = Image.fromarray(pixels.clip(0, 255).astype(np.uint8)), io.BytesIO()
    picture.save(file, "JPEG", quality=int(rng.integers(50, 95)))
    return np.asarray(Image.open(file), np.float32)


def _recorded(rng: Rng, image: np.ndarray) -> np.ndarray:
    """Hot pixels, clipping, few grey levels, JPEG."""
    if rng.random() < 0.12:
        hot = rng.integers(len(image), size=(2, int(between(rng, 1, 60))))
        image[tuple(hot)] += np.exp(rng.normal(np.log(between(rng, 0.3, 20)), 0.7, hot.shape[1]))
    if rng.random() < 0.2:
        image = np.maximum(image, np.percentile(image[::4, ::4], rng.uniform(10, 50)) + 0.03)
    if rng.random() < 0.12:
        image = np.minimum(image, rng.uniform(0.7, 1.3))
    if rng.random() < 0.2:
        levels = between(rng, 8, 120)
        image = ((image - image.min()) * levels).round()
        if rng.random() < 0.6:
            image = compress(rng, image)
        image = image / levels
    return image


def spoil(rng: Rng, image: np.ndarray, diameter: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a spoilt grey image, and where its objects can still be seen."""
    side, seen = len(image), np.ones(image.shape, np.float32)
    if rng.random() < 0.5:
        image = (image.clip(0) + 0.02) ** between(rng, 0.6, 1.5)
    if rng.random() < 0.25:
        image = blurred(image, between(rng, 0.02, 0.09) * diameter)
    if rng.random() < 0.35:
        light = np.exp(between(rng, 0.05, 0.4) * clouds(rng, between(rng, 40, 150), side))
        image = (image + between(rng, 0.02, 1.0)) * light
        image -= np.percentile(image[::4, ::4], 2)
    if rng.random() < 0.12:  # the tissue between the objects glows unevenly
        mottle = clouds(rng, max(1.0, between(rng, 0.15, 0.8) * diameter), side)
        image = image + between(rng, 0.04, 0.2) * (mottle + 2).clip(0)
    if rng.random() < 0.08:  # a darker tile
        edge = rng.integers(side)
        image[:, edge:] = (image[:, edge:] + 0.2) * rng.uniform(0.5, 0.9) - 0.2
    if rng.random() < 0.07:  # glare: a speck in a halo
        y, x = np.indices(image.shape) - rng.uniform(0, side, (2, 1, 1))
        away = np.hypot(y, x * between(rng, 0.6, 1.6)) / (between(rng, 0.06, 0.25) * diameter)
        halo = between(rng, 0.002, 0.05) / (1 + (away / 3) ** 2)
        image = image + between(rng, 4, 60) * (np.exp(-(np.minimum(away, 4) ** 4)) + halo)
        seen *= away > 1
    if rng.random() < 0.6:
        image = _noisy(rng, image, between(rng, 0.01, 0.8) * min(1, diameter / 22) ** 1.2)
    image = _recorded(rng, image)
    if rng.random() < 0.08:
        ink = _lettering(rng, side)
        image = image + ink * (rng.choice([-0.7, 1.5, 3, 20]) - image)
        seen *= ink < 0.5
    if rng.random() < 0.04:  # fill: constant, or the nearest pixel repeated
        edge = rng.integers(side // 2, side)
        image[edge:] = image[edge] if rng.random() < 0.5 else rng.choice([-3, -0.5, 0, 2])
        seen[edge:] = 0
    return image.astype(np.float32), seen


def empty(rng: Rng, side: int) -> np.ndarray:
    """A well with nothing in it."""
    light = between(rng, 0.02, 6) * clouds(rng, between(rng, 25, 200), side) * (rng.random() < 0.6)
    kind = rng.integers(5)
    if kind == 0:
        image = rng.poisson(between(rng, 0.002, 3), (side, side)).astype(np.float32)
    elif kind == 3:
        grain = blurred(rng.normal(size=light.shape), between(rng, 0.2, 0.9))
        image = compress(rng, 128 + between(rng, 1, 6) * grain)
    elif kind == 1:
        image = (rng.standard_normal((side, side)) - rng.uniform(0, 2.5)).round().clip(0)
    else:
        image = _recorded(rng, _noisy(rng, 0.03 * light + 0.3, between(rng, 0.01, 0.1)))
    if rng.random() < 0.3:
        image = blurred(image, between(rng, 0.4, 1.1))
    return image.astype(np.float32)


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


def photograph(rng: Rng, density: np.ndarray, diameter: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the light that passes (3, H, W) optical densities, and where objects can be seen."""
    side, seen = density.shape[1], np.ones(density.shape[1:], np.float32)
    if rng.random() < 0.1:  # the section ends, or a pen went over it
        beyond = blurred(1.0 * (clouds(rng, between(rng, 25, 90), side) > rng.uniform(0, 1)), 1)
        if rng.random() < 0.5:
            density = density * (1 - beyond)
        else:
            grain = (1 + between(rng, 0.03, 0.3) * clouds(rng, between(rng, 0.8, 6), side)).clip(0)
            density = density * (1 - beyond) + rng.uniform(0.3, 2.8, (3, 1, 1)) * beyond * grain
        seen *= beyond < 0.5
    light = np.exp(-density) * np.exp(rng.normal(0, 0.03, (3, 1, 1)) + rng.normal(0, 0.06))
    if rng.random() < 0.3:
        light = blurred(light, (0, *[between(rng, 0.02, 0.07) * diameter] * 2))
    elif rng.random() < 0.25:
        light = light + rng.uniform(0.3, 1.5) * (light - blurred(light, (0, 1, 1)))
    if rng.random() < 0.2:
        light = light * np.exp(between(rng, 0.03, 0.15) * (clouds(rng, 90, side) - 1))
    if rng.random() < 0.05:
        ink = _lettering(rng, side)
        light, seen = light + ink * (rng.integers(2) - light), seen * (ink < 0.5)
    light = light + between(rng, 0.002, 0.025) * rng.standard_normal(light.shape, np.float32)
    if rng.random() < 0.3:
        light = np.moveaxis(compress(rng, 240 * np.moveaxis(light, 0, -1)), -1, 0) / 240
    return light.astype(np.float32), seen
