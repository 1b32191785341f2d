"""The presets' scores beside simple baselines. Takes about ten minutes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from baselines import average_linkage, otsu_watershed
from datasets import SPACINGS, data_parser, labelled
from scores import covering, object_f1, rand_f
from skimage.segmentation import felzenszwalb, mark_boundaries
from timing import best_times, print_machine, print_table

import napari_scaleset as nss

SETS = {  # folder, part of the file name, preset
    "bbbc039": ("bbbc039", "", "nuclei"),
    "dsb2018": ("dsb2018", "", "nuclei"),
    "1135_mini": ("plantseg", "1135_mini", "nuclei"),
    "isbi2012": ("isbi2012", "", "membranes"),
    "flyem": ("flyem", "", "membranes"),
    "ovule": ("plantseg", "sample_ovule", "membranes"),
    "bsds/val": ("bsds/val", "", "photo"),
}
LEVELS = np.linspace(0.01, 1, 100)  # of wall strength, for us and for the baseline


class Case(NamedTuple):
    image: np.ndarray
    truths: list[np.ndarray]
    options: dict[str, Any]  # what a user would say about the image
    invert: bool

    def grey(self) -> np.ndarray:
        """With bright objects or walls."""
        grey = self.image.mean(-1) if "channel_axis" in self.options else self.image.astype(float)
        return -grey if self.invert else grey


def cases(data: Path, name: str) -> Iterator[Case]:
    folder, match, _ = SETS[name]
    for image, truths in labelled(data / folder, match):
        options: dict[str, Any] = {"spacing": SPACINGS.get(match, (1.0,) * truths[0].ndim)}
        if image.ndim > truths[0].ndim:
            image, options["channel_axis"] = image[..., :3], -1
        stained = name == "dsb2018" and np.median(image) > 100
        yield Case(image, truths, options, bool(stained or name == "isbi2012"))


def baseline(case: Case, preset: str) -> list[np.ndarray]:
    """Its cuts, one for each value of its parameter."""
    spacing = case.options["spacing"]
    if preset == "nuclei":
        return [otsu_watershed(case.grey(), spacing, apart) for apart in (5, 7, 10, 14, 20)]
    if preset == "membranes":
        return list(map(average_linkage(case.grey(), spacing), LEVELS))
    return [felzenszwalb(case.image, k, 0.8, 400) + 1 for k in (250, 450, 800)]


def ours(result: nss.ScaleSet, preset: str) -> list[np.ndarray]:
    """The first cut, and then those at scales that are the same for the whole set."""
    if preset == "photo":
        scales = result.lambda_unit * np.geomspace(0.08, 0.5, 8)
    else:
        scales = (LEVELS if preset == "membranes" else np.linspace(0.02, 0.9, 12)) / 2
    return [result.cut(), *map(result.cut, scales)]


def measure(data: Path, name: str, refine: bool, overlays: Path | None) -> dict[str, Any]:
    preset = SETS[name][2]
    score = {"nuclei": object_f1, "membranes": rand_f, "photo": covering}[preset]
    own, theirs, other, seconds, weights = [], [], [], [], []
    for number, case in enumerate(cases(data, name)):

        def scored(cuts: list[np.ndarray], truths: list[np.ndarray] = case.truths) -> list[float]:
            return [float(np.mean([score(truth, cut) for truth in truths])) for cut in cuts]

        plain = partial(nss.build, case.image, **case.options)
        build = partial(plain, preset=preset, invert=case.invert)
        result = build()
        flipped = partial(build, refine=not result.settings.refine)
        own.append(scored(ours(result, preset)))
        theirs.append(scored(baseline(case, preset)))
        jobs = {"plain": plain, "preset": build}
        if refine:
            other.append(scored([flipped().cut()]))
            jobs["other"] = flipped
        seconds.append(list(best_times(jobs, 3).values()))
        weights.append(len(case.truths))
        if overlays:
            save_overlay(case, result.cut(), overlays / f"{name.replace('/', '-')}-{number}.png")
    mean, times = partial(np.average, axis=0, weights=weights), np.sum(seconds, axis=0)
    row = {
        "set": name,
        "preset": preset,
        "score": score.__name__,
        "first cut": float(mean(own)[0]),
        "ODS": float(mean(own)[1:].max()),
        "OIS": float(mean(np.max(own, axis=1))),
        "baseline's ODS": float(mean(theirs).max()),
        "time over plain sm2": float(times[1] / times[0]),
    }
    if refine:
        row["first cut, refine toggled"] = float(mean(other)[0])
        row["its time"] = float(times[2] / times[0])
    return row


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
    parser.add_argument("--refine", action="store_true", help="also toggle each preset's refine")
    parser.add_argument("--overlays", type=Path, help="a folder for pictures of the first cuts")
    given = parser.parse_args()
    print_machine()
    print_table(
        "Scores", (measure(given.data, name, given.refine, given.overlays) for name in given.only)
    )
