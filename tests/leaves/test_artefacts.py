"""Outliers, fill, uneven light and stripes."""

import warnings

import numpy as np
import pytest
from PIL import Image, ImageDraw
from reference import same_partition
from scenes import blobs, membranes, nuclei
from scipy import ndimage
from skimage import data

import napari_scaleset as nss
from napari_scaleset.images.input_image import fill_outside
from napari_scaleset.images.statistics import ImageStatistics
from napari_scaleset.leaves.lighting import evened
from napari_scaleset.leaves.marks import without_marks
from napari_scaleset.leaves.seams import tile_light


def walls(shape=(160, 192), count=40, dark=False):
    image, truth = membranes(0, shape, count, noise=0.06)
    return (200 - 140 * image if dark else 40 + 140 * image), truth


SCENES = {
    "nuclei": (lambda: nuclei(0), {"preset": "nuclei"}),
    "bright walls": (walls, {"preset": "membranes"}),
    "dark walls": (lambda: walls(dark=True), {"preset": "membranes", "invert": True}),
}


def f1(labels, truth):
    return nss.score(labels, truth).f1


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("where", [np.s_[9, 90], np.s_[140:146, 20:26], np.s_[150:153, 120:170]])
def test_a_hot_pixel_speck_or_bar_changes_little(scene, where):
    make, options = SCENES[scene]
    image, truth = make()
    clean, image[where] = nss.build(image, **options).cut(), 60_000
    assert f1(nss.build(image, **options).cut(), truth) >= f1(clean, truth) - 0.04


@pytest.mark.parametrize("sign", [1, -1])
def test_a_scale_bar_and_its_caption_are_no_objects(sign):
    image, truth = nuclei(0)
    image, truth = (
        np.vstack([image, nuclei(0)[0][:8].repeat(5, 0)]),
        np.pad(truth, ((0, 40), (0, 0))),
    )
    page = Image.new("1", image.shape[::-1])
    ImageDraw.Draw(page).text((125, 166), "20 um", 1, font_size=15)
    ImageDraw.Draw(page).rectangle((120, 186, 170, 192), 1)
    image[np.array(page)] = 400
    assert f1(nss.build(sign * image, preset="nuclei").cut(), truth) == 1


def test_what_saturates_the_camera_is_no_scale_bar():
    round_ones, wall = nuclei(0)[0].clip(0, 220), nuclei(0)[0]
    wall[80:83] = 400
    for values in (round_ones[None, None], wall[None, None]):
        assert without_marks(values) is values


def test_a_few_far_brighter_nuclei_hide_no_others():
    image, truth = nuclei(0)
    image += 7 * (image - 100) * ndimage.binary_dilation(truth > 13, iterations=3)
    assert f1(nss.build(image, preset="nuclei").cut(), truth) == 1


def test_a_hot_pixel_leaves_the_first_cut_with_no_preset():
    image = blobs(0, (120, 120)).astype(float)
    clean, image[30, 30] = nss.build(image).cut(), 60_000
    regions = len(np.unique(nss.build(image).cut()))
    assert regions == pytest.approx(len(np.unique(clean)), rel=0.25)


def missing_tile(array):
    return array * ((np.indices(array.shape) < 90).any(axis=0))


FILLS = {
    "canvas": lambda array: np.pad(array, ((40, 3), (0, 25))),
    "missing tile": missing_tile,
    "rotation": lambda array: ndimage.rotate(array, 20, order=0),
}


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("fill", FILLS)
def test_fill_is_outside_and_the_user_is_told(scene, fill):
    make, options = SCENES[scene]
    image, truth = map(FILLS[fill], make())
    with pytest.warns(UserWarning, match="fill=False"):
        cut = nss.build(image, **options).cut()
    assert not cut[image == 0].any() and f1(cut, truth) > 0.85


@pytest.mark.filterwarnings("ignore:Constant fill")
def test_a_canvas_changes_no_object():
    image = nuclei(0)[0][18:, 20:]  # which cuts some
    clean, framed = (nss.build(each, preset="nuclei") for each in (image, np.pad(image, 30)))
    assert same_partition(framed.cut(), np.pad(clean.cut(), 30))
    confidences = (np.sort(each.features()["confidence"]) for each in (framed, clean))
    np.testing.assert_allclose(*confidences, atol=0.01)


@pytest.mark.parametrize("fill", FILLS)
def test_the_streaks_that_continue_an_image_into_its_fill_are_no_seams(fill):
    volume = walls((40, 100, 140), 60)[0] - 30
    inside = np.stack([FILLS[fill](plane) for plane in np.ones(volume.shape)]) > 0
    values = np.stack([FILLS[fill](plane) for plane in volume])[None]
    fill_outside(values, inside)
    assert tile_light(values[0].clip(3), inside) is None


def test_fill_can_be_turned_off_and_needs_a_preset():
    image = np.pad(walls()[0], 20)
    assert nss.build(image, preset="membranes", fill=False).cut().all()
    assert nss.build(image).cut().all()


def test_blank_end_slices_are_fill():
    image = np.pad(walls((20, 40, 40), 6)[0], ((4, 2), (0, 0), (0, 0)))
    with pytest.warns(UserWarning, match="fill"):
        np.testing.assert_array_equal(nss.build(image, preset="membranes").cut() > 0, image != 0)


@pytest.mark.parametrize("noise", [0.0, 6.0])
def test_a_black_or_clipped_background_is_no_fill(noise):
    image, truth = nuclei(0, noise=noise)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert f1(nss.build((image - 110).round().clip(0), preset="nuclei").cut(), truth) == 1


def lights(shape):
    y, x = np.ogrid[-1 : 1 : shape[-2] * 1j, -1 : 1 : shape[-1] * 1j]
    return {
        "vignetting": 0.3 ** ((x * x + y * y) / 2),
        "tile": np.where((x > 0.1) & (y > -0.1), 0.6, 1),
        "depth": np.geomspace(1, 0.2, shape[0])[:, None, None],
    }


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("light", ["vignetting", "tile", "depth"])
def test_walls_under_uneven_light(light, dark):
    image, truth = walls((40, 64, 64), 24, dark) if light == "depth" else walls(dark=dark)
    clean, uneven = (
        f1(nss.build(each, preset="membranes", invert=dark).cut(), truth)
        for each in (image, image * lights(image.shape)[light])
    )
    assert uneven > clean - 0.05


@pytest.mark.parametrize("dark", [False, True])
def test_even_light_is_left_exactly_as_it_is(dark):
    values = walls(dark=dark)[0][None, None]
    assert evened(values, np.zeros(1), None, ImageStatistics(), walls=True, dark=dark) is values


@pytest.mark.parametrize("seed", range(4))
def test_the_light_of_each_tile_is_recovered(seed):
    gains = np.random.default_rng(seed).permutation([0.5, 0.6, 0.7, 0.85, 1.0, 1.2]).reshape(2, 3)
    light = np.kron(gains, np.ones((140, 140)))
    found = tile_light(walls(light.shape, dark=True)[0][None] * light)
    assert np.ptp(found - np.log(light)) < 0.06


def test_a_straight_wall_is_no_seam():
    image = np.random.default_rng(0).normal(50, 1, (1, 150, 150))
    image[:, ::30], image[:, :, ::30] = 120, 120
    assert tile_light(image) is None


def stripes(leaves):
    sides = [[s.stop - s.start for s in box] for box in ndimage.find_objects(leaves) if box]
    return [(height, width) for height, width in sides if height > max(40, 5 * width)]


@pytest.mark.parametrize("relief, power", [("ridges", 1), ("gradient", 2)])
def test_a_smooth_slope_is_not_cut_into_stripes(relief, power):
    """Water runs straight down it, into a level valley with many small dents."""
    y = np.abs(np.arange(121.0) - 60)[:, None]
    image = y**power + np.random.default_rng(0).random(200) * (y < 1)
    options = {"relief": relief, "min_size": None, "fill": False, "flatten": False}
    assert not stripes(nss.build(image, preset="membranes", **options).initial)


def test_the_shape_relief_draws_no_stripes_on_the_colon():
    options = {"preset": "nuclei", "relief": "shape", "invert": True, "channel_axis": -1}
    cut = nss.build(data.immunohistochemistry(), **options).cut()
    assert not stripes(cut[:, :430]) and not stripes(cut.T)  # the stroma on the right is fibrous
