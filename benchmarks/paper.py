"""The paper's comparison of five heuristics, on bsds/val. Takes about twenty minutes."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from datasets import data_parser, images
from matplotlib.figure import Figure
from tables import print_table
from timing import best_times, print_machine

import napari_scaleset as nss
from napari_scaleset.io.charts import COLOURS, draw_curves
from napari_scaleset.leaves.partition import find_leaves
from napari_scaleset.method.merge import merge_tree
from napari_scaleset.result.building import build_result
from napari_scaleset.result.comparison import HEURISTICS
from napari_scaleset.runtime.progress import Progress

Rows = Iterator[dict[str, Any]]
ENERGIES = ("mumford-shah", "contrast")


def curves(photos: list[np.ndarray], out: Path) -> Rows:
    """Each image's common λ runs from 0.001 to 1 times the largest λ_max of the five."""
    figure = Figure(figsize=(10, 8), layout="constrained")
    for energy, axes in zip(ENERGIES, figure.subplots(2, 2), strict=True):
        lines, tables = [], []
        for number, photo in enumerate(photos):
            with warnings.catch_warnings(action="ignore"):  # searches cut short are counted below
                compared = nss.compare(photo, channel_axis=-1, energy=energy)
            line, table = compared.curves(), compared.table().assign(image=number)
            line["lam"] /= compared.lambda_max
            line["point"] = line.groupby("name").cumcount()
            lines.append(line)
            table["lambda_max"] /= compared.results["sm2"].lambda_max
            table["never_above"] = line.groupby("name", sort=False)["ratio"].max().to_numpy() <= 1
            tables.append(table)
        every, table = pd.concat(lines), pd.concat(tables)
        mean = every.groupby(["name", "point"], sort=False).mean().reset_index()
        mean.to_csv(out / f"curves-{energy}.csv", index=False)
        draw_curves(mean, *axes)
        axes[0].set_title(energy)
        axes[1].set(xlabel="common λ / largest λ_max", ylabel="energy / sm2's", ylim=(0.98, 1.05))
        beyond = (every["normalised"] < every["bound"] - 1e-9) | (every["normalised"] > 1 + 1e-9)
        for name, own in table.groupby("name", sort=False):
            yield {
                "energy": energy,
                "heuristic": name,
                "over sm2": f"{own['mean_ratio'].mean():.4f}",
                "images lower": int((own["mean_ratio"] < 1).sum()),
                "never higher": int(own["never_above"].sum()),
                "area": float(own["area"].mean()),
                "bound's area": float(own["bound_area"].mean()),
                "λ_max over sm2's": float(own["lambda_max"].median()),
                "points out of bounds": int(beyond[every["name"] == name].sum()),
                "searches cut short": int(own["searches_cut_short"].sum()),
            }
    figure.savefig(out / "paper-curves.png", dpi=90)


def times(photos: list[np.ndarray], out: Path) -> Rows:
    """From leaves to scale set, with Mumford–Shah; the mean of ten images."""
    rows = []
    for sigma in (0.5, 1.0, 1.5, 2.5, 4.0):
        measured = []
        for photo in photos[:10]:
            leaves = find_leaves(photo, nss.Settings(sigma=sigma), channel_axis=-1)
            jobs = {h: partial(build_result, leaves, nss.Settings(heuristic=h)) for h in HEURISTICS}
            seconds = best_times(jobs, 3)
            measured.append(
                {"leaves": len(leaves.graph)} | {h: 1e3 * t for h, t in seconds.items()}
            )
        rows.append({"sigma": str(sigma), **pd.DataFrame(measured).mean().to_dict()})
        yield rows[-1]
    figure, table = Figure(figsize=(5.5, 3.8), layout="constrained"), pd.DataFrame(rows)
    axes = figure.subplots()
    for name, colour in zip(HEURISTICS, COLOURS, strict=False):
        axes.loglog(table["leaves"], table[name], "o-", color=colour, label=name)
    axes.set(xlabel="leaves", ylabel="ms")
    axes.set_xticks(table["leaves"], [f"{count:,.0f}" for count in table["leaves"]])
    axes.set_xticks([], minor=True)
    axes.legend(frameon=False)
    figure.savefig(out / "paper-times.png", dpi=90)


def decimation(photos: list[np.ndarray], out: Path) -> Rows:
    """A round of `mm` is a height in its tree: each merge uses a region of the round before."""
    ratios, rounds = [], []
    for photo in photos:
        graph = find_leaves(photo, nss.Settings(), channel_axis=-1).graph
        parents = merge_tree(graph, nss.Settings(heuristic="mm"), Progress()).parents.tolist()
        height = [0] * len(parents)
        for node, parent in enumerate(parents[:-1]):
            height[parent] = max(height[parent], height[node] + 1)
        left = 2 * len(graph) - np.cumsum(np.bincount(height))
        ratios.append(np.mean(left[:-1] / left[1:]))
        rounds.append(len(left) - 1)
    mean = {"mean ratio": float(np.mean(ratios)), "its spread": float(np.std(ratios))}
    yield mean | {"the paper's": 1.73, "rounds": float(np.mean(rounds))}


PARTS = {
    "curves": ("Energies", curves),
    "times": ("Time against leaves, ms", times),
    "decimation": ("Decimation of mm", decimation),
}

if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--images", type=int, help="use only the first few")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"), help="for plots")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    print_machine()
    for part in given.only:
        title, measure = PARTS[part]
        print_table(title, measure(images(given.data / "bsds/val", given.images), given.out))
