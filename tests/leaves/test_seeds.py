"""Regions that grow from seeds."""

import numpy as np
import pytest
from reference import matched_objects
from scenes import blobs, membranes
from scipy import ndimage
from skimage.segmentation import find_boundaries

import napari_scaleset as nss


@pytest.mark.parametrize("shape", [(120, 140), (24, 40, 40)])
def test_each_cell_grows_from_its_seed(shape):
    image, truth = membranes(0, shape, 10, noise=0.3)
    depth = ndimage.distance_transform_edt(~find_boundaries(truth))
    points = ndimage.maximum_position(depth, truth, np.unique(truth))
    cut = nss.build(image, preset="membranes", seeds=points).cut()
    assert matched_objects(truth, cut) == truth.max() == len(np.unique(cut))


@pytest.mark.parametrize("seed", range(5))
def test_two_seeds_never_share_a_region(seed):
    image, rng = blobs(seed), np.random.default_rng(seed)
    points = np.argwhere(rng.random(image.shape) < 0.01)
    points = np.unique([*points, (5, 5), (5, 6)], axis=0)  # two in one leaf
    s = nss.build(image, seeds=points)
    for lam in (0.0, s.lambda_max / 10, None, 10 * s.lambda_max):
        assert len(np.unique(s.cut(lam)[tuple(points.T)])) == len(points)
    assert len(np.unique(s.cut())) == len(points)


def test_a_labelled_seed_stays_whole():
    seeds = np.zeros((48, 56), int)
    seeds[5:15, 5:20], seeds[30:40, 30:50] = 7, 3
    cut = nss.build(blobs(0), seeds=seeds).cut()
    assert len(np.unique(cut)) == len(np.unique(cut[seeds > 0])) == 2
    assert np.ptp(cut[seeds == 7]) == np.ptp(cut[seeds == 3]) == 0


def test_unusable_seeds_are_named():
    with pytest.raises(ValueError, match="outside the image"):
        nss.build(blobs(0), seeds=[(3, 90)])
    with pytest.raises(ValueError, match="shape"):
        nss.build(blobs(0), seeds=np.ones((4, 5)))
    with pytest.warns(UserWarning, match="1 seed"):
        nss.build(blobs(0), seeds=[(3, 3), (40, 3)], mask=np.indices((48, 56))[0] < 20)
