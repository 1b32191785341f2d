"""What the marks of a result, and those of other images, teach together."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...images.image_data import Index
from ...io.container import Container, Draft, require
from ...result.classes import find_majority, spread_rows
from ...result.frame import FrameState
from ...runtime.lazy import lazy
from .descriptors import WIDTH, smooth_votes
from .forest import Forest
from .likeness import Exposure, compare
from .rows import Subject, filter_leaves, fit_subject, get_steps, measure_objects, thin


@dataclass(frozen=True, eq=False)
class Examples:
    """The rows under one stroke, as they were when it was drawn."""

    name: str
    subject: Subject
    rows: np.ndarray
    sample: np.ndarray  # of all the rows of its image

    def select(self, subject: Subject) -> "Examples":
        """Keep these of the objects' columns."""
        if subject == self.subject:
            return self
        kept = [self.subject.columns.index(name) for name in subject.columns]
        return Examples(self.name, subject, self.rows[:, kept], self.sample[:, kept])

    def pack(self, draft: Draft, folder: str) -> dict[str, Any]:
        draft.add(folder, {"rows": self.rows, "sample": self.sample})
        return {"name": self.name, **self.subject._asdict()}

    @classmethod
    def unpack(cls, entry: dict[str, Any], file: Container, folder: str) -> "Examples":
        subject = Subject(bool(entry["objects"]), tuple(map(str, entry["columns"])))
        shape = (len(subject.columns), *[WIDTH] * (not subject.objects))
        arrays = [file.array(folder + name, "f4", 2, 3) for name in ("rows", "sample")]
        fit = (len(each) and each.shape[1:] == shape and np.isfinite(each).all() for each in arrays)
        require(all(fit), "marks")
        return cls(str(entry["name"]), subject, *arrays)


@dataclass(frozen=True, eq=False)
class Teaching:
    """It is the `result.classes.Taught` of every frame of a result."""

    names: tuple[str, ...]  # in the order of first marking
    examples: tuple[Examples, ...]
    strokes: tuple[tuple[Index, str, np.ndarray], ...] = ()  # each one's frame, class and pixels
    source: tuple = ()  # what it was made from
    forests: dict[Subject, Forest] = field(default_factory=dict)  # fitted so far, or saved

    @lazy
    def subject(self) -> Subject:
        """What all examples have in common."""
        objects, columns = self.examples[0].subject
        shared = (n for n in columns if all(n in each.subject.columns for each in self.examples))
        return Subject(objects, tuple(shared))

    @property
    def digest(self) -> str:
        parts = (each.name.encode() + each.rows.tobytes() for each in self.examples)
        return hashlib.sha256(b"".join(parts)).hexdigest()

    @lazy
    def _images(self) -> dict[bytes, tuple[np.ndarray, Exposure]]:
        """The sample and exposure of each image whose leaves were marked.

        An image that brings a new class may differ by that, so it is taken as it is.
        """
        found: dict[bytes, tuple[np.ndarray, Exposure]] = {}
        firsts = {each.name: each.sample.tobytes() for each in reversed(self.examples)}
        for key, sample in {each.sample.tobytes(): each.sample for each in self.examples}.items():
            new = key in firsts.values()
            found[key] = sample, Exposure() if new else compare(sample, list(found.values()))[0]
        return found

    def fit(self, subject: Subject) -> Forest:
        if subject not in self.forests:
            examples = [each.select(subject) for each in self.examples]
            classes = np.concatenate([[self.names.index(e.name)] * len(e.rows) for e in examples])
            if subject.objects:
                rows = np.concatenate([each.rows for each in examples])
            else:
                exposures = (self._images[each.sample.tobytes()][1] for each in examples)
                rows = np.concatenate(
                    [e.apply(own.rows) for e, own in zip(exposures, examples, strict=True)]
                )
            self.forests[subject] = Forest.fit(rows, classes, greedy=subject.objects)
        return self.forests[subject]

    def _vote(self, frame: FrameState, subject: Subject) -> tuple[np.ndarray, str]:
        """Give the votes of a frame's leaves, and its note."""

        def vote() -> tuple[np.ndarray, str]:
            rows = filter_leaves(frame, subject, not frame.key or self._is_marked(frame))
            exposure, note = compare(rows[thin(len(rows))], list(self._images.values()))
            return self.fit(subject).vote(exposure.apply(rows)), note

        return frame.cached("votes", (self, frame.base), vote)

    def _is_marked(self, frame: FrameState) -> bool:
        return any(index == frame.key for index, _, _ in self.strokes)

    def map_marks(self, frame: FrameState) -> np.ndarray:
        """Give each leaf label the number of the class that it was last marked as, or 0."""
        marked = np.zeros(frame.corrected.base.hierarchy.n_leaves + 1, np.int32)
        for index, name, pixels in self.strokes:
            if index == frame.key:
                number = self.names.index(name) + 1 if name in self.names else 0
                marked[np.asarray(frame.leaves).reshape(-1)[pixels]] = number
        return marked

    def map_leaves(self, frame: FrameState, lam: float, edited: bool) -> np.ndarray:
        """Give each leaf label the number of its class. What was marked keeps its own."""
        marked, corrected = self.map_marks(frame), frame.corrected
        if len(self.names) < 2 or len(marked) == 1:
            return np.zeros_like(marked)
        if (subject := fit_subject(self.subject, frame)).objects:
            ids, rows = measure_objects(frame, subject, lam, edited)
            table = frame.lookup(lam, edited, False)
            own = find_majority(frame, ids, table, marked)
            found = self.fit(subject).vote(rows).argmax(axis=1) + 1
            return spread_rows(ids, table, np.where(own, own, found))
        votes, first = self._vote(frame, subject)[0], frame.base.first_lambda
        votes = smooth_votes(frame.hierarchy, votes, lam, first, get_steps(frame))
        found = np.append(0, votes.argmax(axis=1) + 1)
        return np.where(
            marked, marked, found if corrected.owner is None else found[corrected.owner]
        )

    def list_notes(self, frame: FrameState) -> list[str]:
        if len(self.names) < 2:
            return [f"Only {self.names[0]!r} is marked. Mark a second class to get a map."]
        if self._is_marked(frame) or not frame.hierarchy.n_leaves:
            return []
        if not (subject := fit_subject(self.subject, frame)).objects:
            return list(filter(None, self._vote(frame, subject)[1:]))
        rows = measure_objects(frame, subject, frame.first_lambda, True)[1]
        samples = {each.sample.tobytes(): each.select(subject).sample for each in self.examples}
        marked = [(each, Exposure()) for each in samples.values()]
        return list(filter(None, compare(rows[thin(len(rows))], marked)[1:])) if len(rows) else []

    def detach(self) -> "Teaching":
        """Leave out what holds only on the marked result."""
        return replace(self, strokes=(), source=())
