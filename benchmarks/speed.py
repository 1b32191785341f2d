"""Time and memory, beside SciPy, scikit-image and Higra. Takes about ten minutes."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peer
from datasets import data_parser, images, mosaic, read
from timing import best_times, in_new_process, print_machine, print_table, resident_bytes

import napari_scaleset as nss

Rows = Iterator[dict[str, Any]]
HEURISTICS = ("sm2", "mm", "mm1", "sm5", "sm")
STAGES = {
    "Reading the image": "relief",
    "Computing the relief": "relief",
    "Finding the leaves": "watershed",
    "Measuring the leaves": "graph",
    "Merging regions": "merge",
    "Finding the scales": "scales",
}
STARTING = """
import json, time
import skimage.data
image, times = skimage.data.coffee(), []
import napari_scaleset as nss
build = nss.build
for _ in range(2):
    start = time.perf_counter()
    build(image, channel_axis=-1, **{options}).cut()
    times.append(time.perf_counter() - start)
print(json.dumps(times))
"""


def subject(data: Path, name: str) -> np.ndarray:
    """With channels last."""
    if name == "photograph":
        return images(data / "bsds/val", 1)[0]
    if name == "ovule":
        return read(next((data / "plantseg/images").glob("sample_ovule*")))[..., None]
    return mosaic(images(data / "bsds/val", 40), int(name.split("²")[0]))


def first_cut(image: np.ndarray, **options: Any) -> nss.ScaleSet:
    result = nss.build(image, channel_axis=-1, **options)
    result.cut()
    return result


def our_stages(image: np.ndarray) -> tuple[int, dict[str, float]]:
    starts: dict[str, float] = {"relief": time.perf_counter()}

    def note(fraction: float, message: str) -> None:
        starts.setdefault(STAGES.get(message, "relief"), time.perf_counter())

    result = nss.build(image, channel_axis=-1, progress=note)
    starts["cut"] = time.perf_counter()
    result.cut()
    spent = np.diff([*starts.values(), time.perf_counter()])
    return result.n_leaves, dict(zip(starts, spent.tolist(), strict=True))


def beside_the_peer(data: Path) -> Rows:
    for name, rounds in (("photograph", 5), ("2048² mosaic", 2), ("ovule", 5)):
        image = subject(data, name)
        first_cut(image)
        runs: dict[str, list[Any]] = {"peer": [], "ours": []}
        for _ in range(rounds):
            runs["peer"].append(peer.pipeline(image))
            runs["ours"] += [our_stages(image) for _ in range(3)]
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


def heuristics(data: Path) -> Rows:
    """Times over that of Mumford–Shah's sm2, from pixels to first cut, summed over the images."""
    sets = {
        "5 photographs": images(data / "bsds/val", 5),
        "2 bbbc039 fields": [each[..., None] for each in images(data / "bbbc039", 2)],
    }
    for name, pictures in sets.items():
        for energy in ("mumford-shah", "contrast"):
            total, short = dict.fromkeys(("base", *HEURISTICS), 0.0), {}

            def run(image: np.ndarray, heuristic: str, energy: str = energy) -> None:
                result = first_cut(image, heuristic=heuristic, energy=energy)
                short[id(image), heuristic] = result.searches_cut_short  # noqa: B023

            for heuristic in HEURISTICS:
                run(pictures[0][:32, :32], heuristic)
            for image in pictures:
                jobs = {heuristic: partial(run, image, heuristic) for heuristic in HEURISTICS}
                once = {h: jobs.pop(h) for h in ("sm5", "sm") if energy == "contrast"}
                times = best_times({"base": partial(first_cut, image), **jobs}, 5)
                for key, seconds in (times | best_times(once, 1)).items():
                    total[key] += seconds
            base = total.pop("base")
            row = {"images": name, "energy": energy, "base, ms each": 1e3 * base / len(pictures)}
            row |= {heuristic: seconds / base for heuristic, seconds in total.items()}
            yield row | {"searches cut short": sum(short.values())}


def scattered(count: int) -> tuple[np.ndarray, dict[str, Any]]:
    """Separate 3 × 3 objects of random brightness, on one background that touches them all."""
    side, rng = round(count**0.5), np.random.default_rng(0)
    numbers = np.arange(1, side * side + 1).reshape(side, side)
    labels = np.kron(numbers, np.pad(np.ones((3, 3), int), 1)) + 1
    levels = np.append([0, 10], rng.uniform(50, 250, side * side))
    return (levels[labels] + rng.normal(0, 2, labels.shape))[..., None], {"initial": labels}


def flat(count: int) -> tuple[np.ndarray, dict[str, Any]]:
    """A constant image, given as 2 × 2 leaves: all scores are equal."""
    side = round(count**0.5)
    labels = np.kron(np.arange(1, side * side + 1).reshape(side, side), np.ones((2, 2), int))
    return np.zeros((*labels.shape, 1)), {"initial": labels}


def scaling(data: Path) -> Rows:
    tile = subject(data, "648² mosaic")
    tenfold = np.ascontiguousarray(np.tile(tile, (2, 5, 1)))
    cases = {"10× the pixels (648² RGB, tiled)": [(tile, {}), (tenfold, {})]}
    for name, make in (("objects on one background", scattered), ("flat leaves", flat)):
        cases[f"10,000 → 100,000 {name}"] = [make(10_000), make(100_000)]
    for name, pair in cases.items():
        for heuristic in ("sm2", "mm1"):
            jobs = {
                size: partial(first_cut, image, heuristic=heuristic, **options)
                for size, (image, options) in zip(("small", "large"), pair, strict=True)
            }
            small, large = best_times(jobs, 7).values()
            times = {"before, ms": 1e3 * small, "after, ms": 1e3 * large, "ratio": large / small}
            yield {"growth": name, "heuristic": heuristic, **times}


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


def starting(data: Path) -> Rows:
    choices = [{}, *({"preset": name} for name in ("nuclei", "membranes", "photo"))]
    choices += [{"refine": True}, {"heuristic": "sm"}, {"heuristic": "sm", "energy": "contrast"}]
    for options in choices:
        with tempfile.TemporaryDirectory() as cache:
            run = partial(
                subprocess.check_output,
                [sys.executable, "-W", "ignore", "-c", STARTING.format(options=options)],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            (cold, _), (warm, later) = json.loads(run()), json.loads(run())
        named = ", ".join(f"`{name}={value!r}`" for name, value in options.items()) or "defaults"
        yield {"options": named, "very first, s": cold, "new process, s": warm, "later, s": later}


PARTS = {
    "peer": ("Pixels to first cut, ms", beside_the_peer),
    "heuristics": ("Time over that of sm2 with Mumford–Shah", heuristics),
    "scaling": ("Scaling", scaling),
    "memory": ("Peak memory", memory),
    "slider": ("One slider step, ms", slider),
    "start": ("The first build", starting),
}

if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*work budget")  # counted in the table
    print_machine()
    for part in arguments.only:
        print_table(PARTS[part][0], PARTS[part][1](arguments.data))
