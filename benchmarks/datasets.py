"""Reading the benchmark data. The folder's layout is described in docs/performance.md."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy.io import loadmat
from tables import WRITE

SPACINGS = {  # µm
    "sample_ovule": (0.235, 0.15, 0.15),
    "1135_mini": (0.284, 0.127, 0.127),
    "cell_stage": (1.75, 0.8, 0.8),
}


def data_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that holds bsds/, bbbc039/, ...")
    parser.add_argument(WRITE, action="store_true", help="put the tables into the manual")
    return parser


def read(path: Path) -> np.ndarray:
    return tifffile.imread(path) if path.suffix == ".tif" else np.asarray(Image.open(path))


def image_paths(folder: Path) -> list[Path]:
    paths = sorted((folder / "images").glob("*.*"))
    if not paths:
        raise SystemExit(f"No images in {folder / 'images'}. Pass the benchmark data folder.")
    return paths


def images(folder: Path, count: int | None = None) -> list[np.ndarray]:
    return [read(path) for path in image_paths(folder)[:count]]


def labelled(
    folder: Path, match: str = "", every: int = 1
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Each image with its one or more true segmentations."""
    for path in image_paths(folder)[:: 1 if match else every]:
        if re.search(match, path.name):
            truth = next((folder / "labels").glob(f"{path.stem}.*"))
            if truth.suffix == ".mat":
                people = loadmat(truth)["groundTruth"][0]
                yield read(path), [each["Segmentation"][0, 0] for each in people]
            else:
                yield read(path), [read(truth)]


def mosaic(tiles: list[np.ndarray], side: int) -> np.ndarray:
    """A square of the tiles in turn, each laid on its long side."""
    tiles = [tile if tile.shape[0] <= tile.shape[1] else tile.swapaxes(0, 1) for tile in tiles]
    rows, columns = (-(-side // length) for length in tiles[0].shape[:2])
    strips = [
        np.hstack([tiles[(row * columns + column) % len(tiles)] for column in range(columns)])
        for row in range(rows)
    ]
    return np.ascontiguousarray(np.vstack(strips)[:side, :side])
