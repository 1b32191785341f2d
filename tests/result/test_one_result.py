"""What works on an image works on a film and on blocks; labels, locks and stores hold."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scenes import blobs, nuclei
from scipy import ndimage

import napari_scaleset as nss

IMAGE, TRUTH = nuclei(0, (70, 110), 7, pairs=0)
POINTS = [tuple(map(round, each)) for each in ndimage.center_of_mass(TRUTH, TRUTH, [1, 2, 3])]


def count(labels):
    return np.count_nonzero(np.unique(labels))


@pytest.fixture(scope="module")
def built():
    return nss.build(IMAGE, preset="nuclei")


@pytest.fixture
def s(built):
    return copy.copy(built)


def test_a_film_has_every_member_of_an_image_for_all_its_frames():
    film = nss.build_frames(
        np.stack([blobs(seed, (20, 24)) for seed in range(3)], axis=1), independent_axes=1
    )
    assert {name for name in dir(nss.ScaleSet) if name[0] != "_"} <= set(dir(film))
    lam = film.lambda_for(n_regions=20)
    for name in ("n_regions", "energy"):
        assert getattr(film, name)(lam) == pytest.approx(sum(getattr(f, name)(lam) for f in film))
    assert film.n_regions(lam) == len(film.features(lam)) == pytest.approx(20, abs=1)
    assert film.lambda_max == max(each.lambda_max for each in film)
    assert film.n_leaves == sum(each.n_leaves for each in film) == np.sum(film.scales == 0)
    for get in (lambda r: r.mean_image(lam), lambda r: r.saliency(), lambda r: r.initial):
        assert_array_equal(get(film), np.stack([get(each) for each in film], axis=1))
    film.first_lambda = lam
    assert_array_equal(film.cut(), film.cut(lam))


def test_a_film_has_one_history(tmp_path):
    film = nss.build_frames(np.stack([blobs(seed, (20, 24)) for seed in range(2)]))
    plain = film.cut()
    film[1].edits.erase((3, 3))
    erased = film.cut(edited=True)
    film.edits.paint([(0, 5, 5), (0, 5, 9)], new=True, axes=(1, 2))
    assert [len(each.edits) for each in (film, *film)] == [2, 1, 1]
    assert film.edits.label_at((0, 5, 7)) > plain[0].max() and film.edits.label_at((1, 3, 3)) == 0
    with pytest.raises(ValueError, match="one frame"):
        film.edits.paint([(0, 5, 5), (1, 5, 9)])
    film[1].save(tmp_path / "one.scaleset")
    assert_array_equal(nss.load(tmp_path / "one.scaleset").cut(edited=True), erased[1])
    assert film.edits.unsaved and not film[1].edits.unsaved
    film.edits.clear()
    film.save(tmp_path / "all.scaleset")
    film = nss.load(tmp_path / "all.scaleset")
    assert_array_equal(film.cut(edited=True), plain)
    film.edits.undo()
    film.edits.undo()
    assert_array_equal(film.cut(edited=True), erased)


def test_one_undo_takes_learning_back_in_every_frame_and_labels_stay():
    film = nss.build_frames(np.stack([IMAGE, IMAGE[::-1]]), preset="nuclei")
    before = film.cut()
    film.edits.lock(film.least_certain(1)["point"][0])
    film.learn()
    both = (before > 0) & (film.cut() > 0)
    assert film[1].model is not None and np.mean(film.cut()[both] == before[both]) > 0.98
    film[0].edits.undo()
    assert film[0].model is film[1].model is None and len(film.edits) == 1


def test_locking_an_added_object_brings_back_no_scraps(s):
    for point in POINTS:
        s.edits.add(point, grow=-1)
        before = s.cut(edited=True)
        s.edits.lock(point)
        assert_array_equal(s.cut(edited=True), before)


def test_no_tool_changes_a_locked_object(s):
    (y, x), edits = POINTS[0], s.edits
    edits.paint([(y, x + 6), (y, x + 12)], radius=1, new=True)
    edits.lock((y, x))
    before, line = s.cut(edited=True), [(y - 9, x), (y + 9, x)]
    for call in (
        lambda: edits.rub_out(line),
        lambda: edits.cut(line),
        lambda: edits.join((y, x + 9), (y, x)),
        lambda: edits.erase((y, x)),
        lambda: edits.paint([(y, x), (y + 12, x)]),
    ):
        with pytest.raises(ValueError, match="locked"):
            call()
    edits.rub_out([(y, x - 9), (y, x + 12)])
    after = s.cut(edited=True)
    assert_array_equal(after == before[y, x], before == before[y, x])
    assert not after[y, x + 9]


def test_carried_regions_keep_just_their_pixels():
    old, new = (nss.build(blobs(0), sigma=sigma) for sigma in (1, 2))
    cut = old.cut()
    for label in np.unique(cut)[:-1]:
        old.edits.lock(np.argwhere(cut == label)[0])
    new.edits.carry_over(old)
    after = new.cut(edited=True)
    for label in np.unique(cut)[:-1]:
        assert_array_equal(after == after[cut == label][0], cut == label)


def test_a_chosen_first_lambda_outlasts_the_sensitivity_and_the_file(s, tmp_path):
    s.first_lambda, s.sensitivity = 0.4, 0.9
    s.save(tmp_path / "a.scaleset")
    s = nss.load(tmp_path / "a.scaleset")
    s.sensitivity = 0.2
    assert s.first_lambda == 0.4


@pytest.mark.parametrize("preset", [None, "nuclei"])
def test_imported_labels_keep_their_ids_and_their_background_can_be_taken(preset, tmp_path):
    given = np.where(TRUTH == 2, 0, TRUTH * 7 + 10**9 * (TRUTH == 3))
    nss.build(IMAGE, preset=preset, initial=given).save(tmp_path / "a.scaleset")
    s = nss.load(tmp_path / "a.scaleset")
    assert_array_equal(s.cut(), given)
    assert s.features()["label"].tolist() == np.unique(given)[1:].tolist()
    s.edits.add(POINTS[1])
    if preset:
        s.edits.learn()
    after = s.cut(edited=True)
    assert_array_equal(after[given > 0], given[given > 0])
    assert nss.score(after, TRUTH).f1 == 1
    row = s.features(edited=True).query("edit == 'edited'")
    assert row["mean"].item() == pytest.approx(IMAGE[after == row["label"].item()].mean())


def test_imported_labels_keep_their_ids_in_blocks(tmp_path):
    s = nss.build_blockwise(IMAGE, tmp_path / "a.zarr", block=40, initial=TRUTH * 7)
    assert_array_equal(s.cut(0), TRUTH * 7)


def test_a_store_lasts_until_its_successor_is_done_and_is_then_missed(tmp_path):
    path = tmp_path / "a.zarr"
    first = nss.build_blockwise(blobs(0), path, block=32)
    before, lazy = np.asarray(first.cut()), first.cut()
    with pytest.raises(nss.Cancelled):
        nss.build_blockwise(blobs(1), path, block=32, overwrite=True, progress=lambda f, _: f < 0.5)
    for each in (lazy, nss.load(path).cut()):
        assert_array_equal(each, before)
    assert list(tmp_path.iterdir()) == [path]
    (tmp_path / ".a.zarr.partial/leaves/0").mkdir(parents=True)  # as a cluster's last task leaves
    second = nss.build_blockwise(blobs(1), path, block=32, overwrite=True)
    assert_array_equal(second.cut(), nss.load(path).cut())
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(ValueError, match="built anew"):
        np.asarray(lazy)
