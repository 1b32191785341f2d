"""Time and memory, beside SciPy, scikit-image and Higra. Takes a few minutes."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peer
from datasets import data_parser, images, mosaic, read
from scaling import first_cut
from tables import print_table
from timing import best_times, in_new_process, print_machine, resident_bytes

import napari_scaleset as nss

Rows = Iterator[dict[str, Any]]
STAGES = {
    "Reading the image": "relief",
    "Computing the relief": "relief",
    "Finding the leaves": "watershed",
    "Measuring the leaves": "graph",
    "Merging regions": "merge",
    "Finding the scales": "scales",
}


def subject(data: Path, name: str) -> np.ndarray:
    """With channels last."""
    if name == "photograph":
        return images(data / "bsds/val", 1)[0]
    if name == "ovule":
        return read(next((data / "plantseg/images").glob("sample_ovule*")))[..., None]
    return mosaic(images(data / "bsds/val", 40), int(name.split("²")[0]))


def our_stages(image: np.ndarray, heuristic: str) -> tuple[int, dict[str, float]]:
    starts: dict[str, float] = {"relief": time.perf_counter()}

    def note(fraction: float, message: str) -> None:
        starts.setdefault(STAGES.get(message, "relief"), time.perf_counter())

    result = nss.build(image, channel_axis=-1, heuristic=heuristic, progress=note)
    starts["cut"] = time.perf_counter()
    result.cut()
    spent = np.diff([*starts.values(), time.perf_counter()])
    return result.n_leaves, dict(zip(starts, spent.tolist(), strict=True))


def beside_the_peer(data: Path) -> Rows:
    for name, rounds in (("photograph", 5), ("2048² mosaic", 2), ("ovule", 5)):
        image = subject(data, name)
        first_cut(image)
        runs: dict[str, list[Any]] = {"peer": [], "sm2": [], "mm1": []}
        for _ in range(rounds):
            runs["peer"].append(peer.pipeline(image))
            for heuristic in ("sm2", "mm1"):
                runs[heuristic] += [our_stages(image, heuristic) for _ in range(3)]
        best = {who: min(own, key=lambda run: sum(run[1].values())) for who, own in runs.items()}
        for who, (leaves, stages) in best.items():
            total = sum(stages.values())
            yield {
                "image": f"{name}, {'×'.join(map(str, image.shape))}",
                "": who,
                "leaves": leaves,
                **{stage: 1e3 * float(seconds) for stage, seconds in stages.items()},
                "total": 1e3 * float(total),
                "speed-up": float(sum(best["peer"][1].values()) / total),
            }


def _peak(who: str, image: np.ndarray) -> tuple[int, int]:
    run = peer.pipeline if who == "peer" else first_cut
    run(np.ascontiguousarray(image[:64, :64]))
    return resident_bytes(partial(run, image))


def memory(data: Path) -> Rows:
    tile, large = subject(data, "648² mosaic"), subject(data, "2048² mosaic")
    for name, who, image in (
        ("2048² RGB", "peer", large),
        ("2048² RGB", "ours", large),
        ("648² RGB", "ours", tile),
        ("648² RGB, tiled 10×", "ours", np.tile(tile, (2, 5, 1))),
    ):
        before, peak = in_new_process(_peak, who, image)
        sizes = {"added by the build, MB": (peak - before) / 1e6, "whole process, MB": peak / 1e6}
        yield {"image": name, "": who, **sizes}


def slider(data: Path) -> Rows:
    from napari.components import ViewerModel

    volume = np.tile(subject(data, "ovule")[..., 0], (4, 8, 8))[:64, :512, :512]
    for image in (subject(data, "2048² mosaic"), volume):
        viewer = ViewerModel()
        bound = nss.segment_layer(viewer, viewer.add_image(image))
        base = np.array(bound.scale_set.initial)
        plain, lut = viewer.add_labels(base), np.zeros(base.max() + 1, np.int32)
        total: dict[str, float] = {}
        scales = np.geomspace(1e-5, 1, 12) * bound.scale_set.lambda_max
        for lam in scales:
            lut[base] = bound.scale_set.cut(lam)
            jobs = {
                "`layer.data = lut[base]`": lambda: setattr(plain, "data", lut[base]),  # noqa: B023
                "drag": partial(bound.preview, lam),
                "`bound.lam = λ`, with features": partial(setattr, bound, "lam", lam * 1.01),
            }
            for name, seconds in best_times(jobs, 5).items():
                total[name] = total.get(name, 0.0) + seconds
        plainly, drag, settle = total.values()
        yield {
            "labels": "×".join(map(str, base.shape)),
            **{name: 1e3 * seconds / len(scales) for name, seconds in total.items()},
            "ratios": f"{drag / plainly:.2f}, {settle / plainly:.2f}",
        }


PARTS = {
    "peer": ("Pixels to first cut, ms", beside_the_peer),
    "memory": ("Peak memory", memory),
    "slider": ("One slider step, ms", slider),
}

if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    print_machine()
    for part in arguments.only:
        print_table(PARTS[part][0], PARTS[part][1](arguments.data))
