"""Every heuristic and energy against brute force."""

import json
from pathlib import Path

import numpy as np
import pytest
from reference import Reference, same_partition
from scenes import blobs, cells, painted, with_hubs

import napari_scaleset as nss
from napari_scaleset.method.merge import adjacency, decimation
from napari_scaleset.method.merge.groups import state
from napari_scaleset.runtime import threads
from napari_scaleset.runtime.threads import limit_threads

CASES = json.loads((Path(__file__).parents[2] / "data" / "cases.json").read_text())
ENERGIES = ["mumford-shah", "contrast", "boundary"]


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
@pytest.mark.filterwarnings("ignore:The first cut merges")
def test_reference_cases(case):
    initial = np.array(case["initial"])
    assert len(case["expected"]) == 10
    for expected in case["expected"]:
        s = nss.build(
            np.array(case["image"]),
            initial=initial,
            relief=np.array(case["relief"]),
            spacing=case["spacing"],
            channel_axis=case["channel_axis"],
            heuristic=expected["heuristic"],
            energy=expected["energy"],
        )
        assert s.lambda_max == pytest.approx(expected["lambda_max"], rel=1e-9)
        for cut in expected["cuts"]:
            assert s.energy(cut["lambda"]) == pytest.approx(cut["energy"], rel=1e-9)
            truth = np.array([0, *cut["region_of_leaf"]])[initial]
            assert same_partition(s.cut(cut["lambda"]), truth)


def check(image, initial, relief, heuristic, energy, spacing=None, k=5.0, r0=1.0):
    s = nss.build(
        image,
        channel_axis=-1,
        initial=initial,
        relief=relief,
        spacing=spacing,
        heuristic=heuristic,
        energy=energy,
        steepness=k,
        midpoint=r0,
    )
    weights = adjacency.tie_weights(initial.max())
    plain = Reference(image, initial, relief, energy, spacing, weights, k, r0).run(heuristic)
    assert s.searches_cut_short == 0
    steps = np.append(s.breakpoints, 2 * s.lambda_max + 1)
    distinct = steps[1:] > steps[:-1] * (1 + 1e-9)
    for lam in ((steps[1:] + steps[:-1]) / 2)[distinct]:
        best, labels = plain.solve(lam)
        assert s.energy(lam) == pytest.approx(best, rel=1e-9)
        assert same_partition(s.cut(lam), labels)


@pytest.mark.parametrize("energy", ENERGIES)
@pytest.mark.parametrize("heuristic", ["sm2", "mm", "mm1"])
@pytest.mark.parametrize("seed", range(4))
def test_pairs_on_hundreds_of_regions_with_hubs(heuristic, energy, seed, monkeypatch):
    monkeypatch.setattr(adjacency, "HUB_DEGREE", [3, 8, 20, 10**6][seed])
    rng = np.random.default_rng(seed)
    shape, spacing = ((14, 14, 14), (2.0, 0.5, 0.7)) if seed == 2 else ((60, 60), None)
    initial = with_hubs(rng, shape, 200 if energy == "contrast" else 400)
    image, relief = painted(rng, initial, channels=1 + seed % 3)
    check(image, initial, relief, heuristic, energy, spacing)


@pytest.mark.parametrize("energy", ["mumford-shah", "boundary"])
@pytest.mark.parametrize("heuristic", ["mm", "mm1"])
@pytest.mark.parametrize("seed", range(4))
def test_rounds_on_all_threads(heuristic, energy, seed, monkeypatch):
    """The rounds that rebuild the graph go on to the end, or hand over at some point."""
    monkeypatch.setattr(decimation, "FEWEST_REGIONS", [1, 1, 100, 1][seed])
    monkeypatch.setattr(decimation, "LEAST_SHARE", [0, 0.1, 0, 0][seed])
    monkeypatch.setattr(threads, "_SMALL_PIXELS", 50)
    monkeypatch.setattr(threads, "_PIECE_PIXELS", 300)
    rng = np.random.default_rng(seed)
    shape, spacing = ((14, 14, 14), (2.0, 0.3, 0.7)) if seed == 2 else ((60, 60), None)
    initial = with_hubs(rng, shape, 400) if seed % 2 else cells(rng, shape, 400)
    image, relief = painted(rng, initial, channels=1 + seed % 3)
    if seed == 3:  # all scores are equal
        image, relief = 0 * image, 0 * relief
    with limit_threads(3):
        check(image, initial, relief, heuristic, energy, spacing)


@pytest.mark.parametrize("seed", range(4, 10))
def test_mm1_with_contrast_beside_hubs(seed, monkeypatch):
    monkeypatch.setattr(adjacency, "HUB_DEGREE", [2, 5, 12][seed % 3])
    rng = np.random.default_rng(seed)
    initial = with_hubs(rng, (40, 40), 120, hubs=1 + seed % 4)
    image, relief = painted(rng, initial, channels=1 + seed % 2)
    check(image, initial, relief, "mm1", "contrast")


@pytest.mark.parametrize(
    ("heuristic", "energy"),
    [
        *((each, "mumford-shah") for each in ("sm2", "mm", "mm1")),
        *((each, "contrast") for each in ("sm2", "mm1")),
    ],
)
@pytest.mark.parametrize("values", ["flat", "identical", "close", "mixed"])
def test_nested_objects_on_one_background(heuristic, energy, values, monkeypatch):
    """More objects than `HUB_DEGREE`, with exact and near ties."""
    monkeypatch.setattr(adjacency, "HUB_DEGREE", 48)
    rng = np.random.default_rng(0)
    tile = np.pad(np.pad([[2]], 1, constant_values=1), ((1, 0), (1, 0)))
    number = np.kron(np.arange(8 * 9).reshape(8, 9), np.ones((4, 4), int))
    part = np.tile(tile, (8, 9))
    initial = np.where(part, 2 * number + part + 1, 1)
    spread = {"flat": 0, "identical": 0, "close": 1e-3, "mixed": 30}[values]
    colours = rng.normal(0, spread, initial.max() + 1)
    image = (np.array([0, 16, 64])[part] * (values != "flat") + colours[initial])[..., None]
    check(image, initial, np.ones(initial.shape), heuristic, energy)


def take_shortcuts(monkeypatch, *, hub=10**6, large=10**6, short=10**6, patience=10**6):
    """Set the sizes at which the group heuristics change their ways. By default they never do."""
    monkeypatch.setattr(adjacency, "HUB_DEGREE", hub)
    monkeypatch.setattr(state, "LARGE", large)
    monkeypatch.setattr(state, "SHORT_LIST", short)
    monkeypatch.setattr(state, "PATIENCE", patience)


@pytest.mark.parametrize("energy", ENERGIES)
@pytest.mark.parametrize("heuristic", ["sm5", "sm"])
@pytest.mark.parametrize("seed", range(6))
def test_groups_against_enumeration(heuristic, energy, seed, monkeypatch):
    take_shortcuts(monkeypatch, hub=[2, 4, 100][seed // 2], large=2, short=1)
    rng = np.random.default_rng(seed)
    initial = cells(rng, (5, 6, 6), 12) if seed == 5 else cells(rng, (20, 20), 24)
    image, relief = painted(rng, initial, channels=1 + seed % 3, noise=[0.1, 30][seed % 2])
    check(image, initial, relief, heuristic, energy, k=[5.0, 12.0, 1.0][seed % 3], r0=1.2)


@pytest.mark.parametrize("heuristic", ["sm5", "sm"])
def test_groups_on_a_hundred_regions(heuristic):
    rng = np.random.default_rng(1)
    initial = np.kron(np.arange(1, 101).reshape(5, 20), np.ones((2, 2), int))
    image, relief = painted(rng, initial, channels=3)
    check(image + 10 * (initial[..., None] % 20), initial, relief, heuristic, "mumford-shah")


@pytest.mark.parametrize("heuristic", ["sm5", "sm"])
@pytest.mark.parametrize("patience", [0, 10**6])
@pytest.mark.parametrize("seed", range(3))
def test_groups_with_more_neighbours_than_are_listed(heuristic, patience, seed, monkeypatch):
    """Eleven touching regions along a twelfth, so the search has to bound, or to bisect."""
    take_shortcuts(monkeypatch, patience=patience)
    rng = np.random.default_rng(seed)
    initial = np.stack([np.ones(22, int), np.repeat(np.arange(2, 13), 2)])
    image = (initial > 1) * 50 + rng.normal(0, 30 * seed + 1, 13)[initial]
    image[1] += np.repeat(np.arange(11) % 2, 2) * 25 * seed
    check(image[..., None], initial, np.ones(initial.shape), heuristic, "mumford-shah")


@pytest.mark.parametrize("seed", range(2))
def test_contrast_groups_among_enough_neighbours_for_a_minimum_cut(seed):
    rng = np.random.default_rng(seed)
    initial = np.stack([np.ones(13, int), np.arange(2, 15)]).repeat(2, axis=0).repeat(2, axis=1)
    image = (initial > 1) * 50 + rng.normal(0, 8, (15, 1 + seed))[initial].transpose(2, 0, 1)
    image = image.transpose(1, 2, 0) + rng.normal(0, 3, (*initial.shape, 1 + seed))
    check(image, initial, rng.uniform(0.5, 1, initial.shape), "sm", "contrast")


@pytest.mark.parametrize("seed", range(3))
def test_sm5_beside_hubs_against_enumeration(seed, monkeypatch):
    take_shortcuts(monkeypatch, hub=[4, 8, 100][seed], large=3, short=2, patience=0)
    rng = np.random.default_rng(seed)
    initial = with_hubs(rng, (30, 30), 50)
    image, relief = painted(rng, initial, channels=1 + seed % 2)
    check(image, initial, relief, "sm5", "mumford-shah")


@pytest.mark.parametrize("heuristic", ["sm5", "sm"])
@pytest.mark.parametrize("seed", range(6))
def test_shortcuts_change_no_group(heuristic, seed, monkeypatch):
    """Too many neighbours to enumerate: a noisy background, or objects and clumps on one."""
    rng = np.random.default_rng(seed)
    image, initial = rng.normal(0, 1, (110, 110, 1) if seed < 4 else (60, 60, 2)), None
    if seed % 2:
        initial = with_hubs(rng, image.shape[:2], image[..., 0].size // 5, hubs=1 + seed // 3)
        levels = rng.uniform(20, 60, (initial.max() + 1, image.shape[2]))
        image += (levels * (np.bincount(initial.ravel()) < 100)[:, None])[initial]
    results = []
    for sizes in (
        {},
        {"hub": 6, "large": 3, "short": 2, "patience": 0},
        {"hub": 40, "large": 8, "short": 8, "patience": 5},
    ):
        take_shortcuts(monkeypatch, **sizes)
        s = nss.build(
            image, channel_axis=-1, initial=initial, heuristic=heuristic, search_budget=10**7
        )
        assert s.searches_cut_short == 0
        results.append(s)
    for s in results[1:]:
        np.testing.assert_array_equal(s.parents, results[0].parents)
        np.testing.assert_allclose(s.scales, results[0].scales, rtol=1e-9)


def test_sm_has_no_cap_on_degree():
    """Equal islands merge into their sea in one step, because SE is concave in their number."""
    initial = np.ones((21, 21), int)
    initial[1::2, 1::2] = np.arange(2, 102).reshape(10, 10)
    s = nss.build((initial > 1) * 10.0, initial=initial, heuristic="sm")
    assert s.searches_cut_short == 0
    assert len(s.parents) == 102
    assert s.lambda_max == pytest.approx(341 * 100 / 441 * 100 / 800)


@pytest.mark.parametrize("energy", ["mumford-shah", "contrast"])
def test_a_search_that_is_cut_short_is_counted_and_reported(energy):
    with pytest.warns(UserWarning, match="search_budget"):
        s = nss.build(blobs(0, (120, 120)), heuristic="sm", energy=energy, search_budget=1)
    assert s.searches_cut_short > 0
    assert s.n_regions(s.lambda_max) == 1


@pytest.mark.parametrize("heuristic", ["sm2", "mm", "mm1"])
@pytest.mark.parametrize("shape", [(300, 400), (40, 50, 60)])
def test_threads_change_nothing(heuristic, shape):
    results = []
    for count in (1, 4):
        with limit_threads(count):
            results.append(nss.build(blobs(1, shape) / 3, heuristic=heuristic))
    for name in ("initial", "parents", "scales"):
        np.testing.assert_array_equal(*(getattr(s, name) for s in results))
