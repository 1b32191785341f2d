"""Simulated fluorescent nuclei are bright, and about 28 pixels wide."""

import numpy as np
from canvas import (
    SIDE,
    Canvas,
    Look,
    Rng,
    Scene,
    between,
    blobs,
    blurred,
    chromatin,
    clouds,
    debris,
    deeper,
    packed,
)
from scipy import ndimage


def culture(rng: Rng) -> Scene:
    """Fluorescent nuclei on glass, alone and in clumps."""
    canvas = Canvas(rng)
    canvas.scatter(
        chromatin(rng, between(rng, 0.08, 0.5), (rng.random() < 0.2) * rng.uniform(0, 0.7)),
        int(between(rng, 6, 130)),
        spread=between(rng, 0.08, 0.35),
        long=between(rng, 1.2, 2.4),
        rough=between(rng, 0.03, 0.16),
        overlap=between(rng, 0.03, 0.25),
        huddle=rng.uniform(0.1, 0.8),
    )
    image = canvas.front + rng.uniform(0, 1) * canvas.behind
    image *= 1 - rng.uniform(0, 1) * blurred(canvas.seams(), 0.8)
    glow = blurred(image, rng.uniform(4, 14))
    image += glow * between(rng, 0.03, 0.8) * (1 + rng.uniform(0, 0.4) * clouds(rng, 2.5)).clip(0)
    if rng.random() < 0.3:
        image += between(rng, 0.05, 0.8) * np.maximum(clouds(rng, between(rng, 20, 60)), 0) ** 2
    return blurred(image + debris(rng), between(rng, 0.5, 1.8)), canvas.labels


def tissue(rng: Rng) -> Scene:
    """Crowded fluorescent nuclei in a section."""
    room = clouds(rng, rng.uniform(20, 50)) < rng.uniform(0.2, 2.5)
    look = chromatin(rng, between(rng, 0.08, 0.3), (rng.random() < 0.5) * rng.uniform(0, 0.6))
    canvas = packed(rng, look, int(between(rng, 200, 1000)), room)
    image = canvas.front + rng.uniform(0, 0.5) * canvas.behind
    clarity = (between(rng, 0.25, 1.5) + 0.3 * clouds(rng, 8)).clip(0, 1.6)
    image *= (1 - clarity * blurred(canvas.seams(), rng.uniform(0.7, 1.5))).clip(0.1)
    haze = rng.uniform(0, 0.75) * deeper(rng, look, 150, room) * (1 + 0.15 * clouds(rng, 1.2))
    image += haze * (1 - rng.uniform(0.3, 1) * (canvas.labels > 0))
    image += blurred(image, rng.uniform(5, 16)) * between(rng, 0.05, 1.5)
    return blurred(image, between(rng, 0.6, 1.8)), canvas.labels


def littered(rng: Rng) -> Scene:
    """Fluorescent nuclei among small, ragged and often blazing crumbs."""
    image, labels = culture(rng)
    level = np.median(image[labels > 0]) if labels.any() else 1.0
    room = ~ndimage.binary_dilation(labels > 0, iterations=2)
    for _ in range(3):
        crumbs = blobs(rng, int(between(rng, 1, 10)), between(rng, 1.5, 5), 0.3, long=3, room=room)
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


def speckled(rng: Rng) -> Scene:
    """Dim nuclei hold chromocentres or foci that are several times as bright."""
    canvas = Canvas(rng)
    canvas.scatter(
        chromatin(rng, between(rng, 0.08, 0.3), 0.0),
        int(between(rng, 4, 40)),
        spread=0.15,
        long=between(rng, 1.2, 1.9),
        rough=0.05,
        overlap=0.08,
        huddle=rng.uniform(0, 0.6),
        radius=(radius := between(rng, 14, 34)),
    )
    sigma, inner = radius * between(rng, 0.04, 0.13), ndimage.binary_erosion(canvas.labels, None, 2)
    dots = inner & (rng.random(inner.shape) < between(rng, 3, 25) / (3 * radius**2))
    foci = blurred(dots * rng.uniform(0.5, 1.3, dots.shape), sigma) * 2 * np.pi * sigma**2
    image = canvas.front * (1 + between(rng, 1, 9) * foci)
    return blurred(image, between(rng, 0.5, 1.2)), canvas.labels


def colonies(rng: Rng) -> Scene:
    """The cytoplasm around the nuclei takes some of their stain."""
    image, labels = culture(rng)
    away = ndimage.distance_transform_edt(labels == 0)
    reach = between(rng, 5, 22) * (1 + rng.uniform(0, 0.35) * clouds(rng, between(rng, 5, 20)))
    grain = 1 + between(rng, 0.01, 0.25) * clouds(rng, between(rng, 0.8, 4))
    plasm = (away < reach) * grain * np.where(labels > 0, rng.uniform(0.2, 1), 1)
    return image + between(rng, 0.2, 1.0) * blurred(plasm, between(rng, 0.7, 3)), labels


def mixed(rng: Rng) -> Scene:
    """Nuclei of two sizes, up to six to one apart, share a field."""
    canvas, small = Canvas(rng), between(rng, 4.5, 7)
    for radius, tries in ((small * rng.uniform(2.5, 6), (4, 16)), (small, (10, 90))):
        canvas.scatter(
            chromatin(rng, between(rng, 0.08, 0.3), 0.0, between(rng, 0.1, 1.2)),
            int(between(rng, *tries)),
            spread=0.12,
            long=between(rng, 1.05, 1.8),
            rough=between(rng, 0.01, 0.08),
            overlap=0.05,
            huddle=rng.uniform(0, 0.4),
            radius=radius,
        )
    return blurred(canvas.front, between(rng, 0.5, 1.2)), canvas.labels


def mitotic(rng: Rng) -> Scene:
    """Some or all nuclei are ragged clumps of condensed chromosomes."""
    canvas, lumps = Canvas(rng), clouds(rng, between(rng, 1.2, 2.4))
    if rng.random() < 0.5:  # threads
        lumps = 3 * np.exp(-((clouds(rng, between(rng, 2.2, 4)) / 0.5) ** 2)) - 1
    texture = (1 + between(rng, 0.15, 0.45) * lumps).clip(0.2)

    def condense() -> Look:
        level, corner = between(rng, 0.9, 1.8), rng.integers(SIDE // 2, size=2)
        return lambda radius, y, x: (
            level * texture[corner[0] :, corner[1] :][: len(radius), : radius.shape[1]]
        )

    usual = {"spread": 0.15, "overlap": 0.02, "huddle": 0.15}
    long, rough = between(rng, 1.3, 3), rng.uniform(0.12, 0.25)
    canvas.scatter(condense, int(between(rng, 5, 25)), long=long, rough=rough, **usual)
    resting = int(between(rng, 3, 40)) * (rng.random() < 0.6)
    canvas.scatter(chromatin(rng, 0.2, 0.0), resting, long=1.6, rough=0.06, **usual)
    image = canvas.front + between(rng, 0.05, 0.6) * blurred(canvas.front, between(rng, 2, 6))
    return blurred(image, between(rng, 0.6, 1.4)), canvas.labels


def granular(rng: Rng) -> Scene:
    """Nuclei lie in a cytoplasm that is full of dimmer granules, as of yolk."""
    image, labels = (culture, mitotic)[rng.integers(2)](rng)
    field = clouds(rng, between(rng, 0.7, 2.2)) + rng.uniform(0, 0.6) * clouds(rng, 6)
    granules = np.logaddexp(0, 2 * (field - rng.uniform(-0.5, 0.8))) / 2
    clear = np.exp(-ndimage.distance_transform_edt(labels == 0) / between(rng, 0.5, 10))
    return image + between(rng, 0.08, 0.3) * granules * (1 - clear), labels


def sideways(rng: Rng) -> Scene:
    """A volume is seen from the side: blurred along its axis, and cut into thick slices."""
    image, labels = (culture, tissue, fused)[rng.integers(3)](rng)
    image, step = blurred(image, (between(rng, 2, 6), 0.5)), int(rng.integers(1, 7))
    slices = image[::step] + between(rng, 0.01, 0.1) * rng.normal(size=image[::step].shape)
    rows = np.indices(labels.shape) / np.reshape([step, 1], (2, 1, 1))
    return ndimage.map_coordinates(slices, rows, order=1, mode="nearest"), labels


def volume(rng: Rng) -> tuple[np.ndarray, np.ndarray, float]:
    """Return a small noisy volume of nuclei 20 pixels wide, its labels, and its slices' step."""
    shape, step = (48, 64, 64), int(rng.integers(1, 6))
    labels, nearest, centres = np.zeros(shape, np.int32), np.ones(shape, np.float32), []
    grid, apart = np.indices(shape, np.float32), rng.uniform(15, 23)
    for centre in rng.uniform(-3, np.add(shape, 3), (int(between(rng, 8, 300)), 3)):
        if all(np.linalg.norm(centre - each) > apart for each in centres):
            centres.append(centre)
            turn = np.linalg.qr(rng.normal(size=(3, 3)))[0] / (10 * np.exp(rng.normal(0, 0.14, 3)))
            away = (np.tensordot(turn.T, grid - centre.reshape(3, 1, 1, 1), 1) ** 2).sum(axis=0)
            own = away < nearest
            labels[own], nearest[own] = len(centres), away[own]
    grain = blurred(rng.standard_normal(shape, np.float32), between(rng, 0.7, 2))
    levels = np.append(0, np.exp(rng.normal(0, between(rng, 0.1, 0.4), len(centres))))
    image = levels[labels] * (1 + between(rng, 0.05, 0.4) * grain / grain.std()).clip(0)
    image *= 1 - rng.uniform(0, 0.8) * (ndimage.maximum_filter(labels, 2) != labels)
    image = blurred(image, (between(rng, 0.8, 4), *[between(rng, 0.5, 1.3)] * 2))
    image = (image + between(rng, 0.03, 0.6) * blurred(image, 6))[::step]
    mottle = blurred(rng.standard_normal(image.shape, np.float32), np.divide(5, (step, 1, 1)))
    image = image + between(rng, 0.01, 0.2) * (2 + mottle / mottle.std()).clip(0)
    noise = between(rng, 0.04, 0.9) * np.sqrt(image + 0.3) * rng.normal(size=image.shape)
    return (image + noise).astype(np.float32), labels[::step], float(step)
