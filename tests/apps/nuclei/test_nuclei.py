"""The nuclei preset, told nothing, on scenes whose answer is known."""

import io

import numpy as np
import pytest
from PIL import Image
from reference import matched_objects, nests_in, same_partition
from scenes import nuclei
from scipy import ndimage
from skimage import color, data
from threadpoolctl import threadpool_info, threadpool_limits

import napari_scaleset as nss
from napari_scaleset import samples


def found(image, **options):
    return nss.build(image, preset="nuclei", **options).cut()


def count(labels):
    return np.count_nonzero(np.unique(labels))


def assert_finds(truth, labels):
    assert matched_objects(truth, labels) == count(truth) == count(labels)


@pytest.mark.parametrize("radius", [4, 9, 30])
@pytest.mark.parametrize("sign", [1, -1])
def test_polarity_and_size_are_worked_out(radius, sign):
    image, truth = nuclei(0, (max(160, 15 * radius),) * 2, radius, pairs=2)
    assert nss.score(found(sign * image), truth).f1 > 0.97  # of 66 tiny ones, a pair may stay one


@pytest.mark.parametrize("seed", range(3))
def test_a_vignette_is_not_taken_for_one_large_object(seed):
    image, truth = nuclei(seed, (150, 200), pairs=0)
    image, truth = (
        np.pad(each, 180, constant_values=rest) for each, rest in ((image, 100), (truth, 0))
    )
    y, x = np.ogrid[-1:1:510j, -1:1:560j]
    noise = np.random.default_rng(seed).normal(0, 3, truth.shape)
    assert_finds(truth, found(image * 0.35 ** ((x * x + y * y) / 2) + noise))


def test_nuclei_of_four_pixels():
    image, truth = nuclei(0, (100, 120), 2, noise=3, pairs=0)
    assert count(found(image)) == pytest.approx(count(truth), rel=0.05)


def test_nuclei_of_300_pixels():
    image, truth = nuclei(0, (100, 100), 10, noise=0, pairs=1)
    image = ndimage.zoom(image, 15, order=1) + np.random.default_rng(0).normal(0, 6, (1500, 1500))
    assert_finds(np.kron(truth, np.ones((15, 15), int)), found(image))


def test_two_sizes_five_to_one_apart():
    (large, first), (small, second) = (nuclei(0, (400, 200), r, pairs=0) for r in (40, 8))
    truth = np.hstack([first, (second + 100) * (second > 0)])
    assert_finds(truth, found(np.hstack([large, small])))


@pytest.mark.parametrize("invert", [False, True])
def test_invert_chooses_between_bright_and_dark_objects(invert):
    image, truth = nuclei(0, pairs=0)
    dark = ndimage.grey_dilation(truth, 9) % 2 == 1
    image = np.where(dark, 200 - image, image)
    assert_finds(truth * (dark == invert), found(image, invert=invert))


def test_a_lower_background_level_gives_wider_outlines():
    image, _ = nuclei(0)
    wide, usual, narrow = ((found(image, background_level=e) > 0).sum() for e in (0.2, 0.5, 0.8))
    assert wide > 1.1 * usual > 1.2 * narrow


def test_objects_that_are_doubtful_as_a_whole_are_noted():
    rng = np.random.default_rng(0)
    mottled = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 3) ** 3
    assert "doubtful" in " ".join(nss.build(mottled, preset="nuclei").notes)
    assert not nss.build(nuclei(0)[0], preset="nuclei").notes


def test_a_glowing_tissue_does_not_pass_for_one_nucleus_in_silence():
    y, x = np.indices((220, 220))
    tissue = np.hypot(y - 110, x - 110) < 90
    dots = tissue & (np.hypot(y % 24 - 12, x % 24 - 12) < 6)
    light = 20 + 300 * ndimage.gaussian_filter(tissue + 0.15 * dots, 1.5)
    with pytest.warns(UserWarning, match="One object fills.*object_size"):
        nss.build(np.random.default_rng(0).poisson(light), preset="nuclei")


def test_a_threaded_batch_leaves_blas_threads_alone(tmp_path):
    def count_threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    (tmp_path / "in").mkdir()
    for seed in range(4):
        Image.fromarray(nuclei(seed, (90, 130))[0].astype("u2")).save(tmp_path / f"in/{seed}.png")
    with threadpool_limits(2, user_api="blas"):
        report = nss.segment_files(tmp_path / "in", tmp_path / "out", preset="nuclei", workers=2)
        assert len(report.written) == 4 and count_threads() == {2}


EOSIN, DAB = (0.07, 0.99, 0.11), (0.27, 0.57, 0.78)


def stained(image, second, colour):
    density = np.multiply.outer((image - 100) / 100, (0.65, 0.7, 0.29))
    return 240 * np.exp(-density.clip(0) - np.multiply.outer(second, colour))


def between(truth):
    return np.roll(ndimage.binary_dilation(truth, iterations=7), (22, 22), (0, 1))


@pytest.mark.parametrize("spoilt", ["clean", "darker tile", "speck"])
def test_round_things_in_eosin_are_no_nuclei(spoilt):
    image, truth = nuclei(1, pairs=0)
    rgb = stained(image, 0.2 + 0.7 * between(truth), EOSIN)
    rgb[:, 90:] *= 0.6 if spoilt == "darker tile" else 1
    rgb[44:48, 44:48] *= 30 if spoilt == "speck" else 1
    assert_finds(truth, found(rgb, channel_axis=-1))


def test_a_stained_image_gives_the_same_objects_in_any_unit():
    image, truth = nuclei(1, pairs=0)
    rgb = stained(image, 0.2 + 0.7 * between(truth), EOSIN).astype(np.uint8)
    rgb[78:81, 78:81] = 0
    first, second = (found(each, channel_axis=-1) for each in (rgb, rgb / 255))
    assert np.mean((first > 0) == (second > 0)) > 0.999


def test_haematoxylin_is_told_from_dab_in_the_tissue():
    image, truth = nuclei(1, pairs=0)
    tissue = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=truth.shape), (3, 20))
    rgb = stained(image, 0.2 + 0.7 * ndimage.gaussian_filter(1.0 * (tissue > 0), 1), DAB)
    assert nss.score(found(rgb.astype(np.uint8), channel_axis=-1), truth).f1 > 0.9


def test_nuclei_that_dab_marks_are_found_with_the_others():
    image, truth = nuclei(1, pairs=0)
    brown = ndimage.gaussian_filter(1.0 * (truth % 2), 1)
    rgb = stained(100 + (image - 100) * (1 - brown), brown, DAB)
    assert_finds(truth, found(rgb.astype(np.uint8), channel_axis=-1))


def test_the_channel_with_the_nuclei_is_chosen():
    image, truth = nuclei(2)
    noise = np.random.default_rng(0).normal(300, 150, image.shape)
    assert_finds(truth, found(np.stack([noise, image]), channel_axis=0))


@pytest.mark.parametrize("options", [{}, {"invert": True}])
def test_the_colon_sample_gives_its_nuclei(options):
    image = data.immunohistochemistry()
    labels = found(image, channel_axis=-1, **options)
    blue = color.rgb2lab(image)[..., 2] < -8
    assert count(labels) > 100 and (labels[blue] > 0).mean() > 2.5 * (labels[~blue] > 0).mean()
    assert np.bincount(labels.ravel())[1:].max() < 3000


def test_the_simulated_samples_give_what_they_hold():
    assert count(found(samples.nuclei()[0][0])) == pytest.approx(120, abs=3)
    assert count(found(samples.film()[0][0][-1])) == 25
    volume, about, _ = samples.cells()[0]
    cut = nss.build(volume, preset="membranes", spacing=about["scale"]).cut()
    assert count(cut) == pytest.approx(60, abs=3)


@pytest.mark.parametrize("energy", ["boundary", "mumford-shah", "contrast"])
def test_the_objects_are_one_of_the_nested_cuts(energy):
    image, truth = nuclei(3)
    s = nss.build(image, preset="nuclei", energy=energy)
    assert_finds(truth, s.cut())
    assert nests_in(s.cut(0.0), s.cut()) and nests_in(s.cut(), s.cut(s.lambda_max))
    assert count(s.cut(s.lambda_max)) == count(truth) - 3  # the touching pairs


def test_volumes_with_thick_slices_and_dimming():
    image, truth = (each[::2] for each in nuclei(0, (70, 70, 70), 7, pairs=1))
    dimmed = image * np.geomspace(1, 0.15, len(image))[:, None, None]
    for each in (image, dimmed):
        assert_finds(truth, found(each, spacing=(2, 1, 1)))


def test_one_nucleus_in_a_few_uncalibrated_slices():
    z, y, x = np.ogrid[-3:4, -40:40, -40:40]
    truth = ((z / 2.8) ** 2 + (y * y + x * x) / 26**2 < 1).astype(int)
    image = np.random.default_rng(0).poisson(10 + 40 * ndimage.gaussian_filter(truth * 1.0, 0.5))
    with pytest.warns(UserWarning, match="voxel size is unknown"):
        assert_finds(truth, found(image))


def jpeg(image):
    Image.fromarray(image.astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=75)
    return np.asarray(Image.open(file))


EMPTY = {
    "zeros": lambda rng, shape: np.zeros(shape, np.uint16),
    "clipped noise": lambda rng, shape: rng.normal(-1, 1, shape).round().clip(0),
    "photons": lambda rng, shape: rng.poisson(0.02, shape),
    "JPEG": lambda rng, shape: jpeg(rng.normal(10, 2, shape)),
    "dark frame": lambda rng, shape: rng.normal(100, 2, shape) + rng.normal(0, 1, shape[1]),
    "hot pixels": lambda rng, shape: rng.normal(100, 2, shape) + 900 * (rng.random(shape) < 1e-3),
    "volume": lambda rng, shape: rng.poisson(3, (24, 64, 64)),
}


@pytest.mark.parametrize("kind", EMPTY)
def test_an_empty_well_has_no_nuclei(kind):
    for seed in range(2):
        assert not found(EMPTY[kind](np.random.default_rng(seed), (230, 260))).any()


def test_supplied_outlines_are_kept():
    image, truth = nuclei(4)
    assert same_partition(found(image, initial=truth), truth)
    within = found(image, mask=truth > 0)
    np.testing.assert_array_equal(within > 0, truth > 0)
    assert_finds(truth, within)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_mask_around_one_grainy_nucleus_is_its_outline(sign):
    image, truth = nuclei(4, (160, 160), radius=30, pairs=0)
    image += 60 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=image.shape), 2)
    np.testing.assert_array_equal(found(sign * image, mask=truth > 0) > 0, truth > 0)


def test_a_small_empty_area_is_no_object():
    image, truth = nuclei(4, pairs=0)
    mask = np.zeros(truth.shape, bool)
    mask[35:55, 35:55] = True
    assert not found(image, mask=mask).any()


def test_a_wide_mask_is_searched():
    image, truth = nuclei(4)
    mask = np.indices(truth.shape)[0] < 90
    assert_finds(truth * mask, found(image, mask=mask))
