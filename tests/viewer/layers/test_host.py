"""What the plugin leaves alone in napari, and what it reads for it."""

from fnmatch import fnmatch

import mrcfile
import npe2
import numpy as np
import pytest
import tifffile
from napari.layers import Layer
from PIL import Image
from scenes import blobs

import napari_scaleset as nss
from napari_scaleset.io.images import FORMAT_SUFFIXES
from napari_scaleset.viewer.layers import images, metadata


@pytest.fixture(params=["napari", "napari-scaleset"])
def either_order(request, model):
    """The plugin that is named is registered last."""
    for action in ("disable", "enable"):
        getattr(npe2.PluginManager.instance(), action)(request.param)
    return model


def test_napari_saves_ordinary_layers_as_it_does_without_the_plugin(either_order, tmp_path):
    model, labels = either_order, np.arange(16).reshape(4, 4)
    layer = model.add_labels(labels, name="plain")
    np.testing.assert_array_equal(tifffile.imread(*layer.save(str(tmp_path / "name"))), labels)
    nss.segment_layer(model, model.add_image(blobs(0), name="image")).layer.name = "cut"
    model.layers.save(str(tmp_path / "folder"))
    written = {path.name for path in (tmp_path / "folder").iterdir()}
    assert written == {"plain.tif", "image.tif", "cut.tif"}
    with pytest.raises(TypeError, match="no hierarchy"):
        layer.save(str(tmp_path / "a.scaleset"))


def test_each_format_has_exactly_one_reader_in_napari(model):
    manager = npe2.PluginManager.instance()
    builtin, own = (
        manager.get_manifest(n).contributions.readers for n in ("napari", "napari-scaleset")
    )
    shared = {".h5", ".hdf5", ".hdf", ".nii", ".nii.gz"}  # napari claims these, and fails on them
    for suffix in {*FORMAT_SUFFIXES, ".tif", ".png"} - shared:
        patterns = [each.filename_patterns for each in (*builtin, *own)]
        assert sum(any(fnmatch(f"a{suffix}", p) for p in each) for each in patterns) == 1, suffix


def test_a_microscope_s_file_opens_calibrated(model, tmp_path):
    volume = blobs(0, (6, 20, 24)).astype(np.float32)
    with mrcfile.new(tmp_path / "a.mrc", volume) as file:
        file.voxel_size = (2.0, 3.0, 5.0)
    (layer,) = model.open(tmp_path / "a.mrc", plugin=None)
    np.testing.assert_array_equal(layer.data, volume)
    assert layer.scale.tolist() == [5, 3, 2] and str(layer.units[0]) == "angstrom"
    table = nss.segment_layer(model, layer).layer.features
    assert table["size"].sum() == volume.size * 30 and set(table["unit"]) == {"angstrom"}


def test_every_series_is_opened_or_told_of(tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(images, "notify", said.append)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for number in range(10):
            file.write(np.stack([blobs(number)] * 2), metadata={"axes": "CYX"})
    layers = images.read(str(tmp_path / "a.ome.tif"))
    assert [look["visible"] for _, look, _ in layers] == [True] * 2 + [False] * 14
    np.testing.assert_array_equal(layers[-1][0], blobs(7))
    assert len(said) == 1 and "10 series" in said[0]


def test_a_result_keeps_its_own_pixels(model):
    bound = nss.segment_layer(model, model.add_image(blobs(0)))
    bound.layer.data = np.zeros((48, 56), np.uint8)  # as "Convert data type" would
    bound.n_regions = 5
    np.testing.assert_array_equal(bound.layer.data, bound.scale_set.cut(n_regions=5))


def added(model, path):
    return [model.add_layer(Layer.create(*each)) for each in images.read(str(path))]


def test_a_file_s_transparent_pixels_stay_outside(model, tmp_path):
    opaque = blobs(3) > 110
    Image.fromarray(np.dstack([*map(blobs, range(3)), np.uint8(255) * opaque])).save(
        tmp_path / "a.png"
    )
    bound = nss.segment_layer(model, added(model, tmp_path / "a.png"))
    np.testing.assert_array_equal(bound.layer.data > 0, opaque)


def test_unnamed_channels_give_the_columns_that_the_file_gives(model, tmp_path):
    channels = np.stack([blobs(0), blobs(1)])
    tifffile.imwrite(path := tmp_path / "a.tif", channels, imagej=True, metadata={"axes": "CYX"})
    bound = nss.segment_layer(model, added(model, path), channels=[1])
    assert bound.scale_set.features().equals(nss.build(path, channels=[1]).features())


def test_stage_positions_are_frames_and_not_slices(model, monkeypatch):
    monkeypatch.setattr(metadata, "hints_of", lambda layer: {"axes": "TPYX"})
    layer = model.add_image(blobs(0, (3, 2, 20, 24)))
    assert nss.segment_layer(model, layer).scale_set.axes == (0, 1)
