"""Properties that every scale set has."""

import itertools
import subprocess
import sys

import higra as hg
import numpy as np
import pytest
from reference import all_connected, faces, nests_in, pixel_energy, same_partition
from scenes import blobs, cells, painted

import napari_scaleset as nss
from napari_scaleset.leaves.partition import find_leaves
from napari_scaleset.method.merge import merge_tree
from napari_scaleset.runtime.progress import Progress

HEURISTICS = ["sm2", "sm5", "sm", "mm", "mm1"]


def scene(seed):
    shape, spacing = ((10, 16, 18), (2.0, 0.5, 0.5)) if seed % 2 else ((48, 56), (1.0, 1.5))
    image = np.stack([blobs(seed + c, shape) for c in range(1 + seed % 3)], axis=-1)
    mask = blobs(99 + seed, shape) > 90 if seed % 4 > 1 else None
    return image, {"channel_axis": -1, "spacing": spacing, "mask": mask}


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("heuristic", HEURISTICS)
@pytest.mark.parametrize("seed", range(4))
def test_cuts_nest_are_connected_and_have_their_energy(heuristic, refine, seed):
    image, options = scene(seed)
    s = nss.build(image, heuristic=heuristic, refine=refine, **options)
    before = s.initial
    for lam in [0, *np.geomspace(1e-4, 1, 9) * s.lambda_max]:
        cut = s.cut(lam)
        assert nests_in(before, cut) and all_connected(cut)
        assert np.array_equal(cut > 0, s.initial > 0)
        assert s.n_regions(lam) == np.count_nonzero(np.unique(cut))
        assert s.energy(lam) == pytest.approx(pixel_energy(image, cut, lam, options["spacing"]))
        before = cut
    assert same_partition(before, before > 0) or options["mask"] is not None


@pytest.mark.parametrize("energy", ["mumford-shah", "contrast"])
@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_the_curve_is_concave_and_inside_the_papers_bounds(heuristic, energy):
    s = nss.build(blobs(3), heuristic=heuristic, energy=energy)
    x = np.linspace(0, 1, 200)
    curve, length = s.energy(x * s.lambda_max), 2 * sum(s.shape)
    assert (np.diff(curve) > 0).all() and (np.diff(curve, 2) < 1e-9 * curve[-1]).all()
    data = curve[-1] - s.lambda_max * length
    bound = 1 + (x - 1) / (1 + x * s.lambda_max * length / data)
    normalised = curve / (data + x * s.lambda_max * length)
    assert (x <= bound + 1e-9).all() and (bound <= normalised + 1e-9).all()
    assert (normalised <= 1 + 1e-9).all()


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_no_cut_of_the_tree_is_cheaper(seed, refine):
    rng = np.random.default_rng(seed)
    initial = cells(rng, (9, 9), 9)
    image, _ = painted(rng, initial)
    s = nss.build(
        image, channel_axis=-1, initial=initial, heuristic=HEURISTICS[seed], refine=refine
    )

    def cuts(node):
        """Each cut below a node, as the region of each leaf."""
        below = [cuts(child) for child in np.flatnonzero(s.parents[:node] == node)]
        finer = [sum(parts) for parts in itertools.product(*below)] if below else []
        leaves = finer[0] > 0 if finer else np.arange(s.n_leaves + 1) == node + 1
        return [leaves * (node + 1), *finer]

    tables = cuts(len(s.parents) - 1)
    for lam in rng.uniform(0, 1.1, 6) ** 3 * s.lambda_max:
        cheapest = min(pixel_energy(image, table[s.initial], lam) for table in tables)
        assert s.energy(lam) == pytest.approx(cheapest)


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_scales_agree_with_higra_on_the_same_tree(heuristic):
    image, settings = blobs(5).astype(float), nss.Settings(heuristic=heuristic)
    leaves = find_leaves(image, settings)
    tree = hg.Tree(merge_tree(leaves.graph, settings, Progress()).parents)
    regions = [np.isin(leaves.labels - 1, tree.sub_tree(n)[1]) for n in range(tree.num_vertices())]
    error = np.array([image[region].var() * region.sum() for region in regions])
    length = np.array([sum(np.diff(np.pad(r, 1), axis=a).sum() for a in (0, 1)) for r in regions])
    pruned, scales = hg.hierarchy_to_optimal_energy_cut_hierarchy(
        tree, error, length.astype(float), approximation_piecewise_linear_function=10**6
    )
    s = nss.build(image, heuristic=heuristic)
    np.testing.assert_allclose(s.scales, np.sort(scales), rtol=1e-7, atol=1e-9)
    assert hg.test_tree_isomorphism(pruned, hg.Tree(s.tree_arrays()[0]))


def test_a_count_gives_the_nearest_optimal_cut(scale_set):
    counts = scale_set.n_regions(scale_set.breakpoints)
    for wanted in (1, 2, 17, 50, 10**6):
        found = len(np.unique(scale_set.cut(n_regions=wanted)))
        assert abs(found - wanted) == np.abs(counts - wanted).min()


def test_ways_to_name_a_scale(scale_set):
    s, image = scale_set, np.stack([blobs(0), blobs(1)], axis=-1)
    whole = np.ones(s.shape, int)
    data, length = pixel_energy(image, whole, 0, s.spacing), 2 * (48 * 0.5 + 56 * 2.0)
    np.testing.assert_array_equal(s.cut(relative=0.02), s.cut(0.02 * data / length))
    np.testing.assert_array_equal(s.cut(x=0.2), s.cut(0.2 * s.lambda_max))
    assert 1 < len(np.unique(s.cut())) < s.n_leaves


def test_a_region_keeps_its_label_and_a_merged_one_takes_its_largest_parts(scale_set):
    for low, high in itertools.pairwise(scale_set.breakpoints):
        fine, coarse = scale_set.cut(low), scale_set.cut(high)
        for label in np.unique(coarse):
            sizes = np.bincount(fine[coarse == label])
            assert sizes[label] == sizes.max()


@pytest.mark.parametrize("shape", [(100, 120), (20, 30, 30)])
def test_refinement_lowers_the_energy(shape):
    image = blobs(2, shape, 1.5)
    plain, refined = nss.build(image), nss.build(image, refine=True)
    lam = np.geomspace(1e-3, 1, 12) * plain.lambda_max
    np.testing.assert_array_equal(plain.initial, refined.initial)
    assert np.mean(refined.energy(lam) / plain.energy(lam)) < 0.997


def test_refinement_of_the_boundary_energy():
    relief = blobs(4, (80, 90), 1.0).astype(float)
    plain, s = (
        nss.build(relief, relief=relief, energy="boundary", refine=r) for r in (False, True)
    )
    lam = np.linspace(0.5, 1, 8) * plain.lambda_max
    assert s.energy(lam).sum() < plain.energy(lam).sum()
    inner = [face for face in faces(s.initial, relief) if face[0] and face[1]]
    for each in lam[::3]:
        cut, region = s.cut(each), np.zeros(s.n_leaves + 1, int)
        region[s.initial] = cut
        data = sum(level for a, b, _, level in inner if region[a] == region[b])
        assert all_connected(cut)
        assert s.energy(each) == pytest.approx(data + pixel_energy(0 * relief, cut, each))


def test_the_tree_is_read_only(scale_set):
    for array in (scale_set.parents, scale_set.scales, scale_set.initial):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_progress_rises_and_cancels():
    seen = []
    nss.build(blobs(0), refine=True, progress=lambda fraction, message: seen.append(fraction))
    assert seen == sorted(seen) and seen[-1] == 1
    with pytest.raises(nss.Cancelled):
        nss.build(blobs(0), progress=lambda fraction, message: fraction < 0.3)


def test_the_engine_imports_no_gui():
    code = (
        "import sys, numpy, napari_scaleset as nss; nss.build(numpy.eye(9)).cut();"
        "assert not {'napari', 'qtpy', 'higra'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_compare_builds_each_heuristic_on_the_same_leaves(tmp_path):
    image = blobs(0)
    found = nss.compare(image, heuristics=["sm2", "mm", "sm2+refine"])
    table, curves = found.table().set_index("name"), found.curves()
    np.testing.assert_array_equal(
        found.results["mm"].scales, nss.build(image, heuristic="mm").scales
    )
    assert (
        table["mean_ratio"]["sm2+refine"]
        < table["mean_ratio"]["sm2"]
        == 1
        < table["mean_ratio"]["mm"]
    )
    assert (curves["bound"] <= curves["normalised"] + 1e-12).all() and (table["seconds"] > 0).all()
    row = curves[curves["name"] == "mm"].iloc[100]
    lam, s = row["x"] * found.results["mm"].lambda_max, found.results["mm"]
    whole = pixel_energy(image, np.ones(image.shape, int), lam)
    assert row["normalised"] == pytest.approx(pixel_energy(image, s.cut(lam), lam) / whole)
    np.testing.assert_array_equal(found.cuts(lam)["mm"], s.cut(lam))
    found.save(tmp_path)
    assert {p.name for p in tmp_path.iterdir()} == {
        "summary.csv",
        "curves.csv",
        "curves.png",
        "curves.svg",
    }
    both = nss.compare(image, heuristics=["sm"], energies=["mumford-shah", "contrast"])
    assert [r.settings.energy for r in both.results.values()] == ["mumford-shah", "contrast"]
