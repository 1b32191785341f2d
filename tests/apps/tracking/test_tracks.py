"""Tracks, against films whose answer is known."""

import copy
import itertools

import numpy as np
import pandas as pd
import pytest
import tifffile
from moving import draw, name_tracks, photograph, shuffle, story, walk
from scipy import ndimage

import napari_scaleset as nss

TRUTH, MOTHERS = story()


@pytest.fixture
def tracks():
    return nss.track(shuffle(TRUTH))


@pytest.fixture(scope="module")
def built():
    return nss.build_frames(photograph(TRUTH), preset="nuclei")


def expected_lineage(names):
    rows = []
    for track, label in names.items():
        frames = np.flatnonzero((track == TRUTH).any(axis=(1, 2)))
        rows.append([label, frames[0], frames[-1], names.get(MOTHERS.get(track), 0)])
    return sorted(rows)


def test_divisions_gaps_and_the_border(tracks):
    names = name_tracks(tracks.cut(), TRUTH)
    assert np.array_equal(tracks.cut() > 0, TRUTH > 0) and len(tracks) == 7
    assert list(tracks.lineage()) == ["track", "first", "last", "parent"]
    assert tracks.lineage().values.tolist() == expected_lineage(names)


def test_from_pixels_and_the_frames_stay_as_they_were(built):
    frames = copy.copy(built)
    tracks = nss.track(frames)
    assert tracks.lineage().values.tolist() == expected_lineage(name_tracks(tracks.cut(), TRUTH))
    assert np.array_equal(frames.cut(edited=True), built.cut()) and built.tracks is None
    assert tracks.features()["confidence"].between(0, 1).all()


def test_any_preset_is_tracked_around_its_cut():
    truth = TRUTH[:3]
    frames = nss.build_frames(100.0 * (truth > 0), sigma=0.5)
    tracks = nss.track(frames, n_regions=5)
    name_tracks(tracks.cut(), truth)
    assert len(tracks) == 5 and tracks.cut().all()


@pytest.mark.parametrize("seed", range(3))
def test_the_stage_jumps_further_than_objects_lie_apart(seed):
    rng = np.random.default_rng(seed)
    places = np.indices((5, 5)).reshape(2, -1).T * 22 + 40 + rng.uniform(-5, 5, (25, 2))
    stage = np.array([(0, 0), (2, 1), (27, -24), (25, -22), (-8, 15)])
    paths = {
        n: {t: (*(place + at + rng.normal(0, 0.7, 2)), 4) for t, at in enumerate(stage)}
        for n, place in enumerate(places, 1)
    }
    truth = draw(paths, (170, 170), 5)
    truth = np.insert(truth, 2, 0, axis=0)  # and a frame is lost just then
    name_tracks(nss.track(shuffle(truth)).cut(), truth)


def test_volumes_are_measured_in_their_spacing_and_time():
    paths = {1: walk((9, 10, 10), (0, 1, 2), range(4)), 2: walk((6, 30, 30), (3, 0, 0), [0, 1, 3])}
    truth = draw(paths, (8, 40, 40), 4, (3, 1, 1))
    image = np.random.default_rng(0).random(truth.shape)
    about = {"spacing": (1.5, 0.5, 0.5), "unit": "um", "time_step": 5, "time_unit": "min"}
    tracks = nss.track(shuffle(truth), image=image, **about)
    labels, table = tracks.cut(), tracks.features()
    name_tracks(labels, truth)
    assert len(table) == 7 and set(table["time_unit"]) == {"min"} and set(table["unit"]) == {"um"}
    for track, rows in table.groupby("track"):
        masks = [labels[t] == track for t in rows["frame"]]
        places = np.array([ndimage.center_of_mass(each) for each in masks]) * about["spacing"]
        steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
        assert rows["time"].tolist() == (5 * rows["frame"]).tolist()
        np.testing.assert_allclose(rows["speed"], [np.nan, *steps / np.diff(rows["time"])])
        np.testing.assert_allclose(rows["size"], [each.sum() * 0.375 for each in masks])
        means = [image[t][each].mean() for t, each in zip(rows["frame"], masks, strict=True)]
        np.testing.assert_allclose(rows["mean"], means, rtol=1e-6)
        summary = tracks.summary().set_index("track").loc[track]
        assert summary["path_length"] == pytest.approx(steps.sum()) and summary["duration"] == 15


def test_limits():
    labels = shuffle(TRUTH)
    assert len(nss.track(labels, max_gap=0)) == 8
    assert not nss.track(labels, divisions=False).lineage()["parent"].any()
    paths = {n: walk((15 * n, 20), (0, 4 * (n == 1)), range(3), 4) for n in range(1, 6)}
    labels = draw(paths, (90, 50), 3)
    assert len(nss.track(labels, spacing=(2, 2), max_distance=9)) == 5
    assert len(nss.track(labels, spacing=(2, 2), max_distance=5)) == 7


def test_short_tracks_are_hidden_until_they_are_wanted_again(tracks):
    before = tracks.cut()
    names = name_tracks(before, TRUTH)
    tracks.min_length = 5
    assert np.array_equal(tracks.cut(), before * np.isin(TRUTH, [1, 2]))
    assert set(tracks.features()["track"]) == set(tracks.lineage()["track"]) == {names[1], names[2]}
    tracks.min_length = 1
    assert np.array_equal(tracks.cut(), before)


def test_corrections_of_links_hold_in_every_later_solve_and_can_be_undone(tracks):
    before = tracks.cut()
    names = name_tracks(before, TRUTH)
    tracks.unlink((1, names[1]), (2, 15, 19))
    tracks.link((3, names[6]), (5, names[7]))
    tracks.divide((5, names[2]), (6, names[2]), (6, names[5]))
    after = tracks.cut()
    assert np.array_equal(after[TRUTH == 4], before[TRUTH == 4])
    for solved in (tracks, nss.track(tracks.frames)):
        labels, parents = solved.cut(), solved.lineage().set_index("track")["parent"]

        def at(t, track, labels=labels):
            return labels[t][TRUTH[t] == track][0]

        assert at(1, 1) != at(2, 1) == at(7, 1) and at(3, 6) == at(5, 7)
        assert parents[at(6, 2)] == parents[at(6, 5)] == at(5, 2)
    assert not ((doubts := tracks.least_certain(99))["from_frame"] == 3)[doubts["frame"] == 5].any()
    for _ in range(3):
        tracks.undo()
    assert np.array_equal(tracks.cut(), before)
    for _ in range(3):
        tracks.redo()
    assert np.array_equal(tracks.cut(), after)


@pytest.mark.parametrize("seed", range(4))
def test_the_latest_correction_always_holds(tracks, seed):
    rng = np.random.default_rng(seed)

    def pick(t, count):
        chosen = rng.choice(np.unique(TRUTH[t])[1:], count, replace=False)
        return [(t, *np.argwhere(TRUTH[t] == each)[0]) for each in chosen]

    for _ in range(8):
        t = int(rng.integers(6))
        a, later = pick(t, 1)[0], pick(t + int(rng.integers(1, 3)), int(rng.integers(1, 3)))
        (tracks.link if len(later) == 1 else tracks.divide)(a, *later)
        labels, lineage = tracks.cut(), tracks.lineage().set_index("track")
        found = [labels[b] if len(later) == 1 else lineage["parent"][labels[b]] for b in later]
        assert found == [labels[a]] * len(later) and np.array_equal(labels > 0, TRUTH > 0)
        assert all(
            len(np.unique(f)) == len(np.unique(g)) for f, g in zip(labels, TRUTH, strict=True)
        )
        if len(later) == 1 and rng.random() < 0.5:
            tracks.unlink(a, later[0])
            assert tracks.cut()[a] != tracks.cut()[later[0]]


def test_corrections_of_objects_and_filters_hold(built):
    frames = copy.copy(built)
    tracks = nss.track(frames)
    before = tracks.cut()
    frames[2].edits.erase((15, 19), frames[2].first_lambda)
    frames[3].edits.paint([(48, 18)], frames[3].first_lambda, radius=7)
    labels = tracks.cut()
    assert labels[2, 15, 19] == 0 and labels[1, 15, 17] == labels[3, 15, 21] == before[0, 15, 15]
    painted = frames[3].cut(edited=True)
    assert np.array_equal(labels[3] == before[0, 45, 15], painted == painted[48, 18])
    assert np.array_equal(labels[4:], before[4:])
    frames.filters = {"size": (130, None)}
    assert 0 < len(table := tracks.features()) < 25 and table["size"].min() >= 130
    frames.filters = None
    tracks.undo(), tracks.undo()
    assert np.array_equal(tracks.cut(), before)


def test_a_close_call_is_the_least_certain():
    paths = {n: walk((14 * n, 15), (0, 1), range(5), 4) for n in range(1, 6)}
    paths[6] = {t: (30, 60, 4) if t < 3 else (36, 66, 4) for t in range(5)}
    paths[7] = {t: (42, 60, 4) if t < 3 else (36, 54, 4) for t in range(5)}
    tracks = nss.track(draw(paths, (85, 85), 5))
    worst = tracks.least_certain(3)
    assert worst["frame"][:2].tolist() == [3, 3]
    assert worst["confidence"][1] < 0.8 < worst["confidence"][2]


def test_saving_keeps_tracks_options_and_history(built, tracks, tmp_path):
    for each in (tracks, nss.track(copy.copy(built), max_gap=2, time_step=3, time_unit="s")):
        before = each.cut()
        each.unlink((1, 15, 17), (2, 15, 19))
        each.min_length = 3
        each.save(tmp_path / "a.scaleset")
        each.frames.save(tmp_path / "b.scaleset")
        for again in (nss.load(tmp_path / "a.scaleset"), nss.load(tmp_path / "b.scaleset").tracks):
            assert np.array_equal(again.cut(), each.cut()) and not again.frames.edits.unsaved
            pd.testing.assert_frame_equal(again.features(), each.features())
            again.min_length = 1
            again.undo()
            assert np.array_equal(again.cut(), before)


def test_tables_and_labels_are_exported(tracks, tmp_path):
    nss.export_table(tracks, tmp_path / "objects.csv")
    nss.export_tracks(tracks, tmp_path / "tracks.csv")
    nss.export_labels(tracks, tmp_path / "labels.tif")
    assert np.array_equal(tifffile.imread(tmp_path / "labels.tif"), tracks.cut())
    objects, rows = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("objects", "tracks"))
    assert (
        objects["track"].tolist() == tracks.features()["track"].tolist() and "mean" not in objects
    )
    assert rows.iloc[:, :4].values.tolist() == tracks.lineage().values.tolist()


def test_the_challenge_folder_has_no_gaps_and_replaces_only_its_like(tracks, tmp_path):
    for _ in range(2):
        nss.export_tracks(tracks, folder := tmp_path / "01_RES")
    masks = np.stack([tifffile.imread(folder / f"mask{t:03}.tif") for t in range(8)])
    rows = np.loadtxt(folder / "res_track.txt", int)
    assert masks.dtype == np.uint16 and np.array_equal(masks > 0, TRUTH > 0) and len(rows) == 8
    for label, first, last, _ in rows:
        assert np.flatnonzero((masks == label).any(axis=(1, 2))).tolist() == [
            *range(first, last + 1)
        ]
    assert [masks[4, 49, 19], 4, 7, masks[2, 47, 17]] in rows.tolist()
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="holds other things"):
        nss.export_tracks(tracks, folder)
    assert len(list(folder.iterdir())) == 10 and len(list(tmp_path.iterdir())) == 1


def test_geff_is_read_by_its_own_library(tmp_path):
    geff = pytest.importorskip("geff")
    tracks = nss.track(shuffle(TRUTH), spacing=(2, 2), unit="um", time_step=3, time_unit="s")
    for _ in range(2):
        nss.export_tracks(tracks, tmp_path / "a.geff")
    graph, metadata = geff.read(tmp_path / "a.geff")
    assert [axis.unit for axis in metadata.axes] == [None, "micrometer", "micrometer"]
    labels, nodes = tracks.cut(), graph.nodes
    assert len(nodes) == len(tracks.features()) == len(graph.edges) + 5
    for node in nodes.values():
        assert labels[node["t"], round(node["y"] / 2), round(node["x"] / 2)] == node["track"]
    assert sum(nodes[a]["track"] != nodes[b]["track"] for a, b in graph.edges) == 2


def test_what_grows_from_tracked_seeds_shares_their_tracks(tracks, tmp_path):
    cells = nss.build_frames(photograph(TRUTH), preset="cells", distance=4, seeds=tracks)
    cells.save(tmp_path / "cells.scaleset")
    for shared in (cells.tracks, nss.track(cells), nss.load(tmp_path / "cells.scaleset").tracks):
        pd.testing.assert_frame_equal(shared.lineage(), tracks.lineage())
        assert np.array_equal(shared.cut() * (TRUTH > 0), tracks.cut())
    cells.classes = {"large": {"size": (350, None)}}
    table = cells.tracks.features()
    assert table["nucleus_size"].tolist() == tracks.features()["size"].tolist()
    assert (table["class"] == "large").tolist() == (table["size"] >= 350).tolist()
    with pytest.raises(ValueError, match="share the tracks of their seeds"):
        cells.tracks.unlink((1, 15, 17), (2, 15, 19))


@pytest.mark.parametrize("shown", [[], [0], [2], [0, 3], [1, 2]])
def test_empty_frames_and_single_frames(shown, tmp_path):
    for length in {1 + max(shown, default=0), 4}:
        labels = draw({1: walk((10, 10), (0, 1), shown, 4)}, (20, 24), length)
        tracks = nss.track(labels)
        assert np.array_equal(tracks.cut(), labels) and len(tracks.features()) == len(shown)
        assert len(tracks.summary()) == bool(shown) and len(tracks.least_certain()) <= 1
        tracks.save(tmp_path / "a.scaleset")
        assert np.array_equal(nss.load(tmp_path / "a.scaleset").cut(), labels)


def test_one_frame_of_nuclei_keeps_its_first_cut(built):
    frames = nss.build_frames(photograph(TRUTH[:1]), preset="nuclei")
    assert np.array_equal(nss.track(frames).cut() > 0, frames.cut() > 0)


def test_a_mask_is_parted_into_its_pieces():
    name_tracks(nss.track(TRUTH[:3] > 0).cut(), TRUTH[:3])


def test_what_is_no_film_is_refused_or_remarked(built, tracks):
    slices = nss.build_frames(TRUTH[:2], axes="ZYX")
    wrong = {
        "one image or volume": lambda: nss.track(built[0]),
        "slices in depth": lambda: nss.track(slices),
        "TYX or TZYX": lambda: nss.track(TRUTH[0]),
        "looks like a picture": lambda: nss.track(photograph(TRUTH).astype(int)),
        "whole numbers": lambda: nss.track(photograph(TRUTH)),
        "max_gap": lambda: nss.track(TRUTH, max_gap=-1),
        "max_distance": lambda: nss.track(TRUTH, max_distance=np.nan),
        "The image has shape": lambda: nss.track(TRUTH, image=TRUTH[1:]),
        "no tracked object": lambda: tracks.link((0, 0, 0), (1, 1)),
        "outside the film": lambda: tracks.link((0, -1, 0), (1, 1)),
        "different frames": lambda: tracks.link((0, 1), (0, 2)),
        "not linked": lambda: tracks.unlink((0, 1), (1, 2)),
        "must end in": lambda: nss.export_tracks(tracks, "tracks.xml"),
    }
    for words, call in wrong.items():
        with pytest.raises(ValueError, match=words):
            call()
    assert not len(tracks.frames.edits) and "time" not in slices.features()
    rng, numbers = np.random.default_rng(0), itertools.count(1)
    paths = {
        next(numbers): {t: (*rng.uniform(0, 150, 2), rng.uniform(3, 6))}
        for t in range(4)
        for _ in range(40)
    }
    with pytest.warns(UserWarning, match="Check that the stack is a film"):
        nss.track(draw(paths, (150, 150), 4))


def test_tables_of_frames_have_the_time_without_tracking():
    film = nss.ImageData(TRUTH[:3], "TYX", time_step=2.5, time_unit="second")
    table = nss.build_frames(film).features(n_regions=3)
    assert (table["time"] == 2.5 * table["frame"]).all() and set(table["time_unit"]) == {"second"}
