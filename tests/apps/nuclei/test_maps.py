"""Probability maps from other programs give the same tree, sensitivity and corrections."""

import numpy as np
import pytest
from scenes import cells, nuclei
from scipy import ndimage
from skimage.segmentation import find_boundaries

import napari_scaleset as nss


def noise(shape):
    return np.random.default_rng(0).normal(size=shape)


def soften(mask):
    return ndimage.gaussian_filter(mask.astype(float), 1)


@pytest.mark.parametrize("shape, radius", [((160, 200), 9), ((300, 300), 28), ((70, 70, 70), 7)])
def test_a_foreground_map_is_split_at_its_necks(shape, radius):
    truth = nuclei(0, shape, radius, pairs=2)[1]
    s = nss.build(noise(shape), foreground=soften(truth > 0))
    assert nss.score(s.cut(), truth).f1 == 1


@pytest.mark.parametrize("both", [False, True])
def test_boundaries_part_what_has_no_neck(both):
    truth = cells(np.random.default_rng(0), (120, 140), 14)
    maps = {"boundaries": (1.5 * soften(find_boundaries(truth))).clip(0, 1)}
    if both:
        truth[:, 100:], maps["foreground"] = 0, soften(np.indices(truth.shape)[1] < 100)
    assert nss.score(nss.build(noise(truth.shape), **maps).cut(), truth).f1 > 0.85


def test_the_sensitivity_admits_less_probable_objects():
    truth = nuclei(0, pairs=0)[1]
    s = nss.build(noise(truth.shape), foreground=soften(truth > 0) * np.where(truth > 6, 1, 0.25))
    assert nss.score(s.cut(), truth * (truth > 6)).f1 == 1
    assert nss.score(s.cut(sensitivity=1.0), truth).f1 > 0.95


def test_learning_keeps_to_the_maps(tmp_path):
    truth = nuclei(0, pairs=0)[1]
    s = nss.build(noise(truth.shape), foreground=soften(truth > 0))
    s.edits.lock(tuple(np.argwhere(truth == 1)[120]))
    s.save(tmp_path / "maps.scaleset")
    (again := nss.load(tmp_path / "maps.scaleset")).edits.learn()
    assert nss.score(again.cut(edited=True), truth).f1 == 1


def test_an_empty_map_has_no_objects():
    assert not nss.build(noise((40, 50)), foreground=np.zeros((40, 50))).cut().any()


def test_a_map_given_as_the_relief_is_not_taken_in_silence():
    truth = nuclei(0, (64, 96), pairs=0)[1]
    with pytest.warns(UserWarning, match="pass it as foreground"):
        nss.build(noise(truth.shape), preset="nuclei", relief=soften(truth > 0))
