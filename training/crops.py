"""Training crops: a labelled image rescaled, turned, and spoilt as microscopes and people do."""

import io
import string
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scenes import Rng, between, blurred, clouds

from napari_scaleset.core.objects.maps import true_maps

# Typical diameters in a crop, and their shares. The search for the scale sees the extremes too.
_DIAMETERS = {(2.5, 6): 0.05, (6, 14): 0.18, (14, 36): 0.6, (36, 70): 0.14, (70, 170): 0.03}


class Source(NamedTuple):
    image: np.ndarray  # float16, about 0 to 1, with bright objects
    labels: np.ndarray
    maps: np.ndarray  # uint8 (H, W, 3)
    diameter: float
    in_cytoplasm: bool  # the objects are a small part of what stands out


def source(image: np.ndarray, labels: np.ndarray) -> Source:
    areas = np.bincount(labels.ravel())[1:]
    diameter = 2 * np.sqrt(np.median(areas[areas > 0]) / np.pi) if areas.any() else 28.0
    low = np.percentile(image, 1)
    high = np.percentile(image[labels > 0], 75) if areas.any() else image.max()
    image = (image - low) / max(high - low, 0.1 * np.ptp(image), 1e-6)
    maps = np.moveaxis(true_maps(labels) * 255, 0, -1).round().astype(np.uint8)
    nested = bool(0 < (labels > 0).mean() < 0.2 * (image > 0.12).mean() < 0.14)
    return Source(image.astype(np.float16), labels.astype(np.uint16), maps, float(diameter), nested)


def any_diameter(rng: Rng) -> float:
    return between(rng, *list(_DIAMETERS)[rng.choice(len(_DIAMETERS), p=list(_DIAMETERS.values()))])


def _mirrored(index: np.ndarray, size: int) -> np.ndarray:
    index = index % (2 * size)
    return np.where(index < size, index, 2 * size - 1 - index)


def warped(
    rng: Rng, given: Source, side: int, diameter: float, labels: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The image, and its maps or labels. A source that is too small is mirrored."""
    step = np.clip(given.diameter / diameter, 0.18, 9)
    shape = np.array(given.labels.shape)
    fits = side * step * 1.2 < shape.min()
    turn = rng.uniform(0, 7) if fits and rng.random() < 0.7 else rng.integers(4) * np.pi / 2
    stretch = np.exp(rng.normal(0, 0.1))
    matrix = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    matrix = matrix * [step * stretch, step / stretch * rng.choice([-1, 1])]
    reach = np.abs(matrix).sum(axis=1) * side / 2
    slack = np.maximum(shape / 2 - reach, 0)
    centre = shape / 2 + rng.uniform(-1.15, 1.15, 2).clip(-1, 1) * slack
    low, high = np.floor(centre - reach).astype(int) - 1, np.ceil(centre + reach).astype(int) + 1
    rows, columns = (
        _mirrored(np.arange(a, b), n) for a, b, n in zip(low, high, shape, strict=True)
    )
    shrink = max(1, round(step * 0.9))
    origin = centre - low - matrix @ [side / 2, side / 2]

    def moved(array: np.ndarray, exact: bool = False) -> np.ndarray:
        picture, factor = Image.fromarray(array), 1 if exact else shrink
        numbers = np.column_stack([matrix[::-1, ::-1], origin[::-1]]).ravel() / factor
        how = Image.Resampling.NEAREST if exact else Image.Resampling.BILINEAR
        return np.array(picture.reduce(factor).transform((side, side), 0, tuple(numbers), how))

    def cut(array: np.ndarray) -> np.ndarray:
        return array.take(rows, 0).take(columns, 1)

    image = moved(cut(given.image).astype(np.float32))
    if labels:
        return image, moved(cut(given.labels).astype(np.int32), exact=True)
    return image, np.moveaxis(moved(cut(given.maps)), -1, 0) / np.float32(255)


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
            picture, file = Image.fromarray(image.clip(0, 255).astype(np.uint8)), io.BytesIO()
            picture.save(file, "JPEG", quality=int(rng.integers(50, 95)))
            image = np.asarray(Image.open(file), np.float32)
        image = image / levels
    return image


def spoilt(rng: Rng, image: np.ndarray, diameter: float) -> tuple[np.ndarray, np.ndarray]:
    """The image, and where its objects can still be seen."""
    side, seen = len(image), np.ones(image.shape, np.float32)
    if rng.random() < 0.5:
        image = (image.clip(0) + 0.02) ** between(rng, 0.6, 1.5)
    if rng.random() < 0.25:
        image = blurred(image, between(rng, 0.02, 0.09) * diameter)
    if rng.random() < 0.35:
        light = np.exp(between(rng, 0.05, 0.4) * clouds(rng, between(rng, 40, 150), side))
        image = (image + between(rng, 0.02, 1.0)) * light
        image -= np.percentile(image[::4, ::4], 2)
    if rng.random() < 0.08:  # a darker tile
        edge = rng.integers(side)
        image[:, edge:] = (image[:, edge:] + 0.2) * rng.uniform(0.5, 0.9) - 0.2
    if rng.random() < 0.75:
        image = _noisy(rng, image, between(rng, 0.01, 0.6) * min(1, diameter / 22) ** 1.2)
    image = _recorded(rng, image)
    if rng.random() < 0.12:
        ink = _lettering(rng, side)
        image = image + ink * (rng.choice([-0.7, 1.5, 3, 20]) - image)
        seen *= ink < 0.5
    if rng.random() < 0.06:  # fill: constant, or the nearest pixel repeated
        edge = rng.integers(side // 2, side)
        image[edge:] = image[edge] if rng.random() < 0.5 else rng.choice([-3, -0.5, 0, 2])
        seen[edge:] = 0
    return image.astype(np.float32), seen


def empty(rng: Rng, side: int) -> np.ndarray:
    """A well with nothing in it."""
    light = between(rng, 0.02, 6) * clouds(rng, between(rng, 25, 200), side) * (rng.random() < 0.6)
    kind = rng.integers(4)
    if kind == 0:
        image = rng.poisson(between(rng, 0.002, 3), (side, side)).astype(np.float32)
    elif kind == 1:
        image = (rng.standard_normal((side, side)) - rng.uniform(0, 2.5)).round().clip(0)
    else:
        image = _recorded(rng, _noisy(rng, 0.03 * light + 0.3, between(rng, 0.01, 0.1)))
    if rng.random() < 0.3:
        image = blurred(image, between(rng, 0.4, 1.1))
    return image.astype(np.float32)
