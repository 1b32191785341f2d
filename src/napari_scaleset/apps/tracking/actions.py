"""A correction of links is a step of a film's history, and a constraint on its tracks."""

from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np

from ...images.axes import working_axes
from ...images.image_data import Index
from ...io.container import Container, Draft, require
from ...result.history import WHOLE, Action, Target
from .solver.tracking import Anchor, LinkEdit


@dataclass(frozen=True, eq=False)
class LinkCorrection(Action):
    """An action on the whole film, which changes no frame's own regions."""

    kind: ClassVar[str] = "link"
    portable = True
    correction: LinkEdit

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        joins, source, targets = self.correction
        return {"joins": joins, "objects": [each._asdict() for each in (source, *targets)]}

    @classmethod
    def unpack(
        cls, frame: Index, entry: dict[str, Any], file: Container, folder: str, on: Target
    ) -> Self:
        source, *targets = anchors = [
            Anchor(int(each["frame"]), float(each["size"]), tuple(map(float, each["centre"])))
            for each in entry["objects"]
        ]
        joins, count = bool(entry["joins"]), len(working_axes(on[1].shape))
        require(frame == WHOLE and 1 <= len(targets) <= 1 + joins, "links")
        require(all(0 <= source.frame < each.frame for each in targets), "links")
        require(all(each.size > 0 and len(each.centre) == count for each in anchors), "links")
        require(np.isfinite(list(chain(*(each.centre for each in anchors)))).all(), "links")
        return cls(frame, LinkEdit(joins, source, tuple(targets)))
