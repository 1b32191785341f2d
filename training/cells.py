"""Simulated whole cells are about 30 pixels wide, and are seen by a stain or by their thickness."""

import numpy as np
from canvas import SIDE, Rng, Scene, between, blurred, clouds, debris
from scipy import ndimage

from napari_scaleset.apps.cells.cultures import Culture, simulate_culture


def _grow_culture(rng: Rng) -> Culture:
    return simulate_culture(
        int(rng.integers(2**31)),
        (SIDE, SIDE),
        int(between(rng, 5, 70)),
        radius=rng.uniform(14, 20),
        stain=rng.choice(["cytoplasm", "fading", "cortex", "cortex"]),
        arms=int(rng.integers(4)),
        photons=between(rng, 200, 3000),
    )


def _measure_depth(labels: np.ndarray) -> np.ndarray:
    """Return each pixel's distance from the outline of its cell."""
    inner = ndimage.maximum_filter(labels, 2) == ndimage.minimum_filter(labels, 2)
    return ndimage.distance_transform_edt(inner & (labels > 0))


def stain_cytoplasm(rng: Rng) -> Scene:
    """Draw cells with a fluorescent, grainy cytoplasm, in which the nucleus may be a hole."""
    culture = _grow_culture(rng)
    image = culture.image[1] - np.percentile(culture.image[1], 2)
    grain = np.exp(between(rng, 0.03, 0.35) * clouds(rng, between(rng, 0.6, 1.8)))
    hole = 1 - rng.uniform(0, 0.8) * blurred(1.0 * (culture.nuclei > 0), 1)
    edge = 1 - rng.uniform(0, 0.7) * np.exp(-_measure_depth(culture.cells) / 1.5)
    return image * np.where(culture.cells > 0, grain * hole * edge, 1), culture.cells


def shine_through(rng: Rng) -> Scene:
    """Draw unstained cells in phase contrast, with a halo, or in interference contrast."""
    culture = _grow_culture(rng)
    cells, nuclei = culture.cells, blurred(1.0 * (culture.nuclei > 0), 1)
    depth, levels = _measure_depth(cells), np.exp(rng.normal(0, 0.3, cells.max() + 1))
    thickness = (1 - np.exp(-depth / between(rng, 1, 8))) * levels[cells]
    organelles = between(rng, 0.04, 0.25) * clouds(rng, between(rng, 0.6, 1.4))
    thickness *= 1 + organelles * (1 - rng.uniform(0, 0.8) * nuclei) + rng.normal(0, 0.15) * nuclei
    thickness = blurred(thickness + 0.5 * debris(rng), rng.uniform(0.4, 1))
    if rng.random() < 0.5:
        return rng.uniform(0.7, 1) * blurred(thickness, between(rng, 2, 6)) - thickness, cells
    (down, across), turn = np.gradient(thickness), rng.uniform(0, 7)
    return down * np.sin(turn) + across * np.cos(turn) + rng.normal(0, 0.03) * thickness, cells
