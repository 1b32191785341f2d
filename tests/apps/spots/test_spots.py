import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from scipy.spatial.distance import cdist

import napari_scaleset as nss
from napari_scaleset.apps.spots.threshold import choose_threshold
from napari_scaleset.result.scaleset import frame_of


def field(shape, points, sigmas, steps=1.0):
    """Gaussian spots on a slope of light and across a bright band, with photon noise."""
    grid = np.moveaxis(np.indices(shape), 0, -1)
    light = 60.0 + grid[..., -1] + ndimage.gaussian_filter(150.0 * (grid[..., -2] > 30), 1.5)
    for point, sigma in zip(points, sigmas, strict=True):
        light += 220 * np.exp(-0.5 * (((grid - point) * steps / sigma) ** 2).sum(axis=-1))
    return np.random.default_rng(0).poisson(light)


def test_each_spot_is_found_once_at_its_own_size():
    points, sigmas = (
        [(12, 12), (14, 40), (50, 20), (52, 60), (15, 70), (15, 75)],
        [1, 2, 3, 4, 1.2, 1.2],
    )
    table = nss.build(field((72, 90), points, sigmas), preset="spots").features()
    apart = cdist(points, table[["centroid_y", "centroid_x"]])
    assert len(table) == len(points) and apart.min(axis=1).max() < 1
    widths = table["equivalent_diameter"].to_numpy()[apart.argmin(axis=1)]
    np.testing.assert_allclose(widths, 2.355 * np.array(sigmas), atol=1.6)


def test_spots_in_a_volume():
    points, steps = np.array([(3, 12, 12), (11, 12, 12), (7, 40, 30)]), (2.0, 1.0, 1.0)
    image = field((15, 52, 44), points, [1.6] * 3, steps)
    table = nss.build(image, preset="spots", spacing=steps).features()
    apart = cdist(points * steps, table[["centroid_z", "centroid_y", "centroid_x"]])
    assert len(table) == 3 and apart.min(axis=1).max() < 1


@pytest.mark.parametrize("kind", ["gaussian", "few photons", "smoothed", "volume", "blank", "thin"])
def test_noise_has_no_spots(kind):
    rng = np.random.default_rng(1)
    image = {
        "gaussian": rng.normal(size=(128, 128)),
        "few photons": rng.poisson(2, (128, 128)),
        "smoothed": ndimage.gaussian_filter(rng.normal(size=(128, 128)), 1),
        "volume": rng.poisson(30, (12, 40, 40)),
        "blank": np.full((20, 20), 7),
        "thin": rng.normal(size=(2, 30)),
    }[kind]
    assert not nss.build(image, preset="spots").cut().any()


def test_spots_have_the_sensitivity_and_the_corrections(tmp_path):
    spots = nss.build(field((72, 90), [(12, 12), (50, 60)], [1.5, 2]), preset="spots")
    assert [len(spots.features(sensitivity=s)) for s in (0, 0.5)] == [0, 2]
    spots.edits.erase((12, 12))
    spots.sensitivity = 0.45
    spots.save(tmp_path / "a.scaleset")
    again = nss.load(tmp_path / "a.scaleset")
    assert len(again.features(edited=True)) == 1
    again.edits.add((12, 12))
    assert len(again.features(edited=True)) == 2


def dots(*kinds, side=160, level=100, sigma=1.4, seed=0):
    """Spots on a grid, with photon noise. Each kind is a count and a typical height."""
    rng, step = np.random.default_rng(seed), round(6 * sigma)
    places = rng.permutation(np.argwhere(np.ones((side // step - 1,) * 2))) * step + step
    heights = np.concatenate([height * rng.lognormal(0, 0.2, count) for count, height in kinds])
    light, axis = np.full((side, side), float(level)), np.arange(side)
    for place, height in zip(places[: len(heights)], heights, strict=True):
        y, x = (np.exp(-0.5 * ((axis - at - rng.random()) / sigma) ** 2) for at in place)
        light += height * np.outer(y, x)
    return rng.poisson(light)


def count(image, **options):
    return len(nss.build(image, preset="spots", **options).features())


@pytest.mark.parametrize(
    "kinds, expected",
    [
        ([(200, 35), (25, 400)], 25),  # mottling
        ([(60, 300)], 60),
        ([(4, 300)], 4),
        ([(60, 120), (4, 3000)], 64),  # aggregates
        ([(60, 120), (1, 60000)], 61),
    ],
    ids=str,
)
def test_the_first_cut_parts_spots_from_mottling_only(kinds, expected):
    assert count(dots(*kinds)) == expected


def test_no_gap_is_a_warning():
    heights = 10 * np.linspace(0.001, 1, 600) ** -0.4
    height, steady = choose_threshold(heights, heights / 10)
    assert not steady and 12 < height < 40


@pytest.mark.parametrize("camera", ["photons", "rare photons", "EMCCD", "sCMOS", "clipped"])
def test_a_blank_is_empty_under_any_camera(camera):
    rng, shape = np.random.default_rng(2), (160, 160)
    image = {
        "photons": rng.poisson(0.1, shape),
        "rare photons": rng.poisson(0.01, shape),
        "EMCCD": rng.gamma(rng.poisson(1, shape), 100) + rng.normal(500, 20, shape),
        "sCMOS": rng.normal(100, 2 * rng.lognormal(0, 0.4, shape)),
        "clipped": (rng.poisson(100, shape) - 115).clip(0),
    }[camera]
    assert count(image) == 0


def test_spots_among_single_photons():
    assert count(dots((30, 10), level=0.05)) == 30


@pytest.mark.parametrize("height", [400, 1300, 3000])
def test_a_saturated_spot_counts_once(height):
    image = dots((12, height), side=120, level=20, sigma=2.0)
    assert count(image.clip(0, 255).astype(np.uint8)) == 12


def test_spots_inside_the_rim_of_a_bright_nucleus():
    y, x = np.indices((80, 80)) - 40
    light = 100 + ndimage.gaussian_filter(1500.0 * (np.hypot(y, x) < 24), 1.5)
    for turn in np.arange(8) * np.pi / 4 + 0.2:
        light += 400 * np.exp(-((y - 20 * np.sin(turn)) ** 2 + (x - 20 * np.cos(turn)) ** 2) / 4)
    assert count(np.random.default_rng(0).poisson(light)) in (7, 8)


@pytest.mark.parametrize("gain", [1, 1e-3])
def test_the_threshold_is_a_height_in_the_values_of_the_image(gain):
    image = gain * dots((10, 200), (10, 2000))
    counts = [count(image, spot_threshold=gain * each) for each in (80, 700, 5000)]
    assert counts == [20, 10, 0]


STAINED, CONTROL = dots((200, 35), (25, 400)), dots((60, 60), seed=1)


def test_a_folder_takes_the_threshold_of_the_tuned_image(tmp_path):
    nss.build(STAINED, preset="spots").save(tmp_path / "tuned.scaleset")
    (tmp_path / "in").mkdir()
    for name, image in (("control", CONTROL), ("stained", STAINED)):
        tifffile.imwrite(tmp_path / "in" / f"{name}.tif", image.astype(np.uint16))
    nss.segment_files(tmp_path / "in", tmp_path / "out", like=tmp_path / "tuned.scaleset")
    assert count(CONTROL) > 50
    assert len(pd.read_csv(tmp_path / "out/regions.csv")) == 25


def test_the_frames_of_a_film_share_a_threshold():
    frames = nss.build_frames(np.stack([CONTROL, STAINED, CONTROL]), preset="spots")
    assert frames.features()["frame"].tolist() == [1] * 25


@pytest.mark.parametrize("radius", [2, 3, 5])
def test_a_flat_topped_vesicle_counts_once(radius):
    discs = np.hypot(*np.indices((60, 60)) % 20 - 10) <= radius
    noisy = np.random.default_rng(0).poisson(50 + ndimage.gaussian_filter(3000.0 * discs, 1))
    assert count(noisy) == count(200 * discs) == 9


def test_the_heights_and_the_threshold_are_saved(tmp_path):
    spots = nss.build(STAINED, preset="spots")
    spots.save(tmp_path / "a.scaleset")
    before, after = (
        frame_of(each).candidates for each in (spots, nss.load(tmp_path / "a.scaleset"))
    )
    assert 60 < after.threshold == before.threshold < 250
    np.testing.assert_array_equal(after.heights, before.heights)
