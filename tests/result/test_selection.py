"""Selecting by clicks, keeping the selection, and cutting it out."""

from itertools import pairwise

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import blobs, nuclei
from scipy import ndimage

import napari_scaleset as nss
from napari_scaleset.result.corrections.walker import RandomWalker
from napari_scaleset.result.replay import statements
from napari_scaleset.result.scaleset import frame_of

SHAPES = pytest.mark.parametrize("shape", [(40, 60), (12, 40, 60)], ids=["2D", "3D"])


def stripes(shape):
    """A box of three stripes on a dark ground, the truth, and a point in each stripe."""
    truth = np.zeros(shape, int)
    for n in range(3):
        truth[
            (*[slice(2, -2)] * (len(shape) - 2), slice(10, 30), slice(9 + 14 * n, 23 + 14 * n))
        ] = n + 1
    image = np.array([0, 100, 160, 220])[truth] + np.random.default_rng(0).normal(0, 2, shape)
    return image, truth, [(*[6] * (len(shape) - 2), 20, 16 + 14 * n) for n in range(3)]


def iou(a, b):
    return (a & b).sum() / (a | b).sum()


@SHAPES
def test_clicks_take_and_take_away_and_change_nothing(shape):
    image, truth, (a, b, c) = stripes(shape)
    s = nss.build(image)
    lam = s.lambda_for(n_regions=4)
    assert iou(s.select([a], lam=lam), truth == 1) > 0.85
    assert iou(s.select([a, b, c], lam=lam), truth > 0) > 0.85
    mask = s.select([a, b], [c], lam)
    assert iou(mask, np.isin(truth, (1, 2))) > 0.85
    assert mask.dtype == bool and not len(s.edits)
    inside, outside = np.zeros((2, *shape), bool)
    inside[a] = inside[b] = outside[c] = True
    np.testing.assert_array_equal(s.select(inside, outside, lam), mask)


@pytest.mark.parametrize("options", [{}, {"preset": "membranes"}, {"preset": "nuclei"}], ids=str)
def test_any_clicks_are_obeyed_with_no_crumbs_and_kept_as_shown(options, tmp_path):
    image, rng = nuclei(0)[0][:64, :64], np.random.default_rng(0)
    s = nss.build(image, **options)
    for _ in range(12):
        centre = rng.integers(8, 56, 2)
        points = centre + np.column_stack(np.divmod(rng.choice(225, 4, False), 15)) - 7
        inside, outside = np.split(points, [rng.integers(1, 5)])
        mask = s.select(inside, outside, grow=(grow := rng.integers(-1, 2)))
        parts, count = ndimage.label(mask)
        assert set(parts[*inside.T]) == set(range(1, count + 1)) and not mask[*outside.T].any()
        s.edits.select(inside, outside, grow=grow)
        labels = s.cut(edited=True)
        np.testing.assert_array_equal(np.isin(labels, labels[*inside.T]), mask)
        assert len(set(labels[*inside.T])) == count
    assert len(s.edits) == 12
    s.save(tmp_path / "s.scaleset")
    again = nss.build(image, **options)
    for line in statements(nss.load(tmp_path / "s.scaleset")):
        exec(f"again.{line}", {"again": again})
    np.testing.assert_array_equal(again.cut(edited=True), labels)


def test_the_walker_gives_the_chance_of_a_dense_solution():
    frame = frame_of(nss.build(blobs(0, (30, 36), 1.5)))
    tree, (mean, pairs, area, _) = frame.hierarchy, frame.facts
    walker, leaf_of = RandomWalker(frame.base, 0 * mean), tree.lookup(0)
    weights = np.zeros((tree.n_leaves + 1,) * 2)
    for (a, b), length in zip(pairs, area, strict=True):
        shared = np.intersect1d(tree.list_ancestors(a - 1), tree.list_ancestors(b - 1))
        weight = (tree.scales[shared[0]] / tree.lambda_unit + 1e-9) ** -0.5 if a else 2
        weights[a, b] = weights[b, a] = length * weight
    system, inside, outside = np.diag(weights.sum(1)) - weights, leaf_of[[9, 20]], leaf_of[[14]]
    fixed = [0, *inside, *outside]
    system[fixed] = np.eye(len(system))[fixed]
    chance = np.linalg.solve(system, np.isin(np.arange(len(system)), inside))
    assert (chance > 0.5).sum() > 2
    np.testing.assert_array_equal(walker.decide(inside, outside), chance > 0.5)


def test_growing_and_shrinking_go_along_the_tree():
    s = nss.build(blobs(0, (40, 50), 1.5))
    lam = s.lambda_for(n_regions=10)
    masks = [s.select([(20, 25)], lam=lam, grow=n) for n in (-99, -1, 0, 1, 99)]
    assert all((a <= b).all() for a, b in pairwise(masks)) and masks[-1].all()
    assert masks[1].sum() < masks[2].sum() < masks[3].sum()
    np.testing.assert_array_equal(masks[0], s.initial == s.initial[20, 25])
    nodes = [(cut := s.cut(each)) == cut[20, 25] for each in s.breakpoints]
    assert all(max(iou(mask, node) for node in nodes) > 0.95 for mask in masks)
    assert not s.select([(20, 25)], [(2, 2)], grow=99)[2, 2]


@pytest.mark.parametrize("kind", ["kept", "found", "given"])
def test_an_object_that_is_already_there_is_taken_only_by_a_click(kind):
    image, truth = (each[:96, :96] for each in nuclei(0)[:2])
    s = nss.build(
        image, **{"found": {"preset": "nuclei"}, "given": {"initial": truth}}.get(kind, {})
    )
    sizes = np.bincount(truth.ravel())
    a, b = ndimage.maximum_position(
        ndimage.distance_transform_edt(truth), truth, sizes.argsort()[-3:-1]
    )
    if kind == "kept":
        s.edits.select([a])
    before = (cut := s.cut(edited=True)) == cut[a]
    assert cut[a] and s.select([a, b])[before].all()
    for point in (
        b,
        tuple(np.argwhere(ndimage.binary_dilation(before, iterations=2) & ~before)[0]),
    ):
        for keep in (s.edits.select, s.edits.add):
            keep(point, grow=99)
            np.testing.assert_array_equal((after := s.cut(edited=True)) == after[a], before)
            s.edits.undo()


def test_a_kept_region_is_extended_and_trimmed_but_not_when_locked():
    image, truth, (a, b, c) = stripes((40, 60))
    s = nss.build(image)
    s.first_lambda = s.lambda_for(n_regions=4)
    s.edits.select([a])
    s.edits.select([a, b], [c])
    assert iou((cut := s.cut(0, edited=True)) == cut[a], np.isin(truth, (1, 2))) > 0.85
    s.edits.select([a], [b])
    assert (s.features(edited=True)["edit"] == "edited").sum() == 1
    s.edits.lock(a)
    with pytest.raises(ValueError, match="locked"):
        s.edits.select([a, b])


def test_a_film_selects_in_one_frame(tmp_path):
    image, _, (a, _, c) = stripes((40, 60))
    film = nss.build_frames(np.stack([image[::-1], image]), axes="TYX")
    mask = film.select([(1, *a)], [(1, *c)])
    assert not mask[0].any() and (mask[1] == nss.build(image).select([a], [c])).all()
    film.edits.select([(1, *a)], [(1, *c)])
    nss.export_mask(film, tmp_path / "mask.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "mask.tif"), mask * 255)
    with pytest.raises(ValueError, match="different frames"):
        film.select([(1, *a)], [(0, *c)])
    with pytest.raises(ValueError, match="one plane"):
        nss.export_cutout(film, tmp_path / "film.png")


def test_a_result_in_blocks_selects_whole_leaves(tmp_path):
    image, truth, (a, b, c) = stripes((40, 60))
    s = nss.build_blockwise(image, tmp_path / "s.zarr", block=32)
    mask = s.select([a, b], [c], lam := s.lambda_for(n_regions=4))
    assert iou(np.asarray(mask), np.isin(truth, (1, 2))) > 0.85
    s.edits.select([a, b], [c], lam)
    nss.export_mask(s, tmp_path / "mask.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "mask.tif") > 0, mask)


@pytest.mark.parametrize(
    "image", [np.zeros((9, 9)), np.eye(2), np.eye(9)[:1]], ids=["flat", "tiny", "row"]
)
def test_two_clicks_divide_an_image_with_nothing_in_it(image):
    mask = nss.build(image).select([(0, 0)], [(0, 1)])
    assert mask[0, 0] and not mask[0, 1]


@pytest.mark.parametrize("scale", [np.uint8(1), 1 / 255, np.uint16(257)], ids=str)
def test_a_cut_out_has_the_colours_of_the_image(tmp_path, scale):
    grey, _, (a, _, c) = stripes((40, 60))
    image = np.dstack([grey, 255 - grey, grey / 2]).clip(0, 255).astype(np.uint8)
    s = nss.build(image * scale, channel_axis=-1)
    with pytest.raises(ValueError, match="Select an object"):
        nss.export_cutout(s, tmp_path / "object.png")
    mask = s.select([a])
    s.edits.select([a])
    s.edits.erase(c)
    nss.export_cutout(s, tmp_path / "object.png")
    written = np.array(Image.open(tmp_path / "object.png"))
    np.testing.assert_array_equal(written, np.dstack([image * mask[..., None], mask * 255]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([],), "Nothing is inside"),
        (([(99, 0)],), "not the index"),
        ((None,), "not the index"),
        ((np.ones((3, 3), bool),), "shape"),
        (([(9, 9)], [(9, 9)]), "both inside and outside"),
        (([(0, 0)], [(0, 1)]), "outside the mask"),
        (([(9, 9)], (), -1), "not negative"),
        (([(9, 9)], (), None, 0.5), "whole number"),
    ],
)
def test_bad_clicks_are_named(arguments, words):
    s = nss.build(blobs(0, (30, 36), 2.0), mask=np.indices((30, 36))[0] > 2)
    for select in (s.select, s.edits.select):
        with pytest.raises(ValueError, match=words):
            select(*arguments)
