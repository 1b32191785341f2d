"""The scene preset: its covering beside that of `photo`, and its time over the encoder alone."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from datasets import data_parser, images, labelled
from scores import covering
from skimage.transform import resize
from tables import print_table
from timing import best_times, print_machine

import napari_scaleset as nss
from napari_scaleset.apps.scene.encoder import PATCH, encode
from napari_scaleset.apps.scene.weights import load_weights
from napari_scaleset.runtime.progress import Progress

RELATIVE = 0.05 * 2 ** np.arange(0, 7.5, 0.5)


def score_image(image: np.ndarray, people: list[np.ndarray], preset: str) -> list[float]:
    """Give the covering of the first cut, and the best among the cuts at `RELATIVE`."""
    result = nss.build(image, channel_axis=-1, preset=preset)
    cuts = [result.cut(), *(result.cut(relative=each) for each in RELATIVE)]
    scores = [np.mean([covering(truth, cut) for truth in people]) for cut in cuts]
    return [scores[0], max(scores)]


def quality_rows(data: Path) -> Iterator[dict[str, object]]:
    for name in ("bsds/train", "bsds/val"):
        pairs = list(labelled(data / name))
        photo, scene = (
            np.array([score_image(*pair, preset) for pair in pairs])
            for preset in ("photo", "scene")
        )
        for preset, scores in (("photo", photo), ("scene", scene)):
            yield {
                "set": name,
                "preset": f"`{preset}`",
                "first cut": scores[:, 0].mean(),
                "worst image": scores[:, 0].min(),
                "best scale of each image": scores[:, 1].mean(),
                "images below `photo`": int((scores[:, 0] < photo[:, 0]).sum()),
            }


def time_rows(data: Path) -> Iterator[dict[str, object]]:
    image, weights = images(data / "bsds/val", 1)[0], load_weights(Progress())
    shape = [round(side / PATCH) * PATCH for side in image.shape[:2]]
    rgb = resize(image, shape).astype(np.float32)
    times = best_times(
        {
            "encoder alone": lambda: encode(rgb, weights, Progress()),
            "`photo`": lambda: nss.build(image, channel_axis=-1, preset="photo"),
            "`scene`": lambda: nss.build(image, channel_axis=-1, preset="scene"),
        },
        rounds=10,
    )
    yield times | {"`scene` over the encoder": times["`scene`"] / times["encoder alone"]}


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("table", choices=("covering", "time"))
    chosen = parser.parse_args()
    if chosen.table == "covering":
        print_table("Covering", quality_rows(chosen.data))
    else:
        print_machine()
        print_table("Seconds for 481 × 321 pixels", time_rows(chosen.data))
