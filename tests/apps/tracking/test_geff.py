"""GEFF as its own library validates it, and folders that a file manager has shown."""

from pathlib import Path

import numpy as np
import pytest

import napari_scaleset as nss


def dividing():
    """The second daughter is seen in one frame only."""
    labels = np.zeros((5, 30, 50), int)
    labels[:2, 10:22, 20:32], labels[2:, 12:20, 14:22], labels[2, 12:20, 30:38] = 1, 2, 3
    return labels


def test_geff_has_whole_tracklets_the_origin_the_times_and_every_column(tmp_path):
    geff = pytest.importorskip("geff")
    from geff.validate.data import ValidationConfig

    labels, times, names = dividing(), (0, 2, 4, 9, 11), ("GFP (a)", "GFP [a]", "gfp (A)")
    about = {"spacing": (0.5, 0.5), "unit": "um", "origin": (100, 200), "time_unit": "s"}
    values = np.stack([labels + 10.0 * n for n in range(3)], 1)
    image = nss.ImageData(values, "TCYX", channel_names=names, times=times, **about)
    tracks = nss.track(labels, image=image)
    tracks.divide((1, 16, 26), (2, 16, 18), (2, 16, 34))
    for tracks.min_length, tracklets in ((1, 3), (2, 1)):
        nss.export_tracks(tracks, path := tmp_path / "a.geff")
        checks = ValidationConfig(graph=True, tracklet=True, lineage=True)
        graph, metadata = geff.read(path, data_validation=checks)
        assert len({node["tracklet"] for node in graph.nodes.values()}) == tracklets
    last = graph.nodes[len(graph)]
    assert [last[e.name] + (e.offset or 0) for e in metadata.axes] == [11, 107.75, 208.75]
    maxima = {name.lower(): value for name, value in last.items() if name.startswith("max_")}
    assert sorted(maxima.values()) == [2, 12, 22]


def test_what_file_managers_leave_does_not_fill_a_folder(tmp_path):
    for name in (".DS_Store", "Thumbs.db", "desktop.ini"):
        Path(tmp_path, name).write_bytes(b"\0")
    nss.export_tracks(nss.track(dividing()), tmp_path)
    assert (tmp_path / "res_track.txt").exists()


def test_a_gap_may_be_longer_than_the_film():
    tracks = nss.track(dividing(), max_gap=10**13)
    tracks.unlink((0, 16, 26), (1, 16, 26))
    assert tracks.cut()[0, 16, 26] != tracks.cut()[1, 16, 26]
