"""Keeping several bound layers at one scale."""

import weakref
from collections.abc import Sequence
from functools import partial

from .bound import BoundLayer, parts_of


class Link:
    """While it lives, a change of one layer's scale is passed to the others.

    `by` is "lam", or "x" for energies whose λ do not compare.
    """

    def __init__(self, layers: Sequence[BoundLayer], by: str) -> None:
        self.by, self._passing = by, False
        self._layers = [weakref.ref(bound) for bound in layers]
        for reference, bound in zip(self._layers, layers, strict=True):
            bound.changed.connect(partial(self._pass_on, reference))
        self._pass_on(self._layers[0])

    def layers(self) -> list[BoundLayer]:
        alive = filter(None, (each() for each in self._layers))
        return [bound for bound in alive if parts_of(bound).screen.is_open]

    def _pass_on(self, reference: "weakref.ref[BoundLayer]") -> None:
        if self._passing or (leader := reference()) is None:
            return
        self._passing = True
        try:
            for bound in self.layers():
                if bound is not leader:
                    shown = parts_of(bound).screen.shown
                    bound.preview(shown.lambda_for(**{self.by: getattr(leader, self.by)}))
                    if not parts_of(leader).screen.previewing:
                        bound.settle()
        finally:
            self._passing = False
