"""Marks are steps of the history, from which a result's `Teaching` follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ...images.image_data import Array, Index
from ...io.container import Container, Draft, require, within
from ...result.classes import TAUGHT, check_class_name, map_classes, require_classes
from ...result.corrections.recording import resolve_scale
from ...result.corrections.strokes import across, brush_line, check_line
from ...result.film import Film
from ...result.frame import FrameState
from ...result.history import Action, Target
from ...result.locating import locate_stroke
from ...result.state import State
from .rows import Subject, choose_subject, filter_leaves, fit_subject, measure_objects, thin
from .teaching import Examples, Teaching

_MOST_ROWS = 2000  # of one stroke


@dataclass(frozen=True, eq=False)
class Mark(Action):
    """A stroke, or all the objects under one. It takes the place of earlier marks on its pixels."""

    kind: ClassVar[str] = "mark"
    portable = True
    pixels: np.ndarray  # flat indices
    anchors: np.ndarray  # one of those for each row
    examples: Examples | None  # None rubs marks out

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        draft.add(folder, {"pixels": self.pixels, "anchors": self.anchors})
        return {"examples": self.examples and self.examples.pack(draft, folder)}

    @classmethod
    def unpack(
        cls, frame: Index, entry: dict[str, Any], file: Container, folder: str, on: Target
    ) -> Self:
        pixels, anchors = (file.array(folder + name, "i8", 1) for name in ("pixels", "anchors"))
        examples = entry["examples"] and Examples.unpack(entry["examples"], file, folder)
        require(within(pixels, math.prod(on[1].shape) - 1), "marks")
        require(examples is None or len(examples.rows) == len(anchors), "marks")
        return cls(frame, pixels, anchors, examples)


@dataclass(frozen=True, eq=False)
class Forgetting(Action):
    """It takes away the earlier examples of one class, in all frames and from other images."""

    kind: ClassVar[str] = "forget"
    portable = True
    name: str

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        return {"name": self.name}

    @classmethod
    def unpack(
        cls, frame: Index, entry: dict[str, Any], file: Container, folder: str, on: Target
    ) -> Self:
        return cls(frame, str(entry["name"]))


def find_subject(frame: FrameState) -> Subject:
    """Find what a new mark describes: the same as the earlier ones."""
    frame.require_pixels("Marking")
    teaching = frame.shared.get(TAUGHT)
    return choose_subject(frame) if teaching is None else fit_subject(teaching.subject, frame)


def mark(
    film: Film,
    stroke: ArrayLike,
    name: str | None,
    lam: float | None = None,
    radius: float = 0.0,
    axes: Sequence[int] | None = None,
) -> None:
    """Record a stroke as an example of a class, or without a name rub out the marks under it."""
    name = None if name is None else check_class_name(name)
    index, stroke, axes = locate_stroke(film, stroke, axes)
    frame = film.get_frame(index)
    subject, lam, shape = find_subject(frame), resolve_scale(frame, lam), frame.sources.shape
    labels = frame.painted(frame.lookup(lam, True)) if subject.objects else frame.base.leaves
    labels = np.asarray(labels).reshape(-1)
    if isinstance(stroke, np.ndarray) and stroke.dtype == bool:
        if stroke.shape != shape:
            raise ValueError(f"The mask has shape {stroke.shape}. Pass one of shape {shape}.")
        pixels = np.flatnonzero(stroke)
    else:
        line = check_line(stroke, shape)
        pixels = np.ravel_multi_index(line[((line >= 0) & (line < shape)).all(axis=1)].T, shape)
        if not (subject.objects and labels[pixels].any()):  # points on objects are clicks
            pixels = brush_line(line, radius, across(axes, shape), shape, frame.sources.spacing)
    if not len(pixels := pixels[labels[pixels] > 0]):
        raise ValueError("The stroke touches no object or region. Draw it on one.")
    touched, firsts = np.unique(labels[pixels], return_index=True)
    if subject.objects:
        ids, rows = measure_objects(frame, subject, lam, True)
        places, whole = np.searchsorted(ids, touched), np.flatnonzero(np.isin(labels, touched))
    else:
        rows, places, whole = filter_leaves(frame, subject, keep=True), touched - 1, pixels
    kept, sample = thin(len(touched), _MOST_ROWS), rows[thin(len(rows))]
    examples = None if name is None else Examples(name, subject, rows[places[kept]], sample)
    film.record((Mark(frame.key, whole, pixels[firsts[kept]], examples),))


def forget(film: Film, name: str) -> None:
    film.record(tuple(Forgetting(frame.key, name) for frame in film.frames.values()))


def class_map(film: Film, lam: float | None = None, *, edited: bool = True, **scale: Any) -> Array:
    require_classes(film.frames.values())
    return film.stack(lambda f: f.painted(map_classes(f, f.resolve(lam, **scale), edited)))


def share(state: State, known: Teaching | None) -> Teaching | None:
    """Gather the examples that no later step has taken away."""
    carried: Teaching | None = state.parts.get(TAUGHT)
    steps = [each for each in chain(*state.history.done) if isinstance(each, Mark | Forgetting)]
    if not steps:
        return carried
    if known is not None and known.source == (carried, *steps):
        return known
    forgotten: set[str] = set()
    covered: dict[Index, np.ndarray] = {}
    examples, strokes = [], []
    for step in reversed(steps):
        if isinstance(step, Forgetting):
            forgotten.add(step.name)
        elif (own := step.examples) is None or own.name not in forgotten:
            later = covered.get(step.frame, step.pixels[:0])
            covered[step.frame] = np.append(later, step.pixels)
            strokes.append((step.frame, own.name if own else "", step.pixels))
            examples += [replace(own, rows=own.rows[~np.isin(step.anchors, later)])] if own else []
    examples += [
        e for e in reversed(carried.examples if carried else ()) if e.name not in forgotten
    ]
    order = [name for name in (carried.names if carried else ()) if name not in forgotten]
    order += [each.name for each in reversed(examples)]
    left = tuple(each for each in reversed(examples) if len(each.rows))
    names = tuple(dict.fromkeys(name for name in order if any(e.name == name for e in left)))
    return Teaching(names, left, tuple(strokes[::-1]), (carried, *steps)) if left else None


def carry(film: Film) -> Teaching | None:
    """Give what a result was taught, for the `State.parts` of another."""
    teaching = film.first.shared.get(TAUGHT)
    return teaching and teaching.detach()
