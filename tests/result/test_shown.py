"""Objects are neither merged, split nor numbered in a way that the user did not ask for."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import blobs

import napari_scaleset as nss

ROWS, COLUMNS = np.indices((64, 128))
DISCS = (ROWS // 32 * 4 + COLUMNS // 32 + 1) * (np.hypot(ROWS % 32 - 16, COLUMNS % 32 - 16) < 8)
IMAGE = 100.0 * (DISCS > 0) + np.random.default_rng(0).normal(20, 3, DISCS.shape)


@pytest.mark.parametrize("preset", [None, "membranes"])
def test_a_seed_of_several_strokes_gets_one_region(preset):
    seeds = np.zeros((48, 56), int)
    seeds[4, 4:20] = seeds[44, 30:50] = 7
    seeds[np.arange(15, 35), np.arange(5, 25)] = seeds[5:30, 50] = 3
    s = nss.build(blobs(0), preset=preset, seeds=seeds)
    assert np.unique(s.cut()).tolist() == [3, 7]
    np.testing.assert_array_equal(s.cut() * (seeds > 0), seeds)


def test_grown_cells_never_merge():
    cells = nss.build(IMAGE, preset="cells", seeds=DISCS, distance=20)
    for reach in (None, 0.9):
        for lam in (0, 0.25, 1e9):
            cut = cells.cut(lam, sensitivity=reach)
            assert cut[16, 31] and cut[16, 32]  # they touch
            np.testing.assert_array_equal(cut * (DISCS > 0), DISCS)


def test_a_build_warns_if_it_merges_objects_on_a_background():
    halves = DISCS * 2 - (DISCS > 0) * (COLUMNS % 32 < 16) * (DISCS < 5)
    image = IMAGE * (1 + DISCS)
    with pytest.warns(UserWarning, match="merges some"):
        assert "merges some" in nss.build(image, initial=halves).notes[0]
    assert not nss.build(image, initial=DISCS).notes
    assert not nss.build(image, initial=halves + 1).notes
    np.testing.assert_array_equal(nss.build(image, initial=halves, seeds=halves).cut(), halves)


@pytest.mark.parametrize("blocks", [False, True])
def test_eight_drawn_regions_are_only_searched(blocks, tmp_path):
    corners = np.array([(1, 1), (1, 30), (30, 30), (30, 1)])
    regions = [corners + np.multiply(32, at) for at in np.ndindex(2, 4)]
    build = partial(nss.build_blockwise, path=tmp_path / "store") if blocks else nss.build
    cut = np.asarray(build(IMAGE, preset="nuclei", regions=regions).cut())
    assert len(np.unique(cut)) == 9 and nss.score(cut, DISCS).f1 == 1


def test_a_renumbered_track_has_one_number_in_every_frame_and_export(tmp_path):
    labels = np.stack([DISCS] * 4)
    labels[2:][labels[2:] == 1] = labels[1:][labels[1:] == 3] = 0
    tracks = nss.track(labels, min_length=2)
    nss.export_labels(tracks, tmp_path / "a.tif", renumber=True)
    nss.export_table(tracks, tmp_path / "a.csv", renumber=True)
    film, table = tifffile.imread(tmp_path / "a.tif"), pd.read_csv(tmp_path / "a.csv")
    places = table[["frame", "centroid_y", "centroid_x"]].round().astype(int)
    assert film[tuple(places.T.values)].tolist() == table["label"].tolist()
    assert np.unique(film).tolist() == list(range(8)) and table["track"].equals(table["label"])
    np.testing.assert_array_equal(film[3], film[0] * (labels[3] > 0))


def test_labels_that_a_png_cannot_hold_are_refused(tmp_path):
    for result in (nss.build(IMAGE, initial=DISCS * 10**4), nss.track(np.stack([DISCS] * 2))):
        with pytest.raises(ValueError, match="End the name in"):
            nss.export_labels(result, tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
