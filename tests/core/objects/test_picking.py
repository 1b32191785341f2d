"""Cues and picks on trees, against plain counting and brute force."""

import numpy as np
import pytest
from scenes import blobs, cells

from napari_scaleset.core.objects.cues import Maps
from napari_scaleset.core.objects.finding import candidate_tree, objects_of
from napari_scaleset.core.objects.overlap import best_overlaps
from napari_scaleset.core.runtime.progress import Progress


def random_tree(seed, count):
    rng, shape = np.random.default_rng(seed), (1, 24, 30)
    maps = Maps(*(blobs(seed + k, shape).astype(np.float32) / 255 for k in range(4)))
    atoms = cells(rng, shape, count).astype(np.int32)
    tree = candidate_tree(maps, (1.0, 1.0), Progress(), atoms=atoms)
    members = [{node + 1} if node < atoms.max() else set() for node in range(len(tree.parents))]
    for node, parent in enumerate(tree.parents):
        members[parent] |= members[node]
    return rng, maps, tree, members


@pytest.mark.parametrize("seed", range(4))
def test_cues_and_overlaps_are_those_of_each_nodes_pixels(seed):
    rng, maps, tree, members = random_tree(seed, 15)
    truth = cells(rng, tree.atoms.shape, 5)
    for node, overlap in enumerate(best_overlaps(tree, truth)):
        own = np.isin(tree.atoms, list(members[node]))
        assert tree.pixels[node] == own.sum()
        assert tree.cues[node, 4] == pytest.approx(8 * maps.wall[own].mean(), 1e-4)
        rim = [
            (maps.core + np.roll(maps.core, 1, axis)).take(range(1, own.shape[axis]), axis)[
                np.diff(own, axis=axis)
            ]
            for axis in (1, 2)
        ]
        if not own.all():
            assert tree.cues[node, 15] == pytest.approx(5 * np.concatenate(rim).mean(), 1e-4)
        iou = max((own & (truth == k)).sum() / (own | (truth == k)).sum() for k in np.unique(truth))
        assert overlap == pytest.approx(iou) if iou > 1 / 3 else overlap <= 1 / 3


def test_a_doubtful_scrap_within_an_object_is_no_hole():
    atoms = np.zeros((1, 30, 40), np.int32)
    atoms[0, 5:25, 5:25], atoms[0, 14:17, 14:17], atoms[0, 14:17, 25:28] = 1, 2, 3
    maps = Maps(*np.ones((4, *atoms.shape), np.float32))
    tree = candidate_tree(maps, (1.0, 1.0), Progress(), atoms=atoms)
    scores = np.array([0.9, 0.1, 0.1, 0, 0], np.float32)
    assert objects_of(tree, scores).tolist() == [0, 0, 2]  # what only touches it stays apart
