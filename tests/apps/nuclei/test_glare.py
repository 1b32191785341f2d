"""Something far brighter than the objects hides none of them."""

import numpy as np
import pytest
from scenes import nuclei
from scipy import ndimage

import napari_scaleset as nss
from napari_scaleset import samples


def crowd(seed, gain):
    """A hundred nuclei that nearly touch, a tenth of them brighter by `gain`; and their labels."""
    rng = np.random.default_rng(seed)
    sites = np.mgrid[10:200:20, 10:200:20].reshape(2, -1) + rng.integers(-1, 2, (2, 100))
    seeds = np.zeros((200, 200), int)
    seeds[tuple(sites)] = rng.permutation(100) + 1
    distance, nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)
    truth = seeds[tuple(nearest)] * (distance <= 8)
    levels = np.append(0, rng.uniform(70, 140, 100))
    levels[1::10] *= gain
    return 100 + ndimage.gaussian_filter(levels[truth], 1) + rng.normal(0, 10, truth.shape), truth


def with_speck(image, centre):
    y, x = np.indices(image.shape)
    return image + 1200 * np.sqrt((25 - (y - centre[0]) ** 2 - (x - centre[1]) ** 2).clip(0))


def found(image, **options):
    return nss.build(image, preset="nuclei", **options).cut()


@pytest.mark.parametrize("seed", range(3))
def test_far_brighter_nuclei_and_their_neighbours_are_all_found(seed):
    image, truth = crowd(seed, 20)
    assert nss.score(found(image), truth).f1 == 1


def test_they_are_found_across_blocks(tmp_path):
    image, truth = crowd(0, 20)
    s = nss.build_blockwise(image, tmp_path / "a.zarr", block=110, preset="nuclei")
    assert nss.score(s.cut().compute(), truth).f1 > 0.98


WITHIN, BESIDE = (50, 50), (50, 78)
UNTRAINED = pytest.mark.xfail(reason="no training scene has bright glare on a dark object")


@pytest.mark.parametrize(
    ("centre", "sign"),
    [(WITHIN, 1), (BESIDE, 1), (BESIDE, -1), pytest.param(WITHIN, -1, marks=UNTRAINED)],
)
def test_a_speck_hides_no_large_object(centre, sign):
    image, truth = nuclei(0, (200, 200), radius=20, pairs=0)
    assert nss.score(found(with_speck(sign * image, centre)), truth).f1 == 1


def test_the_speck_is_still_measured():
    image = with_speck(nuclei(0, (200, 200), radius=20, pairs=0)[0], (50, 50))
    table = nss.build(image, preset="nuclei").features()
    assert table["max"].max() == pytest.approx(image.max())


def test_a_halo_is_no_part_of_its_nucleus():
    image, truth = nuclei(0, (180, 180), pairs=0)
    glow = 800.0 * (truth == 1)
    labels = found(image + glow + ndimage.gaussian_filter(1.25 * glow, 6.3))
    assert nss.score(labels, truth).f1 == 1
    assert (labels == labels[truth == 1].max()).sum() < 1.5 * (truth == 1).sum()


@pytest.mark.parametrize("image", [crowd(0, 1)[0], samples.nuclei()[0][0]], ids=["crowd", "sample"])
def test_an_image_without_glare_is_left_as_it_is(image):
    np.testing.assert_array_equal(found(image), found(image, despeckle=False))
