"""The network on sets that it never saw: scores, doubt and flips. Takes a few minutes."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cases import SETS, cases
from datasets import data_parser, labelled
from scores import object_f1
from tables import print_table

import napari_scaleset as nss

CELLS = {"cyto": {"channel_axis": 0}, "livecell": {}, "tcells": {}}
TISSUE = ("tnbc_unseen", "monuseg", "intestine")
KINDS = {
    "Fluorescent nuclei in culture": ("bbbc039", "nih3t3", "u2os"),
    "Mixed nuclei": ("dsb2018_unseen", "kromp_unseen"),
    "Tissue stained with H&E": ("tnbc_unseen", "monuseg"),
    "Fluorescent and mixed tissue": ("bitdepth_unseen", "cellbindb", "intestine"),
    "Nuclei in 3D": ("1135_mini", "embryo3d"),
    "Particles in electron micrographs": ("powder", "emps"),
    "Whole cells in phase contrast": ("usiigaci_unseen", "livecell"),
    "Stained whole cells": ("cyto", "tcells"),
}


def score_set(data: Path, name: str, flip: bool) -> list[tuple[float, bool, float]]:
    """Return each image's F1, whether it was called doubtful, and its F1 against itself flipped."""
    rows = []
    for case in cases(data, name):
        result, again = case.build(), np.nan
        if flip:
            other = case._replace(image=case.image[:, ::-1]).build()
            again = object_f1(result.cut(), other.cut()[:, ::-1])
        rows.append((case.score(result.cut()), "doubtful" in " ".join(result.notes), again))
    return rows


def score_cells(data: Path, name: str) -> Iterator[tuple[float, bool, float]]:
    """Score the cells preset with no seeds, as `score_set` does."""
    for image, (truth,) in labelled(data / name):
        result = nss.build(image, preset="cells", **CELLS[name])
        yield object_f1(truth, result.cut()), "doubtful" in " ".join(result.notes), np.nan


def summarise(name: str, rows: np.ndarray) -> dict[str, Any]:
    f1, doubted, flipped = rows.T
    return {
        "set": name,
        "images": len(rows),
        "F1": f"{f1.mean():.3f}",
        "worst image": f"{f1.min():.2f}",
        "worst against its flip": "" if np.isnan(flipped).any() else f"{flipped.min():.2f}",
        "doubted under 0.4": f"{doubted[f1 < 0.4].sum():.0f} of {(f1 < 0.4).sum()}",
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
    names = [*(name for name, (*_, preset) in SETS.items() if preset == "nuclei"), *CELLS]
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    given = parser.parse_args()
    warnings.filterwarnings("ignore", "One object fills")
    scored = {
        n: np.array(
            [*score_cells(given.data, n)] if n in CELLS else score_set(given.data, n, n in TISSUE)
        )
        for n in given.only
    }
    print_table("Objects", (summarise(*each) for each in scored.items()))
    print_table("Headline", list_headlines(scored))
