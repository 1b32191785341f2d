"""Random sequences of every public action, on each kind of result."""

import copy
import functools
import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_scaleset as nss
from napari_scaleset.apps.nuclei import teaching
from napari_scaleset.apps.nuclei.detector.model import load_shipped

PLACES = st.integers(0, 10**6)


def discs():
    """Three frames: one disc stays, one drifts, and one has a sister from the second on."""
    y, x = np.indices((48, 64))
    labels = np.zeros((3, 48, 64), int)
    for t, frame in enumerate(labels):
        centres = [(12, 12), (12, 40 + 2 * t), (34, 28 - 7 * (t > 0)), (34, 35)][: 3 + (t > 0)]
        for label, (row, column) in enumerate(centres, 1):
            frame[np.hypot(y - row, x - column) <= 6] = label
    blurred = ndimage.gaussian_filter((labels > 0) * 150.0, (0, 1.2, 1.2))
    return labels, (100 + blurred + np.random.default_rng(0).normal(0, 3, labels.shape))


LABELS, FILM = discs()


@functools.cache
def build(kind):
    if kind == "tracks":
        return nss.track(nss.build_frames(FILM, preset="nuclei"))
    if kind == "tracked cells":
        return nss.build_frames(FILM, preset="cells", seeds=build("tracks"), distance=3).tracks
    if "film" in kind:
        return nss.build_frames(FILM[:2], preset=None if "plain" in kind else "nuclei")
    return nss.build(FILM[1], preset=None if "plain" in kind else "nuclei")


class Session(RuleBasedStateMachine):
    def __init__(self, kind, folder):
        super().__init__()
        self.path, self.seeds = Path(folder) / "a.scaleset", None
        self.subject = copy.copy(build("image" if kind == "cells" else kind))
        if kind == "cells":
            self.seeds = self.subject
            self.subject = nss.build(FILM[1], preset="cells", seeds=self.seeds, distance=3)
        self.scale, self.earlier = {}, []

    @property
    def tracked(self):
        return isinstance(self.subject, nss.Tracks)

    @property
    def result(self):
        return self.subject.frames if self.tracked else self.subject

    def show(self, subject=None):
        subject = self.subject if subject is None else subject
        if self.tracked:
            return subject.cut(), subject.features()
        return subject.cut(edited=True, **self.scale), subject.features(edited=True, **self.scale)

    def point(self, place):
        """A pixel of an object, or now and then any pixel."""
        labels = self.show()[0]
        pixels = np.argwhere(labels > 0 if place % 5 and labels.any() else labels >= 0)
        return pixels[place * 7919 % len(pixels)]

    def line(self, place):
        start = self.point(place)
        end = start.copy()
        end[-2:] = np.clip(end[-2:] + np.divmod(place % 121, 11) - 5, 0, (47, 63))
        return [start, end]

    def step(self, action, *arguments, **options):
        """Take a step. One that is refused changes nothing."""
        before, count = self.show()[0], len(self.result.edits)
        with suppress(ValueError):
            action(*arguments, **options)
        if len(self.result.edits) == count:
            assert_array_equal(self.show()[0], before)
        else:
            self.earlier.append(before)

    def look(self, action, *arguments):
        """Change the view, after which earlier steps may show something else."""
        with suppress(ValueError):
            action(*arguments)
        self.earlier = []

    @rule(tool=st.sampled_from(["split", "merge", "lock", "erase", "add", "release"]), at=PLACES)
    def click(self, tool, at):
        self.step(getattr(self.result.edits, tool), self.point(at))

    @rule(tool=st.sampled_from(["paint", "rub_out"]), at=PLACES)
    def brush(self, tool, at):
        new = {"new": bool(at % 2)} if tool == "paint" else {}
        self.step(getattr(self.result.edits, tool), self.line(at), radius=2, **new)

    @rule(at=PLACES)
    def cut_or_join(self, at):
        edits, line = self.result.edits, self.line(at)
        self.step(*((edits.cut, line) if at % 3 else (edits.join, *line)))

    @rule(name=st.sampled_from(["tumour", "stroma", None]), at=PLACES)
    def mark(self, name, at):
        self.step(self.result.edits.mark, self.line(at), name)

    @rule(at=PLACES)
    def select(self, at):
        inside, outside = self.line(at)
        self.step(self.result.edits.select, [inside], [outside] * (at % 2))

    @rule()
    def clear(self):
        self.step(self.result.edits.clear)

    @precondition(lambda self: not self.result.axes)
    @rule()
    def learn(self):
        self.step(self.result.learn)

    @precondition(lambda self: self.tracked)
    @rule(tool=st.sampled_from(["link", "unlink", "divide"]), at=PLACES)
    def correct_links(self, tool, at):
        table = self.subject.features()
        if len(rows := table[["frame", "track"]].to_numpy()):
            first = rows[at % len(rows)]
            later = rows[(rows[:, 0] == first[0] + 1) & ((rows[:, 1] == first[1]) | (at % 2 > 0))]
            if len(later := np.roll(later, at, axis=0)) > (tool == "divide"):
                self.step(getattr(self.subject, tool), first, *later[: 1 + (tool == "divide")])

    @precondition(lambda self: self.earlier)
    @rule(steps=st.integers(1, 6), redo=st.booleans())
    def undo(self, steps, redo):
        now, undone = self.show()[0], self.earlier[-steps:]
        for before in reversed(undone):
            self.result.edits.undo()
            assert_array_equal(self.show()[0], before)
        if redo:
            for _ in undone:
                self.result.edits.redo()
            assert_array_equal(self.show()[0], now)
        else:
            del self.earlier[-steps:]

    @precondition(lambda self: self.result.axes and len(self.result.edits))
    @rule(t=st.integers(0, 1), redo=st.booleans())
    def undo_in_one_frame(self, t, redo):
        before, edits = self.result.cut(edited=True), self.result[t].edits
        if len(edits):
            self.look(edits.undo)
            if redo:
                edits.redo()
                assert_array_equal(self.result.cut(edited=True), before)

    @rule(
        change=st.sampled_from(
            [
                ("sensitivity", 0.2),
                ("sensitivity", 0.9),
                ("filters", {"size": (60, None)}),
                ("filters", {}),
                ("classes", {"large": {"size": (100, None)}, "small": {}}),
                ("spacing", (0.5, 0.5)),
            ]
        )
    )
    def set_view(self, change):
        self.look(setattr, self.result, *change)

    @precondition(lambda self: not self.tracked)
    @rule(common=st.sampled_from([0.01, 1.0, 5.0]))
    def slide(self, common):
        self.look(self.scale.update, {"common": common})

    @precondition(lambda self: not self.tracked)
    @rule(energy=st.sampled_from(["mumford-shah", "boundary"]))
    def switch(self, energy):
        self.look(setattr, self.result, "settings", replace(self.result.settings, energy=energy))
        assert self.result.settings.energy == energy

    @precondition(lambda self: self.seeds is not None)
    @rule(at=PLACES)
    def correct_seeds(self, at):
        with suppress(ValueError):
            self.seeds.edits.paint(self.line(at), radius=1, new=True)
            assert self.result.stale
        self.look(self.result.follow_seeds)
        seeds, table = self.seeds.cut(edited=True), self.result.features(edited=True)
        assert not self.result.stale
        free = np.isin(cells := self.result.cut(edited=True), table["label"][table["edit"] == ""])
        assert_array_equal(cells[free & (seeds > 0)], seeds[free & (seeds > 0)])

    @rule()
    def go_on_from_the_file(self):
        self.subject, self.seeds = nss.load(self.path), None

    @invariant()
    def the_table_has_the_labels_and_the_file_has_both(self):
        labels, table = self.show()
        frames = labels if self.result.axes else labels[None]
        counted = {
            (t, label): count * np.prod(self.result.spacing)
            for t, frame in enumerate(frames)
            for label, count in zip(*np.unique(frame[frame > 0], return_counts=True), strict=True)
        }
        rows = zip(table.get("frame", [0] * len(table)), table["label"], strict=True)
        assert dict(zip(rows, table["size"], strict=True)) == pytest.approx(counted)
        self.subject.save(self.path)
        opened = self.show(nss.load(self.path))
        assert_array_equal(opened[0], labels)
        assert opened[1].equals(table)


KINDS = ["plain image", "image", "plain film", "film", "cells", "tracks", "tracked cells"]


@pytest.mark.parametrize("kind", KINDS)
def test_any_sequence_of_actions(kind, monkeypatch):
    monkeypatch.setattr(teaching, "teach", lambda *_: load_shipped())  # detects, but never trains
    quick = settings(
        max_examples=3,
        stateful_step_count=12,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        run_state_machine_as_test(lambda: Session(kind, folder), settings=quick)
