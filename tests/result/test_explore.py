"""Edits, measurements and views, against the pixels."""

import higra as hg
import numpy as np
import pytest
from reference import all_connected, pixel_terms, same_partition
from scenes import blobs

import napari_scaleset as nss


@pytest.fixture(params=[(48, 56), (8, 20, 22)], ids=["2D", "3D"])
def scene(request):
    shape = request.param
    image = np.stack([blobs(0, shape), blobs(1, shape)], -1)
    spacing, mask = (2.0, 0.5, 0.7)[-len(shape) :], np.indices(shape)[-1] != 8
    s = nss.build(image, channel_axis=-1, spacing=spacing, mask=mask)
    return image, s, s.lambda_for(n_regions=14), tuple(n // 2 for n in shape)


def region(labels, point):
    return labels == labels[point]


def check_features(image, s, lam, edited):
    labels, table = s.cut(lam, edited=edited), s.features(lam, edited=edited)
    assert table["label"].tolist() == np.unique(labels[labels > 0]).tolist()
    for row in table.itertuples():
        own = labels == row.label
        assert row.size == pytest.approx(own.sum() * np.prod(s.spacing))
        assert row.perimeter == pytest.approx(pixel_terms(image, own * 1, s.spacing)[1])
        assert [row.mean_0, row.mean_1] == pytest.approx(image[own].mean(0))
        np.testing.assert_allclose(s.mean_image(lam, edited=edited)[own][0], image[own].mean(0))
        if not np.isnan(row.appears):
            lives = [row.appears, np.nextafter(row.vanishes, 0)]
            beyond = [np.nextafter(row.appears, 0)] * (row.appears > 0)
            beyond += [row.vanishes] * (row.vanishes < np.inf)
            assert all(np.array_equal(s.cut(each) == row.label, own) for each in lives)
            assert not any(np.array_equal(s.cut(each) == row.label, own) for each in beyond)


def test_features_match_the_pixels(scene):
    image, s, lam, _ = scene
    for each in (lam, s.lambda_max):
        check_features(image, s, each, edited=False)


def test_saliency_thresholds_to_each_cuts_contours(scene):
    _, s, lam, _ = scene
    for each in (0.0, lam, s.lambda_max):
        cut, borders = s.cut(each), np.zeros(s.shape, bool)
        for axis in range(cut.ndim):
            along = np.moveaxis(cut, axis, 0)
            differs = (along[1:] != along[:-1]) & (along[1:] > 0) & (along[:-1] > 0)
            np.moveaxis(borders, axis, 0)[:-1] |= differs
        np.testing.assert_array_equal(s.saliency() > each, borders)


def test_the_most_stable_scale_shows_the_objects():
    truth = np.kron([[1, 2], [3, 4]], np.ones((30, 30), int))
    s = nss.build(truth * 50 + np.random.default_rng(0).normal(size=truth.shape))
    assert s.n_regions(s.stable_scales(3)[0]) == 4 and len(s.stable_scales(3)) == 3


def test_higra_accepts_the_tree_of_a_forest(scene):
    _, s, lam, _ = scene
    parents, altitudes = s.tree_arrays()
    regions = hg.labelisation_horizontal_cut_from_threshold(hg.Tree(parents), altitudes, lam)
    assert same_partition(np.append(0, regions + 1)[s.initial], s.cut(lam))


def test_split_and_merge_follow_the_tree_and_survive_the_slider(scene):
    _, s, lam, point = scene
    plain = s.cut(lam)
    row = s.features(lam).set_index("label").loc[plain[point]]
    own, children = region(plain, point), s.cut(np.nextafter(row["appears"], 0))
    s.edits.split(point, lam)
    for each in (0, lam, s.lambda_max):
        np.testing.assert_array_equal(s.cut(each, edited=True)[own], children[own])
    np.testing.assert_array_equal(s.cut(lam), plain)
    s.edits.merge(point, lam)
    np.testing.assert_array_equal(s.cut(lam, edited=True), plain)
    s.edits.merge(point, lam)
    parent = region(s.cut(row["vanishes"]), point)
    np.testing.assert_array_equal(region(s.cut(0, edited=True), point), parent)


def test_lock_erase_join_release_and_history(scene):
    _, s, lam, point = scene
    plain = s.cut(lam)
    own = region(plain, point)
    other = tuple(
        np.argwhere(np.roll(own, 1, -1) & ~own & (plain > 0) & (np.indices(s.shape)[-1] > 0))[0]
    )
    s.edits.lock(point, lam)
    s.edits.erase(other, lam)
    for each in (0, s.lambda_max):
        edited = s.cut(each, edited=True)
        np.testing.assert_array_equal(region(edited, point), own)
        np.testing.assert_array_equal(edited == 0, region(plain, other) | (plain == 0))
    s.edits.release(other)
    s.edits.release(point)
    s.edits.join(point, other, lam)
    joined = s.cut(0, edited=True)
    np.testing.assert_array_equal(region(joined, point), own | region(plain, other))
    s.edits.clear()
    np.testing.assert_array_equal(s.cut(0, edited=True), s.cut(0))
    s.edits.undo()
    np.testing.assert_array_equal(s.cut(0, edited=True), joined)
    s.edits.redo()
    assert len(s.edits) == 6 and not s.edits.can_redo


def test_impossible_edits_change_nothing(scene):
    _, s, lam, point = scene
    corner, outside = (0,) * len(point), (*point[:-1], 8)
    for call, words in (
        (lambda: s.edits.split(point, 0), "leaf"),
        (lambda: s.edits.merge(point, s.lambda_max), "no parent"),
        (lambda: s.edits.join(point, corner, lam), "do not touch"),
        (lambda: s.edits.join(point, point, lam), "one region"),
        (lambda: s.edits.lock(outside, lam), "outside"),
        (lambda: s.edits.lock((-1, *point[1:]), lam), "index of a pixel"),
        (lambda: s.edits.release(point), "already follows"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
    assert not len(s.edits)


@pytest.mark.parametrize("seed", range(4))
def test_random_edits_keep_regions_connected_and_undo_restores(scene, seed):
    image, s, lam, _ = scene
    rng, seen = np.random.default_rng(seed), [s.cut(lam)]
    while len(s.edits) < 15:
        action = rng.choice(["split", "merge", "merge", "join", "lock", "erase", "release"])
        points = rng.integers(0, s.shape, (2 if action == "join" else 1, len(s.shape)))
        try:
            getattr(s.edits, action)(*points, lam * rng.choice([0.05, 1, 3]))
        except ValueError:
            continue
        seen.append(s.cut(lam, edited=True))
        assert all(all_connected(s.cut(each, edited=True)) for each in (0, lam, s.lambda_max))
    check_features(image, s, lam, edited=True)
    for expected in reversed(seen):
        np.testing.assert_array_equal(s.cut(lam, edited=True), expected)
        s.edits.undo()
