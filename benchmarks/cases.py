"""The labelled sets, each with its preset and what a user would say about its images."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from datasets import SPACINGS, labelled
from scores import covering, object_f1, rand_f

import napari_scaleset as nss

_SCORING_ONLY = ("nih3t3", "u2os", "monuseg", "intestine", "cellbindb", "powder", "emps")
SETS = {  # folder, pattern in the file name, preset
    "tnbc_unseen": ("tnbc", "^(02|07|10)", "nuclei"),
    "bitdepth_unseen": ("bitdepth", "^heart", "nuclei"),
    "kromp_unseen": ("kromp", "^otherspecimen", "nuclei"),
    "usiigaci_unseen": ("usiigaci", "^val", "nuclei"),
    "dsb2018_unseen": ("dsb2018_train", "", "nuclei"),
    "bbbc039": ("bbbc039", "", "nuclei"),
    **{name: (name, "", "nuclei") for name in _SCORING_ONLY},
    "1135_mini": ("plantseg", "1135_mini", "nuclei"),
    "embryo3d": ("embryo3d", "cell_stage", "nuclei"),
    "isbi2012": ("isbi2012", "", "membranes"),
    "flyem": ("flyem", "", "membranes"),
    "ovule": ("plantseg", "sample_ovule", "membranes"),
    "bsds/val": ("bsds/val", "", "photo"),
}
SCORES = {"nuclei": object_f1, "membranes": rand_f, "photo": covering}
_HELD_OUT = 5  # the unseen parts are those that training/sources.py holds out

warnings.filterwarnings("ignore", "Constant fill")


class Case(NamedTuple):
    image: np.ndarray
    truths: list[np.ndarray]
    preset: str
    options: dict[str, Any]  # the channel axis and the spacing
    invert: bool  # told to `membranes` only

    def build(self, **more: Any) -> nss.ScaleSet:
        told = {"invert": True} if self.invert else {}
        return nss.build(self.image, preset=self.preset, **self.options, **told, **more)

    def score(self, cut: np.ndarray) -> float:
        return float(np.mean([SCORES[self.preset](truth, cut) for truth in self.truths]))

    def grey(self) -> np.ndarray:
        """With bright objects or walls. For objects, the truth tells which way up that is."""
        grey = self.image.mean(-1) if "channel_axis" in self.options else self.image.astype(float)
        body = self.truths[0] > 0
        if self.preset == "nuclei" and 0 < body.mean() < 1:
            return grey * np.sign(grey[body].mean() - grey[~body].mean())
        return -grey if self.invert else grey


def cases(data: Path, name: str, every: int = 1) -> Iterator[Case]:
    folder, match, preset = SETS[name]
    every *= _HELD_OUT if name == "dsb2018_unseen" else 1
    for image, truths in labelled(data / folder, match, every):
        options: dict[str, Any] = {"spacing": SPACINGS.get(match, (1.0,) * truths[0].ndim)}
        if image.ndim > truths[0].ndim:
            image, options["channel_axis"] = image[..., :3], -1
        yield Case(image, truths, preset, options, name == "isbi2012")
