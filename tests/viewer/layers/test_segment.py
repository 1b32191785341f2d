"""Layers in, a bound layer out; on a viewer with no window."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import blobs

import napari_scaleset as nss
from napari_scaleset.images import memory
from napari_scaleset.io import store

GREY = blobs(0)
CHANNELS = np.stack([blobs(c) for c in range(5)])
TRANSFORMS = [
    {},
    {"scale": (-2, 0.5), "translate": (7, -3), "units": "um"},
    {"scale": (2, 0.5), "rotate": 33},
    {"affine": [[0, 0.5, 4], [2, 0, 9], [0, 0, 1]]},
]


def assert_aligned(labels, image, corner=(47, 55)):
    for point in ((0,) * len(corner), corner):
        np.testing.assert_allclose(labels.data_to_world(point), image.data_to_world(point))
    assert labels.units == image.units


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_labels_sit_on_the_image_and_follow_its_spacing(model, transform):
    image = model.add_image(GREY, **transform)
    bound = nss.segment_layer(model, image, energy="contrast")
    twin = nss.build(GREY, energy="contrast", spacing=(2, 0.5) if transform else None)
    assert_aligned(bound.layer, image)
    np.testing.assert_array_equal(bound.layer.data, twin.cut())
    bound.lam = 500.0
    np.testing.assert_array_equal(bound.layer.data, twin.cut(500.0))
    assert bound.layer.features["index"].tolist() == twin.features(500.0)["label"].tolist()
    assert not bound.layer.editable and nss.bound_to(bound.layer) is bound


def test_mixed_units(model):
    image = model.add_image(blobs(0, (5, 20, 20)), scale=(1, 250, 250), units=("um", "nm", "nm"))
    s = nss.segment_layer(model, image).scale_set
    assert (s.spacing, s.unit) == ((1000, 250, 250), "nanometer")


def test_scale_properties_and_steps(model):
    bound = nss.segment_layer(model, model.add_image(GREY))
    s = bound.scale_set
    for name, value in (("x", 0.3), ("relative", 0.01), ("n_regions", 20)):
        setattr(bound, name, value)
        np.testing.assert_array_equal(bound.layer.data, s.cut(**{name: value}))
    place = np.searchsorted(s.breakpoints, bound.lam)
    bound.step(1)
    assert bound.lam == s.breakpoints[place + 1]
    with pytest.raises(ValueError, match="negative"):
        bound.lam = -1
    model.dims.ndisplay = 3
    copy = bound.editable_copy()
    assert not bound.layer.editable and copy.editable and nss.bound_to(copy) is None
    assert not np.shares_memory(copy.data, bound.layer.data)


@pytest.mark.parametrize("way", ["first", "labelled", "middle", "layers", "lazy layers"])
def test_channels(model, way):
    expected = nss.build(CHANNELS, channel_axis=0, spacing=(2, 3)).cut()
    if way == "middle":
        image = model.add_image(np.moveaxis(CHANNELS, 0, 1), scale=(2, 1, 3))
        bound = nss.segment_layer(model, image, channel_axis=1)
        expected = np.stack([expected] * 5, 1)
        assert_aligned(bound.layer, image, (47, 4, 55))
    elif "layers" in way:
        data = da.from_array(CHANNELS) if "lazy" in way else CHANNELS
        bound = nss.segment_layer(model, model.add_image(data, channel_axis=0, scale=(2, 3)))
    else:
        image = model.add_image(
            CHANNELS, scale=(1, 2, 3), axis_labels=tuple("cyx" if way == "labelled" else "ayx")
        )
        bound = nss.segment_layer(model, image, channel_axis=None if way == "labelled" else 0)
        assert bound.layer.scale.tolist() == [2, 3]
    np.testing.assert_array_equal(bound.layer.data, expected)


def test_unclear_layers_get_a_message(model):
    for layer, words in (
        (model.add_image(np.zeros((20, 20, 3)), rgb=False), "channel_axis=-1"),
        (model.add_image(np.zeros((2, 5, 9, 9))), "independent_axes"),
        (model.add_points(), "not Points"),
    ):
        with pytest.raises(ValueError, match=words):
            nss.segment_layer(model, layer)


def test_files_that_napari_opened(model, tmp_path):
    rgb, seen = np.moveaxis(CHANNELS[:3], 0, -1), GREY > 90
    Image.fromarray(rgb).convert("CMYK").save(tmp_path / "cmyk.jpg")
    Image.fromarray(np.dstack([rgb, seen * np.uint8(255)])).save(tmp_path / "rgba.png")
    tifffile.imwrite(tmp_path / "cyx.tif", CHANNELS, imagej=True, metadata={"axes": "CYX"})
    for name in ("cmyk.jpg", "rgba.png", "cyx.tif"):
        (layer,) = model.open(tmp_path / name)
        np.testing.assert_array_equal(
            nss.segment_layer(model, layer).layer.data, nss.build(tmp_path / name).cut()
        )


def test_multiscale_takes_the_finest_level_that_fits(model, monkeypatch):
    fine = blobs(0, (96, 112))
    image = model.add_image([fine, fine[::2, ::2], fine[::4, ::4]], scale=(1, 3), rotate=20)
    assert nss.segment_layer(model, image).layer.data.shape == fine.shape
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "free_bytes", lambda: memory.needed_bytes((50, 60), 1, fine.dtype))
    bound = nss.segment_layer(model, image)
    assert bound.layer.data.shape == (48, 56) and bound.scale_set.spacing == (2, 6)
    for coarse, own in (((-0.5, -0.5), (-0.5, -0.5)), ((47.5, 55.5), (95.5, 111.5))):
        np.testing.assert_allclose(bound.layer.data_to_world(coarse), image.data_to_world(own))


def test_a_new_result_hides_the_earlier_one_of_its_image(model):
    image, other = model.add_image(GREY), model.add_image(GREY)
    bounds = [nss.segment_layer(model, each) for each in (image, other, image)]
    assert [each.layer.visible for each in bounds] == [False, True, True]


@pytest.mark.parametrize("image", [GREY, np.moveaxis(CHANNELS[:3], 0, -1), blobs(0, (6, 20, 20))])
def test_views_follow(model, image):
    source = model.add_image(image)
    bound = nss.segment_layer(model, source)
    (mean,), saliency = bound.show_mean(), bound.show_saliency()
    bound.x = 0.2
    np.testing.assert_allclose(mean.data, bound.scale_set.mean_image(x=0.2), rtol=1e-6)
    np.testing.assert_allclose(saliency.data, bound.scale_set.saliency(), rtol=1e-6)
    assert model.layers.selection.active is bound.layer
    model.layers.remove(mean)
    bound.show_saliency(False)
    bound.x = 0.1
    assert list(model.layers) == [source, bound.layer]


def test_frames_share_one_slider(model):
    film = np.stack([GREY, GREY / 2, blobs(1)])
    image = model.add_image(film, axis_labels=("t", "y", "x"), scale=(5, 1, 1))
    model.dims.set_point(0, 0)
    bound = nss.segment_layer(model, image)
    bound.n_regions = 12
    lam = bound.lam
    np.testing.assert_array_equal(bound.layer.data, bound.scale_set.cut(common=bound.common))
    np.testing.assert_array_equal(*bound.layer.data[:2])
    model.dims.set_point(0, 5)
    assert bound.frame is bound.scale_set[1] and bound.lam == pytest.approx(lam / 4)
    bound.edits.erase((3, 3), bound.lam)
    assert (bound.layer.data[:, 3, 3] > 0).tolist() == [True, False, True]


@pytest.mark.parametrize("largest", [30, 2048])
def test_blocks_read_only_what_is_on_screen(model, tmp_path, monkeypatch, largest):
    monkeypatch.setattr(store, "_LARGEST_PLANE", largest)
    image = model.add_image(da.from_array(blobs(0, (30, 64, 64))))
    bound = nss.segment_layer(model, image, store=tmp_path / "a.zarr")
    read, reader = [], store.LeafView._leaves

    def spy(*arguments):
        read.append(leaves := reader(*arguments))
        return leaves

    monkeypatch.setattr(store.LeafView, "_leaves", spy)
    bound.x = 0.1
    model.dims.set_point(0, 20)
    assert read and all(each.ndim == 2 or len(each) < 30 for each in read)
    data = bound.layer.data[0] if bound.layer.multiscale else bound.layer.data
    np.testing.assert_array_equal(data[3], bound.scale_set.cut(x=0.1)[3])
    np.testing.assert_array_equal(bound.editable_copy().data, bound.scale_set.cut(x=0.1))


@pytest.mark.parametrize("name", ["plain", 'it\'s "odd"\\ {x}\nimport os # é'])
@pytest.mark.parametrize("frames", [False, True])
def test_the_script_gives_the_same_labels(model, name, frames):
    image = model.add_image(CHANNELS, name=name, scale=(1, 2, 1))
    mask = model.add_labels((GREY > 70).astype(int), name=f"{name} mask")
    axes = {"independent_axes": 0} if frames else {"channel_axis": 0}
    bound = nss.segment_layer(model, image, mask=mask, preset="photo", texture=0, sigma=1.5, **axes)
    bound.n_regions = 15
    point = tuple(np.argwhere(GREY > 150)[0])
    bound.edits.merge(point, bound.lam)
    bound.edits.clear()
    bound.edits.split(point, bound.frame.lambda_max)
    scope = {"viewer": model}
    exec(bound.script(), scope)
    assert scope["bound"] is not bound
    np.testing.assert_array_equal(scope["labels"], bound.layer.data)


@pytest.mark.parametrize("transform", TRANSFORMS[1:])
def test_napari_saves_and_opens_the_layer(model, tmp_path, transform):
    bound = nss.segment_layer(model, model.add_image(GREY, **transform), heuristic="mm")
    bound.n_regions, bound.layer.name, bound.layer.translate = 9, "kept", (1, 2)
    bound.edits.split((9, 9), bound.lam)
    path = str(tmp_path / "a.scaleset")
    assert bound.layer.save(path) == [path]
    other = type(model)()
    layer = other.open(path, plugin="napari-scaleset")[-1]
    np.testing.assert_array_equal(layer.data, bound.layer.data)
    assert_aligned(layer, bound.layer)
    back = nss.bound_to(layer, other)
    assert (layer.name, back.lam, len(back.edits)) == ("kept", bound.lam, 1)
    assert back.scale_set.settings == bound.scale_set.settings


def test_one_result_bound_twice_keeps_two_scales(model, scale_set):
    first, second = nss.bind(model, scale_set), nss.bind(model, scale_set)
    second.x = 1
    second.edits.erase((0, 0), 0)
    assert first.lam == scale_set.first_lambda and first.layer.data.all()
    assert first.layer.scale.tolist() == [0.5, 2.0]
