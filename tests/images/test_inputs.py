"""An ordinary image gives the same result as its clean twin; an unclear one gets a message."""

import subprocess
import sys
import warnings

import dask.array as da
import numpy as np
import pytest
import xarray
import zarr
from reference import all_connected, same_partition
from scenes import blobs
from skimage.data import coins

import napari_scaleset as nss

COINS = coins()[20:130, 10:190]
every_preset = pytest.mark.parametrize("preset", [None, "nuclei", "membranes", "photo"])


def assert_twins(a, b):
    np.testing.assert_array_equal(a.initial.squeeze(), b.initial.squeeze())
    np.testing.assert_array_equal(a.parents, b.parents)
    np.testing.assert_array_equal(a.cut().squeeze(), b.cut().squeeze())


@every_preset
def test_dtypes_and_memory_layouts(preset):
    image = COINS // 2
    clean = nss.build(image.astype(float), preset=preset)
    twins = [image.astype(t) for t in ("i1", "u1", ">i2", ">u4", "i8", "u8", "f2", "f4", ">f8")]
    twins += [np.asfortranarray(image), np.repeat(image, 2, 1)[:, ::2], image[::-1].copy()[::-1]]
    twins += [da.from_array(image, 40), zarr.array(image), xarray.DataArray(image), image.tolist()]
    twins += [np.broadcast_to(image, image.shape), image[None], image.astype(float)]
    rtol = 1e-6 if preset == "membranes" else 1e-12  # its lighting is evened out in float32
    for twin in twins:
        s = nss.build(twin, preset=preset)
        assert_twins(s, clean)
        np.testing.assert_allclose(s.scales, clean.scales, rtol=rtol)
        assert s.cut().shape == np.shape(twin)
        assert np.array_equal(np.asarray(twin).squeeze(), image)
    assert_twins(*(nss.build((image > 60).astype(t), preset=preset) for t in (bool, float)))


@every_preset
@pytest.mark.parametrize("colour", [False, True])
def test_offset_and_gain(preset, colour):
    image = np.stack([COINS, COINS[::-1], COINS // 2], -1) if colour else COINS
    options = {"preset": preset, "channel_axis": -1 if colour else None}
    clean = nss.build(image, **options)
    for twin, gain in ((image + 1e9, 1), (image * 2.0**-70, 2.0**-70)):
        s = nss.build(twin, **options)
        assert_twins(s, clean)
        if preset is None:
            np.testing.assert_allclose(s.scales, clean.scales * gain**2, rtol=1e-12)


def test_integers_beyond_float32_keep_their_differences():
    assert_twins(nss.build(COINS.astype("u8") + 2**50), nss.build(COINS))


@every_preset
def test_unknown_pixels_are_outside_and_do_not_smear(preset):
    bad = np.zeros(COINS.shape, bool)
    bad[30:40, 30:50] = bad[5, 5] = True
    clean = nss.build(COINS, mask=~bad, preset=preset)
    holes = [np.where(bad, value, COINS) for value in (np.nan, np.inf, -np.inf)]
    for twin in [*holes, np.ma.array(np.where(bad, 1e30, COINS), mask=bad)]:
        with pytest.warns(UserWarning, match="201 NaN") as caught:
            s = nss.build(twin, preset=preset)
        assert len(caught) == 1 and not s.initial[bad].any()
        assert_twins(s, clean)


@every_preset
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (30, 40), (5, 6, 7)])
def test_a_constant_image_is_one_region_and_no_nucleus(preset, shape):
    s = nss.build(np.full(shape, 7), preset=preset)
    label = 0 if preset == "nuclei" else 1
    assert (s.cut() == label).all() and (s.cut(0) == label).all() and s.lambda_max == 0


@pytest.mark.parametrize("preset", [None, "membranes", "photo"])
def test_rows_plateaus_and_masks_label_every_pixel_inside(preset):
    assert nss.build(COINS[40:41], preset=preset).cut().all()
    saturated = COINS.copy()
    saturated[20:90, 40:150] = 255
    s = nss.build(saturated, preset=preset)
    assert s.initial.all()
    if preset != "membranes":  # there it is a thick wall, which its neighbours share
        assert len(np.unique(s.initial[26:84, 46:144])) == 1
    mask = np.zeros(COINS.shape, bool)
    mask[:40, :50] = mask[60:, 70:] = mask[50, 60] = mask[45:47, 10] = True
    s = nss.build(COINS, mask=mask, preset=preset)
    assert np.array_equal(s.cut() > 0, mask) and s.n_regions(s.lambda_max) == 4


@pytest.mark.parametrize("dtype", ["u8", "i8", "f8"])
@pytest.mark.filterwarnings("ignore:The first cut merges")
def test_initial_labels_of_any_kind(dtype):
    initial = np.kron([[5, 2**40, 0], [2**40 + 1, 5, 900]], np.ones((6, 6), "i8")).astype(dtype)
    s = nss.build(blobs(0, initial.shape), initial=initial)
    assert same_partition(s.initial, np.kron([[1, 2, 0], [3, 4, 5]], np.ones((6, 6), int)))


def test_more_regions_than_16_bits_hold():
    initial = np.arange(1, 70_001).reshape(250, 280)
    s = nss.build(np.random.default_rng(0).random(initial.shape), initial=initial)
    assert len(np.unique(s.cut(0))) == 70_000


@every_preset
def test_alpha_is_no_colour_channel(preset):
    rgb = np.stack([COINS, COINS[::-1], COINS // 2], -1)
    seen = np.ones(COINS.shape, bool)
    seen[:20] = False
    for colours in (rgb, rgb[..., :1]):
        options = {"channel_axis": -1, "preset": preset}
        opaque = np.dstack([colours, np.full_like(COINS, 255)])
        assert_twins(nss.build(opaque, **options), nss.build(colours, **options))
        with pytest.warns(UserWarning, match="opacity"):
            s = nss.build(opaque * np.uint8(seen[..., None]), **options)
        assert_twins(s, nss.build(colours, mask=seen, **options))
    four = np.dstack([rgb, COINS[:, ::-1]])
    assert nss.build(four, channel_axis=-1, preset=preset).features().columns[6] == "mean_3"


@every_preset
@pytest.mark.parametrize("channels", [2, 5, 30])
def test_channels_on_any_axis(preset, channels):
    image = np.stack([COINS[:60, :90] + blobs(c, (60, 90)) / 9 for c in range(channels)])
    first = nss.build(image, channel_axis=0, preset=preset)
    assert_twins(first, nss.build(np.moveaxis(image, 0, 1), channel_axis=1, preset=preset))
    assert_twins(first, nss.build(xarray.DataArray(image, dims=list("cyx")), preset=preset))


def test_smoothing_and_areas_follow_the_spacing():
    image = blobs(0, (10, 30, 30))
    plain, s = nss.build(image, spacing=(4, 1, 1)), nss.build(image, spacing=(2, 0.5, 0.5))
    np.testing.assert_allclose(s.scales, plain.scales / 2)
    assert s.features(s.lambda_max)[["size", "perimeter"]].values.tolist() == [[4500, 1650]]
    assert s.n_leaves > nss.build(image).n_leaves  # thick slices are hardly smoothed together


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (np.zeros((20, 20, 3)), {}, "channel_axis=-1"),
        (np.zeros((4, 4), complex), {}, "complex128"),
        (np.zeros((4, 4), object), {}, "object"),
        (np.zeros((0, 4)), {}, r"\(0, 4\)"),
        (np.zeros(9), {}, r"\(9,\)"),
        (np.zeros((2, 5, 9, 9)), {}, "build_frames"),
        (np.full((4, 4), np.nan), {}, "NaN"),
        (COINS * 1e200, {}, "Rescale"),
        (COINS, {"mask": np.ones((3, 3))}, r"\(3, 3\).*\(110, 180\)"),
        (COINS, {"mask": COINS < 0}, "mask is empty"),
        (COINS, {"initial": COINS / 7}, "whole numbers"),
        (COINS, {"initial": -1 * COINS.astype(int)}, "whole numbers"),
        (COINS, {"spacing": (1, 0)}, "spacing"),
        (COINS, {"channel_axis": 2}, "channel_axis=2"),
        (COINS, {"heuristic": "best"}, "sm2, sm5"),
        (COINS, {"preset": "mitochondria"}, "nuclei"),
        (COINS, {"sigmaa": 2}, "Did you mean 'sigma'"),
        (COINS, {"sigma": -1}, "sigma"),
        (COINS, {"channel_weights": [1, 2]}, "one for each channel"),
        (np.zeros((5, 9, 9)), {"channel_axis": 0, "lab": True}, "5 channels"),
        (COINS, {"refine": True, "energy": "contrast"}, "order"),
    ],
)
def test_bad_input_names_the_cause(image, options, words):
    with pytest.raises(ValueError, match=words):
        nss.build(image, **options)


@pytest.mark.parametrize(
    "scale", [{"lam": -1}, {"lam": np.nan}, {"x": -1}, {"n_regions": 0}, {"lam": 1, "x": 1}]
)
def test_a_bad_scale_is_refused(scale_set, scale):
    with pytest.raises(ValueError, match=r"must be|one way"):
        scale_set.cut(**scale)


def test_an_oversized_image_is_refused_unread():
    def unread(block):
        raise AssertionError("read")

    image = da.zeros((4000,) * 3, "u1", chunks=1000).map_blocks(unread, meta=np.empty(0, "u1"))
    with pytest.raises(nss.ImageTooLarge, match=r"GB.*build_blockwise"):
        nss.build(image)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_a_memory_cap_counts():
    code = """
import resource, numpy, psutil, napari_scaleset as nss
build = nss.build
cap = psutil.Process().memory_info().vms + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
build(numpy.broadcast_to(numpy.uint8(0), (5000, 5000)))
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImageTooLarge" in run.stderr and "0.5 GB is free" in run.stderr


@pytest.mark.parametrize("seed", range(150))
def test_random_inputs(seed):
    """The suite runs with numba's bounds checks on, so a stray index would raise here."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    shape = tuple(pick(1, 2, 3, 7, 20) for _ in range(pick(2, 3)))
    channels = pick(1, 1, 2, 3)
    image = rng.integers(0, pick(1, 2, 5, 120), (channels, *shape))
    image = image.astype(pick(bool, "u1", "i2", ">u4", "f2", "f4", "f8"))
    mask = rng.random(shape) < pick(0.3, 0.8, 2)
    mask.flat[0] = True
    options = {
        "preset": pick(None, "nuclei", "membranes", "photo"),
        "heuristic": pick("sm2", "sm5", "sm", "mm", "mm1"),
        "spacing": [pick(1, 1, 0.01, 30) for _ in shape],
        "sigma": pick(0, 1, 9),
        "invert": pick(False, True),
    }
    options |= pick(
        {},
        {"energy": "contrast"},
        {"refine": True},
        {"relief": "shape"},
        {"background": 1.5, "min_size": 3},
        {"transform": "log", "normalise": True, "texture": 1},
        {"initial": rng.integers(1, 4, shape)},
        {"relief": rng.integers(0, 3, shape)},
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*work budget|A relief was given|The first cut merges")
        s = nss.build(image, channel_axis=0, mask=mask, **options)
    cut = s.cut()
    assert cut.shape == shape and all_connected(cut) and not cut[~mask].any()
    assert cut[mask].all() or s.settings.background is not None
    assert len(s.features()) == s.n_regions(s.first_lambda) == np.count_nonzero(np.unique(cut))
    assert np.isfinite(s.scales).all() and s.saliency().shape == shape


@pytest.mark.parametrize("masked", [False, True])
def test_gaps_in_a_channel_that_is_only_measured_change_no_region(masked, tmp_path):
    whole = np.stack([blobs(0), blobs(1)]).astype(float)
    image = whole.copy()
    image[1, :, :21] = np.nan
    given, options = np.ma.masked_invalid(image) if masked else image, {"channels": 0}
    nss.build(given, channel_axis=0, **options).save(tmp_path / "a.scaleset")
    blocks = nss.build_blockwise(given, tmp_path / "b.zarr", channel_axis=0, block=32, **options)
    s = nss.load(tmp_path / "a.scaleset")
    np.testing.assert_array_equal(s.cut(), nss.build(whole, channel_axis=0, **options).cut())
    for each in (s, blocks):
        cut = np.asarray(each.cut(n_regions=30))
        expected = nss.measure(cut, image, channel_axis=0)["mean_1"]
        assert cut.all() and expected.isna().any()
        np.testing.assert_allclose(each.features(n_regions=30)["mean_1"], expected)


def test_probability_maps_are_scaled_as_a_whole_and_checked():
    from napari_scaleset.images.input_image import read_input
    from napari_scaleset.images.slicing import Stack

    film = np.zeros((2, 4, 4), np.uint8)
    film[0, 0, 0], film[1, 0, 0] = 1, 255
    image, inputs = Stack(film, 0, {"foreground": film}).frame((0,))
    assert read_input(image, **inputs).foreground.max() == pytest.approx(1 / 255)
    assert read_input(image, boundaries=film[0]).boundaries.max() == 1
    with pytest.raises(ValueError, match="Pass probabilities"):
        nss.build(image, foreground=film[1] * 1.0)
    with pytest.raises(ValueError, match="objects"):
        nss.build(image, boundaries=film[1], preset="membranes")
