"""What teaching on one image gains on the set's other images. Takes a few minutes."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import Case, cases
from datasets import data_parser, labelled
from scores import matches
from tables import print_table
from timing import best_times, print_machine

import napari_scaleset as nss
from napari_scaleset.apps.nuclei.detector.model import load_shipped

SETS = ("powder", "intestine", "monuseg", "usiigaci_unseen", "livecell", "u2os", "nih3t3", "emps")


def corrected(case: Case, count: int, seed: int) -> nss.ScaleSet:
    """A correction outlines a missed object, or erases a false one that lies on no true one."""
    result, truth = case.build(), case.truths[0]
    cut = result.cut()
    found, right = matches(truth, cut)
    errors = [truth == label for label in np.setdiff1d(truth[truth > 0], found)]
    false = (cut == label for label in np.setdiff1d(cut[cut > 0], right))
    errors += [each for each in false if (truth[each] > 0).mean() < 0.5]
    for index in np.random.default_rng(seed).permutation(len(errors))[:count]:
        if truth[pixels := errors[index]].all():
            result.edits.paint(pixels)
        elif result.edits.label_at(point := tuple(np.argwhere(pixels & (truth == 0))[0])):
            result.edits.erase(point)
    return result


def rows(data: Path, names: list[str], choices: int) -> Iterator[dict[str, Any]]:
    for name in names:
        if name == "livecell":
            found = [Case(*each, "nuclei", {}, False) for each in labelled(data / name)]
        else:
            found = list(cases(data, name))
        before = np.array([case.score(case.build().cut()) for case in found])
        gains: list[list[str]] = [[], []]
        for taught in np.linspace(0, len(found), choices, endpoint=False).astype(int):
            case, others = found[taught], found[:taught] + found[taught + 1 :]
            models = [nss.learn(s) if len((s := corrected(case, 20, taught)).edits) else None]
            models.append(nss.learn(case.image, case.truths[0], **case.options))
            for column, model in zip(gains, models, strict=True):
                if model in (None, load_shipped()):
                    column.append("old model kept")
                else:
                    after = np.mean([each.score(each.build(model=model).cut()) for each in others])
                    column.append(f"{after - np.delete(before, taught).mean():+.3f}")
        yield {
            "set": name,
            "untaught": before.mean(),
            "from 20 corrections": "; ".join(gains[0]),
            "from one labelled image": "; ".join(gains[1]),
        }


def seconds(data: Path) -> dict[str, float]:
    """Time learning on 512² pixels, and the sensitivity on a whole field."""
    case = next(cases(data, "intestine"))
    crop = case._replace(image=case.image[:512, :512], truths=[case.truths[0][:512, :512]])
    field, levels = next(cases(data, "bbbc039")).build(), iter(np.linspace(0.2, 0.8, 5))
    jobs = {
        "learning from 20 corrections": partial(corrected(crop, 20, 0).edits.learn),
        "from all labels": partial(nss.learn, crop.image, crop.truths[0]),
        "a new sensitivity": lambda: field.cut(sensitivity=next(levels)),
    }
    return best_times(jobs, 2)


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="*", choices=SETS, default=list(SETS[:5]))
    parser.add_argument("--choices", type=int, default=2, help="of the taught image")
    parser.add_argument("--seconds", action="store_true", help="time, and score nothing")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", "The old model was kept")
    if given.seconds:
        print_machine()
        print_table("Seconds", [seconds(given.data)])
    else:
        print_table("Gain in F1 on the other images", rows(given.data, given.only, given.choices))
