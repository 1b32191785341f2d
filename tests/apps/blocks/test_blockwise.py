import sys

import dask.array as da
import numpy as np
import pytest
import zarr
from reference import all_connected, pixel_energy, pixel_terms, same_partition
from scenes import blobs, membranes, nuclei

import napari_scaleset as nss
from napari_scaleset.io import store


@pytest.mark.parametrize(
    ("shape", "block", "spacing"), [((200, 230), 64, None), ((40, 70, 60), (24, 32, 32), (2, 1, 1))]
)
def test_energy_is_exact_and_close_to_that_in_memory(tmp_path, shape, block, spacing):
    image = np.stack([blobs(c, shape) for c in range(2)], -1)
    options = {"channel_axis": -1, "spacing": spacing, "mask": np.indices(shape)[-1] > 35}
    s = nss.build_blockwise(
        da.from_array(image, 50), tmp_path / "a.zarr", block=block, floor=30, **options
    )
    whole = nss.build(image, **options)
    assert s.floor == 30 and s.n_leaves < whole.n_leaves
    for lam in np.geomspace(s.floor, s.lambda_max, 6):
        assert isinstance(s.cut(lam), da.Array)
        cut = s.cut(lam).compute()
        assert all_connected(cut) and np.array_equal(cut > 0, options["mask"])
        assert s.energy(lam) == pytest.approx(pixel_energy(image, cut, lam, spacing))
        assert s.energy(lam) < 1.03 * whole.energy(lam)
        assert s.features(lam)["perimeter"].sum() == pytest.approx(
            pixel_terms(image, cut, spacing)[1]
        )


@pytest.mark.parametrize("shape", [(150, 170), (40, 50, 60)])
def test_leaves_that_fit_give_the_hierarchy_in_memory(tmp_path, shape):
    image = blobs(0, shape) + np.random.default_rng(0).random(shape)
    s, whole = nss.build_blockwise(image, tmp_path / "a.zarr", block=32), nss.build(image)
    assert s.floor == 0 and same_partition(s.initial.compute(), whole.initial)
    np.testing.assert_allclose(s.scales, whole.scales, rtol=1e-6)
    assert s.features(x=0.1)["mean"].sum() == pytest.approx(whole.features(x=0.1)["mean"].sum())


@pytest.mark.parametrize(("preset", "scene"), [("nuclei", nuclei), ("membranes", membranes)])
def test_presets_leave_no_seams(tmp_path, preset, scene):
    image, truth = scene(0)
    s = nss.build_blockwise(zarr.array(image), tmp_path / "a.zarr", block=(64, 68), preset=preset)
    cut, whole = s.cut().compute(), nss.build(image, preset=preset)
    expected = truth if preset == "membranes" else whole.cut()  # whatever the model finds
    assert nss.score(cut, expected).f1 == 1 and cut.any()
    assert s.energy(s.first_lambda) == pytest.approx(whole.energy(s.first_lambda), rel=0.05)


def test_reopening_editing_views_and_export(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_LARGEST_PLANE", 40)
    image = blobs(0, (100, 130)).astype(float)
    image[3, 3] = np.nan
    with pytest.warns(UserWarning, match="1 NaN"):
        s = nss.build_blockwise(image, tmp_path / "a.zarr", block=32)
    np.testing.assert_array_equal(nss.load(tmp_path / "a.zarr").cut(), s.cut())
    above = s.cut(s.first_lambda).compute()
    parted = (above[:-1, :-1] != above[1:, :-1]) | (above[:-1, :-1] != above[:-1, 1:])
    salient = s.saliency().compute()[:-1, :-1] > s.first_lambda
    np.testing.assert_array_equal(salient[4:], parted[4:])
    s.edits.erase((50, 50), s.first_lambda)
    s.save(tmp_path / "a.scaleset")
    nss.export_labels(nss.load(tmp_path / "a.scaleset"), tmp_path / "cut.zarr")
    cut, levels = s.cut(edited=True).compute(), zarr.open_group(tmp_path / "cut.zarr", mode="r")
    assert cut[50, 50] == cut[3, 3] == 0
    for level in range(3):
        np.testing.assert_array_equal(levels[str(level)][...], cut[:: 2**level, :: 2**level])
    nss.build_blockwise(blobs(1), tmp_path / "a.zarr", overwrite=True)
    with pytest.raises(ValueError, match="built anew"):
        nss.load(tmp_path / "a.scaleset")


def test_few_regions_raise_the_floor_and_say_so(tmp_path):
    with pytest.warns(UserWarning, match="max_regions"):
        s = nss.build_blockwise(
            blobs(0, (200, 200)), tmp_path / "a.zarr", block=100, max_regions=100
        )
    assert s.n_leaves < 250


def test_nothing_else_is_overwritten(tmp_path):
    source = zarr.create_array(tmp_path / "image.zarr", data=blobs(0))
    with pytest.raises(ValueError, match="other data"):
        nss.build_blockwise(source, tmp_path / "image.zarr", overwrite=True)
    with pytest.raises(nss.Cancelled):
        nss.build_blockwise(source, tmp_path / "a.zarr", progress=lambda share, _: share < 0.5)
    nss.build_blockwise(source, tmp_path / "a.zarr")
    with pytest.raises(ValueError, match="overwrite=True"):
        nss.build_blockwise(source, tmp_path / "a.zarr")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(ImportError, match=r"napari-scaleset\[large\]"):
        nss.build_blockwise(blobs(0), tmp_path / "a.zarr")


def test_a_preset_that_needs_the_whole_image_is_refused(tmp_path):
    with pytest.raises(ValueError, match="does not work in blocks"):
        nss.build_blockwise(blobs(0), tmp_path / "a.zarr", preset="scene")
