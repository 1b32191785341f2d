"""Tables, against scikit-image and against counting."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import blobs, cells
from scipy import ndimage
from skimage.measure import regionprops
from skimage.metrics import adapted_rand_error

import napari_scaleset as nss
from napari_scaleset.measurements import contacts, windows
from napari_scaleset.measurements.names import SLOW_STATISTICS
from napari_scaleset.result.filters import parse_filter


def check_against_regionprops(table, labels, image, spacing):
    """`image` has two channels, last."""
    regions, letters = regionprops(labels, image, spacing=spacing), "zyx"[-labels.ndim :]
    assert table["label"].tolist() == [each.label for each in regions]
    rim = np.ones(labels.shape, bool)
    rim[(slice(1, -1),) * labels.ndim] = False
    for region, row in zip(regions, table.to_dict("records"), strict=True):
        own = labels == region.label
        expected = {
            "size": region.area,
            "equivalent_diameter": region.equivalent_diameter_area,
            "axis_major_length": region.axis_major_length,
            "axis_minor_length": region.axis_minor_length,
            "on_border": (own & rim).any(),
            "neighbours": len(set(labels[ndimage.binary_dilation(own)]) - {0, region.label}),
            "perimeter": sum(
                np.count_nonzero(np.diff(np.pad(own, 1), axis=axis)) * np.prod(spacing) / step
                for axis, step in enumerate(spacing)
            ),
        }
        for i, axis in enumerate(letters):
            expected[f"centroid_{axis}"] = region.centroid[i]
            expected[f"bbox_min_{axis}"] = region.bbox[i]
            expected[f"bbox_max_{axis}"] = region.bbox[labels.ndim + i]
        for c in range(2):
            expected[f"sum_{c}"] = image[own][:, c].sum()
            for name in ("mean", "min", "max", "std"):
                expected[f"{name}_{c}"] = getattr(region, f"intensity_{name}")[c]
        if labels.ndim == 2:
            expected["eccentricity"] = region.eccentricity
            if spacing[0] == spacing[1]:
                expected["crofton_perimeter"] = region.perimeter_crofton
                expected["circularity"] = 4 * np.pi * region.area / region.perimeter_crofton**2
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-6)


SPACINGS = [(0.5, 0.5), (0.3, 2.0), (2.0, 0.5, 0.7)]


def two_channels(ndim):
    shape = {2: (36, 44), 3: (8, 14, 16)}[ndim]
    return np.stack([blobs(0, shape), blobs(1, shape)], -1)


@pytest.mark.parametrize("spacing", SPACINGS)
def test_any_labels_agree_with_regionprops(spacing, monkeypatch):
    monkeypatch.setattr(windows, "_SIDES", {2: (16, 20), 3: (5, 9, 9)})
    monkeypatch.setattr(contacts, "_BATCH", 300)
    rng, image = np.random.default_rng(0), two_channels(len(spacing)) + 1e6
    labels = rng.choice([0, 3, 4, 9, 50, 51, 700], 21)[cells(rng, image.shape[:-1], 12)]
    labels.flat[[0, 100]] = 800, 2
    table = nss.measure(labels, image, -1, spacing)
    check_against_regionprops(table, labels, image, spacing)


@pytest.mark.parametrize("spacing", SPACINGS)
def test_cuts_agree_with_regionprops_also_after_recalibrating(spacing):
    image = two_channels(len(spacing))
    s = nss.build(image, channel_axis=-1, spacing=spacing)
    kept, image[:] = image.copy(), 0
    lam = s.lambda_for(n_regions=9)
    labels = s.cut(lam)
    for now in (
        spacing,
        np.multiply(spacing, 3),
        (1.5, 1.0, 1.0)[-len(spacing) :][::-1],
        spacing[::-1],
    ):
        s.spacing = now
        check_against_regionprops(s.features(lam), labels, kept, now)
    same = nss.measure(labels, kept, -1, s.spacing)
    pd.testing.assert_frame_equal(s.features(lam).drop(columns=["appears", "vanishes"]), same)
    assert list(same)[:2] == ["label", "size"] and list(same).index("perimeter") > 10
    with pytest.raises(ValueError, match="positive"):
        s.spacing = (0,) * len(spacing)


@pytest.mark.parametrize("spacing", [(1, 1), (2, 0.7), (1, 1, 1), (2, 0.7, 0.7)])
def test_round_objects_have_the_outline_of_geometry(spacing):
    grid = np.meshgrid(*(np.arange(-17, 17, step) + 0.2 for step in spacing), indexing="ij")
    ball = np.linalg.norm(grid, axis=0) < 15
    (row,) = nss.measure(ball, ball, spacing=spacing).itertuples()
    if len(spacing) == 2:
        assert (row.crofton_perimeter, row.circularity) == pytest.approx((30 * np.pi, 1), rel=0.03)
    else:
        assert (row.surface_area, row.sphericity) == pytest.approx((900 * np.pi, 1), rel=0.02)


def test_a_volume_one_pixel_thick_is_a_plane():
    image = blobs(0)
    flat = nss.build(image, spacing=(2, 3)).features()
    for axis in (0, 1):
        spacing = np.insert([2, 3], axis, 7)
        table = nss.build(np.expand_dims(image, axis), spacing=spacing).features()
        for name in ("size", "crofton_perimeter", "axis_minor_length", "on_border", "centroid_x"):
            np.testing.assert_allclose(table[name], flat[name])


def test_odd_labels_and_values():
    image = np.array([[1.0, np.nan, 3, np.nan]])
    table = nss.measure(np.array([[2**63 + 1, 2**63 + 1, 2**63 + 1, 7]], np.uint64), image)
    assert table["label"].tolist() == [7, 2**63 + 1] and table["size"].tolist() == [1, 3]
    np.testing.assert_array_equal(table[["mean", "max", "std"]], [[np.nan] * 3, [2, 3, 1]])
    assert list(nss.measure(np.zeros((1, 4)), image)) == list(table)
    for labels, words in (([[0, -1, 0, 0]], "whole"), ([[0.5] * 4], "whole"), ([[1]], "shape")):
        with pytest.raises(ValueError, match=words):
            nss.measure(labels, image)


def test_names_and_units():
    image = np.stack([blobs(seed) for seed in range(4)])
    names = ("DAPI", "0", "DAPI", "")
    s = nss.build(nss.ImageData(image, "CYX", (2, 2), "um", None, names), channels=[0])
    table, means = s.features(s.lambda_max), image.mean((1, 2))
    named = ["mean_DAPI", "mean_0_2", "mean_DAPI_2", "mean_3"]
    for columns in (named, [f"mean_{c}" for c in range(4)]):
        np.testing.assert_allclose(table[columns], [means])
    assert table["max_DAPI_2"].tolist() == [image[2].max()] and table["unit"].tolist() == ["um"]
    assert set(nss.build(image[0]).features()["unit"]) == {"pixel"}
    assert set(nss.build(image[0], spacing=2).features()["unit"]) == {"unknown"}


def test_padding_is_a_border():
    image = np.pad(
        np.kron([[1, 5, 9]] * 3 + np.diag([20, 40, 60]), np.ones((8, 8))), 4, constant_values=np.nan
    )
    with pytest.warns(UserWarning, match="NaN"):
        s = nss.build(image, sigma=0)
    table = s.features(0)
    assert table.loc[~table["on_border"], "label"].tolist() == [s.cut(0)[16, 16]]


def test_further_images(scale_set):
    other = blobs(5).astype(np.float32) / 7
    scale_set.measure_image("GFP", other)
    scale_set.measure_image("pair", np.stack([other, -other], -1), channel_axis=-1)
    expected = nss.measure(scale_set.cut(), other.copy())
    other[:] = 0
    table = scale_set.features()
    for name, own in (("mean", "mean_GFP"), ("std", "std_pair_1"), ("sum", "sum_pair_0")):
        np.testing.assert_allclose(table[own], expected[name])
    scale_set.filters = {"mean_GFP": (1e9, None)}
    scale_set.measure_image("GFP", None)
    assert "mean_GFP" not in scale_set.features() and not scale_set.filters
    with pytest.raises(ValueError, match="shape"):
        scale_set.measure_image("small", other[1:])


@pytest.mark.parametrize("edited", [False, True])
def test_filters_drop_objects_and_give_them_back(scale_set, edited):
    s, lam = scale_set, scale_set.lambda_for(n_regions=40)
    s.edits.paint([(20, 20), (25, 30)], lam, radius=3, new=True)
    labels, table = s.cut(lam, edited=edited), s.features(lam, edited=edited)
    least, fired = np.sort(table["size"])[8], []
    s.edits.changed.connect(lambda: fired.append(1))
    s.filters = {"size": (least, None), "on_border": False, "eccentricity": (0, 0.99)}
    kept = table.query("size >= @least and not on_border and eccentricity <= 0.99")
    assert 0 < len(kept) < len(table) - 8 and fired
    pd.testing.assert_frame_equal(s.features(lam, edited=edited), kept.reset_index(drop=True))
    np.testing.assert_array_equal(
        s.cut(lam, edited=edited), labels * np.isin(labels, kept["label"])
    )
    with pytest.raises(ValueError, match="filter hides"):
        s.edits.lock((0, 0), lam)
    s.filters = {}
    np.testing.assert_array_equal(s.cut(lam, edited=edited), labels)


def test_filters_that_cannot_be(scale_set):
    scale_set.filters = parse_filter("size = 5:") | parse_filter("on_border=No")
    for filters, words in (
        ({"sise": (1, 2)}, "Did you mean 'size'"),
        ({"size": (2, 1)}, "lower first"),
        ({"size": 3}, "low, high"),
        ({"size": (np.nan, 1)}, "low, high"),
        ({"on_border": (0, 1)}, "False"),
        ("size", "dict"),
    ):
        with pytest.raises(ValueError, match=words):
            scale_set.filters = filters
    assert scale_set.filters == {"size": (5, None), "on_border": False}
    assert parse_filter("mean_a,b,-1, 2e3") == {"mean_a,b": (-1, 2000)}
    for text in ("", "size", "size=3", "size=a:b", "on_border=maybe"):
        with pytest.raises(ValueError, match="not a filter"):
            parse_filter(text)


def test_frames_share_filters_units_and_images():
    stack = np.stack([blobs(0), blobs(1), blobs(2)]).astype(float)
    mask = np.ones(stack.shape, bool)
    mask[0] = False
    frames = nss.build_frames(stack, mask=mask)
    frames.spacing, frames.unit, frames.filters = (2, 2), "um", {"size": (400, None)}
    frames.measure_image("twice", 2 * stack)
    table, labels = frames.features(), frames.cut()
    assert table["size"].min() >= 400 and table["size"].sum() == 4 * np.count_nonzero(labels)
    assert set(table["unit"]) == {"um"} and set(table["frame"]) == {1, 2}
    np.testing.assert_allclose(table["max_twice"], 2 * table["max"])


def test_files_are_measured_by_their_paths(scale_set, tmp_path):
    nss.export_labels(scale_set, tmp_path / "labels.tif")
    tifffile.imwrite(tmp_path / "other.tif", blobs(5))
    scale_set.measure_image("other", tmp_path / "other.tif")
    table = nss.measure(tmp_path / "labels.tif", tmp_path / "other.tif")
    np.testing.assert_allclose(table["mean"], scale_set.features()["mean_other"])


def test_blocks_measure_every_channel_but_opacity(tmp_path):
    image = np.stack([blobs(0), blobs(1), blobs(2), np.full_like(blobs(0), 255)], -1)
    image[:30, :30, 3], names = 0, ("r", "g", "b")  # a whole block is outside
    options = {"channel_axis": -1, "alpha": True, "channel_names": (*names, "a"), "channels": "g"}
    s = nss.build_blockwise(image, tmp_path / "a.zarr", block=30, floor=50, **options)
    expected = nss.measure(s.cut().compute(), image[..., :3], -1, channel_names=names)
    intensities = expected.filter(regex="^(mean|min|max|sum|std)_")
    pd.testing.assert_frame_equal(s.features()[intensities.columns], intensities)


def test_blocks_are_measured_from_their_store(tmp_path):
    image = blobs(0)
    s = nss.build_blockwise(image, tmp_path / "a.zarr", block=30, spacing=(1, 2))
    s.measure_image("again", image)
    s.filters, s.spacing = {"on_border": False}, (1, 3)
    s.save(tmp_path / "a.scaleset")
    s = nss.load(tmp_path / "a.scaleset")
    table = s.features(n_regions=30)
    expected = nss.measure(s.cut(n_regions=30).compute(), image, spacing=(1, 3))
    assert len(table) and not expected["on_border"].any()
    # Dropped objects count as neighbours too, and a store keeps no pixels for medians.
    for name in expected.columns.drop(["unit", "neighbours", *SLOW_STATISTICS]):
        np.testing.assert_allclose(table[name], expected[name])
    np.testing.assert_allclose(table["std_again"], expected["std"])
    with pytest.raises(ValueError, match="built in blocks"):
        s.edits.paint([(1, 1)])
    s.filters = {}
    s.edits.add((20, 20))
    assert "edited" in set(s.features(edited=True)["edit"])


@pytest.mark.parametrize("seed", range(3))
def test_score_against_counting(seed):
    rng = np.random.default_rng(seed)
    truth = cells(rng, (30, 40), 14)
    labels = np.where(rng.random(99)[truth] < 0.3, 20 + cells(rng, (30, 40), 30), truth)
    labels, truth = np.maximum(np.roll(labels, 1, 0), 3) * (labels != 5) * 10, truth * (truth != 7)
    found, true = ([each == i for i in np.unique(each[each > 0])] for each in (labels, truth))
    shared = np.array([[(a & b).sum() for b in true] for a in found])
    sizes = np.sum(found, (1, 2))[:, None], np.sum(true, (1, 2))
    match = shared / (sizes[0] + sizes[1] - shared) > 0.5
    score = nss.score(labels, truth)
    assert (score.precision, score.recall) == (match.any(1).mean(), match.any(0).mean())
    assert score.f1 == pytest.approx(2 * match.sum() / sum(match.shape))
    assert score.splits == ((shared > sizes[0] / 2).sum(0) > 1).sum() == len(score.split)
    assert score.merges == ((shared > sizes[1] / 2).sum(1) > 1).sum() == len(score.merged)
    assert score.false.tolist() == np.unique(labels[labels > 0])[~match.any(1)].tolist()
    assert score.missed.tolist() == np.unique(truth[truth > 0])[~match.any(0)].tolist()
    assert score.rand_f == pytest.approx(1 - adapted_rand_error(truth, labels)[0])


def test_score_of_nothing_and_of_other_shapes():
    none, one = np.zeros((3, 3), int), np.ones((3, 3), int)
    assert [nss.score(a, b).f1 for a, b in ((none, none), (one, none), (none, one))] == [1, 0, 0]
    with pytest.raises(ValueError, match="one shape"):
        nss.score(one, one[1:])
