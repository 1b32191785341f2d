"""The pixel kernels against SciPy and scikit-image."""

import numpy as np
import pytest
from reference import all_connected, same_partition
from scipy import ndimage
from skimage import measure, morphology, segmentation

import napari_scaleset as nss
from napari_scaleset.method.pixels.gaussian import gradient_magnitude, smooth

SHAPES = [(40, 53), (1, 30), (300, 200), (9, 12, 14)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sigma", [0.8, 1.0, 3.0])
def test_filters_match_scipy(shape, sigma):
    image = np.random.default_rng(0).normal(size=shape)
    steps, grid = (1.2, 1.0, 1.0)[: len(shape)], image.reshape((1, *shape)[-3:])
    sigmas = [sigma / step for step in steps]
    expected = ndimage.gaussian_filter(image, sigmas)
    np.testing.assert_allclose(smooth(grid, sigma, steps).reshape(shape), expected, atol=1e-5)
    orders = np.eye(len(shape), dtype=int)
    slopes = [
        ndimage.gaussian_filter(image, sigmas, o) / s for o, s in zip(orders, steps, strict=True)
    ]
    found, unit = gradient_magnitude(grid[None], sigma, steps)
    # The derivative is scaled to be exact on a ramp, which SciPy's is not at small σ.
    expected = np.linalg.norm(slopes, axis=0)
    np.testing.assert_allclose(found.reshape(shape) * unit, expected, rtol=0.01, atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_watershed_without_ties_is_scikit_images(shape):
    relief = ndimage.gaussian_filter(np.random.default_rng(1).random(shape), 1)
    leaves = nss.build(relief, relief=relief).initial
    assert same_partition(leaves, segmentation.watershed(relief, connectivity=1))


@pytest.mark.parametrize("seed", range(12))
def test_watershed_on_plateaus(seed):
    """Ties may go either way, but the minima are the same and every pixel can drain to its own."""
    rng = np.random.default_rng(seed)
    shape = (30, 40) if seed % 2 else (8, 10, 12)
    relief = np.round(ndimage.gaussian_filter(rng.normal(size=shape), 1.5) * (3 + 2 * seed))
    leaves = nss.build(relief, relief=relief).initial
    minima = measure.label(morphology.local_minima(relief, connectivity=1), connectivity=1)
    assert leaves.max() == segmentation.watershed(relief, connectivity=1).max() == minima.max()
    assert same_partition(leaves[minima > 0], minima[minima > 0])
    assert all_connected(leaves)
    for leaf in range(1, leaves.max() + 1):
        own = np.where(leaves == leaf, relief, relief.max() + 1)
        assert not (morphology.local_minima(own, connectivity=1) & (minima == 0)).any()


def test_a_flat_ridge_is_shared_evenly():
    relief = np.tile([0, 5, 5, 5, 5, 5, 5, 0], (4, 1))
    assert nss.build(relief, relief=relief).initial.tolist() == [[1] * 4 + [2] * 4] * 4
