"""The objects that a sensitivity picks from candidates become the leaves of a build."""

from dataclasses import dataclass, replace

import numpy as np

from ..measurements.labels import find_majority
from ..method.graph import RegionGraph
from ..runtime.lazy import lazy
from .candidates import Candidates, Pick
from .preprocessed import PreprocessedImage
from .relief import keep_background


@dataclass(frozen=True, eq=False)
class Picked:
    """The objects of one sensitivity. They answer a build's questions as a `Relief` would."""

    candidates: Candidates
    pick: Pick

    marks_walls = True

    @lazy
    def measured(self) -> np.ndarray:
        """A level surface, because the candidates themselves know how strong each contour is."""
        return np.zeros(self.pick.labels.shape, np.float32)

    @property
    def flooded(self) -> np.ndarray:
        return self.measured

    def find_basins(self, prepared: PreprocessedImage) -> tuple[np.ndarray, int]:
        """Return the picked leaves, and those of a background that is kept."""
        return keep_background(self.pick.labels, len(self.pick.leaves) - 1, prepared)

    def sum_contours(
        self, graph: RegionGraph, labels: np.ndarray, prepared: PreprocessedImage
    ) -> np.ndarray:
        own, contours = self.find_origins(labels, len(graph)), graph.contours
        strength = self.candidates.find_strengths(own[contours["a"]], own[contours["b"]])
        return contours["area"] * strength * (contours["a"] > 0)

    def find_objects(self, labels: np.ndarray, count: int) -> np.ndarray:
        nodes = np.append(-1, self.candidates.objects)[self.find_origins(labels, count)]
        return np.where(nodes < 0, -1 - np.arange(count + 1), nodes)

    def find_confidence(self, labels: np.ndarray, count: int) -> np.ndarray:
        """Find the score of each leaf's object, which is 0 for a piece of the background."""
        return np.append(0.0, self.candidates.confidence)[self.find_origins(labels, count)[1:]]

    def find_origins(self, labels: np.ndarray, count: int) -> np.ndarray:
        """Find, at each label, the label of the candidates' leaf that it mostly is, or else 0."""
        if labels is self.pick.labels:
            return self.pick.leaves
        return self.pick.leaves[find_majority(labels, count, self.pick.labels)]


def pick_again(prepared: PreprocessedImage, candidates: Candidates) -> Picked:
    """Pick at the settings' sensitivity, or by the seeds."""
    return Picked(candidates, candidates.pick(prepared.settings.sensitivity, prepared.seeds))


def pick_objects(prepared: PreprocessedImage, candidates: Candidates) -> Picked:
    """Pick from what a detector has just found. Unless it gave ids, they are ranks."""
    if candidates.ids is None and prepared.seeds is None:
        candidates = replace(candidates, ids=np.argsort(candidates.ranking).astype(np.int32) + 1)
    return pick_again(prepared, candidates)
