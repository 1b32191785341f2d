"""What a model learns from labels and corrections, judged on other images."""

from pathlib import Path

import numpy as np
import pytest
from scenes import nuclei
from scipy import ndimage

import napari_scaleset as nss
from napari_scaleset import samples


def f1(image, truth, model=None):
    return nss.score(nss.build(image, preset="nuclei", model=model).cut(), truth).f1


def with_lures(seed):
    """Only the larger objects count."""
    image, truth = nuclei(seed, (160, 240), 11, pairs=0)
    lures = np.roll(nuclei(seed, (160, 240), 5.5, noise=0, pairs=0)[0], 14, (0, 1))
    far = np.roll(truth, (27, 27), (0, 1)) > 0
    return image + (lures - 100) * far, truth


def test_erasing_false_objects_teaches_their_kind():
    (image, truth), other = with_lures(0), with_lures(1)
    s = nss.build(image, preset="nuclei")
    for label in np.setdiff1d(s.cut(), [0, *s.cut()[truth > 0]]):
        s.edits.erase(tuple(np.argwhere(s.cut() == label)[0]))
    assert f1(*other) < 0.85 and f1(*other, nss.learn(s)) > 0.95


def test_one_careless_erasure_loses_nothing_else():
    s = nss.build(samples.film()[0][0][3], preset="nuclei")
    s.edits.erase(tuple(np.argwhere(s.cut() == 5)[20]))
    assert tuple(s.edits.learn()) == (0, 0, 0)


def dim_rims(seed):
    """The labelled object reaches far beyond what shines."""
    truth = np.roll(nuclei(seed, (140, 200), 11, pairs=0)[1], 5 * seed, (0, 1))
    core = ndimage.gaussian_filter(1.0 * ndimage.binary_erosion(truth, iterations=5), 1)
    return core + np.random.default_rng(seed).normal(0, 0.05, core.shape), truth


@pytest.fixture(scope="module")
def rims_model():
    return nss.learn(*dim_rims(0))


def test_a_labelled_image_teaches_objects_that_the_tree_lacks(rims_model):
    assert f1(*dim_rims(1)) < 0.2 and f1(*dim_rims(1), rims_model) > 0.9


def test_a_lesson_is_set_aside_where_it_would_ruin_another_kind_of_image(rims_model, tmp_path):
    image, truth = nuclei(2, (200, 280), 7, pairs=0)
    rims_model.save(tmp_path / "m.scalemodel")
    with pytest.warns(UserWarning, match="untaught model was used"):
        s = nss.build(image, model=nss.Model.load(tmp_path / "m.scalemodel"))
    assert s.model is None and "untaught" in s.notes[0] and nss.score(s.cut(), truth).f1 > 0.95

    both = nss.learn(image, truth, model=rims_model)
    assert nss.build(image, model=both).model.digest == both.digest


def test_a_black_and_white_mask_teaches_its_pieces():
    image, truth = dim_rims(0)
    model = nss.learn(image, np.where(truth > 0, 255, 0).astype(np.uint8))
    assert f1(*dim_rims(1), model) > 0.9


def test_a_lesson_that_gains_nothing_on_the_labels_held_back_leaves_the_model(rims_model):
    with pytest.warns(UserWarning, match="old model was kept"):
        assert nss.learn(*dim_rims(1), model=rims_model) is rims_model


@pytest.mark.filterwarnings("ignore:The old model was kept")
def test_strokes_are_not_taught_in_silence():
    image, truth = nuclei(0, (64, 96), pairs=0)
    middles = np.rint(ndimage.center_of_mass(truth, truth, np.unique(truth)[1:])).astype(int)
    with pytest.warns(UserWarning, match="strokes"):
        nss.learn(image, truth * np.isin(np.arange(64), middles[:, 0])[:, None])


@pytest.mark.filterwarnings("ignore:The old model was kept")
def test_objects_that_were_left_unlabelled_are_not_learned_as_background():
    image, truth = nuclei(0, (200, 240), pairs=0)
    with pytest.warns(UserWarning, match="not yet labelled"):
        model = nss.learn(image, truth * (truth % 10 == 0))
    assert f1(*nuclei(1), model) == 1


def test_a_model_of_version_2_finds_its_own_objects_and_learns_on():
    old = nss.load(Path(__file__).parents[2] / "data/version2/taught.scaleset")
    image, truth = nuclei(0, pairs=0)
    assert f1(image, truth, old.model) > 0.95
    taught = nss.learn(*with_lures(0), model=old.model)
    assert f1(*with_lures(1), taught) > f1(*with_lures(1), old.model) + 0.1
