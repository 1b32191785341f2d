"""What a build leaves of one frame."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..images.drawn import DrawnRegion
from ..leaves.partition import Leaves
from ..method.settings import Settings, get_preset
from ..runtime.messages import warn, word
from ..runtime.progress import ProgressCallback
from .base import BaseHierarchy, build_base
from .detection import Detection
from .links import Objects

_MERGED = word(
    "The first cut merges some of the objects of the initial labels. To keep every one, ",
    (
        "cut at lam=0, or pass the same labels as seeds too.",
        'select their layer and press "Correct and measure".',
    ),
)


@dataclass(frozen=True, eq=False)
class Build:
    base: BaseHierarchy  # at the sensitivity of `settings`
    settings: Settings
    notes: tuple[str, ...] = ()
    detection: Detection = field(default_factory=Detection)
    given: tuple[str, ...] = ()  # the names of the arrays that the build was given
    drawn: tuple[DrawnRegion, ...] = ()
    seed_ids: np.ndarray | None = None  # the seeds' rising labels, which their objects have too
    seeds: Objects | None = None  # as they were when the frame was built, if they were a result's
    was_stale: bool = False  # when it was saved
    # A file has the base that was shown, which is that of the last learning if there was any.
    learned: Detection | None = None
    graph: Leaves | None = None  # without pixels, where those could not give the graph again

    def renumber(self, ids: np.ndarray) -> np.ndarray:
        """Number distinct, rising ids from 1. Seeded objects get the numbers of their seeds."""
        if self.seed_ids is None:
            return np.arange(1, len(ids) + 1)
        unseeded = ~np.isin(ids, self.seed_ids)
        places = np.searchsorted(self.seed_ids, ids) + 1
        return np.where(unseeded, len(self.seed_ids) + np.cumsum(unseeded), places)


def _merges_objects(leaves: Leaves, base: BaseHierarchy) -> bool:
    """Tell whether the first cut joins initial labels that lie on a background."""
    if leaves.picture is None or (initial := leaves.picture.initial) is None or initial.all():
        return False
    cut = base.hierarchy.lookup(base.first_lambda)[leaves.labels].reshape(initial.shape)
    ids = np.zeros(len(leaves.graph) + 1, initial.dtype)
    ids[cut] = initial
    return bool((ids[cut] != initial)[cut > 0].any())


def describe_build(leaves: Leaves, settings: Settings, progress: ProgressCallback | None) -> Build:
    """Build the hierarchy on these leaves, and keep what a frame needs of them."""
    base, detection = build_base(leaves, settings, progress), Detection.of(leaves)
    arrays = set(leaves.given) - {"mask", "regions"}
    unrepeatable = leaves.candidates is None and (arrays or get_preset(settings).split)
    graph = replace(leaves, labels=np.empty(0), picture=None, mosaic=None, stats=None)
    if merged := "seeds" not in leaves.given and _merges_objects(leaves, base):
        warn(_MERGED)
    about = (
        leaves.notes + (_MERGED,) * merged,
        detection,
        leaves.given,
        leaves.drawn,
        leaves.seed_ids,
    )
    return Build(base, settings, *about, graph=graph if unrepeatable else None)
