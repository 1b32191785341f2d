"""A lock that keeps several bound layers at one scale."""

import weakref
from collections.abc import Sequence
from functools import partial

from .bound import BoundLayer, parts_of


class ScaleLock:
    """While it is `active`, a change of one layer's scale is passed to the others.

    `by` is what they have in common: "lam", "x" or "n_regions".
    """

    def __init__(self, layers: Sequence[BoundLayer], by: str) -> None:
        self.by, self.active = by, True
        self._layers = [weakref.ref(bound) for bound in layers]
        self._states: dict[weakref.ref[BoundLayer], tuple[float, bool]] = {}
        for reference, bound in zip(self._layers, layers, strict=True):
            bound.changed.connect(partial(self._on_changed, reference))
        self.match(layers[0])

    def layers(self) -> list[BoundLayer]:
        alive = filter(None, (each() for each in self._layers))
        return [bound for bound in alive if parts_of(bound).screen.is_open]

    def match(self, leader: BoundLayer) -> None:
        """Bring the other layers to the scale of this one."""
        active, self.active = self.active, False
        value = max(leader.n_regions, 1) if self.by == "n_regions" else getattr(leader, self.by)
        try:
            for bound in self.layers():
                if bound is not leader:
                    bound.preview(parts_of(bound).screen.shown.lambda_for(**{self.by: value}))
                    if not parts_of(leader).screen.previewing:
                        bound.settle()
                self._states[weakref.ref(bound)] = _state(bound)
        finally:
            self.active = active

    def _on_changed(self, reference: "weakref.ref[BoundLayer]") -> None:
        """Follow a layer whose scale changed. Counts match only roughly, so no other may lead."""
        leader = reference()
        if self.active and leader is not None and _state(leader) != self._states.get(reference):
            self.match(leader)


def _state(bound: BoundLayer) -> tuple[float, bool]:
    return bound.lam, parts_of(bound).screen.previewing
