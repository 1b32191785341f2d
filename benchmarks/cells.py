"""The `cells` preset beside a seeded watershed under a threshold, on simulated cultures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage
from skimage import filters
from skimage.segmentation import watershed
from tables import print_table

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import Culture, simulate_culture

CULTURES: dict[str, dict[str, Any]] = {
    "sparse": {"count": 10},
    "touching, in dim light": {"count": 28, "photons": 25.0, "radius": 18.0},
    "nearly confluent": {"count": 60},
    "small and confluent": {"count": 300, "radius": 12.0},
    "a volume": {"shape": (14, 96, 96), "steps": (2.0, 1.0, 1.0), "count": 12, "radius": 13.0},
}
STAINS = ("cytoplasm", "fading", "cortex")
THRESHOLDS = (filters.threshold_otsu, filters.threshold_li, filters.threshold_triangle)


def measure_iou(truth: np.ndarray, cells: np.ndarray) -> float:
    """Give the mean IoU of each true cell with the one that has its label."""
    count = truth.max() + 1
    true, found = (np.bincount(each.ravel(), minlength=count) for each in (truth, cells))
    shared = np.bincount(truth[truth == cells], minlength=count)
    return float(np.mean((shared / np.maximum(true + found - shared, 1))[1:][true[1:] > 0]))


def score_baselines(culture: Culture, steps: np.ndarray) -> Iterator[float]:
    """Flood the brightness, its gradient or the distance from the seeds, under each threshold."""
    smooth, seeds = ndimage.gaussian_filter(culture.image[1] * 1.0, 1 / steps), culture.nuclei
    for relief in (
        -smooth,
        filters.sobel(smooth),
        ndimage.distance_transform_edt(seeds == 0, steps),
    ):
        for threshold in THRESHOLDS:
            mask = (smooth > threshold(smooth)) | (seeds > 0)
            yield measure_iou(culture.cells, watershed(relief, seeds, mask=mask))


def make_row(name: str, options: dict[str, Any], stains: tuple[Any, ...]) -> dict[str, Any]:
    options, own, theirs = {"shape": (256, 256)} | options, [], []
    steps = np.array(options.get("steps", (1.0, 1.0)))
    for seed, stain in enumerate(stains, 100):
        culture = simulate_culture(seed, stain=stain, **options)
        result = nss.build(culture.image[1], preset="cells", seeds=culture.nuclei, spacing=steps)
        own.append(measure_iou(culture.cells, result.cut()))
        theirs.append(max(score_baselines(culture, steps)))
    return {
        "culture": name,
        "mean IoU": np.mean(own),
        "worst image": min(own),
        "baseline": np.mean(theirs),
        "least gain": min(np.subtract(own, theirs)),
    }


if __name__ == "__main__":
    print_table("Cytoplasm", (make_row(*each, STAINS) for each in CULTURES.items()))
    walls = {name: CULTURES[name] | {"arms": 0} for name in ("sparse", "nearly confluent")}
    print_table("Walls", (make_row(*each, 3 * ("walls",)) for each in walls.items()))
