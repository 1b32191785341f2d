"""The presets' scores beside simple baselines. Takes about ten minutes."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from baselines import average_linkage, otsu_watershed, seeded_watershed
from cases import SCORES, SETS, Case, cases
from datasets import data_parser
from scipy import ndimage
from scores import object_f1
from skimage.segmentation import felzenszwalb, find_boundaries, mark_boundaries
from tables import print_table

LEVELS = np.linspace(0.01, 1, 100)  # of wall strength, for us and for the baseline


def baseline(case: Case) -> list[np.ndarray]:
    """Its cuts, one for each value of its parameter."""
    spacing = case.options["spacing"]
    if case.preset == "nuclei":
        return otsu_watershed(case.grey(), spacing, (5, 7, 10, 14, 20, 30))
    if case.preset == "membranes":
        return list(map(average_linkage(case.grey(), spacing), LEVELS))
    return [felzenszwalb(case.image, k, 0.8, 400) + 1 for k in (250, 450, 800)]


def first_cuts(name: str, found: list[Case], overlays: Path | None) -> list[np.ndarray]:
    cuts = [case.build().cut() for case in found]
    for number, (case, cut) in enumerate(zip(found, cuts, strict=True) if overlays else ()):
        save_overlay(case, cut, overlays / f"{name.replace('/', '-')}-{number}.png")
    return cuts


def objects_row(name: str, found: list[Case], overlays: Path | None) -> dict[str, Any]:
    pairs = list(zip(found, first_cuts(name, found, overlays), strict=True))
    own = [case.score(cut) for case, cut in pairs]
    theirs = np.mean([list(map(case.score, baseline(case))) for case in found], axis=0)
    return {
        "set": name,
        "images": len(found),
        "F1": float(np.mean(own)),
        "worst image": min(own),
        "F1 at IoU 0.75": float(np.mean([object_f1(c.truths[0], cut, 0.75) for c, cut in pairs])),
        "baseline": float(theirs.max()),
    }


def regions_row(name: str, found: list[Case], overlays: Path | None) -> dict[str, Any]:
    first = [c.score(cut) for c, cut in zip(found, first_cuts(name, found, overlays), strict=True)]
    own = []
    for case in found:
        result, photo = case.build(), case.preset == "photo"
        scales = result.lambda_unit * np.geomspace(0.08, 0.5, 8) if photo else LEVELS / 2
        own.append([case.score(result.cut(lam)) for lam in scales])
    mean = partial(np.average, axis=0, weights=[len(case.truths) for case in found])
    return {
        "set": name,
        "score": SCORES[found[0].preset].__name__,
        "first cut": float(mean(first)) if photo else "",  # first_cut.py has that of membranes
        "worst image": min(first) if photo else "",
        "ODS": float(mean(own).max()),
        "OIS": float(mean(np.maximum(first, np.max(own, axis=1)))),
        "baseline's ODS": float(mean([list(map(c.score, baseline(c))) for c in found]).max()),
    }


def innermost_points(truth: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    inner = np.pad(~find_boundaries(truth) & (truth > 0), 1)
    depth = ndimage.distance_transform_edt(inner, spacing)[(slice(1, -1),) * truth.ndim]
    return np.array(ndimage.maximum_position(depth, truth, np.unique(truth[truth > 0])))


def seeded_row(name: str, found: list[Case]) -> dict[str, Any]:
    own, theirs = [], []
    for case in found:
        points = innermost_points(case.truths[0], spacing := case.options["spacing"])
        own.append(case.score(case.build(seeds=points).cut()))
        cuts = (seeded_watershed(case.grey(), spacing, points, sigma) for sigma in (1, 2, 3))
        theirs.append(list(map(case.score, cuts)))
    best = np.array(theirs)[:, np.mean(theirs, axis=0).argmax()]
    means = {"ours": float(np.mean(own)), "worst image": min(own)}
    return {"set": name, **means, "seeded watershed": best.mean(), "its worst image": best.min()}


def save_overlay(case: Case, cut: np.ndarray, path: Path) -> None:
    from PIL import Image

    image = case.image
    if cut.ndim == 3:
        image, cut = image[len(cut) // 2], cut[len(cut) // 2]
    shown = (image / np.percentile(image, 99.8)).clip(0, 1)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray((255 * mark_boundaries(shown, cut)).astype(np.uint8)).save(path)


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--overlays", type=Path, help="a folder for pictures of the first cuts")
    given = parser.parse_args()
    sets = {name: list(cases(given.data, name)) for name in given.only}
    for title, presets, row in (
        ("Objects", ["nuclei"], partial(objects_row, overlays=given.overlays)),
        ("Regions", ["membranes", "photo"], partial(regions_row, overlays=given.overlays)),
        ("With seeds", ["membranes"], seeded_row),
    ):
        print_table(title, (row(n, found) for n, found in sets.items() if SETS[n][2] in presets))
