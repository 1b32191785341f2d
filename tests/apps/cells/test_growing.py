from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage
from skimage.graph import MCP_Geometric
from skimage.morphology import reconstruction

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import simulate_culture
from napari_scaleset.apps.cells.paths import find_zones, flood_levels
from napari_scaleset.runtime.progress import Progress


def mean_iou(truth, cells):
    ids = np.unique(truth)[1:]
    return np.mean(
        [((truth == k) & (cells == k)).sum() / ((truth == k) | (cells == k)).sum() for k in ids]
    )


def test_zones_are_those_of_the_cheapest_paths():
    cost, seeds = np.random.default_rng(0).uniform(1, 9, (20, 24)), np.zeros((20, 24), np.int32)
    points = [(2, 3), (15, 4), (9, 20)]
    seeds[tuple(np.transpose(points))] = 1, 2, 3
    totals = [MCP_Geometric(cost, sampling=(2, 1)).find_costs([each])[0] for each in points]
    zones, _ = find_zones(seeds, cost, cost, (2.0, 1.0), Progress())
    np.testing.assert_array_equal(zones, np.argmin(totals, axis=0) + 1)


def test_flooding_is_a_reconstruction():
    levels = np.random.default_rng(0).integers(0, 250, (15, 17)).astype(np.uint8)
    sources = levels < 4
    cross = ndimage.generate_binary_structure(2, 1)
    expected = reconstruction(np.where(sources, levels, 255), levels, "erosion", cross)
    np.testing.assert_array_equal(flood_levels(levels, np.ones(levels.shape), sources), expected)


@pytest.mark.parametrize(
    "scene",
    [
        {"stain": "fading"},
        {"stain": "cortex"},
        {"stain": "walls", "count": 30, "arms": 0},
        {"shape": (10, 56, 56), "steps": (2.0, 1.0, 1.0), "count": 3},
    ],
    ids=str,
)
def test_each_cell_holds_its_nucleus_and_has_its_label(scene):
    culture = simulate_culture(1, **{"shape": (96, 96), "count": 6, "radius": 13} | scene)
    seeds, truth = 7 * culture.nuclei, 7 * culture.cells
    cells = nss.build(culture.image[1], preset="cells", seeds=seeds, spacing=scene.get("steps"))
    assert mean_iou(truth, cells.cut()) > 0.72
    cuts = [cells.cut(sensitivity=each) for each in (0, 0.3, 0.5, 1)]
    np.testing.assert_array_equal(cuts[0], seeds)
    for smaller, larger in pairwise(cuts):
        np.testing.assert_array_equal(larger[smaller > 0], smaller[smaller > 0])
        assert np.count_nonzero(larger) > np.count_nonzero(smaller)
        assert all(ndimage.label(larger == k)[1] == 1 for k in np.unique(seeds)[1:])


def test_cells_grow_by_a_distance_in_the_images_unit():
    seeds = np.zeros((40, 50), int)
    seeds[10:14, 10:14], seeds[12, 24] = 5, 2
    away, nearest = ndimage.distance_transform_edt(seeds == 0, (0.5, 0.25), return_indices=True)
    cells = nss.build(seeds, preset="cells", seeds=seeds, spacing=(0.5, 0.25), distance=2)
    for sensitivity, reach in ((0.5, 2), (1, 4)):
        np.testing.assert_array_equal(
            cells.cut(sensitivity=sensitivity), seeds[*nearest] * (away <= reach)
        )


def test_without_a_stain_the_build_says_so():
    noise = np.random.default_rng(0).normal(100, 5, (60, 60))
    with pytest.warns(UserWarning, match="No stain"):
        cut = nss.build(noise, preset="cells", seeds=[(15, 15), (40, 45)]).cut()
    assert (cut[15, 15], cut[40, 45]) == (1, 2) and 0.02 < np.mean(cut > 0) < 0.25


def test_what_a_build_would_pass_over_is_refused():
    with pytest.raises(ValueError, match="distance and stain are for cells"):
        nss.build(np.eye(9), distance=3)
    with pytest.raises(ValueError, match="cannot use initial"):
        nss.build(np.eye(9), preset="cells", seeds=[(1, 1)], initial=np.ones((9, 9)))


def test_a_background_does_not_break_seeds_up():
    culture = simulate_culture(2, (96, 96), 5, radius=13)
    image = np.where(culture.nuclei > 0, 130, culture.image[1])
    image[::6, ::6] = image.max()
    cut = nss.build(image, seeds=3 * culture.nuclei, background="auto").cut()
    np.testing.assert_array_equal(np.unique(cut), np.unique(3 * culture.nuclei))
    np.testing.assert_array_equal(cut * (culture.nuclei > 0), 3 * culture.nuclei)
