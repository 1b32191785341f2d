"""The network, its decoder and the score, against onnxruntime and finite differences."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scenes import nuclei
from scipy import special

import napari_scaleset as nss
from napari_scaleset.apps.nuclei.detector import decoder, network, score
from napari_scaleset.apps.nuclei.detector.model import SHIPPED, load_shipped, read_weights
from napari_scaleset.apps.nuclei.detector.tone import measure_grey, show_grey
from napari_scaleset.runtime.progress import Progress


def shown(shape):
    image = nuclei(0, shape, pairs=1)[0].astype(np.float32)
    return show_grey(image, measure_grey(image, 6.0))


def decode(weights, plane):
    return decoder.Decoder(weights, [each[None] for each in network.encode(load_shipped(), plane)])


def test_the_decoder_in_numpy_is_the_one_in_the_graph():
    plane, weights = shown((64, 96)), read_weights(load_shipped(), "decoder")
    own = decode(decoder.from_graph(weights), plane)
    logits = network.predict(load_shipped(), plane[None], Progress())
    for ours, theirs in zip((own.maps, own.sizes), logits, strict=True):
        np.testing.assert_allclose(np.moveaxis(ours, -1, 1), special.expit(theirs), atol=1e-3)


def assert_gradients(loss, weights, gradients, length):
    assert gradients.keys() == weights.keys()
    for name, gradient in gradients.items():
        step = np.float32(length) * gradient / np.linalg.norm(gradient)
        up, down = (loss(weights | {name: weights[name] + each}) for each in (step, -step))
        assert (up - down) / 2 == pytest.approx(float((step * gradient).sum()), rel=0.1), name


def test_the_decoders_gradients_are_its_derivatives():
    plane, weights = shown((48, 64)), decoder.from_graph(read_weights(load_shipped(), "decoder"))
    run = decode(weights, plane)
    gradients = run.compute_gradients(*(each * (1 - each) for each in (run.maps, run.sizes)))

    def total(weights):
        run = decode(weights, plane)
        return run.maps.sum(dtype=float) + run.sizes.sum(dtype=float)

    assert_gradients(total, weights, gradients, 1e-3)


def test_the_scores_gradients_are_its_derivatives():
    rng, weights = np.random.default_rng(0), read_weights(load_shipped(), "score")
    rows, wanted = rng.normal(size=(200, weights["first"].shape[1])), rng.random(200)

    def loss(weights):
        logits = score.compute_logits(weights, rows)
        return np.mean(np.logaddexp(0, logits) - wanted * logits)

    assert_gradients(loss, weights, score.compute_gradients(weights, rows, wanted), 3e-3)


def test_tiles_leave_no_seams(monkeypatch):
    planes = shown((90, 330))[None]
    whole = special.expit(network.predict(load_shipped(), planes, Progress()).maps)
    monkeypatch.setattr(network, "_TILE", 112)
    tiled = special.expit(network.predict(load_shipped(), planes, Progress()).maps)
    assert 0 < abs(tiled - whole).max() < 0.15


def test_the_shipped_model_is_small():
    assert SHIPPED.stat().st_size < 12e6


def rewritten(change):
    arrays = load_shipped().arrays()
    change(document := json.loads(arrays["config"].tobytes()))
    return arrays | {"config": np.frombuffer(json.dumps(document).encode(), np.uint8)}


def test_a_model_of_a_later_architecture_opens_and_asks_for_an_upgrade(tmp_path):
    def advance(document):
        document["config"] |= {"architecture": 99, "heads": 12}
        document["shapes"] = {"attention": [2, 3]}

    later = nss.Model(rewritten(advance) | {"attention": np.ones((2, 3))})
    later.save(tmp_path / "later.scalemodel")
    again = nss.Model.load(tmp_path / "later.scalemodel")
    assert again.digest == later.digest
    with pytest.raises(ValueError, match=r"later release.*Upgrade"):
        nss.build(nuclei(0)[0], model=again)


def test_a_model_runs_under_its_own_configuration():
    strict = nss.Model(rewritten(lambda document: document["config"].update(faintest=1.0)))
    assert not nss.build(nuclei(0, (64, 96), pairs=0)[0], model=strict).cut().any()


@pytest.mark.parametrize(
    "name, array",
    [("score.last", np.zeros(3)), ("decoder.map+", np.full(12, np.nan)), ("config", np.ones(3))],
)
def test_a_damaged_model_is_refused(name, array):
    with pytest.raises(ValueError, match="unusable"):
        nss.Model.from_arrays(load_shipped().arrays() | {name: array})


def test_building_and_teaching_need_no_pytorch():
    code = (
        "import sys; sys.modules['torch'] = sys.modules['onnx'] = None\n"
        "import napari_scaleset as nss; from skimage.data import coins\n"
        "image = coins()[:80, :80]\n"
        "s = nss.build(image, preset='nuclei'); s.edits.paint(image < 60); nss.learn(s)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
