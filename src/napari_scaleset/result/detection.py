"""A detection is what one model made of one frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..images.axes import grid_of
from ..io.container import Container, Draft, require
from ..io.models import pack_model, unpack_model
from ..leaves.candidates import Boundaries, Candidates
from ..leaves.cropping import scatter_candidates
from ..leaves.partition import Leaves
from ..method.tree.hierarchy import checked_scale
from ..method.tree.tree import Tree
from .nested import Offers
from .sources import Sources


@dataclass(frozen=True, eq=False)
class Detection:
    candidates: Candidates | None = None
    model: Any = None  # a `TaughtModel`; None for the shipped one, or for no model

    @classmethod
    def of(cls, leaves: Leaves) -> "Detection":
        found, mosaic = leaves.candidates, leaves.mosaic
        return cls(scatter_candidates(found, mosaic) if found and mosaic else found, leaves.model)

    @cached_property
    def offers(self) -> Offers | None:
        return None if self.candidates is None else Offers(self.candidates)

    @property
    def highest_id(self) -> int:
        """No object has a higher id than this, at any sensitivity."""
        if (found := self.candidates) is None:
            return 0
        return found.tree.n_leaves if found.ids is None else int(found.ids.max(initial=0))

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        """Add the arrays to a file, and return the entry for its document."""
        if (found := self.candidates) is not None:
            pairs, strength = found.boundaries or (None, None)
            arrays = {
                "atoms": (found.leaves, "i4"),
                "parents": (found.tree.parents, "i4"),
                "scores": (found.scores, "f4"),
                "objects": (found.objects, "i4"),
                "pairs": (pairs, "i4"),
                "strength": (strength, "f4"),
                "tone": (found.tone, "u1"),
                "ids": (found.ids, "i4"),
                "reach": (found.reach, "u1"),
                "heights": (found.heights, "f8"),
                "about": ([found.typical_size, found.keep_all], "f8"),
            }
            draft.add(folder, {n: np.asarray(*a) for n, a in arrays.items() if a[0] is not None})
        entry = {"model": pack_model(draft, self.model), "candidates": found is not None}
        return entry | {"threshold": found and found.threshold}

    @classmethod
    def unpack(
        cls, entry: dict[str, Any], file: Container, folder: str, sources: Sources
    ) -> "Detection":
        if not entry["candidates"]:
            return cls(None, unpack_model(file, entry["model"]))
        objects = file.array(folder + "objects", "i4", 1)
        pairs = file.optional(folder + "pairs", "i4", 2)
        typical_size, keep_all = file.array(folder + "about", "f8", 1).tolist()
        found = Candidates(
            file.array(folder + "atoms", "i4", 3),
            Tree(file.array(folder + "parents", "i4", 1), len(objects)),
            file.array(folder + "scores", "f4", 1),
            objects,
            bool(keep_all),
            None if pairs is None else Boundaries(pairs, file.array(folder + "strength", "f4", 1)),
            file.optional(folder + "tone", "u1", 3),
            typical_size,
            file.optional(folder + "ids", "i4", 1),
            file.optional(folder + "reach", "u1", 3),
            file.optional(folder + "heights", "f8", 1),
            None if entry.get("threshold") is None else checked_scale(entry["threshold"]),
        )
        fits = sources.pixels is not None and found.leaves.shape == grid_of(sources.shape)
        require(fits and found.is_valid(), "candidates")
        return cls(found, unpack_model(file, entry["model"]))
