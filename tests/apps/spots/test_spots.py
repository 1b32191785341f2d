import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

import napari_scaleset as nss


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
