"""The nuclei preset on sets that its model never saw: scores, doubt, flips and time.

With --release, the package in that checkout is run beside this one, taking turns on each set.
"""

import multiprocessing
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from datasets import data_parser, images, mosaic
from scores import object_f1
from tables import print_table
from timing import best_times, print_machine

TISSUE = ("tnbc_unseen", "monuseg", "intestine")
KINDS = {
    "Fluorescent nuclei in culture": ("bbbc039", "nih3t3", "u2os"),
    "Mixed nuclei": ("dsb2018_unseen", "kromp_unseen"),
    "Tissue stained with H&E": ("tnbc_unseen", "monuseg"),
    "Fluorescent and mixed tissue": ("bitdepth_unseen", "cellbindb", "intestine"),
    "Nuclei in 3D": ("1135_mini", "embryo3d"),
    "Particles in electron micrographs": ("powder", "emps"),
    "Whole cells in phase contrast": ("usiigaci_unseen",),
}


def score_set(data: Path, name: str, flip: bool) -> list[tuple[float, bool, float]]:
    """Return each image's F1, whether it was called doubtful, and its F1 against itself flipped."""
    from cases import cases

    rows = []
    for case in cases(data, name):
        result, again = case.build(), np.nan
        if flip:
            other = case._replace(image=case.image[:, ::-1]).build()
            again = object_f1(result.cut(), other.cut()[:, ::-1])
        rows.append((case.score(result.cut()), "doubtful" in " ".join(result.notes), again))
    return rows


def time_set(data: Path, name: str, count: int) -> float:
    """Return the seconds for so many images, evenly spread, after one build to warm up."""
    from cases import cases

    found = list(cases(data, name))
    found[0]._replace(image=found[0].image[:64, :64]).build()
    start = time.perf_counter()
    for case in found[:: -(-len(found) // count)]:
        case.build()
    return time.perf_counter() - start


def time_growth(data: Path) -> float:
    """Return how much longer a mosaic of ten times the pixels takes."""
    import napari_scaleset as nss

    tiles = images(data / "bbbc039", 16)
    jobs = {n: lambda m=mosaic(tiles, n): nss.build(m, preset="nuclei") for n in (512, 1619)}  # noqa: B008
    small, large = best_times(jobs, 2).values()
    return large / small


def use_checkout(checkout: Path | None) -> None:
    if checkout:
        sys.path.insert(0, str(checkout / "src"))


def summarise(name: str, rows: np.ndarray) -> dict[str, Any]:
    f1, doubted, flipped = rows.T
    return {
        "set": name,
        "images": len(rows),
        "F1": f"{f1.mean():.3f}",
        "worst image": f"{f1.min():.2f}",
        "worst against its flip": "" if np.isnan(flipped).any() else f"{flipped.min():.2f}",
        "doubted under 0.3": f"{doubted[f1 < 0.3].sum():.0f} of {(f1 < 0.3).sum()}",
        "doubted over 0.7": f"{doubted[f1 > 0.7].sum():.0f} of {(f1 > 0.7).sum()}",
    }


def list_headlines(scored: dict[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    for kind, names in KINDS.items():
        if own := {name: scored[name][:, 0] for name in names if name in scored}:
            yield {
                "images": kind,
                "sets": ", ".join(name.removesuffix("_unseen") for name in own),
                "mean": ", ".join(f"{each.mean():.2f}" for each in own.values()),
                "worst image": ", ".join(f"{each.min():.2f}" for each in own.values()),
            }


if __name__ == "__main__":
    from cases import SETS

    names = [name for name, (*_, preset) in SETS.items() if preset == "nuclei"]
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument(
        "--release", type=Path, help="a checkout to time against, and score nothing"
    )
    parser.add_argument("--timed", type=int, default=3, help="images of each set")
    given = parser.parse_args()
    print_machine()
    if not given.release:
        scored = {n: np.array(score_set(given.data, n, n in TISSUE)) for n in given.only}
        print_table("Objects", (summarise(*each) for each in scored.items()))
        print_table("Headline", list_headlines(scored))
        sys.exit()
    spawn = multiprocessing.get_context("spawn")
    pools = [ProcessPoolExecutor(1, spawn, use_checkout, (e,)) for e in (None, given.release)]

    def compare(name: str, *job: Any) -> dict[str, Any]:
        own, theirs = (pool.submit(*job).result() for pool in pools)
        return {"work": name, "this": own, "release": theirs, "ratio": own / theirs}

    jobs = [(name, time_set, given.data, name, given.timed) for name in given.only]
    jobs.append(("10× the pixels, as a factor", time_growth, given.data))
    print_table("Seconds beside a release", (compare(*job) for job in jobs))
