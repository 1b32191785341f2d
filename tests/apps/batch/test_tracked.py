"""Tracking the films of a folder, and what the frames of a film share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from moving import name_tracks, photograph, story

import napari_scaleset as nss
from napari_scaleset.cli import main
from napari_scaleset.result import building

TRUTH, _ = story()


def test_the_command_gives_what_python_does(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    film, about = photograph(TRUTH).astype("u2"), {"axes": "TYX", "finterval": 30, "unit": "um"}
    tifffile.imwrite("in/film.tif", film, imagej=True, resolution=(2, 2), metadata=about)
    tifffile.imwrite("in/still.tif", film[0])
    command = ["segment", "in", "--out", "out", "--preset", "nuclei", "--min-length", "4"]
    assert main(command) == 2 and "need --track" in capsys.readouterr().err
    assert main([*command, "--track"]) == 0 and "not tracked" in capsys.readouterr().err
    tracks = nss.track(nss.build_frames("in/film.tif", preset="nuclei"), min_length=4)
    labels = tifffile.imread("out/film.tif")
    assert (
        np.array_equal(labels, tracks.cut()) and len(name_tracks(labels, TRUTH * (TRUTH != 7))) == 6
    )
    rows, expected = pd.read_csv("out/regions.csv").query("file == 'film.tif'"), tracks.features()
    for name in expected.select_dtypes("number"):
        np.testing.assert_allclose(rows[name], expected[name], rtol=1e-6, err_msg=name)
    assert rows["time"].max() == 210
    pd.testing.assert_frame_equal(pd.read_csv("out/tracks/film.csv"), tracks.summary())
    assert not list(Path("out").rglob("*partial"))
    with pytest.raises(ValueError, match="other settings"):
        nss.segment_files("in", "out", preset="nuclei")


def test_frames_share_the_choices_of_one_that_has_objects(monkeypatch):
    film, surveys, find_leaves = (
        photograph(TRUTH[:3] * [[[1]], [[0]], [[1]]]),
        [],
        building.find_leaves,
    )

    def record(*arguments, **inputs):
        leaves = find_leaves(*arguments, **inputs)
        surveys.append({k: v for k, v in leaves.stats.items() if k.startswith("objects ")})
        return leaves

    monkeypatch.setattr(building, "find_leaves", record)
    nss.build_frames(film[:1], preset="nuclei")
    nss.build_frames(film, preset="nuclei")
    assert surveys[0] and surveys[1:] == surveys[:1] * 3


def test_the_cells_of_a_chain_have_the_tracks_of_their_nuclei(tmp_path):
    film = photograph(TRUTH[2:6]).astype("u2")
    tifffile.imwrite(tmp_path / "film.tif", film, imagej=True, metadata={"axes": "TYX"})
    nuclei = nss.build(film[0], preset="nuclei")
    cells = nss.build(film[0], preset="cells", distance=4, seeds=nuclei)
    report = nss.segment_files(tmp_path / "film.tif", tmp_path / "out", like=cells, track=True)
    assert not report.failed
    labels, rows = tifffile.imread(tmp_path / "out/film.tif"), pd.read_csv(report.table)
    names = name_tracks(labels, TRUTH[2:6])
    assert set(rows.query(f"parent == {names[3]}")["track"]) == {names[4], names[5]}
    assert (rows["size"] > rows["nucleus_size"]).all()
    cells.filters = {"centroid_x": (None, rows["centroid_x"].median())}
    report = nss.segment_files(tmp_path / "film.tif", tmp_path / "left", like=cells, track=True)
    shown = set(pd.read_csv(report.table)["track"])
    assert set(pd.read_csv(tmp_path / "left/tracks/film.csv")["track"]) == shown < {*rows["track"]}
