"""Presets and their options, on scenes whose answer is known."""

import numpy as np
import pytest
from reference import faces, matched_objects, same_partition
from scenes import blobs, membranes, nuclei
from skimage.color import rgb2lab

import napari_scaleset as nss


def assert_finds(truth, labels):
    assert matched_objects(truth, labels) == truth.max() == np.count_nonzero(np.unique(labels))


@pytest.mark.parametrize(
    "scene",
    [
        {},
        {"noise": 25.0, "pairs": 0},
        {"noise": 0.0, "gain": 1e-3},
        {"radius": 5},
        {"radius": 24, "shape": (380, 380)},
        {"radius": 7, "shape": (40, 80, 80), "pairs": 1},
    ],
    ids=str,
)
def test_nuclei_adapt_to_range_noise_and_size(scene):
    image, truth = nuclei(0, **scene)
    assert_finds(truth, nss.build(image, preset="nuclei").cut())


def test_nuclei_that_are_dark_or_unevenly_lit():
    image, truth = nuclei(1)
    assert_finds(truth, nss.build(500 - image, preset="nuclei", invert=True).cut())
    assert_finds(truth, nss.build(image + np.linspace(0, 150, 200), preset="nuclei").cut())


@pytest.mark.parametrize("lighting", [0, 8, 60])
def test_empty_and_sparse_fields(lighting):
    y, x = np.mgrid[-1:1:500j, -1:1:600j]
    field = np.random.default_rng(0).poisson(150 + lighting * np.exp(-2 * (x * x + y * y)))
    empty = nss.build(field, preset="nuclei")
    assert not empty.cut().any() and empty.n_regions(1.0) == 0 and empty.features().empty
    truth = (np.hypot(y - 0.3, x * 1.2) < 0.03).astype(int)
    assert_finds(truth, nss.build(field + 150 * truth, preset="nuclei").cut())


def test_the_background_is_adjustable():
    image, truth = nuclei(2)
    areas = [nss.build(image, preset="nuclei", background_level=v).initial > 0 for v in (0.2, 0.8)]
    assert areas[0].sum() > (truth > 0).sum() > areas[1].sum()
    for invert in (False, True):
        s = nss.build(image, background=150, sigma=0, invert=invert)
        np.testing.assert_array_equal(s.initial > 0, (image > 150) != invert)


def test_the_shape_relief_splits_a_mask():
    _, truth = nuclei(3)
    s = nss.build(np.ones(truth.shape), mask=truth > 0, relief="shape", energy="boundary")
    assert_finds(truth, s.cut())


@pytest.mark.parametrize("scene", [{}, {"count": 2}, {"shape": (30, 50, 50), "count": 8}], ids=str)
@pytest.mark.parametrize("invert", [False, True])
def test_membranes(scene, invert):
    image, truth = membranes(0, **scene)
    cut = nss.build(-900 * image if invert else image, preset="membranes", invert=invert).cut()
    specks = np.bincount(cut.ravel()) < 0.001 * cut.size  # noise inside a thick wall
    assert_finds(truth, np.where(specks[cut], 0, cut))
    assert specks[cut].mean() < 0.001


def test_explicit_options_override_the_preset():
    s = nss.build(blobs(0), preset="membranes", energy="mumford-shah", min_size=None)
    assert (s.settings.energy, s.settings.relief, s.settings.min_size) == (
        "mumford-shah",
        "ridges",
        None,
    )
    named = nss.build(blobs(0), preset="photo")
    spelt = nss.build(blobs(0), **(named.settings.as_dict() | {"preset": None}))
    np.testing.assert_array_equal(named.scales, spelt.scales)


@pytest.mark.parametrize("relief", ["gradient", "ridges"])
def test_minimum_size_holds_in_every_cut(relief):
    s = nss.build(blobs(0, (90, 90), 1.0), min_size=40, relief=relief)
    assert s.initial.all() and np.bincount(s.initial.ravel())[1:].min() >= 40 and s.n_leaves > 20


def test_weights_lab_and_normalisation_are_changes_of_the_values():
    rgb = np.stack([blobs(c) for c in range(3)], -1)
    rgb[0, 0], rgb[0, 1] = 0, 255
    options = {"channel_axis": -1, "initial": nss.build(blobs(0)).initial}
    spread = np.ptp(np.percentile(rgb, [1, 99], axis=(0, 1)), axis=0)
    vivid = rgb2lab(rgb)
    vivid[..., 1:] *= 1 + 2 / (1 + np.linalg.norm(vivid[..., 1:], axis=-1, keepdims=True) / 10)
    for option, values in (
        ({"channel_weights": (2, 0, 0.5)}, rgb * [2, 0, 0.5]),
        ({"lab": True}, rgb2lab(rgb)),
        ({"lab": True, "vibrance": 2}, vivid),
        ({"normalise": True}, rgb / spread),
        ({"transform": "sqrt"}, 255 * np.sqrt(rgb / 255)),
    ):
        s, twin = nss.build(rgb, **options, **option), nss.build(values, **options)
        np.testing.assert_allclose(s.scales, twin.scales, rtol=1e-2)
        whole = s.features(s.lambda_max)  # measurements stay in the image's own values
        np.testing.assert_allclose(whole[["mean_0", "mean_1", "mean_2"]].iloc[0], rgb.mean((0, 1)))


def test_edge_weighted_length():
    image = blobs(0) + np.random.default_rng(0).random((48, 56))
    s = nss.build(image, relief=image, edge_weighted=True)
    levels = np.array([level for a, b, _, level in faces(s.initial, image) if a and b])
    length = 2 * (1 / (1 + (levels / levels.mean()) ** 2)).sum() + 2 * sum(image.shape)
    lam = s.breakpoints[1] / 2
    assert (s.energy(lam) - s.energy(0)) / lam == pytest.approx(length)


def test_texture_parts_areas_of_equal_mean():
    rough = np.indices((80, 120))[1] >= 60
    image = 100 + np.random.default_rng(0).normal(size=rough.shape) * np.where(rough, 25, 1)
    cut = nss.build(image, texture=1).cut(n_regions=2)
    assert same_partition(np.delete(cut, range(54, 66), 1), np.delete(rough + 1, range(54, 66), 1))
