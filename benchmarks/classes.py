"""Classes from strokes, beside a random forest on pixels. The scores take a few minutes."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from datasets import data_parser, images, labelled, mosaic
from scipy import ndimage
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier
from tables import print_table
from timing import best_times, in_new_process, print_machine, resident_bytes

import napari_scaleset as nss

SETS = ("glands", "alloy", "coating", "neuropil")
Stroke = tuple[np.ndarray, int]  # its pixels, and its class
GRID = np.s_[1::3, 1::3]  # both methods are scored on these pixels


def draw(truth: np.ndarray, at: np.ndarray, rng: np.random.Generator) -> Stroke:
    """Draw 60 × 3 pixels through a point, in any direction, as far as its class goes."""
    y, x = np.ogrid[: truth.shape[0], : truth.shape[1]]
    y, x, turn, own = y - at[0], x - at[1], rng.uniform(0, np.pi), int(truth[tuple(at)])
    along, across = y * np.sin(turn) + x * np.cos(turn), y * np.cos(turn) - x * np.sin(turn)
    bar = (abs(along) <= 30) & (abs(across) <= 1.5) & (truth == own)
    pieces = ndimage.label(bar, np.ones((3, 3)))[0]
    return pieces == pieces[tuple(at)], own


def first_strokes(truth: np.ndarray, rng: np.random.Generator) -> list[Stroke]:
    places = [np.argwhere(truth == own) for own in np.unique(truth[truth > 0])]
    return [draw(truth, at, rng) for each in places for at in rng.choice(each, 5)]


def next_stroke(truth: np.ndarray, found: np.ndarray, rng: np.random.Generator) -> Stroke:
    """Draw through the middle of the largest error. `found` is on the grid."""
    wrong = np.where(found != truth[GRID], truth[GRID], 0)
    depth = sum(ndimage.distance_transform_edt(np.pad(wrong == k, 1)) for k in np.unique(wrong)[1:])
    return draw(truth, 3 * np.array(np.unravel_index(depth.argmax(), depth.shape)) - 2, rng)


def mean_iou(truth: np.ndarray, found: np.ndarray) -> float:
    true, found = truth[GRID][truth[GRID] > 0], found[truth[GRID] > 0]
    pairs = [(true == own, found == own) for own in np.unique(true)]
    return float(np.mean([(a & b).sum() / (a | b).sum() for a, b in pairs]))


def colour_axis(image: np.ndarray) -> int | None:
    return -1 if image.ndim == 3 else None


def filter_pixels(image: np.ndarray) -> np.ndarray:
    return multiscale_basic_features(
        image, sigma_min=1, sigma_max=16, channel_axis=colour_axis(image)
    )


class OnPixels:
    """What ilastik does: a forest of 100 trees on each pixel's filters, on all cores."""

    def __init__(self, image: np.ndarray) -> None:
        self.filters, self.marks = filter_pixels(image), np.zeros(image.shape[:2], int)

    def mark(self, strokes: list[Stroke]) -> None:
        for pixels, own in strokes:
            self.marks[pixels] = own
        self.forest = RandomForestClassifier(n_jobs=-1, random_state=0)
        self.forest.fit(self.filters[self.marks > 0], self.marks[self.marks > 0])

    def map(self, other: "OnPixels | None" = None, where: Any = GRID) -> np.ndarray:
        rows = (other or self).filters[where]
        return self.forest.predict(rows.reshape(-1, rows.shape[-1])).reshape(rows.shape[:2])


class OnTree:
    """The default build, at its first λ."""

    def __init__(self, image: np.ndarray) -> None:
        self.image, self.result = image, nss.build(image, channel_axis=colour_axis(image))

    def mark(self, strokes: list[Stroke]) -> None:
        for pixels, own in strokes:
            self.result.edits.mark(pixels, str(own))

    def map(self, other: "OnTree | None" = None, where: Any = GRID) -> np.ndarray:
        shown = self.result
        if other is not None:
            shown = nss.build(other.image, channel_axis=colour_axis(other.image), like=shown)
        return shown.class_map()[where]


def score_set(folder: Path, method: type, seed: int) -> np.ndarray:
    """Mark each image in turn. Score it and the next two, and again after five more strokes."""
    found = [(method(image), truth) for image, (truth,) in labelled(folder)]
    scores = []
    for place, (marked, truth) in enumerate(found):
        rng, others = np.random.default_rng(seed + place), (found * 2)[place + 1 : place + 3]
        marked.mark(first_strokes(truth, rng))
        for more in (0, 5):
            for _ in range(more):
                marked.mark([next_stroke(truth, marked.map(), rng)])
            scores.append(mean_iou(truth, marked.map()))
            scores.append(np.mean([mean_iou(true, marked.map(each)) for each, true in others]))
    return np.reshape(scores, (-1, 4))


def scores(data: Path, seed: int) -> Iterator[dict[str, Any]]:
    titles = "marked image", "two others", "marked, 5 more strokes", "others, 5 more strokes"

    def describe(name: str, pixels: np.ndarray, tree: np.ndarray, worst: float) -> dict[str, Any]:
        pairs = (f"{a:.2f} → {b:.2f}" for a, b in zip(pixels, tree, strict=True))
        own = dict(zip(titles, pairs, strict=True))
        return {"set": name, **own, "worst marked image": f"{worst:+.2f}"}

    found = []
    for name in SETS:
        pixels, tree = (score_set(data / "areas" / name, each, seed) for each in (OnPixels, OnTree))
        found.append((pixels.mean(axis=0), tree.mean(axis=0), (tree - pixels)[:, 0].min()))
        yield describe(name, *found[-1])
    pixels, tree, worst = map(np.array, zip(*found, strict=True))
    yield describe("mean", pixels.mean(axis=0), tree.mean(axis=0), worst.min())


def prepare(data: Path, method: type, side: int) -> tuple[Any, list[Stroke]]:
    """Build a mosaic of the alloy, and draw strokes on its first tile."""
    folder = data / "areas" / "alloy"
    strokes = first_strokes(next(labelled(folder))[1][0], np.random.default_rng(0))
    strokes = [(np.pad(pixels, (0, side - len(pixels))), own) for pixels, own in strokes]
    return method(mosaic(images(folder), side)), strokes


def time_stroke(marked: Any, strokes: list[Stroke]) -> float:
    left = iter(strokes)

    def stroke() -> None:
        marked.mark([next(left)])
        marked.map(where=np.s_[:, :])

    return best_times({"stroke": stroke}, 3)["stroke"]


def costs(data: Path, side: int) -> dict[str, Any]:
    small, strokes = prepare(data, OnTree, 512)  # compiles
    small.mark(strokes)
    small.map()
    marked, strokes = prepare(data, OnTree, side)
    took: dict[str, float] = {}
    first = {"first map, s": lambda: (marked.mark(strokes), marked.map())}
    before, peak = resident_bytes(lambda: took.update(best_times(first, 1)))
    took["a further stroke, s"] = time_stroke(marked, strokes)
    return {"pixels": side**2, **took, "added memory, MB": (peak - before) / 1e6}


def speeds(data: Path) -> Iterator[dict[str, Any]]:
    for side in (1000, 3162):
        yield {"method": "tree", **in_new_process(costs, data, side)}
    marked, strokes = prepare(data, OnPixels, 1000)
    marked.mark(strokes)
    took = {"first map, s": "", "a further stroke, s": time_stroke(marked, strokes)}
    yield {"method": "forest on pixels", "pixels": 1000**2, **took, "added memory, MB": ""}


def time_summary(count: int) -> dict[str, Any]:
    """Summarise a row of drawn squares, each with 25 objects."""
    y, x = np.indices((50, 50 * count))
    labels = (y // 10 + x // 10 * 5 + 1) * (y % 10 < 6) * (x % 10 < 6)
    square = np.array([(0, 0), (0, 50), (50, 50), (50, 0)]) - 0.5
    regions = {str(n): square + np.array([0, 50 * n]) for n in range(count)}
    result = nss.build(labels % 7.0, initial=labels, regions=regions)
    result.classes = {"bright": {"mean": (3, None)}}
    return {"drawn regions": count, **best_times({"summary, s": result.summary}, 3)}


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--speed", action="store_true", help="time the strokes, and score nothing")
    parser.add_argument("--seed", type=int, default=100, help="of the strokes")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print_machine()
    if given.speed:
        print_table("Costs", speeds(given.data))
        print_table("Summaries", map(time_summary, (100, 1000)))
    else:
        print_table("Mean IoU, on pixels → on the tree", scores(given.data, given.seed))
