"""The clicks that Select needs for an object of BSDS500, and the time of a click beside a build."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from datasets import data_parser, image_paths, images, labelled, mosaic
from scipy import ndimage
from tables import print_table
from timing import best_times, print_machine

import napari_scaleset as nss

GOAL, MOST = 0.9, 20


def find_object(truths: list[np.ndarray]) -> np.ndarray | None:
    """Take the largest segment off the border, of 2% or more, from the coarsest segmentation."""
    truth = min(truths, key=lambda each: len(np.unique(each)))
    sizes = np.bincount(truth.ravel())
    sizes[truth[[0, -1]]] = sizes[truth[:, [0, -1]]] = 0
    return truth == sizes.argmax() if sizes.max() >= 0.02 * truth.size else None


def find_middle(error: np.ndarray) -> tuple[float, tuple[int, ...]]:
    """Find the depth and the place of the innermost pixel."""
    if not error.any():
        return 0.0, ()
    (box,) = ndimage.find_objects(error.astype(np.uint8))
    depth = ndimage.distance_transform_edt(np.pad(error[box], 1))
    place = np.unravel_index(depth.argmax(), depth.shape)
    return depth.max(), tuple(at + side.start - 1 for at, side in zip(place, box, strict=True))


def click(result: nss.ScaleSet, truth: np.ndarray) -> tuple[int, float]:
    """Click the middle of the largest error until the goal is met. Give the clicks and the IoU."""
    inside, outside, mask, iou = [], [], np.zeros_like(truth), 0.0
    while iou < GOAL and len(inside + outside) < MOST:
        _, point = max(find_middle(truth & ~mask), find_middle(mask & ~truth))
        (inside if truth[point] else outside).append(point)
        mask = result.select(inside, outside)
        iou = (mask & truth).sum() / (mask | truth).sum()
    return len(inside + outside), iou


def count_clicks(folder: Path, saved: Path | None) -> Iterator[dict]:
    for preset in ("scene", "photo"):
        scores = []
        for path, (image, truths) in zip(image_paths(folder), labelled(folder), strict=True):
            if (truth := find_object(truths)) is None:
                continue
            if saved and preset == "scene":
                result = nss.load(saved / f"{path.stem}.scaleset")
            else:
                result = nss.build(image, channel_axis=-1, preset=preset)
            scores.append(click(result, truth))
        clicks, ious = np.transpose(scores)
        yield {
            "preset": f"`{preset}`",
            "objects": len(scores),
            "mean clicks": clicks.mean(),
            "median": np.median(clicks),
            "not reached in 20": int((ious < GOAL).sum()),
            "worst IoU": ious.min(),
        }


def time_clicks(folder: Path) -> Iterator[dict]:
    """Time against `photo`, whose build is the quicker. The second click prepares the walker."""
    tiles = images(folder)
    for image in (tiles[0], mosaic(tiles, 3464)):
        build = partial(nss.build, image, channel_axis=-1, preset="photo")
        points = (np.random.default_rng(0).random((8, 2)) * image.shape[:2]).astype(int)
        build().select(points[:2])  # compiles
        result, row = build(), {"million pixels": image[..., 0].size / 1e6}
        for name, job, rounds in (
            ("build", build, 3),
            ("first click", partial(result.select, points[:1]), 3),
            ("second", partial(result.select, points[:2]), 1),
            ("eighth", partial(result.select, points[:4], points[4:]), 3),
        ):
            row[name] = 1000 * best_times({name: job}, rounds)[name]
        yield row | {"eighth over build": row["eighth"] / row["build"]}


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--set", default="val", choices=("train", "val"))
    parser.add_argument("--saved", type=Path, help="a folder of `scene` results, by image name")
    parser.add_argument("--time", action="store_true", help="time a click instead")
    arguments = parser.parse_args()
    folder = arguments.data / "bsds" / arguments.set
    if arguments.time:
        print_machine()
        print_table("A click beside a build, ms", time_clicks(folder))
    else:
        print_table("Clicks to an IoU of 0.9", count_clicks(folder, arguments.saved))
