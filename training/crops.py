"""A training crop is a labelled image that was rescaled, turned, restained and spoilt."""

from typing import NamedTuple

import numpy as np
from canvas import Rng, between, blurred, clouds
from PIL import Image
from scipy import ndimage
from sources import STAINS, Source, Sources
from spoiling import empty, glow, photograph, spoil

from napari_scaleset.apps.nuclei.detector.tone import Levels, show_colour, show_grey

# Typical diameters in a crop, and their shares. The pyramid shows the network the extremes too.
_DIAMETERS = {(1.6, 6): 0.13, (6, 14): 0.18, (14, 36): 0.57, (36, 70): 0.09, (70, 150): 0.03}
_EMPTY = 0.03


class Crop(NamedTuple):
    shown: np.ndarray  # (3, H, W), the network's input
    maps: np.ndarray  # (3, H, W)
    size: np.ndarray  # of the nearest object
    labels: np.ndarray


def draw_diameter(rng: Rng) -> float:
    """Return a typical diameter for a crop, most often one that the network is to know well."""
    return between(rng, *list(_DIAMETERS)[rng.choice(len(_DIAMETERS), p=list(_DIAMETERS.values()))])


def _mirror(index: np.ndarray, size: int) -> np.ndarray:
    index = index % (2 * size)
    return np.where(index < size, index, 2 * size - 1 - index)


def _warp(rng: Rng, given: Source, side: int, diameter: float) -> Crop:
    """Cut out a turned and rescaled square. A source that is too small is mirrored."""
    step = np.clip(given.diameter / diameter, 0.18, 11)
    shape = np.array(given.labels.shape)
    fits = side * step * 1.2 < shape.min()
    turn = rng.uniform(0, 7) if fits and rng.random() < 0.6 else rng.integers(4) * np.pi / 2
    stretch = np.exp(rng.normal(0, 0.1))
    matrix = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    matrix = matrix * [step * stretch, step / stretch * rng.choice([-1, 1])]
    reach = np.abs(matrix).sum(axis=1) * side / 2
    centres = shape / 2 + rng.uniform(-1.15, 1.15, (3, 2)).clip(-1, 1) * (shape / 2 - reach).clip(0)

    def count_pixels(centre: np.ndarray) -> int:
        box = (slice(max(0, int(c - r)), int(c + r), 4) for c, r in zip(centre, reach, strict=True))
        return np.count_nonzero(given.labels[tuple(box)])

    centre = max(centres[: rng.integers(1, 4)], key=count_pixels)
    low, high = np.floor(centre - reach).astype(int) - 1, np.ceil(centre + reach).astype(int) + 1
    origin, shrink = centre - low - matrix @ [side / 2, side / 2], max(1, round(step * 0.9))

    def move(array: np.ndarray, exact: bool = False) -> np.ndarray:
        for axis in range(2):
            array = array.take(_mirror(np.arange(low[axis], high[axis]), shape[axis]), axis)
        if array.ndim == 3:
            picture = Image.frombytes("CMYK", array.shape[1::-1], array.tobytes())
        else:
            picture = Image.fromarray(array.astype(np.int32 if exact else np.float32, copy=False))
        factor = 1 if exact else shrink
        numbers = np.column_stack([matrix[::-1, ::-1], origin[::-1]]).ravel() / factor
        how = Image.Resampling.NEAREST if exact else Image.Resampling.BILINEAR
        return np.array(picture.reduce(factor).transform((side, side), 0, tuple(numbers), how))

    image = np.stack([move(plane.astype(np.float32)) for plane in given.image])
    maps = np.moveaxis(move(given.maps), -1, 0).astype(np.float32)
    return Crop(image, maps[:3] / 255, 2 ** (maps[3] / 24) / step, move(given.labels, exact=True))


def _pick_objects(rng: Rng, labels: np.ndarray, share: float) -> np.ndarray:
    """Return a soft mask of a random share of the objects."""
    chosen = np.append(False, rng.random(labels.max()) < share)
    return blurred(chosen[labels].astype(np.float32), 0.7)


def _draw_glands(rng: Rng, crop: Crop, diameter: float) -> np.ndarray:
    """Return the density of a stain in islands of many cells, which from afar look like nuclei."""
    side = len(crop.labels)
    field = clouds(rng, min(max(4, diameter * between(rng, 1.5, 5)), 70), side)
    islands = blurred(1.0 * (field > rng.uniform(-0.3, 0.9)), max(0.5, 0.1 * diameter))
    walls = np.exp(-((clouds(rng, max(0.6, diameter * rng.uniform(0.2, 0.5)), side) / 0.35) ** 2))
    grain = between(rng, 0.05, 0.25) * clouds(rng, max(0.5, 0.05 * diameter), side)
    texture = (1 + rng.uniform(0, 1.2) * (walls - 0.4) + grain).clip(0)
    return between(rng, 0.3, 1.3) * islands * texture * (1 - rng.uniform(0.3, 1) * crop.maps[0])


def _stain(rng: Rng, crop: Crop, glands: np.ndarray | None) -> np.ndarray:
    """Return optical densities in red, green and blue, under H&E or haematoxylin and DAB."""
    side = len(crop.labels)
    if len(crop.shown) == 1:
        grain = 1 + 0.25 * clouds(rng, between(rng, 0.6, 2), side) + 0.3 * clouds(rng, 9, side)
        gaps = clouds(rng, between(rng, 4, 25), side) > rng.uniform(0.5, 2.5)
        plasm = between(rng, 0.1, 0.6) * grain.clip(0) * blurred(1 - gaps * (1 - crop.maps[0]), 0.8)
        blue, pink, rest = crop.shown[0].clip(0, 2) + rng.uniform(0, 0.6) * plasm, plasm, 0 * plasm
    else:
        blue, pink, rest = crop.shown
    brown = 0 * blue
    if rng.random() < 0.3:  # DAB marks some nuclei, or the cytoplasm, or both
        positive = _pick_objects(rng, crop.labels, rng.choice([0, 0.3, 0.6, 1]))
        patches = (clouds(rng, 25, side) + rng.normal(0.5, 0.7)).clip(0, 1.5) * (rng.random() < 0.6)
        brown = between(rng, 0.6, 2.2) * positive * (blue.clip(0) + 0.15)
        brown += between(rng, 0.4, 2.5) * patches * pink.clip(0) * (1 - 0.8 * crop.maps[0])
        blue = blue * (1 - rng.uniform(0.3, 0.9) * positive) * between(rng, 0.4, 1)
        blue, pink = blue + rng.uniform(0, 0.25) * pink, pink * rng.uniform(0, 0.15)
    elif rng.random() < 0.4:  # the cytoplasm takes haematoxylin too
        blue = blue + rng.uniform(0, 0.6) * pink.clip(0)
    if glands is not None and (brown.any() or rng.random() < 0.5):
        pale = between(rng, 0.35, 1) if not brown.any() else 1
        blue, pink, brown = pale * blue, rng.uniform(0, 0.15) * pink, 0.5 * brown + glands
    elif glands is not None:
        blue, pink = blue + rng.uniform(0.2, 0.7) * glands, between(rng, 0.2, 1) * pink + glands / 2
    gains = np.exp(rng.normal([0.05, 0.15, 0], [0.3, 0.45, 0.2]) + rng.normal(0, 0.15))
    stains = np.abs(STAINS + rng.normal(0, 0.08, (3, 3))) * gains[:, None]
    return np.tensordot(stains.T, np.stack([blue, pink, brown + rest]), 1).astype(np.float32)


def _show_grey(rng: Rng, image: np.ndarray) -> np.ndarray:
    apart = np.abs(image[::2, ::2] - (centre := float(np.median(image[::2, ::2]))))
    usual, extreme = np.percentile(apart, [90, 99.7])
    span = float(np.clip(4 * usual, extreme / 30, extreme) or apart.max() or 1.0)
    if rng.random() < 0.6:  # a crop's levels are not those of its whole image
        centre = float(np.percentile(image[::4, ::4], rng.uniform(5, 70)))
        span *= np.exp(rng.normal(0.05, 0.5))
    return show_grey(image.astype(np.float32), Levels(centre, span)).repeat(3, axis=0)


def _draw_empty(rng: Rng, side: int) -> Crop:
    nothing = np.zeros((3, side, side), np.float32)
    if rng.random() < 0.2:
        shown = show_colour(photograph(rng, nothing + 0.02, 20)[0], 1.0)
    else:
        image = (glow if rng.random() < 0.2 else empty)(rng, side)
        shown = _show_grey(rng, image * rng.choice([1, 1, -1]))
    return Crop(shown, nothing, 1 + nothing[0], np.zeros((side, side), np.int32))


def _add_lures(rng: Rng, image: np.ndarray, crop: Crop, diameter: float) -> np.ndarray:
    """Give real nuclei bright foci, or a cytoplasm that takes their stain."""
    if rng.random() < 0.5:
        sigma = max(0.5, diameter * between(rng, 0.02, 0.06))
        dots = rng.random(image.shape) < between(rng, 4, 25) / diameter**2 * (crop.maps[1] > 0.15)
        return image * (1 + between(rng, 1, 6) * 2 * np.pi * sigma**2 * blurred(1.0 * dots, sigma))
    away = ndimage.distance_transform_edt(crop.labels == 0) / diameter
    plasm = (away < between(rng, 0.2, 0.8)) * (1 - rng.uniform(0.3, 1) * crop.maps[0])
    return image + rng.uniform(0.15, 0.55) * blurred(plasm, between(rng, 0.03, 0.12) * diameter)


def draw_crop(rng: Rng, sources: Sources, scenes: int, side: int, diameter: float) -> Crop:
    """Return a crop whose objects are typically `diameter` pixels wide."""
    if diameter < 6 and side > 64:  # four sources, because one would be mirrored into a pattern
        parts = [draw_crop(rng, sources, scenes, side // 2, diameter) for _ in range(4)]
        return Crop(*(np.block([[a, b], [c, d]]) for a, b, c, d in zip(*parts, strict=True)))
    if rng.random() < _EMPTY:
        return _draw_empty(rng, side)
    given = sources.draw(rng, scenes, far=diameter < 9)
    crop = _warp(rng, given, side, diameter)
    stained, luck = len(crop.shown) == 3, rng.random()
    if luck < (0.87 if stained else 0.15 * given.paintable):
        glandular = rng.random() < (0.6 if diameter < 14 else 0.25)
        glands = _draw_glands(rng, crop, diameter) if glandular else None
        light, seen = photograph(rng, _stain(rng, crop, glands), diameter)
        shown = show_colour(light, 1.0)
    else:
        image = crop.shown[0]
        if stained:
            light = np.exp(-np.tensordot(STAINS.T, crop.shown, 1))
            image = 1.6 * (1 - np.tensordot(rng.dirichlet([4, 3, 1]), light, 1))
        elif given.paintable and rng.random() < 0.2:  # some nuclei are far dimmer
            image = image * (1 - rng.uniform(0.2, 0.7) * _pick_objects(rng, crop.labels, 0.4))
        elif given.paintable and crop.labels.any() and rng.random() < 0.25:
            image = _add_lures(rng, image, crop, diameter)
        elif rng.random() < 0.13:  # a few are far brighter, or hold a speck
            whole = _pick_objects(rng, crop.labels, 0.15)
            part = whole if rng.random() < 0.65 else whole * (crop.maps[1] > rng.uniform(0.6, 0.85))
            image = image * (1 + between(rng, 3, 25) * part)
        image, seen = (image, 1) if rng.random() < 0.2 else spoil(rng, image, diameter)
        image = -image if rng.random() < given.inverted else image
        if luck > 0.97:  # a colour camera took it
            image = (image - np.median(image)) / (np.abs(image).max() + 1e-6) * between(rng, 0.2, 1)
            tint = np.exp(rng.normal(0, 0.15, (2, 3, 1, 1))).astype(np.float32)
            shown = show_colour(tint[0] * (rng.uniform(0.5, 0.85) + tint[1] * image), 1.0)
        else:
            shown = _show_grey(rng, image)
    return Crop(shown.astype(np.float32), crop.maps * seen, crop.size, crop.labels * (seen > 0))
