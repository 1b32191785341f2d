"""Random sequences of all that a user can do: each step changes only what it touches."""

import copy
import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import all_connected
from scenes import nuclei
from scipy import ndimage

import napari_scaleset as nss
from napari_scaleset.apps.nuclei import teaching
from napari_scaleset.apps.nuclei.detector.model import load_shipped
from napari_scaleset.leaves import partition
from napari_scaleset.leaves.candidates import Candidates, choose_objects
from napari_scaleset.method.tree.tree import Tree

CLICKS = ["split", "merge", "lock", "lock", "erase", "release", "add", "add"]
STROKES = ["join", "cut", "paint", "paint", "rub_out"]
OTHERS = ["lam", "sensitivity", "sensitivity", "learn", "undo", "undo", "redo", "save"]


def detect(scene, rng):
    """Stand in for the detector: a plain tree of what is bright, with random scores."""
    image = scene.picture.values[0]
    bright = ndimage.gaussian_filter(image, 1) > rng.uniform(0.3, 0.5) * image.max()
    plain = nss.build(image, mask=bright, sigma=rng.uniform(0.8, 1.2))
    tree = Tree(plain.parents, plain.n_leaves)
    scores = rng.random(tree.n_nodes, "f4") * np.where(tree.is_root, 1, 0.35).astype("f4")
    return Candidates(np.array(plain.initial), tree, scores, choose_objects(tree, scores))


@pytest.fixture(autouse=True)
def quick_detector(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(partition, "resolve", lambda name: lambda image: detect(image, rng))
    monkeypatch.setattr(teaching, "teach", lambda *_: load_shipped())


@functools.cache
def picture(shape, seed=0):
    return nuclei(seed, shape, 4, pairs=1)


KINDS = {
    "2D": lambda: nss.build(picture((44, 60))[0], preset="nuclei"),
    "3D": lambda: nss.build(picture((24, 26, 40))[0], preset="nuclei"),
    "film": lambda: nss.build_frames(
        np.stack([picture((40, 44), seed)[0] for seed in range(2)]), preset="nuclei"
    ),
    "regions": lambda: nss.build(picture((30, 36))[0]),
    "imported": lambda: nss.build(picture((44, 60))[0], initial=picture((44, 60))[1] * 1000),
}


def objects(labels, result):
    """Labels that differ between frames too."""
    frame = np.indices(labels.shape)[0] if result.axes else 0
    return (labels + frame * 10**8) * (labels > 0)


def locked_pixels(result, labels, lam):
    table = result.features(lam, edited=True)
    frame = table["frame"] if result.axes else 0
    return np.isin(labels, (table["label"] + frame * 10**8)[table["edit"] == "locked"])


def correct(result, tool, rng, lam, shown):
    """Use a tool at random, and return the pixels that it was aimed at."""
    places = np.argwhere(shown > 0 if rng.random() < 0.85 and shown.any() else shown >= 0)
    start = places[rng.integers(len(places))]
    step = rng.integers(-5, 6, len(start)) * (np.arange(len(start)) >= len(result.axes))
    end = np.clip(start + step, 0, np.subtract(shown.shape, 1))
    aimed = np.zeros(shown.shape, bool)
    if tool in CLICKS:
        options = {"grow": int(rng.integers(-1, 2))} if tool == "add" else {}
        getattr(result.edits, tool)(start, lam, **options)
        aimed[*start] = True
    elif tool == "join":
        result.edits.join(start, end, lam)
        aimed[*start] = aimed[*end] = True
    else:
        options = {} if tool == "cut" else {"radius": 1}
        getattr(result.edits, tool)([start, end], lam, **options)
        box = zip(np.minimum(start, end), np.maximum(start, end), strict=True)
        aimed[tuple(slice(max(low - 1, 0), high + 2) for low, high in box)] = True
    return aimed


def assert_same_objects(before, after, where):
    """Each object in these pixels has just the pixels and the label that it had."""
    assert_array_equal(after[where], before[where])
    assert_array_equal(np.isin(after, before[where & (before > 0)]), where & (before > 0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_a_step_changes_only_what_it_touches(kind, seed, tmp_path):
    rng, s = np.random.default_rng(seed), KINDS[kind]()
    lam = s.first_lambda
    for tool in rng.choice(CLICKS + STROKES + OTHERS, 45):
        before, steps = objects(s.cut(lam, edited=True), s), len(s.edits)
        locked, twin = locked_pixels(s, before, lam), copy.copy(s)
        if tool in CLICKS + STROKES:
            try:
                aimed = correct(s, tool, rng, lam, before)
            except ValueError:
                assert len(s.edits) == steps
                assert_array_equal(objects(s.cut(lam, edited=True), s), before)
                continue
        elif tool == "lam":
            lam = s.first_lambda * rng.choice([0.3, 1, 1, 1.5])
        elif tool == "save":
            s.save(tmp_path / "a.scaleset")
            s = nss.load(tmp_path / "a.scaleset") if seed else pickle.loads(pickle.dumps(s))
            assert len(s.edits) == steps and not s.edits.unsaved
        elif tool in ("undo", "redo"):
            getattr(s.edits, tool)()
        elif s.sensitivity is None or not s.features(edited=True)["edit"].any():
            continue
        elif tool == "sensitivity":
            s.sensitivity = rng.random()
        else:
            s.learn()
        cut = s.cut(lam, edited=True)
        after = objects(cut, s)
        assert all(map(all_connected, cut if s.axes else [cut]))
        assert len(s.features(lam, edited=True)) == np.count_nonzero(np.unique(after))

        if tool not in ("release", "undo", "redo"):
            assert_same_objects(before, after, locked)
        if tool in ("lock", "save"):
            assert_array_equal(after, before)
        elif tool in CLICKS + STROKES:
            # What Add, Merge and Release reach is the region of the tree around the point.
            plain = objects(s.cut(np.inf), s)
            reach = np.isin(plain, plain[aimed & (plain > 0)]) & (
                tool in ("add", "merge", "release")
            )
            aimed |= reach | (np.isin(after, after[aimed]) & (after > 0) & (tool != "erase"))
            if tool == "release":
                aimed = ndimage.binary_dilation(aimed | np.isin(before, before[aimed]))
            assert_same_objects(before, after, (before > 0) & ~np.isin(before, before[aimed]))
        elif tool in ("sensitivity", "learn") and lam == s.first_lambda:
            was, now = (objects(each.cut(), s) for each in (twin, s))
            for label in np.unique(now[now > 0]):
                old = np.bincount(np.unique(was, return_inverse=True)[1][now == label]).argmax()
                own, earlier = now == label, was == np.unique(was)[old]
                if was[earlier].all() and (own & earlier).sum() > 0.5 * (own | earlier).sum():
                    assert label == was[earlier][0]
        if len(s.edits) != steps:
            forth, back = ("undo", "redo") if len(s.edits) < steps else ("redo", "undo")
            getattr(s.edits, back)()
            assert_array_equal(objects(s.cut(lam, edited=True), s), before)
            getattr(s.edits, forth)()
            assert_array_equal(objects(s.cut(lam, edited=True), s), after)
