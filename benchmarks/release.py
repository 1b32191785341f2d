"""Compare this checkout with a released one: partitions, saved files, and times.

    python benchmarks/release.py RELEASE [partitions] [files] [times] [--heuristics sm2 mm]

RELEASE is the root of the other checkout. Each side runs in a process of its own, and for the
times the two take turns. The nuclei cases start from candidates that the release found and saved,
so they compare all that follows the detector, whichever detector each side has.
"""

import argparse
import functools
import hashlib
import itertools
import multiprocessing
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from skimage import data
from tables import print_table
from timing import print_machine

PRESETS = (None, "membranes", "photo", "nuclei")
HEURISTICS = ("sm2", "sm5", "sm", "mm", "mm1")
ENERGIES = ("mumford-shah", "contrast", "boundary")
SCALES = ({}, *({"x": x} for x in (0, 0.001, 0.01, 0.1, 0.3, 0.6, 0.9, 1)))
TOOLS = ("split", "merge", "lock", "erase", "release", "add", "cut", "paint", "rub_out")


def use(root):
    sys.path.insert(0, str(Path(root, "src")))
    warnings.simplefilter("ignore")


def build(preset, zoom=1, **options):
    import napari_scaleset as nss

    image = data.coffee()[::5, ::5] if preset == "photo" else data.coins()[::3, ::3]
    image = np.tile(image, (zoom, zoom, 1)[: image.ndim])
    return nss.build(image, preset=preset, channel_axis=-1 if image.ndim == 3 else None, **options)


def fingerprint(labels):
    """Digest a partition, whatever its labels are, with the background as a class of its own."""
    _, first, which = np.unique(labels, return_index=True, return_inverse=True)
    return hashlib.sha256(np.where(labels > 0, first[which].reshape(labels.shape), -1)).hexdigest()


def list_partitions(preset, heuristic, energy, path):
    import napari_scaleset as nss

    if preset != "nuclei":
        s = build(preset, heuristic=heuristic, energy=energy)
        return [fingerprint(s.cut(**scale)) for scale in SCALES]
    if not path.exists():
        build(preset, heuristic=heuristic, energy=energy, sensitivity=0).save(path)
    s = nss.load(path)
    return [fingerprint(s.cut(**scale, sensitivity=at)) for at in (0.5, 1) for scale in SCALES]


def correct_and_save(preset, seed, path):
    rng, s = np.random.default_rng(seed), build(preset)
    while len(s.edits) < 12:
        tool, line = rng.choice(TOOLS), rng.integers(s.shape) + rng.integers(-9, 9, (2, 2))
        try:
            getattr(s.edits, tool)(line if tool in TOOLS[-3:] else line[0])
        except ValueError:
            continue
        if s.sensitivity is not None and rng.random() < 0.3:
            s.sensitivity = rng.random()
    s.save(path)


def list_labels(path):
    """Digest a file's labels at every scale, and again after each undo."""
    import napari_scaleset as nss

    s, found = nss.load(path), []
    for _ in range(len(s.edits) + 1):
        found += [hashlib.sha256(s.cut(**scale, edited=True)).hexdigest() for scale in SCALES]
        s.edits.undo()
    return found


@functools.cache
def prepare(preset, edited):
    s = build(preset, 8)
    if edited:
        s.edits.lock(np.argwhere(s.cut())[0])
    return s


def time_job(preset, job):
    s, start = prepare(preset, "corrected" in job), time.perf_counter()
    if job == "build":
        build(preset, 8)
    elif job == "sensitivity":
        s.cut(sensitivity=np.random.default_rng().uniform(0.6, 0.61))
    else:
        for x in np.geomspace(1e-4, 1, 20):
            s.cut(x=x, edited=True)
    return time.perf_counter() - start


def compare(sides, function, *arguments):
    before, after = (side.submit(function, *arguments).result() for side in sides)
    return {"cuts": len(before), "differing": int(np.not_equal(before, after).sum())}


def compare_partitions(sides, folder, chosen):
    for case in itertools.product(PRESETS, chosen.heuristics, chosen.energies):
        row = dict(zip(("preset", "heuristic", "energy"), case, strict=True))
        yield row | compare(sides, list_partitions, *case, folder / f"{case[1]}-{case[2]}.scaleset")


def compare_files(sides, folder, chosen):
    for preset, seed in itertools.product(PRESETS, range(3)):
        sides[0].submit(correct_and_save, preset, seed, path := folder / "saved.scaleset").result()
        yield {"preset": preset, "seed": seed} | compare(sides, list_labels, path)


def compare_times(sides, folder, chosen):
    jobs = itertools.product(PRESETS, ("build", "slider", "slider, corrected"))
    for case in [*jobs, ("nuclei", "sensitivity")]:
        rounds = [[side.submit(time_job, *case).result() for side in sides] for _ in range(3)]
        before, after = np.min(rounds, axis=0).tolist()
        yield {
            "preset": case[0],
            "job": case[1],
            "release, s": before,
            "now, s": after,
            "ratio": after / before,
        }


PARTS = {"partitions": compare_partitions, "files": compare_files, "times": compare_times}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", type=Path)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--heuristics", nargs="+", default=HEURISTICS, choices=HEURISTICS)
    parser.add_argument("--energies", nargs="+", default=ENERGIES, choices=ENERGIES)
    chosen, spawn = parser.parse_args(), multiprocessing.get_context("spawn")
    if not (chosen.release / "src" / "napari_scaleset").is_dir():
        parser.error(f"{chosen.release} is not a checkout of napari-scaleset.")
    print_machine()
    with (
        ProcessPoolExecutor(1, spawn, use, (chosen.release,)) as released,
        ProcessPoolExecutor(1, spawn, use, (Path(__file__).resolve().parents[1],)) as current,
        tempfile.TemporaryDirectory() as folder,
    ):
        for name in chosen.parts or PARTS:
            print_table(name.capitalize(), PARTS[name]((released, current), Path(folder), chosen))
