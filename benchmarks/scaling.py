"""How the heuristics and energies scale, over whole sets. Takes about a quarter of an hour."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from datasets import data_parser, images
from tables import print_table
from timing import best_times, print_machine

import napari_scaleset as nss
from napari_scaleset.leaves.partition import find_leaves
from napari_scaleset.method.merge import merge_tree
from napari_scaleset.result.building import build_result
from napari_scaleset.runtime.progress import Progress
from napari_scaleset.runtime.threads import limit_threads

Rows = Iterator[dict[str, Any]]
PLAIN, CONTRAST = "mumford-shah", "contrast"
FIELDS_IN_A_MOSAIC = 10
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


def first_cut(image: np.ndarray, **options: Any) -> nss.ScaleSet:
    """With more than two axes, the last holds the channels."""
    result = nss.build(image, channel_axis=-1 if image.ndim > 2 else None, **options)
    result.cut()
    return result


def scattered(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Separate 3 × 3 objects of random brightness, on one background that touches them all."""
    side, rng = round(count**0.5), np.random.default_rng(0)
    numbers = np.arange(1, side * side + 1).reshape(side, side)
    labels = np.kron(numbers, np.pad(np.ones((3, 3), int), 1)) + 1
    levels = np.append([0, 10], rng.uniform(50, 250, side * side))
    return levels[labels] + rng.normal(0, 2, labels.shape), labels


def flat(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A constant image, given as 2 × 2 leaves: all scores are equal."""
    side = round(count**0.5)
    labels = np.kron(np.arange(1, side * side + 1).reshape(side, side), np.ones((2, 2), int))
    return np.zeros(labels.shape), labels


def objects(data: Path, limit: int | None) -> Rows:
    """Each time is the best of three."""
    cases = [("objects", each, PLAIN) for each in ("sm2", "mm", "mm1", "sm5", "sm")]
    cases += [("objects", each, CONTRAST) for each in ("sm2", "mm", "mm1")]
    cases += [("flat leaves", each, PLAIN) for each in ("sm2", "mm1")]
    counts = (1_000, 10_000, 100_000)
    scenes = {"objects": [*map(scattered, counts)], "flat leaves": [*map(flat, counts)]}
    for scene, heuristic, energy in cases:
        jobs: dict[str, Callable[[], nss.ScaleSet]] = {
            f"{count:,}, ms": partial(
                first_cut, image, initial=labels, heuristic=heuristic, energy=energy
            )
            for count, (image, labels) in zip(counts, scenes[scene], strict=True)
        }
        short = sum(job().searches_cut_short for job in jobs.values())
        times = best_times(jobs, 3)
        steps = ", ".join(f"{after / before:.1f}" for before, after in pairwise(times.values()))
        row = {"scene": scene, "heuristic": heuristic, "energy": energy}
        row |= {name: 1e3 * seconds for name, seconds in times.items()}
        yield row | {"ratios": steps, "searches cut short": short}


def _over_plain(name: str, pictures: list[np.ndarray], energy: str, rounds: dict[str, int]) -> Rows:
    """For each heuristic, the best of its rounds over the best of three of plain sm2."""
    ratios: dict[str, list[float]] = {heuristic: [] for heuristic in rounds}
    short: dict[str, dict[int, int]] = {heuristic: {} for heuristic in rounds}

    def run(number: int, heuristic: str) -> None:
        result = first_cut(pictures[number], heuristic=heuristic, energy=energy)
        short[heuristic][number] = result.searches_cut_short

    for heuristic in rounds:
        first_cut(pictures[0][:32, :32], heuristic=heuristic, energy=energy)
    for number, image in enumerate(pictures):
        base = best_times({"base": partial(first_cut, image)}, 3)["base"]
        for heuristic, count in rounds.items():
            times = best_times({heuristic: partial(run, number, heuristic)}, count)
            ratios[heuristic].append(times[heuristic] / base)
    for heuristic, each in ratios.items():
        yield {
            "images": f"{len(pictures)} {name}",
            "energy": energy,
            "heuristic": heuristic,
            "median": median(each),
            "worst": max(each),
            "images inexact": sum(map(bool, short[heuristic].values())),
            "searches cut short": sum(short[heuristic].values()),
        }


def _sets(data: Path, limit: int | None) -> dict[str, list[np.ndarray]]:
    folders = {"photographs": "bsds/val", "bbbc039 fields": "bbbc039"}
    return {name: images(data / folder, limit) for name, folder in folders.items()}


def heuristics(data: Path, limit: int | None) -> Rows:
    for name, pictures in _sets(data, limit).items():
        yield from _over_plain(name, pictures, PLAIN, {"mm": 2, "mm1": 2, "sm5": 1, "sm": 1})
        yield from _over_plain(name, pictures, CONTRAST, {"sm2": 2, "mm": 1, "mm1": 1})


def contrast_groups(data: Path, limit: int | None) -> Rows:
    """A build takes seconds here, so this takes every fifth image unless `limit` is given."""
    for name, pictures in _sets(data, limit).items():
        yield from _over_plain(name, pictures[:: 1 if limit else 5], CONTRAST, {"sm": 1})


def mosaics(data: Path, limit: int | None) -> Rows:
    """Ten different fields side by side, over the mean time of those fields."""
    fields = images(data / "bbbc039")
    starts = range(0, len(fields), FIELDS_IN_A_MOSAIC)[:limit]
    for heuristic in ("sm2", "mm1"):
        ratios, times = [], []
        for start in starts:
            tiles = [fields[(start + i) % len(fields)] for i in range(FIELDS_IN_A_MOSAIC)]
            pictures = [np.block([tiles[::2], tiles[1::2]]), *tiles]
            jobs = {
                str(i): partial(first_cut, image, heuristic=heuristic)
                for i, image in enumerate(pictures)
            }
            whole, *parts = best_times(jobs, 3).values()
            ratios.append(whole / (sum(parts) / len(parts)))
            times.append(1e3 * whole)
        row = {"heuristic": heuristic, "mosaics": len(ratios), "median, ms": median(times)}
        yield row | {"median ratio": median(ratios), "worst": max(ratios)}


def threads(data: Path, limit: int | None) -> Rows:
    """The leaves are those of a mosaic of 16 fields. Each time is the best of five."""
    fields = images(data / "bbbc039", 16)
    image = np.block([fields[start : start + 4] for start in range(0, 16, 4)])
    leaves = find_leaves(image, nss.Settings())

    def merge(heuristic: str, count: int) -> None:
        with limit_threads(count):
            merge_tree(leaves.graph, nss.Settings(heuristic=heuristic), Progress())

    names, jobs = ("sm2", "mm", "mm1"), {}
    for name in names:
        jobs |= {f"{name} {count}": partial(merge, name, count) for count in (1, 2)}
        jobs[f"{name} grown"] = partial(build_result, leaves, nss.Settings(heuristic=name))
        jobs[name] = partial(first_cut, image, initial=leaves.labels, heuristic=name)
    times = best_times(jobs, 5)
    for name in names:
        yield {
            "heuristic": name,
            "merging on one thread, ms": 1e3 * times[f"{name} 1"],
            "on two, ms": 1e3 * times[f"{name} 2"],
            "gain": times[f"{name} 1"] / times[f"{name} 2"],
            "graph to scales, over sm2": times[f"{name} grown"] / times["sm2 grown"],
            "`initial` to first cut, over sm2": times[name] / times["sm2"],
        }


def starting(data: Path, limit: int | None) -> Rows:
    choices: list[dict[str, Any]] = [{}, *({"preset": name} for name in ("nuclei", "membranes"))]
    choices += [{"refine": True}, {"heuristic": "mm1"}, {"heuristic": "sm"}]
    for options in choices[:limit]:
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
    "heuristics": ("Heuristics and energies", heuristics),
    "contrast-groups": ("Groups with the contrast energy", contrast_groups),
    "threads": ("Threads", threads),
    "objects": ("Many objects on one background", objects),
    "mosaics": ("Ten times the pixels", mosaics),
    "start": ("The first build", starting),
}

if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--images", type=int, help="use only the first few of each set")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*work budget")  # counted in the tables
    print_machine()
    for part in arguments.only:
        print_table(PARTS[part][0], PARTS[part][1](arguments.data, arguments.images))
