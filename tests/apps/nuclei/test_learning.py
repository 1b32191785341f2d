"""Sensitivity and taught models. Nothing here depends on just what the shipped model finds."""

import copy
import zipfile

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_array_equal
from reference import same_partition
from scenes import blobs, membranes, nuclei
from scipy import ndimage

import napari_scaleset as nss
from napari_scaleset.apps.nuclei.detector import model as models
from napari_scaleset.cli import main
from napari_scaleset.result.replay import statements

SHAPE = (100, 140)


def field(seed=0):
    """Clear nuclei above, and below them smudges that a model cannot be sure of."""
    image, truth = nuclei(seed, SHAPE, pairs=1)
    smudges = 100 + 1.2 * (blobs(seed, (50, SHAPE[1]), 4) - 128.0).clip(0)
    smudges += np.random.default_rng(seed).normal(0, 6, smudges.shape)
    return np.vstack([image, smudges]).astype("f4"), np.pad(truth, ((0, 50), (0, 0)))


IMAGE, TRUTH = field()
POINTS = [tuple(map(round, each)) for each in ndimage.center_of_mass(TRUTH, TRUTH, range(1, 7))]


@pytest.fixture(scope="module")
def built():
    return nss.build(IMAGE, preset="nuclei")


@pytest.fixture
def s(built):
    return copy.copy(built)


def correct(s):
    s.edits.erase(POINTS[2])
    s.edits.lock(POINTS[3])
    s.edits.paint([(2, 2), (2, 11)], radius=1, new=True)
    return s


@pytest.fixture(scope="module")
def lesson(built):
    """A corrected result before learning, the same after it, and what it said had changed."""
    before = correct(copy.copy(built))
    after = copy.copy(before)
    return before, after, after.edits.learn()


def pinned(s):
    cut = s.cut(edited=True)
    return [cut == cut[point] for point in (POINTS[3], (2, 2))], cut[POINTS[2]]


def test_sensitivity_admits_objects_in_the_order_of_their_confidence(s):
    every, counts = s.features(sensitivity=1), []
    for value in np.linspace(0, 1, 6):
        s.sensitivity = value
        cut, table = s.cut(), s.features()
        assert_array_equal(cut, np.where(cut > 0, s.cut(sensitivity=1), 0))
        kept = every["label"].isin(table["label"])
        assert not every["confidence"][~kept].max() >= table["confidence"].min()
        counts.append(len(table))
    assert counts == sorted(counts) and counts[0] < counts[-1]
    assert every["confidence"].between(0, 1).all()


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (IMAGE, {"energy": "mumford-shah", "mask": np.indices(IMAGE.shape)[1] > 20}),
        (np.stack([IMAGE[::-1], IMAGE]), {"channel_axis": 0, "channels": 1, "min_size": 90}),
        (nuclei(0, (40, 40, 80), 8, pairs=1)[0][::2], {"spacing": (2, 1, 1)}),
    ],
)
def test_a_saved_result_picks_what_a_rebuild_would_without_the_model(
    image, options, tmp_path, monkeypatch
):
    nss.build(image, preset="nuclei", sensitivity=0, **options).save(tmp_path / "a.scaleset")
    rebuilt = nss.build(image, preset="nuclei", sensitivity=0.95, **options)
    monkeypatch.setattr(models, "SHIPPED", tmp_path / "missing.npz")
    models.load_shipped.cache_clear()
    s = nss.load(tmp_path / "a.scaleset")
    assert s.sensitivity == 0
    s.sensitivity = 0.95
    assert rebuilt.cut().any() and s.settings == rebuilt.settings
    assert_array_equal(s.cut(), rebuilt.cut())
    pd.testing.assert_frame_equal(s.features(), rebuilt.features())


def test_a_sensitivity_for_one_call(s, tmp_path):
    other = copy.copy(s)
    other.sensitivity = 0
    nss.export_labels(s, tmp_path / "a.tif", sensitivity=0)
    nss.export_table(s, tmp_path / "a.csv", sensitivity=0)
    assert_array_equal(tifffile.imread(tmp_path / "a.tif"), other.cut())
    assert_array_equal(s.mean_image(sensitivity=0), other.mean_image())
    assert len(pd.read_csv(tmp_path / "a.csv")) == len(other.features()) and s.sensitivity == 0.5


def test_edits_survive_the_sensitivity_and_replay(s, built):
    s.sensitivity = 0.8
    expected, shown = pinned(correct(s)), s.cut(edited=True)
    for value in (0, 1, 0.8):
        s.sensitivity = value
        np.testing.assert_equal(pinned(s), expected)
    assert_array_equal(s.cut(edited=True), shown)
    s.sensitivity, again = 0.3, copy.copy(built)
    exec("\n".join(f"s.{line}" for line in statements(s)), {"s": again})
    assert_array_equal(again.cut(edited=True), s.cut(edited=True))


def test_the_least_certain_objects_leave_out_what_was_corrected(s):
    doubts, cut = s.least_certain(3), s.cut()
    assert doubts["confidence"].tolist() == sorted(s.features()["confidence"])[:3]
    assert [cut[point] for point in doubts["point"]] == doubts["label"].tolist()
    s.edits.lock(doubts["point"][0])
    assert s.least_certain(2)["point"].tolist() == doubts["point"][1:].tolist()


def test_learning_keeps_the_corrections_and_says_what_changed(lesson):
    before, after, change = lesson
    np.testing.assert_equal(pinned(after), pinned(before))
    score = nss.score(after.cut(edited=True), before.cut(edited=True))
    now, then = (len(each.features(edited=True)) for each in (after, before))
    assert change.added == round(now * (1 - score.precision))
    assert change.removed == round(then * (1 - score.recall))
    assert before.model is None and nss.learn(before).digest == after.model.digest
    assert same_partition(nss.build(IMAGE, model=after.model).cut(), after.cut())


def test_learning_is_saved_and_can_then_be_undone(lesson, tmp_path):
    before, after, _ = lesson
    copy.copy(after).save(path := tmp_path / "a.scaleset")
    s = nss.load(path)
    for expected, step in ((after, s.edits.undo), (before, s.edits.redo), (after, s.edits.undo)):
        pd.testing.assert_frame_equal(s.features(edited=True), expected.features(edited=True))
        assert repr(s.model) == repr(expected.model)
        step()
    assert nss.Model.load(path).digest == after.model.digest
    s.save(path)
    assert not any(name.startswith("models/") for name in zipfile.ZipFile(path).namelist())
    with pytest.raises(ValueError, match="no taught model"):
        nss.Model.load(path)


def test_a_taught_model_serves_folders_frames_and_blocks(lesson, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    taught, other = copy.copy(lesson[1]), field(1)[0]
    taught.sensitivity = 0.7
    taught.save("a.scaleset")
    taught.model.save("a.scalemodel")
    tifffile.imwrite("b.tif", other)
    options = {"model": taught.model, "sensitivity": 0.7}
    expected = nss.build(other, **options)
    for out, *flags in (
        ["like", "--like", "a.scaleset"],
        ["model", "--model", "a.scalemodel", "--sensitivity", "0.7"],
    ):
        assert main(["segment", "b.tif", "--out", out, *flags]) == 0
        confidence = pd.read_csv(f"{out}/regions.csv")["confidence"]
        assert confidence.tolist() == pytest.approx(expected.features()["confidence"].tolist())
    assert_array_equal(nss.build_frames(other[None], **options).cut()[0], expected.cut())
    nss.build_blockwise(other, "b.zarr", **options)
    blocks = nss.load("b.zarr")
    assert nss.score(blocks.cut().compute(), expected.cut()).f1 > 0.8
    assert blocks.model.digest == taught.model.digest and "confidence" in blocks.features()
    assert main(["segment", "b.tif", "--out", "like", "--preset", "nuclei"]) == 2  # another model
    assert nss.segment_files("b.tif", "shape", like=taught, relief="shape").written
    with pytest.raises(ValueError, match=r"Model\.load"):
        nss.load("a.scalemodel")


def test_frames_share_the_sensitivity_and_one_lesson(tmp_path):
    frames = nss.build_frames(np.stack([IMAGE, field(1)[0], IMAGE * np.nan]), preset="nuclei")
    frames.sensitivity = 0.6
    correct(frames[0])
    frames.learn()
    frames.save(tmp_path / "a.scaleset")
    again = nss.load(tmp_path / "a.scaleset")
    assert again.sensitivity == again.settings.sensitivity == 0.6
    assert_array_equal(again.cut(edited=True), frames.cut(edited=True))
    expected = nss.build(field(1)[0], model=again.model, sensitivity=0.1).cut()
    assert same_partition(again.cut(sensitivity=0.1)[1], expected)


def test_labels_teach_which_objects_are_wanted():
    def two_kinds(seed):
        """Every other nucleus has a dark spot, and only those without one count."""
        image, truth = nuclei(seed, (140, 140), pairs=0)
        spots = (truth % 2 == 0) & (ndimage.distance_transform_edt(truth) > 5)
        return np.where(spots, image - 60, image), truth * (truth % 2)

    image, truth = two_kinds(0)
    known = np.indices(truth.shape)[0] < 135
    model = nss.learn(image, truth, mask=known)
    other, wanted = two_kinds(1)
    untaught = nss.score(nss.build(other, preset="nuclei").cut(), wanted).f1
    assert nss.score(nss.build(other, model=model).cut(), wanted).f1 > untaught + 0.1


@pytest.mark.filterwarnings("ignore:This image is unlike")
def test_one_odd_object_does_not_spoil_other_images():
    rod = np.zeros((200, 200), int)
    rod[:, 70:130] = 1
    image = 100 + 60 * rod + np.random.default_rng(0).normal(0, 4, rod.shape)
    other, truth = nuclei(1)
    assert nss.score(nss.build(other, model=nss.learn(image, rod)).cut(), truth).f1 > 0.95


def test_what_cannot_be_learned_or_picked(s, scale_set):
    for words, call in {
        "no corrections": s.edits.learn,
        "from 0 to 1": lambda: s.cut(sensitivity=2),
        "no candidate objects to pick": lambda: scale_set.cut(sensitivity=0.2),
        "no candidate objects that learning": scale_set.edits.learn,
        "no confidences": scale_set.least_certain,
        "labels has shape": lambda: nss.learn(IMAGE, TRUTH[1:]),
        "hold no object": lambda: nss.learn(IMAGE, TRUTH, mask=TRUTH == 0),
        "Pass an image and its labels": lambda: nss.learn(IMAGE),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
    assert not len(s.edits) and s.sensitivity == 0.5 and scale_set.sensitivity is None


@pytest.mark.parametrize("preset", [None, "membranes"])
def test_seeded_regions_never_merge_also_in_frames_and_files(preset, tmp_path):
    image, cells = membranes(0)
    seeds = np.rint(ndimage.center_of_mass(cells, cells, range(1, cells.max() + 1))).astype(int)
    frames = nss.build_frames(image[None], preset=preset, seeds=np.pad(seeds, ((0, 0), (1, 0))))
    frames.save(tmp_path / "a.scaleset")
    s = nss.load(tmp_path / "a.scaleset")[0]
    for cut in (s.cut(), s.cut(1e9 * s.lambda_max)):
        assert sorted(cut[*seeds.T]) == np.unique(cut).tolist()
