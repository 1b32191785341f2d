"""`spots` beside scikit-image's `blob_log` at its best threshold, on simulated fields."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage, optimize, spatial
from skimage.feature import blob_log
from tables import print_table

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import make_texture, scatter_points

FIELDS = {  # spots on 256² pixels, their σ, and their height in deviations of the noise
    "sparse": (30, (1.0, 3.0), (3, 12)),
    "sparse and faint": (30, (1.2, 2.0), (2, 5)),
    "moderate": (200, (1.0, 3.0), (3, 12)),
    "crowded": (700, (1.0, 2.0), (3, 12)),
    "crowded and bright": (1200, (1.0, 1.6), (10, 40)),
}
THRESHOLDS = np.geomspace(4, 200, 24)


def simulate_field(seed: int, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Make Gaussian spots over uneven light and bright patches, with photon noise."""
    (count, widths, heights), shape = FIELDS[name], (256, 256)
    rng = np.random.default_rng(seed)
    patches = ndimage.gaussian_filter(1.0 * (make_texture(rng, shape, 18) > 0.5), 2.5)
    base = 100 * np.exp(0.4 * make_texture(rng, shape, 25)) * (1 + 1.5 * patches)
    points, light = scatter_points(rng, (255, 255), count, 3), base.copy()
    for point in points:
        sigma = rng.uniform(*widths)
        y, x = (np.exp(-0.5 * ((np.arange(256) - at) / sigma) ** 2) for at in point)
        light += np.outer(y, x) * rng.uniform(*heights) * np.sqrt(base[*point.astype(int)])
    return rng.poisson(light).astype(np.float32), points


def score_points(truth: np.ndarray, found: np.ndarray) -> float:
    """Give the F1 of a one-to-one matching within 2.5 pixels."""
    near = spatial.distance.cdist(truth, found) <= 2.5
    matches = near[optimize.linear_sum_assignment(near, maximize=True)].sum()
    return 2 * matches / (len(truth) + len(found))


def score_baseline(image: np.ndarray, truth: np.ndarray) -> Iterator[float]:
    blobs = blob_log(image, 1, 3.5, 6, threshold=THRESHOLDS[0])
    response = np.zeros(len(blobs))
    for sigma in np.unique(blobs[:, 2]):
        own = blobs[:, 2] == sigma
        places = tuple(blobs[own, :2].astype(int).T)
        response[own] = -ndimage.gaussian_laplace(image, sigma)[places] * sigma**2
    rough = [score_points(truth, blobs[response > each, :2]) for each in THRESHOLDS]
    for each in THRESHOLDS[np.argmax(rough)] * np.array([0.85, 1, 1.18]):
        yield score_points(truth, blob_log(image, 1, 3.5, 6, threshold=each)[:, :2])


def find_points(image: np.ndarray) -> np.ndarray:
    return nss.build(image, preset="spots").features()[["centroid_y", "centroid_x"]].to_numpy()


def make_row(name: str) -> dict[str, Any]:
    fields = [simulate_field(seed, name) for seed in range(100, 103)]
    own = [score_points(truth, find_points(image)) for image, truth in fields]
    theirs = [max(score_baseline(*field)) for field in fields]
    return {"field": name, "F1": np.mean(own), "worst": min(own), "`blob_log`": np.mean(theirs)}


def count_in_noise() -> Iterator[dict[str, Any]]:
    rng, shape = np.random.default_rng(100), (256, 256)
    for name, draw in {
        "Gaussian": lambda: rng.normal(100, 10, shape),
        "Poisson, mean 3": lambda: rng.poisson(3, shape),
        "Poisson, uneven light": lambda: rng.poisson(50 * np.exp(make_texture(rng, shape, 40))),
        "smoothed": lambda: make_texture(rng, shape, 1.0),
    }.items():
        yield {
            "noise": name,
            "spots in 10 images": sum(len(find_points(draw())) for _ in range(10)),
        }


if __name__ == "__main__":
    print_table("Spots", map(make_row, FIELDS))
    print_table("Noise", count_in_noise())
