"""The network and the score, against SciPy and against finite differences."""

import numpy as np
import pytest
from scipy import signal, special

from napari_scaleset.core.objects import network, scorer
from napari_scaleset.core.objects.convolution import add_convolution
from napari_scaleset.core.objects.maps import shown, usual_range
from napari_scaleset.core.objects.model import SHIPPED, shipped_model, weights_of
from napari_scaleset.core.objects.planes import plane_odds


@pytest.mark.parametrize("shape", [(3, 5, 6, 7), (2, 1, 90, 70), (1, 2, 1, 1)])
def test_convolution_is_scipys(shape):
    rng = np.random.default_rng(0)
    x, weights = (rng.standard_normal(each, np.float32) for each in (shape, (4, shape[0], 3, 3)))
    out = np.zeros((4, *shape[1:]), np.float32)
    add_convolution(x, weights, out)
    padded = np.pad(x, [(0, 0), (0, 0), (1, 1), (1, 1)])
    for own, kernel in zip(out, weights, strict=True):
        expected = signal.correlate(padded, kernel[:, None], "valid")[0]
        np.testing.assert_allclose(own, expected, atol=1e-4)


def assert_slopes(loss, weights, slopes):
    for name, slope in slopes.items():
        step = np.float32(3e-3) * slope / np.linalg.norm(slope)
        up, down = (loss(weights | {name: weights[name] + each}) for each in (step, -step))
        assert (up - down) / 2 == pytest.approx(float((step * slope).sum()), rel=0.15), name
    assert slopes.keys() == weights.keys()


def test_the_networks_slopes_are_its_derivatives():
    rng, weights = np.random.default_rng(0), weights_of(shipped_model(), "relief")
    x, along = (rng.standard_normal((c, 2, 32, 32), np.float32) for c in (2, 3))
    along += 1  # so that the slopes stand out from rounding and from the kinks
    slopes = network.Pass(weights, x, learning=True).slopes(along)
    assert_slopes(lambda w: (network.Pass(w, x).odds * along).sum(dtype=float), weights, slopes)


def test_the_scores_slopes_are_its_derivatives():
    rng = np.random.default_rng(0)
    weights = {name: rng.normal(0, 0.15, shape) for name, shape in scorer.shapes().items()}
    cues, wanted = rng.normal(size=(200, scorer.COUNT)), rng.random(200)

    def loss(weights):
        chance = scorer.chances(weights, cues)
        return -np.mean(wanted * np.log(chance) + (1 - wanted) * np.log1p(-chance))

    assert_slopes(loss, weights, scorer.slopes(weights, cues, wanted))


def test_tiles_leave_no_seams():
    from scenes import nuclei

    image = nuclei(0, (96, 960))[0][None].astype(np.float32)
    weights, levels = weights_of(shipped_model(), "relief"), usual_range(image)
    whole = special.expit(network.Pass(weights, shown(image, levels)).odds)
    assert abs(special.expit(plane_odds(weights, image, levels)) - whole).max() < 0.08


def test_the_shipped_model_is_small_plain_arrays():
    assert SHIPPED.stat().st_size < 2e6
    with np.load(SHIPPED, allow_pickle=False) as file:
        assert {file[name].dtype for name in file} == {np.dtype(np.float16)}
