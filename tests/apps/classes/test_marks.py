"""Classes that marks teach, against the truth that the images were made from."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from sklearn.ensemble import ExtraTreesClassifier

import napari_scaleset as nss
from napari_scaleset.apps.classes.forest import Forest
from napari_scaleset.apps.classes.marks import forget
from napari_scaleset.result.result import film_of

ROUGH, FINE = [(10, 8), (85, 20)], [(10, 85), (85, 75)]


def textures(seed=0, border=48, shape=(96, 96)):
    """Two halves of one mean, which only their grain tells apart."""
    truth = np.broadcast_to(1 + (np.arange(shape[-1]) >= border), shape)
    noise = np.random.default_rng(seed).normal(size=shape)
    return 100 + noise * np.where(truth == 1, 20, 4), truth


def phases(seed, share):
    rng = np.random.default_rng(seed)
    field = gaussian_filter(rng.normal(size=(96, 96)), 6)
    truth = 1 + (field < np.quantile(field, share))
    return 60 * truth + rng.normal(0, 5, truth.shape), truth


def mark_truth(result, truth, names="abc"):
    """Mark every twelfth row, as the truth has it."""
    for number in np.unique(truth):
        rows = np.arange(truth.shape[-2])[:, None] % 12 == 5
        result.edits.mark((truth == number) & rows, names[number - 1])
    return result


def taught_by(source, image, **options):
    return nss.build(image, like=source, **options)


def agreement(result, truth):
    return (result.class_map() == truth).mean()


@pytest.fixture
def marked():
    result = nss.build(textures()[0], spacing=(0.5, 0.5))
    result.edits.mark(ROUGH, "rough", radius=1)
    result.edits.mark(FINE, "fine", radius=1)
    return result


def test_a_small_patch_of_another_grain_is_not_voted_away():
    image, truth = textures(0, 78)
    assert (mark_truth(nss.build(image), truth).class_map()[truth == 2] == 2).mean() > 0.9


def test_two_strokes_tell_textures_apart_and_the_summary_measures_the_map(marked):
    found, row = marked.class_map(), marked.summary().iloc[0]
    assert (found == textures()[1]).mean() > 0.93
    for number, name in enumerate(("rough", "fine"), 1):
        assert row[f"size_{name}"] == (found == number).sum() / 4
        assert row[f"area_share_{name}"] == pytest.approx((found == number).mean())
    cut, table = marked.cut(n_regions=30), marked.features(n_regions=30)
    found = marked.class_map(n_regions=30)
    majority = [np.bincount(found[cut == label]).argmax() for label in table["label"]]
    assert table["class"].tolist() == [("rough", "fine")[each - 1] for each in majority]


def test_lambda_sets_how_coarse_the_map_is_and_marks_hold():
    image, truth = phases(0, 0.4)
    result = nss.build(image + np.random.default_rng(1).normal(0, 40, image.shape))
    for number in (1, 2):
        result.edits.mark(np.argwhere(truth == number)[500], str(number), radius=3)
    maps = [result.class_map(lam) for lam in (0, None, np.inf)]
    edges = [np.count_nonzero(np.diff(each)) for each in maps]
    assert min(edges[:2]) > 3 * edges[2] and edges[0] != edges[1]
    assert [maps[2][tuple(np.argwhere(truth == n)[500])] for n in (1, 2)] == [1, 2]


def test_marks_are_steps_of_the_history(marked):
    before = marked.class_map()
    marked.edits.mark([(40, 70), (50, 70)], "third", radius=4)
    marked.edits.erase((0, 0), 0)
    assert (len(marked.edits), marked.class_map()[45, 70], marked.class_map()[0, 0]) == (4, 3, 0)
    marked.edits.undo()
    for take_away in (
        lambda: marked.edits.mark([(40, 70), (50, 70)], None, radius=4),
        lambda: forget(film_of(marked), "third"),
        marked.edits.undo,
    ):
        take_away()
        np.testing.assert_array_equal(marked.class_map(), before)
        assert "size_third" not in marked.summary()
        marked.edits.undo() if len(marked.edits) == 4 else marked.edits.redo()
        assert marked.class_map()[45, 70] == 3


def test_a_later_stroke_takes_the_place_of_an_earlier_one(marked):
    before = marked.class_map()
    marked.edits.mark(FINE, "rough", radius=1)
    with pytest.warns(UserWarning, match="second class"):
        assert not marked.class_map().any()
    marked.edits.mark(FINE, "fine", radius=1)
    np.testing.assert_array_equal(marked.class_map(), before)


def test_a_file_shows_its_map_without_fitting_again(marked, tmp_path, monkeypatch):
    results = marked, taught_by(marked, textures(1, 30)[0], spacing=(0.5, 0.5))
    maps = [each.class_map() for each in results]
    for number, each in enumerate(results):
        each.save(tmp_path / f"{number}.scaleset")
    with monkeypatch.context() as patch:
        patch.setattr(Forest, "fit", None)
        loaded = [nss.load(tmp_path / f"{number}.scaleset") for number in range(2)]
        for each, found in zip(loaded, maps, strict=True):
            np.testing.assert_array_equal(each.class_map(), found)
            np.testing.assert_array_equal(pickle.loads(pickle.dumps(each)).class_map(), found)
    for each in loaded:
        each.edits.mark([(40, 90)], "third", radius=3)
        assert np.unique(each.class_map()).tolist() == [1, 2, 3]


def test_the_plain_forest_votes_as_scikit_learn_does_and_a_loop_in_it_is_found():
    rng = np.random.default_rng(0)
    rows, classes = rng.normal(size=(300, 5)).astype("f4"), rng.integers(0, 3, 100)
    forest = Forest.fit(rows[:100], classes)
    model = ExtraTreesClassifier(32, class_weight="balanced", random_state=0)
    expected = model.fit(rows[:100], classes).predict_proba(rows)
    np.testing.assert_allclose(forest.vote(rows) / 32, expected, atol=1e-6)
    assert forest.is_valid(5, 3) and not forest.is_valid(4, 3)
    forest.splits[0, 1] = 0
    assert not forest.is_valid(5, 3)


@pytest.mark.parametrize("share", [0.1, 0.8, 1.0])
def test_other_shares_of_the_same_phases_are_measured_as_they_are(share):
    image, truth = phases(0, 0.4)
    other, expected = phases(1, share)
    with warnings.catch_warnings(action="ignore" if share == 1 else "error"):
        assert agreement(taught_by(mark_truth(nss.build(image), truth), other), expected) > 0.97


def test_an_unlike_image_gives_a_note_and_another_exposure_is_matched():
    image, truth = phases(0, 0.4)
    source, (other, expected) = mark_truth(nss.build(image), truth), phases(1, 0.7)
    with pytest.warns(UserWarning, match="brightness was matched"):
        assert agreement(taught_by(source, 3 * other + 500), expected) > 0.97
    with pytest.warns(UserWarning, match="unlike every marked one"):
        taught_by(source, textures()[0]).class_map()
    with pytest.raises(ValueError, match="marked on 1 channel"):
        taught_by(source, np.stack([other] * 2), channel_axis=0).class_map()


def test_marks_from_several_images_teach_one_classifier():
    (first, truth), (second, theirs) = phases(0, 0.5), phases(1, 0.5)
    with warnings.catch_warnings(action="ignore"):  # until it is marked too
        both = taught_by(mark_truth(nss.build(first), truth), second + 60)
    assert both.notes and not mark_truth(both, theirs + 1).notes
    assert agreement(both, theirs + 1) > 0.97
    third, expected = phases(2, 0.5)
    assert agreement(taught_by(both, third), expected) > 0.97


def test_a_volume_is_classed_by_any_of_its_channels():
    image, truth = textures(0, 16, (8, 32, 32))
    noise = np.random.default_rng(1).normal(0, 300, image.shape)
    result = nss.build(np.stack([noise, image]), channel_axis=0, channels=1, spacing=(2, 1, 1))
    result.edits.mark([(4, 2, 2), (4, 29, 10)], "rough", radius=2)
    result.edits.mark([(4, 2, 29), (4, 29, 22)], "fine", radius=2)
    assert agreement(result, truth) > 0.85


def test_marks_in_any_frame_class_the_whole_film(tmp_path):
    images, truths = zip(*(textures(t, 30 + 10 * t, (64, 96)) for t in range(3)), strict=True)
    film = nss.build_frames(np.stack(images))
    film.edits.mark([(0, 5, 5), (0, 60, 20)], "rough", radius=1)
    film[1].edits.mark([(5, 90), (60, 60)], "fine", radius=1)
    assert agreement(film, np.stack(truths)) > 0.9
    assert (np.diff(film.summary()["size_rough"]) > 0).all()
    for each in (film, film[1], film[2]):
        each.save(tmp_path / "a.scaleset")
        np.testing.assert_array_equal(
            nss.load(tmp_path / "a.scaleset").class_map(), each.class_map()
        )


def test_drawn_regions_are_measured_apart_and_the_outside_is_zero():
    boxes = {"top": np.s_[4:40, 4:90], "left": np.s_[30:90, 4:60]}
    regions = {
        name: np.array([(y.start, x.start), (y.start, x.stop), (y.stop, x.stop), (y.stop, x.start)])
        for name, (y, x) in boxes.items()
    }
    image, truth = textures()
    result = mark_truth(nss.build(image, regions={n: r - 0.5 for n, r in regions.items()}), truth)
    found, summary = result.class_map(), result.summary().set_index("region")
    np.testing.assert_array_equal(found > 0, result.cut() > 0)
    assert (found == truth)[found > 0].mean() > 0.95
    for name, box in boxes.items():
        assert summary.loc[name, "area_share_a"] == pytest.approx((found[box] == 1).mean())


def discs(seed):
    """Discs of two brightnesses, and of sizes that have nothing to do with those."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((120, 120))
    kinds, labels = np.append(0, np.arange(36) % 2 + 1), y // 20 * 6 + x // 20 + 1
    labels *= np.hypot(y % 20 - 10, x % 20 - 10) < rng.uniform(4, 8, 37)[labels]
    image = (kinds * 80 + rng.normal(0, 8, 37))[labels] + rng.normal(0, 5, labels.shape)
    return image, labels, kinds[labels]


def test_clicks_mark_whole_objects_and_the_others_follow():
    image, labels, truth = discs(0)
    result = nss.build(image, initial=labels)
    result.first_lambda = 0.0
    result.edits.mark([(10, 10), (10, 50), (30, 10), (70, 90), (90, 50)], "dim")  # and none between
    result.edits.mark([(10, 30), (50, 70), (30, 110), (70, 30), (110, 70)], "bright")
    np.testing.assert_array_equal(result.class_map(), truth)
    result.spacing = (0.1, 0.1)
    assert result.features()["class"].tolist() == ["dim", "bright"] * 18
    other, theirs, expected = discs(10)
    assert (taught_by(result, other, initial=theirs).class_map(0) == expected).all()

    ranged = copy.copy(result)
    ranged.classes = {"large": {"size": (1.5, None)}, "rest": {}}
    large = np.bincount(labels.ravel())[labels] * (labels > 0) >= 150
    np.testing.assert_array_equal(ranged.class_map(), np.where(large, 3, truth))


def test_bad_marks_are_refused_and_leave_no_step(marked):
    for stroke, name, words in [
        (ROUGH, " ", "needs a name"),
        (ROUGH, "per_field", "wells"),
        ([(200, 200)], "a", "touches no"),
        (np.ones((5, 5), bool), "a", "shape"),
        ("abc", "a", "list of points"),
    ]:
        with pytest.raises(ValueError, match=words):
            marked.edits.mark(stroke, name)
    assert len(marked.edits) == 2
    with pytest.raises(ValueError, match="no classes"):
        nss.build(textures()[0]).class_map()
