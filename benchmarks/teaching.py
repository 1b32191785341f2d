"""What teaching on one image gains on the set's other images. Takes a few minutes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import Case, cases
from datasets import data_parser
from scores import matches
from tables import print_table
from timing import best_times, print_machine

import napari_scaleset as nss

SETS = ("powder", "intestine", "monuseg", "usiigaci_unseen", "u2os", "nih3t3", "emps")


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
        found = list(cases(data, name))
        before = np.array([case.score(case.build().cut()) for case in found])
        scores, made = [], []
        for taught in np.linspace(0, len(found), choices, endpoint=False).astype(int):
            case, others = found[taught], found[:taught] + found[taught + 1 :]
            made.append(len((result := corrected(case, 20, taught)).edits))
            models = [nss.learn(result) if made[-1] else None]
            models.append(nss.learn(case.image, case.truths[0], **case.options))
            after = [np.mean([c.score(c.build(model=m).cut()) for c in others]) for m in models]
            scores.append([np.delete(before, taught).mean(), *after])
        mean, worst = np.mean(scores, axis=0), np.min(scores - np.array(scores)[:, :1], axis=0)
        yield {
            "set": name,
            "untaught": mean[0],
            "corrections made": f"{np.mean(made):.0f}",
            "after them": mean[1],
            "worst choice": f"{worst[1]:+.3f}",
            "after one labelled image": mean[2],
            "its worst choice": f"{worst[2]:+.3f}",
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
    parser.add_argument("--only", nargs="*", choices=SETS, default=list(SETS[:4]))
    parser.add_argument("--choices", type=int, default=2, help="of the taught image")
    given = parser.parse_args()
    print_machine()
    print_table("Object F1 on the other images", rows(given.data, given.only, given.choices))
    print_table("Seconds", [seconds(given.data)])
