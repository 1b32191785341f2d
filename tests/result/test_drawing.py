"""Corrections by pixels, against the same done to a plain label image."""

import copy
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import all_connected, same_partition
from scenes import blobs, membranes, nuclei

import napari_scaleset as nss
from napari_scaleset.result.replay import statements

SHAPES = pytest.mark.parametrize("shape", [(40, 48), (8, 18, 20)], ids=["2D", "3D"])


def built(shape, **options):
    image = blobs(0, shape)
    return image, nss.build(image, spacing=(2.0, 0.5, 0.7)[-len(shape) :], **options)


def balls(shape):
    """Two bright balls and a dim one, which a threshold misses; and their labels."""
    grid, truth = np.moveaxis(np.indices(shape), 0, -1), np.zeros(shape, int)
    centres = [(*(n // 2 for n in shape[:-1]), x) for x in (10, 30, 50)]
    for label, centre in enumerate(centres, 1):
        truth[np.linalg.norm(grid - centre, axis=-1) < 6.5] = label
    image = np.array([10, 200, 200, 70])[truth] + np.random.default_rng(0).normal(0, 3, shape)
    return image, truth, centres


def threshold_result(image):
    return nss.build(image, background=120, sigma=0.5, relief="shape", energy="boundary")


def check_table(s, image, lam):
    expected = nss.measure(s.cut(lam, edited=True), image, spacing=s.spacing)
    # Plain labels cannot tell what was erased, which is no background.
    expected = expected.drop(columns=["background", "corrected_mean", "corrected_sum"])
    pd.testing.assert_frame_equal(s.features(lam, edited=True)[expected.columns], expected)


def iou(a, b):
    return (a & b).sum() / (a | b).sum()


BALLS = pytest.mark.parametrize("shape", [(24, 60), (18, 18, 60)], ids=["2D", "3D"])


@BALLS
def test_add_finds_an_object_at_its_own_scale_and_in_the_background(shape):
    image, truth, centres = balls(shape)
    for s in (nss.build(image), threshold_result(image)):
        masks, best = s.edits.preview(centres[2])
        assert all(np.isin(a, b).all() and len(a) < len(b) for a, b in pairwise(masks))
        for grow in (1, 0):
            s.edits.undo()
            s.edits.add(centres[2], grow=grow)
            for lam in (0, s.lambda_max):
                labels = s.cut(lam, edited=True)
                own = labels == s.edits.label_at(centres[2], lam)
                np.testing.assert_array_equal(np.flatnonzero(own), masks[best + grow])
        assert iou(own, truth == 3) > 0.75
        check_table(s, image, s.first_lambda)
    assert not s.cut()[centres[2]] and nss.score(s.cut(edited=True), truth).f1 == 1


def test_with_walls_the_likeliest_object_is_that_of_the_first_cut():
    s = nss.build(membranes(0)[0], preset="membranes")
    cut = s.cut()
    for point in np.random.default_rng(0).integers(cut.shape, size=(10, 2)):
        masks, best = s.edits.preview(point)
        np.testing.assert_array_equal(masks[best], np.flatnonzero(cut == cut[*point]))
    s.edits.add(point)
    np.testing.assert_array_equal(s.cut(0, edited=True) == cut[*point], cut == cut[*point])


@BALLS
def test_a_line_cuts_a_leaf(shape):
    image, _, centres = balls(shape)
    s = threshold_result(image)
    before, (*plane, y, x) = s.cut(), centres[0]
    for reach in (30, 2):  # beyond the image, and too short
        s.edits.cut([(*plane, y - reach, x), (*plane, y + reach, x)])
        after, own = s.cut(s.lambda_max, edited=True), before == before[centres[0]]
        left, right = (
            np.unique(after[own & side(np.indices(shape)[-1], x)]) for side in (np.less, np.greater)
        )
        assert len(left) == len(right) == 1 and left != right and after[own].all()
        np.testing.assert_array_equal(after[~own], s.cut(s.lambda_max)[~own])
        assert s.features(edited=True)["edit"].tolist().count("edited") == 2
        check_table(s, image, 0)
        s.edits.undo()
    with pytest.raises(ValueError, match="cuts no region"):
        s.edits.cut([(*plane, 0, 20), (*plane, 20, 20)])


@BALLS
def test_paint_and_rub_out_change_the_pixels_under_the_brush(shape):
    image, _, centres = balls(shape)
    s = threshold_result(image)
    expected, grid = s.cut(), np.moveaxis(np.indices(shape), 0, -1)
    end = (*centres[0][:-1], 20)
    s.edits.paint([centres[0], end], radius=2)
    beside = np.linalg.norm(grid - np.clip(grid, centres[0], end), axis=-1)
    expected[beside <= 2] = expected[centres[0]]
    np.testing.assert_array_equal(s.cut(edited=True), expected)
    s.edits.rub_out([centres[1]], radius=3, axes=(-2, -1))
    flat = (grid[..., :-2] == centres[1][:-2]).all(-1)
    expected[flat & (np.linalg.norm(grid - centres[1], axis=-1) <= 3)] = 0
    np.testing.assert_array_equal(s.cut(edited=True), expected)
    s.edits.paint(corner := (grid < 2).all(-1))
    expected[corner] = 999
    assert same_partition(s.cut(edited=True), expected)
    check_table(s, image, s.first_lambda)
    assert np.isnan(s.features(edited=True)["appears"]).all()
    s.edits.lock(centres[0])
    s.edits.paint([centres[0]], radius=9, new=True)
    np.testing.assert_array_equal(
        s.cut(edited=True) == expected[centres[0]], expected == expected[centres[0]]
    )
    s.edits.clear()
    np.testing.assert_array_equal(s.cut(edited=True), s.cut())


def random_edit(s, rng, lam):
    names = ["split", "merge", "join", "lock", "erase", "release", "add", "cut", "paint", "rub_out"]
    action, points = rng.choice(names), rng.integers(0, s.shape, (3, len(s.shape)))
    if action in ("paint", "rub_out"):
        getattr(s.edits, action)(points[:2], lam, radius=rng.uniform(0, 3))
    else:
        given = {"cut": [points], "join": points[:2]}.get(action, points[:1])
        getattr(s.edits, action)(*given, lam)


@SHAPES
@pytest.mark.parametrize("options", [{}, {"background": 115}], ids=["whole", "objects"])
def test_random_edits_are_measured_saved_replayed_and_undone(shape, options, tmp_path):
    image, s = built(shape, **options)
    fresh, rng, lam = copy.copy(s), np.random.default_rng(len(shape)), s.lambda_for(n_regions=14)
    s.edits.lock(np.argwhere(s.initial)[0], lam)
    seen = [s.cut(lam), s.cut(lam, edited=True)]
    while len(s.edits) < 20:
        try:
            random_edit(s, rng, lam * rng.choice([0.1, 1, 2]))
        except ValueError:
            continue
        seen.append(s.cut(lam, edited=True))
        assert all(all_connected(s.cut(each, edited=True)) for each in (0, lam, s.lambda_max))
        if len(s.edits) % 5 == 0:
            check_table(s, image, lam)
    np.testing.assert_array_equal(s.cut(lam), seen[0])
    for line in statements(s):
        exec(f"fresh.{line}", {"fresh": fresh})
    assert s.edits.unsaved
    s.save(tmp_path / "a.scaleset")
    loaded = nss.load(tmp_path / "a.scaleset")
    assert not s.edits.unsaved and not loaded.edits.unsaved
    for twin in (fresh, pickle.loads(pickle.dumps(s))):
        np.testing.assert_array_equal(twin.cut(lam, edited=True), seen[-1])
    for expected in reversed(seen):
        np.testing.assert_array_equal(loaded.cut(lam, edited=True), expected)
        loaded.edits.undo()
        assert loaded.edits.unsaved


@SHAPES
def test_corrections_carry_over_by_their_pixels(shape):
    (image, old), (_, new) = built(shape), built(shape, sigma=2)
    lam, middle, corner = (
        old.lambda_for(n_regions=20),
        tuple(n // 2 for n in shape),
        (0,) * len(shape),
    )
    old.edits.lock(middle, lam)
    old.edits.erase(corner, lam)
    old.edits.paint([np.subtract(shape, 1)], lam, radius=2, new=True)
    old.edits.undo()
    assert new.edits.carry_over(old) == 2 and new.edits.unsaved
    for each in (old, new):
        each.edits.redo()
    before, after = old.cut(lam, edited=True), new.cut(0, edited=True)
    for point in (middle, corner, (-1,) * len(shape)):
        assert (after[before == before[point]] == after[point]).all()
        assert iou(before == before[point], after == after[point]) > 0.9
    assert after[corner] == 0 and all_connected(after)
    check_table(new, image, 0)
    for _ in range(3):
        new.edits.undo()
    np.testing.assert_array_equal(new.cut(edited=True), new.cut())
    with pytest.raises(ValueError, match="same image"):
        nss.build(image[1:]).edits.carry_over(old)


def test_carried_objects_leave_no_slivers():
    image, truth = nuclei(0, (90, 140), pairs=0)
    old, new = (
        nss.build(image, background=t, relief="shape", energy="boundary") for t in (150, 125)
    )
    points = [np.argwhere(truth == label).mean(0) for label in (1, 2)]
    old.edits.lock(points[0])
    old.edits.erase(points[1])
    new.edits.carry_over(old)
    assert len(new.features(edited=True)) == len(new.features()) - 1 == truth.max() - 1


def test_impossible_strokes_change_nothing():
    image = blobs(0)
    s = nss.build(image, mask=np.indices(image.shape)[1] > 9)
    for call, words in (
        (lambda: s.edits.paint([(5, 5)]), "outside the image or its mask"),
        (lambda: s.edits.paint([(-50, 20), (-50, 30)], radius=3), "outside the image"),
        (lambda: s.edits.paint([(1, 2, 3)]), "2 indices"),
        (lambda: s.edits.paint([]), "list of points"),
        (lambda: s.edits.cut([(0, 0), (np.nan, 1e30)]), "list of points"),
        (lambda: s.edits.paint([(20, 20)], radius=-1), "radius"),
        (lambda: s.edits.paint([(20, 20)], axes=(0, 0)), "axes"),
        (lambda: s.edits.rub_out(np.ones((3, 3), bool)), "shape"),
        (lambda: s.edits.add((5, 5)), "outside the mask"),
        (lambda: s.edits.add((20, 20), grow=0.5), "whole number"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
    assert not len(s.edits) and not s.edits.unsaved


def test_a_file_without_pixels_can_be_given_them(scale_set, tmp_path):
    old = nss.load(Path(__file__).parents[1] / "data/version1/image.scaleset")
    table = old.features()
    expected = nss.measure(old.cut(), old.cut(), spacing=old.spacing)
    pd.testing.assert_frame_equal(
        *(each[["centroid_x", "neighbours"]] for each in (table, expected))
    )
    assert not any(name.startswith("max") for name in table)
    with pytest.raises(ValueError, match="restore_image"):
        old.edits.paint([(1,) * len(old.shape)])
    same_means = old.mean_image(0)
    axis = -1 if same_means.ndim > len(old.shape) else None
    with pytest.raises(ValueError, match="not the image"):
        old.restore_image(same_means[::-1], axis)
    old.restore_image(same_means, axis)
    old.edits.paint([(1,) * len(old.shape)], new=True)
    assert np.count_nonzero(old.cut(edited=True) == old.edits.label_at((1,) * len(old.shape))) == 1
