"""`spots` on real images with clicked positions, and on the noise of several cameras."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from datasets import data_parser, image_paths, read
from scipy import ndimage, optimize, spatial
from tables import print_table

import napari_scaleset as nss


def score_points(truth: np.ndarray, found: np.ndarray) -> float:
    """Give the F1 of a one-to-one matching within 3 pixels."""
    near = spatial.distance.cdist(truth, found) <= 3
    matches = near[optimize.linear_sum_assignment(near, maximize=True)].sum()
    return 2 * matches / (len(truth) + len(found))


def score_image(path: Path) -> dict[str, Any]:
    clicked = pd.read_csv(path.parents[1] / "points" / f"{path.stem}.csv")
    truth, axes = clicked.to_numpy(), [f"centroid_{axis}" for axis in clicked]
    result = nss.build(read(path), preset="spots")
    first, *others = (
        result.features(sensitivity=each)[axes].to_numpy() for each in (0.5, *np.linspace(0, 1, 21))
    )
    return {
        "image": path.stem,
        "axes": len(axes),
        "clicked": len(truth),
        "found": len(first),
        "F1": score_points(truth, first),
        "at the best sensitivity": max(score_points(truth, each) for each in others),
        "warns": "yes" if any("No gap" in note for note in result.notes) else "no",
    }


def count_in_noise() -> Iterator[dict[str, Any]]:
    rng, shape = np.random.default_rng(100), (256, 256)
    for name, draw in {
        "Gaussian": lambda: rng.normal(100, 10, shape),
        "smoothed": lambda: ndimage.gaussian_filter(rng.normal(100, 10, shape), 1),
        "photon counter, 0.02 to 3 a pixel": lambda: rng.poisson(0.02 * 150 ** rng.random(), shape),
        "EMCCD": lambda: rng.gamma(rng.poisson(1, shape), 100) + rng.normal(500, 20, shape),
        "sCMOS, with noisy pixels": lambda: rng.normal(100, 2 * rng.lognormal(0, 0.4, shape)),
        "clipped at zero": lambda: (rng.poisson(100, shape) - rng.integers(100, 125)).clip(0),
    }.items():
        counts = [len(nss.build(draw(), preset="spots").features()) for _ in range(10)]
        yield {"noise": name, "spots in 10 images": sum(counts), "most in one": max(counts)}


if __name__ == "__main__":
    data = data_parser(__doc__).parse_args().data
    warnings.simplefilter("ignore")
    print_table("Spots", map(score_image, image_paths(data / "spots")))
    print_table("Noise", count_in_noise())
