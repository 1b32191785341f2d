from dataclasses import replace

import numpy as np
import pytest

import napari_scaleset as nss
from napari_scaleset.apps.scene import leaves, tokens, weights
from napari_scaleset.leaves.partition import find_leaves

pytestmark = pytest.mark.usefixtures("tiny_folder")


def build(image, **options):
    return nss.build(image, channel_axis=-1 if image.ndim == 3 else None, preset="scene", **options)


def test_the_options_are_those_of_photo():
    scene = nss.Settings.create(preset="scene")
    assert replace(scene, preset="photo") == nss.Settings.create(preset="photo")


@pytest.mark.parametrize(("energy", "count"), [("mumford-shah", 2), ("boundary", 20)])
@pytest.mark.parametrize("margin", [0, 40])
def test_features_part_what_colour_cannot(monkeypatch, energy, count, margin):
    """In pure noise, the stand-in sees one thing in the left quarter of what it is shown."""
    image = np.random.default_rng(0).random((96, 128 + margin))
    mask = np.indices(image.shape)[1] >= margin

    def encode(rgb, *_):
        left = np.indices((len(rgb) // 14, rgb.shape[1] // 14))[1] < rgb.shape[1] / 14 / 4
        return np.eye(128, dtype=np.float32)[left.astype(int)]

    monkeypatch.setattr(tokens, "encode", encode)
    cut = build(image, mask=mask, energy=energy).cut(n_regions=count)[:, margin:]
    left, right = (
        np.bincount(part.ravel(), minlength=cut.max() + 1) for part in np.hsplit(cut, [32])
    )
    assert np.minimum(left, right).sum() < 0.05 * cut.size


def test_both_terms_hold_the_features(photograph):
    graph = find_leaves(photograph, nss.Settings.create(preset="photo"), channel_axis=-1).graph
    features = np.zeros((len(graph), 2))
    features[0] = 0.6, 0.8
    changed, old = leaves.add_features(graph, features), graph.contours
    beside = (old["a"] == 1) & (old["b"] > 1)
    assert beside.any() and np.array_equal(changed.contours[~beside], old[~beside])
    np.testing.assert_allclose(changed.contours["length"][beside] * 31, old["length"][beside])
    np.testing.assert_allclose(changed.contours["relief"][beside] / 31, old["relief"][beside])
    whole = graph.grouped(np.arange(len(graph) + 1).clip(max=1))
    expected = np.hstack([graph.mean, features * np.sqrt(5 * whole.error / whole.volume)])
    np.testing.assert_allclose(changed.mean, expected)


def test_position_is_taken_out_of_the_tokens():
    rng = np.random.default_rng(0)
    positions = np.zeros((200, 32))
    positions[:, :8] = rng.normal(size=(200, 8))
    things = np.eye(32)[8 + np.arange(200) % 2]
    found = tokens.reduce_tokens(things + positions, positions, np.ones(200, bool))
    np.testing.assert_allclose(found[2:], found[:-2], atol=1e-6)
    assert np.linalg.norm(found[0] - found[1]) == pytest.approx(np.sqrt(2), abs=0.01)


def test_leaves_and_measurements_are_those_of_photo(photograph):
    scene, photo = build(photograph), nss.build(photograph, channel_axis=-1, preset="photo")
    assert np.array_equal(scene.initial, photo.initial)
    assert (
        scene.features(0)
        .drop(columns="vanishes")
        .equals(photo.features(0).drop(columns="vanishes"))
    )
    disc = np.hypot(*(np.indices((48, 64)).T - (22, 36)).T) < 14
    cut = scene.cut(n_regions=2)
    assert np.mean((cut == cut[22, 36]) == disc) > 0.97


def test_a_saved_result_opens_and_switches_without_the_weights(photograph, tmp_path, monkeypatch):
    build(photograph).save(tmp_path / "a.scaleset")
    expected = build(photograph, energy="boundary")
    monkeypatch.setenv(weights.VARIABLE, str(tmp_path / "nowhere"))
    loaded = nss.load(tmp_path / "a.scaleset")
    loaded.settings = expected.settings
    assert np.array_equal(loaded.cut(n_regions=9), expected.cut(n_regions=9))


def test_the_encoder_sees_the_same_in_any_range_of_values(photograph, monkeypatch):
    shown, encode = [], tokens.encode
    monkeypatch.setattr(
        tokens, "encode", lambda rgb, *rest: shown.append(rgb) or encode(rgb, *rest)
    )
    opaque = np.dstack([photograph, np.full((48, 64), 255, np.uint8)])
    for image in (photograph, photograph / 255, photograph * np.uint16(200) + 900, opaque):
        build(image)
    assert shown[0].shape == (6 * 14, 8 * 14, 3)
    expected = (np.array([200, 60, 40]) - photograph.min()) / np.ptp(photograph)
    np.testing.assert_allclose(shown[0][30:50, 55:75].mean((0, 1)), expected, atol=0.02)
    np.testing.assert_allclose(shown, [shown[0]] * 4, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (1, 900), (700, 2), (1, 20, 30), (20, 1, 30)])
@pytest.mark.parametrize("spread", [0, 1])
def test_any_shape_builds(shape, spread):
    image = np.random.default_rng(0).random(shape) * spread
    result = nss.build(image, preset="scene", fill=False)
    assert result.cut().shape == shape and result.cut().all() and np.isfinite(result.lambda_max)


def test_far_apart_parts_of_a_large_image_build(photograph):
    image, mask = np.tile(photograph, (12, 9, 1)), np.zeros((576, 576), bool)
    mask[:48, :64] = mask[480:528, 448:512] = mask[300, 300] = True
    cut = build(image, mask=mask).cut(n_regions=5)
    assert np.array_equal(cut > 0, mask) and cut[22, 36] != cut[2, 2] != cut[482, 450]


def test_the_progress_never_goes_back(photograph):
    told = []
    build(photograph, progress=lambda *said: told.append(said))
    fractions, words = zip(*told, strict=True)
    assert list(fractions) == sorted(fractions) and "Running the encoder" in words


def test_frames_are_built_as_images(photograph):
    film = np.stack([photograph, photograph[::-1]])
    frames = nss.build_frames(film, channel_axis=-1, preset="scene")
    assert [frames[t].lambda_max for t in (0, 1)] == [build(each).lambda_max for each in film]


@pytest.mark.parametrize(
    ("axis", "shape", "words"),
    [(None, (5, 20, 20), "this is a volume"), (0, (2, 20, 20), "has 2 channels")],
)
def test_other_images_are_refused_before_any_download(axis, shape, words, monkeypatch):
    monkeypatch.setenv(weights.VARIABLE, "")
    with pytest.raises(ValueError, match=words):
        nss.build(np.random.default_rng(0).random(shape), channel_axis=axis, preset="scene")
