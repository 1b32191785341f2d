"""Cells that are grown from seeds on real images, beside a seeded watershed. Takes two minutes.

With --growth it only times how the cost grows with the cells.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from datasets import SPACINGS, data_parser, labelled
from scipy import ndimage
from skimage import filters
from skimage.segmentation import find_boundaries, watershed
from tables import print_table
from timing import best_times, print_machine

import napari_scaleset as nss

SETS = {  # what they show, and the pattern in the file name
    "cyto": ("cytoplasm and membrane stains", ""),
    "tcells": ("a surface marker in tissue", ""),
    "livecell": ("phase contrast", ""),
    "usiigaci": ("fibroblasts in phase contrast", "^val"),
    "bacteria": ("fluorescent rods", ""),
    "fly_epithelium": ("bright walls", ""),
    "plantseg": ("bright walls in 3D", "sample_ovule"),
}
THRESHOLDS = (filters.threshold_otsu, filters.threshold_li, filters.threshold_triangle)


def measure_iou(truth: np.ndarray, cells: np.ndarray) -> float:
    """Give the mean IoU of each true cell with the one that has its label."""
    count = truth.max() + 1
    true, found = (np.bincount(each.ravel(), minlength=count) for each in (truth, cells))
    shared = np.bincount(truth[truth == cells], minlength=count)
    return float(np.mean((shared / np.maximum(true + found - shared, 1))[1:][true[1:] > 0]))


def make_seeds(truth: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Put a ball of half its inner radius at each cell's innermost point."""
    inner = np.pad((truth > 0) & ~find_boundaries(truth, mode="inner"), 1)
    depth = ndimage.distance_transform_edt(inner, steps)[(slice(1, -1),) * truth.ndim] + 0.5
    seeds = np.zeros_like(truth)
    for label, box in enumerate(ndimage.find_objects(truth), 1):
        if box is not None:
            own = depth[box] * (truth[box] == label)
            centre = np.unravel_index(own.argmax(), own.shape)
            away = np.linalg.norm((np.stack(np.indices(own.shape), -1) - centre) * steps, axis=-1)
            seeds[box][(away <= own.max() / 2) & (own > 0)] = label
    return seeds


def flood_seeds(image: np.ndarray, seeds: np.ndarray, steps: np.ndarray) -> Iterator[np.ndarray]:
    """Flood the brightness under each threshold, and then as walls."""
    smooth = ndimage.gaussian_filter(image * 1.0, 1 / steps)
    for threshold in THRESHOLDS:
        yield watershed(-smooth, seeds, mask=(smooth > threshold(smooth)) | (seeds > 0))
    yield watershed(smooth, seeds)


def score_set(data: Path, name: str) -> dict[str, Any]:
    (shows, match), rows = SETS[name], []
    for image, (truth,) in labelled(data / name, match):
        image, truth = image[1] if name == "cyto" else image, truth.astype(np.int32)
        steps = np.array(SPACINGS.get(match, (1.0, 1.0)))
        seeds = make_seeds(truth, steps := steps / steps.min())
        cut = nss.build(image, preset="cells", seeds=seeds, spacing=steps).cut()
        rows.append([measure_iou(truth, each) for each in (cut, *flood_seeds(image, seeds, steps))])
    own, theirs = np.array(rows)[:, 0], np.array(rows)[:, 1:].max(axis=1)
    return {
        "set": name,
        "shows": shows,
        "images": len(own),
        "mean IoU": f"{own.mean():.2f}",
        "worst image": f"{own.min():.2f}",
        "watershed": f"{theirs.mean():.2f}",
    }


def time_growth(data: Path) -> Iterator[dict[str, Any]]:
    """Time growing and relating on an image that is tiled 2 and 20 times."""
    image, (truth,) = next(labelled(data / "cyto", "Kc167_103"))
    seeds, jobs = make_seeds(truth.astype(np.int32), np.ones(2)), {}
    for tiles in ((1, 2), (4, 5)):
        first = seeds.max() * np.kron(np.arange(np.prod(tiles)).reshape(tiles), np.ones_like(seeds))
        sown, stain = (
            (np.tile(seeds, tiles) + first) * np.tile(seeds > 0, tiles),
            np.tile(image[1], tiles),
        )
        grow = jobs["growing", tiles] = partial(nss.build, stain, preset="cells", seeds=sown)
        jobs["relating", tiles] = partial(nss.relate, grow().cut(), image=stain, nucleus=sown)
    times = best_times(jobs, 3)
    for work in ("growing", "relating"):
        few, many = times[work, (1, 2)], times[work, (4, 5)]
        yield {"work": work, "312 cells, s": few, "3,120 cells, s": many, "factor": many / few}


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--growth", action="store_true")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", "Constant fill")
    if given.growth:
        print_machine()
        print_table("Growth", time_growth(given.data))
    else:
        print_table("Cells", (score_set(given.data, name) for name in given.only))
