"""The first cut of `membranes` beside its best scale, with each set left out of the tuning."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from datasets import SPACINGS, data_parser, labelled
from scipy import sparse
from tables import print_table

import napari_scaleset as nss
from napari_scaleset.method.first_cut import find_stable_scale
from napari_scaleset.result.scaleset import frame_of

SETS = {  # folder, part of the file name, options
    "isbi2012": ("isbi2012", "", {"invert": True}),
    "flyem": ("flyem", "", {}),
    "ovule": ("plantseg", "sample_ovule", {"spacing": SPACINGS["sample_ovule"]}),
    "fly_epithelium": ("fly_epithelium", "", {}),
    "cornea": ("cornea", "", {"invert": True}),
}
PARTLY_LABELLED = ("isbi2012", "cornea")  # their label 0 is left out of both scores
CONSTANTS = list(itertools.product((0.1, 0.25, 0.5), (0.02, 0.03, 0.06), (0.85, 0.92, 1.0)))
ALLOWED = np.array([0.02, 0.05])  # the loss of Rand F and of F1


def score_cut(overlap: sparse.csr_array, lookup: np.ndarray) -> tuple[float, float]:
    """Give Rand F and F1 from the overlaps of the leaves with the true regions."""
    leaves = np.arange(len(lookup))
    table = (sparse.csr_array((np.ones(len(lookup)), (lookup, leaves))) @ overlap).tocoo()
    found, true, known = table.sum(1), table.sum(0), table.col > 0
    shared = table.data[known]
    sizes = np.append(np.bincount(table.row[known], shared), true[1:])
    iou = table.data / (found[table.row] + true[table.col] - table.data)
    matches = np.count_nonzero((iou > 0.5) & known & (table.row > 0))
    regions = np.count_nonzero(found[1:]) + np.count_nonzero(true[1:])
    return 2 * (shared @ (shared - 1)) / (sizes @ (sizes - 1)), 2 * matches / regions


def score_set(data: Path, name: str) -> Iterator[np.ndarray]:
    """Give each image's scores for each choice of constants, as shipped, and at its best scale."""
    folder, match, options = SETS[name]
    for image, (truth,) in labelled(data / folder, match):
        result = nss.build(image, preset="membranes", **options)
        tree, places = frame_of(result).hierarchy, (result.initial.ravel(), truth.ravel())
        counted = (truth.ravel() > 0) | (name not in PARTLY_LABELLED)
        overlap = sparse.coo_array((1.0 * counted, places)).tocsr()
        overlap.eliminate_zeros()
        scales = [share * find_stable_scale(tree, *each) for *each, share in CONSTANTS]
        scales.append(result.first_lambda)
        tried = [*scales, *np.linspace(0, result.lambda_max, 100)]
        scores = np.array([score_cut(overlap, tree.lookup(lam)) for lam in tried])
        yield np.vstack([scores[: len(scales)], scores.max(axis=0)])


def make_row(name: str, scores: dict[str, np.ndarray]) -> dict[str, str]:
    others = [(each[:, -1:] - each[:, :-2]).mean(0) for n, each in scores.items() if n != name]
    chosen = int((np.sum(others, axis=0) @ (1 / ALLOWED)).argmin())
    own = scores[name]
    pairs = {
        "first cut": own[:, -2].mean(0),
        "tuned on the other sets": own[:, chosen].mean(0),
        "best scale": own[:, -1].mean(0),
        "largest loss on one image": (own[:, -1] - own[:, -2]).max(0),
    }
    return {"set": name} | {key: "{:.3f}, {:.3f}".format(*pair) for key, pair in pairs.items()}


if __name__ == "__main__":
    data = data_parser(__doc__).parse_args().data
    scores = {name: np.array(list(score_set(data, name))) for name in SETS}
    print_table("Rand F, F1", (make_row(name, scores) for name in SETS))
