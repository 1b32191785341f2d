"""Tracking beside laptrack, scored by traccuracy; and its time and memory.

The parts `links` and `pixels` need the `bench` extra.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import tifffile
from datasets import data_parser
from films import Truth, read_truth, render, shake, shuffle, simulate
from skimage.measure import regionprops_table
from tables import print_table
from timing import best_times, print_machine

import napari_scaleset as nss

REAL = ("ecoli", "epidermis", "migration")
WINDOWS = {"epidermis": np.s_[:, 153:306, 153:306], "migration": np.s_[30:70, 500:900, 200:600]}
SETTINGS = (10, 20, 30, 45, "overlap")  # laptrack's: a limit of distance in pixels, or overlaps


def as_graph(truth: Truth):
    """Make traccuracy's graph of labels that persist."""
    import networkx as nx
    from traccuracy import TrackingGraph

    graph, last = nx.DiGraph(), {}
    for t, frame in enumerate(truth.labels):
        for label in np.unique(frame[frame > 0]).tolist():
            graph.add_node(node := len(graph) + 1, t=t, segmentation_id=label)
            if before := last.get(label) or last.get(truth.mothers.get(label)):
                graph.add_edge(before, node)
            last[label] = node
    return TrackingGraph(graph, segmentation=truth.labels)


def score(truth: Truth, found: Truth) -> dict[str, float]:
    from traccuracy.matchers import CTCMatcher
    from traccuracy.metrics import CTCMetrics

    results = CTCMetrics().compute(CTCMatcher().compute_mapping(as_graph(truth), as_graph(found)))
    scores = {name: float(results.results[name]) for name in ("TRA", "LNK")}
    return scores | {"tracks": len(np.unique(found.labels)) - 1}


def as_truth(tracks: nss.Tracks) -> Truth:
    lineage = tracks.lineage().query("parent > 0")
    return Truth(tracks.cut(), dict(zip(lineage["track"], lineage["parent"], strict=True)))


def run_laptrack(labels: np.ndarray, setting: int | str, spacing, gaps: bool) -> Truth:
    from laptrack import LapTrack, OverLapTrack

    if setting == "overlap":
        cutoffs = {"cutoff": 0.9, "splitting_cutoff": 0.9, "gap_closing_cutoff": gaps and 0.9}
        tracker = OverLapTrack(metric_coefs=(1.0, 0.0, -1.0, 0.0, 0.0), **cutoffs)
        table, splits, _ = tracker.predict_overlap_dataframe(labels)
        table = table.reset_index()
    else:
        parts = (
            pd.DataFrame(regionprops_table(each, None, ("label", "centroid"), spacing=spacing))
            for each in labels
        )
        table = pd.concat([each.assign(frame=t) for t, each in enumerate(parts)], ignore_index=True)
        limit = float(setting) ** 2
        tracker = LapTrack(cutoff=limit, splitting_cutoff=limit, gap_closing_cutoff=gaps and limit)
        axes = [name for name in table if name.startswith("centroid")]
        table, splits, _ = tracker.predict_dataframe(table, axes, only_coordinate_cols=False)
    found = np.zeros_like(labels)
    for t, rows in table.reset_index(drop=True).groupby("frame"):
        numbers = np.zeros(labels[t].max() + 1, labels.dtype)
        numbers[rows["label"].astype(int)] = rows["track_id"] + 1
        found[t] = numbers[labels[t]]
    pairs = splits[["child_track_id", "parent_track_id"]].values + 1 if len(splits) else []
    return Truth(found, {int(child): int(parent) for child, parent in pairs})


def score_links(data: Path, cache: Path | None) -> Iterator[dict]:
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    films = {name: read_truth(data / "tracks" / name) for name in REAL}
    for name, window in WINDOWS.items():
        films[f"{name}, cropped"] = films[name]._replace(labels=films[name].labels[window])
    for name, truth in films.items():
        labels = shuffle(truth.labels)
        theirs = known.setdefault(name, {})
        for setting in SETTINGS:
            # Overlaps take laptrack hours on the many markers of `migration`.
            if str(setting) not in theirs and not ("migration" in name and setting == "overlap"):
                theirs[str(setting)] = score(truth, run_laptrack(labels, setting, None, False))[
                    "LNK"
                ]
                if cache:
                    cache.write_text(json.dumps(known))
        ours, best = score(truth, as_truth(nss.track(labels)))["LNK"], max(theirs, key=theirs.get)
        yield {"film": name, "LNK": f"{ours:.4f}", "laptrack": f"{theirs[best]:.4f}", "at": best}


def list_rendered(data: Path) -> Iterator[tuple[str, Truth]]:
    """List the true tracks from which films are rendered."""
    migration, epidermis = (read_truth(data / "tracks" / name) for name in REAL[:0:-1])
    yield (
        "migration",
        shake(migration._replace(labels=migration.labels[40:80:2, 650:950, 300:600]), 3),
    )
    packed = epidermis.labels[:8, 80:360, 80:360]
    yield "epidermis", shake(epidermis._replace(labels=shrink(packed)), 2)


def shrink(labels: np.ndarray) -> np.ndarray:
    """Turn packed cells into their nuclei."""
    from scipy import ndimage
    from skimage.segmentation import find_boundaries

    depths = [ndimage.distance_transform_edt(~find_boundaries(each)) for each in labels]
    return labels * (np.array(depths) > 2)


def score_pixels(data: Path) -> Iterator[dict]:
    """laptrack gets the limit of distance that gives it the best TRA on each film."""
    for name, truth in list_rendered(data):
        frames = nss.build_frames(render(truth), preset="nuclei", spacing=truth.spacing)
        ours, cuts = score(truth, as_truth(nss.track(frames))), frames.cut()
        trials = (score(truth, run_laptrack(cuts, s, truth.spacing, True)) for s in SETTINGS[:3])
        theirs = max(trials, key=lambda each: each["TRA"])
        row = {"film": name, "TRA": ours["TRA"], "laptrack's TRA": theirs["TRA"]}
        row["true tracks"] = len(np.unique(truth.labels)) - 1
        yield row | {"tracks": ours["tracks"], "laptrack's tracks": theirs["tracks"]}


def time_tracking() -> Iterator[dict]:
    def make(n_frames: int, side: int, count: int) -> np.ndarray:
        return simulate(n_frames, (side, side), count, cycle=400).labels

    film = render(simulate(10, (512, 512), 100), dropped=0)
    nss.track(nss.build_frames(film[:2, :128, :128], preset="nuclei"))  # compiles
    built = []
    jobs = {"build": lambda: built.append(nss.build_frames(film, preset="nuclei"))}
    times = best_times(jobs | {"track": lambda: nss.track(built[0])}, 1)
    yield {"work": "Tracking over building the frames", "result": times["track"] / times["build"]}
    films = {
        "base": make(10, 512, 100),
        "frames": make(100, 512, 100),
        "objects": make(10, 1620, 1000),
    }
    times = best_times({name: lambda each=each: nss.track(each) for name, each in films.items()}, 1)
    for name in ("frames", "objects"):
        yield {"work": f"10× the {name}, as a factor", "result": times[name] / times["base"]}
    tracks = nss.track(films["frames"])
    labels = iter(tracks.lineage().query("first < 50 < last")["track"])

    def correct() -> None:
        label = next(labels)
        tracks.unlink((50, label), (51, label))
        tracks.lineage()

    slowest = max(best_times({"": correct}, 1)[""] for _ in range(5))
    yield {"work": "Solving 100 frames again after a correction, worst of 5, s", "result": slowest}


def measure_memory(lengths: list[int]) -> Iterator[dict]:
    loop = render(simulate(10, (512, 512), 100), dropped=0)
    for length in lengths:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "film.tif")
            frames = (loop[abs((t + 9) % 18 - 9)] for t in range(length))  # back and forth
            about = {"shape": (length, 512, 512), "dtype": "u2", "metadata": {"axes": "TYX"}}
            tifffile.imwrite(path, frames, imagej=True, **about)
            command = [
                "-m",
                "napari_scaleset",
                "segment",
                path,
                "--out",
                Path(folder, "out"),
                "--preset",
                "nuclei",
            ]
            process, peak = psutil.Popen([sys.executable, *command, "--track"]), 0
            while True:
                try:
                    process.wait(0.05)
                    break
                except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
                    peak = max(peak, process.memory_info().rss)
            yield {"frames": length, "pixels, MB": length / 2, "peak memory, MB": peak / 2**20}


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("parts", nargs="+", choices=["links", "pixels", "time", "memory"])
    parser.add_argument("--cache", type=Path, help="a file that keeps laptrack's scores of links")
    parser.add_argument("--frames", type=int, nargs="+", default=[100, 1000], help="for memory")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print_machine()
    parts = {
        "links": ("Linking the true objects", score_links(arguments.data, arguments.cache)),
        "pixels": ("From pixels", score_pixels(arguments.data)),
        "time": ("Time", time_tracking()),
        "memory": ("Memory of the command", measure_memory(arguments.frames)),
    }
    for name in arguments.parts:
        print_table(*parts[name])


if __name__ == "__main__":
    main()
