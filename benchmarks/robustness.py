"""What each artefact costs each preset, on the real sets. Takes about half an hour."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import artefacts
import numpy as np
from cases import SETS, Case, cases
from datasets import data_parser
from tables import print_table

_FLUORESCENT = ("bbbc039", "nih3t3", "u2os", "intestine", "1135_mini")


def kinds(name: str, dimensions: int) -> list[artefacts.Artefact]:
    found = [*artefacts.OUTLIERS, *artefacts.FILL, *artefacts.LIGHTING]
    found += [artefacts.brighter_tenth] * (name in _FLUORESCENT)
    found += artefacts.IN_DEPTH * (dimensions == 3)
    return found + [artefacts.noise, artefacts.shrunk, artefacts.enlarged] * (name == "1135_mini")


def spoilt_score(case: Case, kind: artefacts.Artefact) -> float:
    image = case.image.astype(np.float32)
    pairs = [kind(image, truth.astype(np.int32)) for truth in case.truths]
    case = case._replace(image=pairs[0][0], truths=[truth for _, truth in pairs])
    cut = case.build().cut()
    if case.preset == "photo":  # covering would count what an artefact hides as a region
        seen = case.truths[0] > 0
        return case._replace(truths=[truth[seen] for truth in case.truths]).score(cut[seen])
    return case.score(cut)


def rows(data: Path, names: list[str], every: int, detail: bool) -> Iterator[dict[str, Any]]:
    for name in names:
        found = list(cases(data, name, every))
        clean = np.array([case.score(case.build().cut()) for case in found])
        losses = {
            kind.__name__.replace("_", " "): clean - [spoilt_score(case, kind) for case in found]
            for kind in kinds(name, found[0].truths[0].ndim)
        }
        worst = max(losses, key=lambda kind: losses[kind].mean())
        for kind in losses if detail else [worst]:
            yield {
                "set": name,
                "clean": f"{clean.mean():.3f}",
                "mean loss": f"{np.mean(list(losses.values())):.3f}",
                "artefact" if detail else "worst artefact": kind,
                "its loss": f"{losses[kind].mean():.3f}",
                "on its worst image": f"{losses[kind].max():.3f}",
            }


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--every", type=int, default=1, help="take every n-th image only")
    parser.add_argument("--detail", action="store_true", help="a row for each artefact")
    given = parser.parse_args()
    print_table("Loss of score", rows(given.data, given.only, given.every, given.detail))
