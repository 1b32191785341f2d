"""A result serves as the seeds of a build, which then follows it as it is corrected."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..images.image_data import Index
from ..io.drawn import read_regions
from .film import Film
from .frame import FrameState
from .links import SEEDS
from .recipe import NUCLEUS
from .result import Result, film_of, flatten


class Seeding:
    """A result that serves as the seeds of a build, as it was when the build began."""

    def __init__(self, film: Film) -> None:
        film.first.require_memory("Growing from a result")
        self._film, self.then = film, copy.copy(film)

    def attach(self, film: Film, index: Index = ()) -> None:
        """Tell a frame that was just built what its seeds were. They are its nuclei too."""
        theirs = index if self._film.axes else ()
        if theirs not in self.then.frames:
            return
        seeds = self.then.show_objects(theirs, film.get_frame(index))

        def sow(frame: FrameState) -> FrameState:
            return replace(frame, built=replace(frame.built, seeds=seeds)).with_link(NUCLEUS, seeds)

        film.update(lambda state: state.change_frames(sow, [index]), quietly=True)
        for name in (SEEDS, NUCLEUS):
            film.follow(index, name, (self._film, theirs))


def paint_seeds(frame: FrameState, lam: float) -> np.ndarray:
    """Paint a frame's objects, with negative labels for those that its filters hide."""
    shown, every = (frame.lookup(lam, True, filtered) for filtered in (True, False))
    return np.asarray(frame.painted(np.where(shown, shown, -every)))


def resolve_inputs(inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Seeding | None]:
    """Read a build's drawn regions, and turn a result that is given as seeds into its labels.

    Objects that are grown from a result keep to its drawn regions, unless others are given. What
    its filters hide still competes with them.
    """
    inputs, seeding = dict(inputs), None
    if inputs.get("regions") is not None:
        inputs["regions"] = read_regions(inputs["regions"])
    if isinstance(seeds := flatten(inputs.get("seeds")), Result):
        seeding = Seeding(film_of(seeds))
        film = seeding.then
        labels = film.stack(lambda each: paint_seeds(each, film.find_lambda(each)))
        inputs |= {"seeds": np.asarray(labels), "hidden_seeds": True}
        if (drawn := seeding.then.first.built.drawn) and inputs.get("regions") is None:
            inputs["regions"] = drawn
    return inputs, seeding
