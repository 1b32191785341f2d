"""The features and overlaps of nodes, against plain counting."""

import numpy as np
import pytest
from scenes import blobs, cells

from napari_scaleset.apps.nuclei.detector.basins import merge_basins
from napari_scaleset.apps.nuclei.detector.features import measure_nodes
from napari_scaleset.apps.nuclei.detector.maps import Maps
from napari_scaleset.apps.nuclei.detector.rating import expect_f1, match_nodes


@pytest.mark.parametrize("seed", range(4))
def test_features_and_overlaps_are_those_of_each_nodes_pixels(seed):
    rng, shape = np.random.default_rng(seed), (1, 24, 30)
    maps = Maps(*(blobs(seed + k, shape).astype(np.float32) / 255 for k in range(4)), None, 1.0)
    leaves, truth = cells(rng, shape, 15).astype(np.int32), cells(rng, shape, 5)
    tree = merge_basins(leaves, maps, (1.0, 1.0)).tree
    features = measure_nodes(leaves, tree, maps, (1.0, 1.0))
    for node, overlap in enumerate(match_nodes(leaves, tree, truth)):
        own = np.isin(leaves, tree.list_leaves(node) + 1)
        assert features["boundary"][node] == pytest.approx(8 * maps.boundary[own].mean(), 1e-4)
        rim = [
            (maps.distance + np.roll(maps.distance, 1, axis)).take(range(1, shape[axis]), axis)[
                np.diff(own, axis=axis)
            ]
            for axis in (1, 2)
        ]
        if not own.all():
            expected = 5 * np.concatenate(rim).mean()
            assert features["rim distance"][node] == pytest.approx(expected, 1e-4)
        iou = max((own & (truth == k)).sum() / (own | (truth == k)).sum() for k in np.unique(truth))
        assert overlap == pytest.approx(iou * (iou >= 1 / 3))


def test_the_expected_f1_is_that_of_objects_drawn_by_their_scores():
    rng = np.random.default_rng(0)
    scores = rng.random(20_000)
    real, taken = rng.random(len(scores)) < scores, scores >= 0.4
    f1 = 2 * (real & taken).sum() / (real.sum() + taken.sum())
    assert expect_f1(scores, 0.4) == pytest.approx(f1, abs=0.01)


def test_taking_nothing_is_doubted_only_if_something_may_be_there():
    assert expect_f1(np.empty(0), 0.4) == 1
    assert expect_f1(np.array([0.01, 0.02]), 0.4) == pytest.approx(0.99 * 0.98)
    assert expect_f1(np.full(20, 0.3), 0.4) < 0.01
