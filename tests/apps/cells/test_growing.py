from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.graph import MCP_Geometric
from skimage.morphology import reconstruction
from skimage.segmentation import find_boundaries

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
    zones = find_zones(seeds, cost, (2.0, 1.0), Progress())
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
        assert np.count_nonzero(larger) > np.count_nonzero(smaller) or smaller.all()
        assert all(ndimage.label(larger == k)[1] == 1 for k in np.unique(seeds)[1:])


def draw_cells(shape, radius, pitch=30):
    """Cells on a shaken grid that reach `radius` or each other, and their nuclei."""
    grid = np.stack(np.mgrid[pitch // 2 : shape[0] : pitch, pitch // 2 : shape[1] : pitch], -1)
    centres = grid.reshape(-1, 2) + np.random.default_rng(0).uniform(-3, 3, (grid.size // 2, 2))
    away, nearest = KDTree(centres).query(np.stack(np.indices(shape), -1))
    return (nearest + 1) * (away < radius), (nearest + 1) * (away < 5)


def test_the_dimmest_cells_of_a_confluent_sheet_are_no_background():
    (truth, seeds), rng = draw_cells((120, 120), 99), np.random.default_rng(0)
    light = rng.uniform(250, 500, 17)[truth] * (1 - 0.3 * find_boundaries(truth))
    image = rng.poisson(100 + ndimage.gaussian_filter(light, 1.2))
    cut = nss.build(image, preset="cells", seeds=seeds).cut()
    assert min(mean_iou(truth * (truth == k), cut) for k in range(1, 17)) > 0.7


@pytest.mark.parametrize("light", ["edge", "hill"])
def test_dim_cells_do_not_leak_along_uneven_light(light):
    (truth, seeds), (y, x) = draw_cells((180, 180), 14, pitch=60), np.indices((180, 180))
    uneven = np.exp(-x / 20 if light == "edge" else -((y - 90) ** 2 + (x - 90) ** 2) / 9000)
    image = np.random.default_rng(0).normal(200 + 40 * uneven + 20 * (truth > 0), 4)
    cut = nss.build(image, preset="cells", seeds=seeds).cut()
    assert min(mean_iou(truth * (truth == k), cut) for k in range(1, 10)) > 0.7


def test_unstained_cells_get_their_outlines():
    y, x = np.indices((120, 120)) % 60 - 30
    away, number = np.hypot(y / 11, x / 22), np.kron([[1, 2], [3, 4]], np.ones((60, 60), int))
    rim = ndimage.gaussian_filter(1.0 * find_boundaries(away < 1), 1)
    image = np.random.default_rng(0).normal(200 - 80 * rim, 3)
    cut = nss.build(image, preset="cells", seeds=number * (np.hypot(y, x) < 5)).cut()
    assert mean_iou(number * (away < 1), cut) > 0.7  # a disc gets 0.5


@pytest.mark.parametrize("shape", [(40, 60), (12, 40, 60)])
def test_a_threshold_says_where_cells_end_and_a_distance_limits_a_stain(shape):
    away = np.sqrt(sum((at - n // 2) ** 2 for at, n in zip(np.indices(shape), shape, strict=True)))
    image, seeds = 200 - 10 * away.clip(0, 18), (away < 3).astype(int)
    cut = nss.build(image, preset="cells", seeds=seeds, background=60.0, sigma=0).cut()
    np.testing.assert_array_equal(cut, image > 60)
    cut = nss.build(image, preset="cells", seeds=seeds, stain="cytoplasm", distance=2).cut()
    np.testing.assert_array_equal(cut, ndimage.distance_transform_edt(seeds == 0) <= 2)


def test_a_stain_of_the_nuclei_alone_is_no_stain_of_cells():
    seeds = draw_cells((90, 90), 0)[1]
    image = np.random.default_rng(0).poisson(
        100 + ndimage.gaussian_filter(900.0 * (seeds > 0), 0.7)
    )
    with pytest.warns(UserWarning, match="No stain"):
        nss.build(image, preset="cells", seeds=seeds)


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
    with pytest.warns(UserWarning, match="No stain"):
        nss.build(0 * noise, preset="cells", seeds=[(15, 15)], stain="walls")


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
