import math

import numpy as np
import pytest
from skimage import data

import napari_scaleset as nss
from napari_scaleset.apps.scene.encoder import encode
from napari_scaleset.apps.scene.weights import load_weights
from napari_scaleset.runtime.progress import Progress

# `Dinov2Model(...).last_hidden_state` of transformers 5.27.1 on torch 2.13.0 for `ripples`:
# channels 0, 150 and 300 of every second token of every second row.
FROM_TRANSFORMERS = [
    [[-1.238, 1.8044, 1.3717], [-1.5311, 1.2606, 1.6174], [-1.2526, 1.8365, 1.9515]],
    [[-0.9483, 1.4644, 2.4462], [-1.2109, 1.9962, 1.1402], [-0.8376, 1.1915, 1.7508]],
]


def ripples():
    y, x, c = np.indices((42, 70, 3))
    return (0.5 + 0.5 * np.sin(y * (c + 1) / 7 + x * x / 300)).astype(np.float32)


def interpolate(values, place):
    """Cubic convolution along the first axis, with the ends repeated."""
    total, a = 0, -0.75
    for tap in range(math.floor(place) - 1, math.floor(place) + 3):
        d = abs(place - tap)
        near, far = (a + 2) * d**3 - (a + 3) * d**2 + 1, a * (d**3 - 5 * d**2 + 8 * d - 4)
        total = total + (near if d <= 1 else far) * values[min(max(tap, 0), len(values) - 1)]
    return total


def reference(rgb, network):
    """One token at a time, in float64."""
    w = {name: array.astype(float) for name, array in network.items()}

    def dense(name, v):
        return np.tensordot(w[name + ".weight"], v, v.ndim) + w[name + ".bias"]

    def norm(name, v):
        return (v - v.mean()) / math.sqrt(v.var() + 1e-6) * w[name + ".weight"] + w[name + ".bias"]

    pixels = np.moveaxis((rgb - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225], -1, 0)
    first, *places = w["embeddings.position_embeddings"][0]
    tokens = [w["embeddings.cls_token"][0, 0] + first]
    for i, j in np.ndindex(3, 5):
        row = interpolate(np.reshape(places, (4, 4, -1)), (i + 0.5) * 4 / 3 - 0.5)
        patch = pixels[:, 14 * i : 14 * i + 14, 14 * j : 14 * j + 14]
        seen = dense("embeddings.patch_embeddings.projection", patch)
        tokens.append(seen + interpolate(row, (j + 0.5) * 4 / 5 - 0.5))
    for at in ("encoder.layer.0.", "encoder.layer.1."):
        q, k, v = (
            np.reshape([dense(at + name, norm(at + "norm1", t)) for t in tokens], (16, 2, 64))
            for name in (f"attention.attention.{part}" for part in ("query", "key", "value"))
        )
        for n, token in enumerate(tokens):
            shares = [np.exp(k[:, h] @ q[n, h] / 8) for h in range(2)]
            mixed = np.concatenate([np.average(v[:, h], 0, shares[h]) for h in range(2)])
            token += w[at + "layer_scale1.lambda1"] * dense(at + "attention.output.dense", mixed)
            hidden = dense(at + "mlp.fc1", norm(at + "norm2", token))
            hidden = np.array([u * (1 + math.erf(u / math.sqrt(2))) / 2 for u in hidden])
            token += w[at + "layer_scale2.lambda1"] * dense(at + "mlp.fc2", hidden)
    return np.reshape([norm("layernorm", t) for t in tokens[1:]], (3, 5, -1))


def test_the_forward_pass_matches_a_plain_one(network):
    found = encode(ripples(), network, Progress())
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, reference(ripples(), network), atol=1e-4)


@pytest.fixture(scope="module")
def real_weights():
    try:
        return load_weights(Progress())
    except OSError as error:
        pytest.skip(str(error))


def test_the_real_weights_give_the_tokens_of_transformers(real_weights):
    found = encode(ripples(), real_weights, Progress())
    np.testing.assert_allclose(found[::2, ::2, ::150], FROM_TRANSFORMERS, atol=1e-3)


def test_the_real_encoder_holds_an_object_of_many_colours_together(real_weights):
    image = data.astronaut()[::3, ::3]
    hair, cheek, wall, far_wall = (12, 75), (44, 66), (20, 105), (55, 45)
    scene = nss.build(image, channel_axis=-1, preset="scene").cut(n_regions=8)
    assert scene[hair] == scene[cheek] != scene[wall] == scene[far_wall]
    photo = nss.build(image, channel_axis=-1, preset="photo").cut(n_regions=8)
    assert not photo[hair] == photo[cheek] != photo[wall]
