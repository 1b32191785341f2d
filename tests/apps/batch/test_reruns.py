"""Finished results outlast a failure and a new release, and users' names stay text."""

import errno
import json
import os
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import blobs

import napari_scaleset as nss
from napari_scaleset.result.frame import FrameState
from napari_scaleset.runtime.messages import for_panel, listening


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def write(name, image, axes="TYX"):
    about = {"axes": axes[-image.ndim :]}
    tifffile.imwrite(f"in/{name}.tif", image.astype("f4"), imagej=True, metadata=about)


def square(y, x, side):
    return [(y, x), (y, x + side), (y + side, x + side), (y + side, x)]


def test_a_disk_that_fills_at_any_point_of_a_rerun_costs_no_result(monkeypatch):
    write("B02", blobs(0, (24, 24)))
    options = {"pattern": "{well}", "outlines": "geojson", "workers": 1}
    nss.segment_files("in", "out", **options)
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*") if path.is_file()}
    room = 0

    def sync(handle):
        nonlocal room
        if (room := room - 1) < 0:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    for files in range(6):  # an overlay, labels, outlines, a table and two records
        room = files
        with pytest.warns(UserWarning, match="could not be replaced"):
            report = nss.segment_files("in", "out", overlays=True, **options)
        assert "No space" in report.failed[Path("in/B02.tif").resolve()]
        assert all(path.read_bytes() == content for path, content in before.items())
    room = 99
    assert nss.segment_files("in", "out", **options).skipped


def test_a_changed_image_that_fails_loses_its_rows():
    for name in "ab":
        write(name, blobs(0, (24, 24)))
    nss.segment_files("in", "out")
    write("a", np.full((20, 20), np.nan))
    report = nss.segment_files("in", "out")
    assert len(report.failed) == 1 and set(pd.read_csv(report.table)["file"]) == {"b.tif"}


def test_an_option_that_a_record_lacks_counts_as_its_default():
    write("a", blobs(0, (24, 24)))
    tuned = nss.build(blobs(0, (24, 24)))
    tuned.filters, tuned.classes = {"size": (2, None)}, {"all": {}}
    nss.segment_files("in", "out", like=tuned)
    record = json.loads((path := Path("out/.scaleset/a.tif.json")).read_text())
    job = record["recipe"]
    step = json.loads(job["chain"][0])
    del job["settings"]["spot_threshold"], step["settings"]["spot_threshold"], job["taught"]
    job["chain"][0], job["tuned"] = json.dumps(step), [*job["tuned"], 1, None]
    path.write_text(json.dumps(record))
    report = nss.segment_files("in", "out", like=tuned)
    assert report.skipped and len(pd.read_csv(report.summary)) == 1
    with pytest.raises(ValueError, match="other settings"):
        nss.segment_files("in", "out", like=tuned, spot_threshold=3)


def test_names_stay_text_and_in_their_cells():
    for plate in ("NA", "007"):
        write(f"{plate}_B02", blobs(0, (24, 24)))
    regions = {"a\r=1": square(0, 0, 10), "NA": square(12, 12, 10)}
    report = nss.segment_files("in", "out", pattern="{plate}_{well}", regions=regions)
    table = pd.read_csv(report.table, dtype=str, keep_default_na=False)
    assert set(table["region"]) == set(regions) and set(table["plate"]) == {"NA", "007"}
    assert {path.name for path in report.heat_maps} == {"NA_count.png", "007_count.png"}
    assert pd.read_csv(report.wells)["count_in_a\r=1"].sum() == (table["region"] != "NA").sum()


def test_a_class_never_takes_the_column_of_a_drawn_region():
    write("a", blobs(0, (24, 24)))
    tuned = nss.build(blobs(0, (24, 24)))
    tuned.classes = {"in_b": {}}
    report = nss.segment_files("in", "out", like=tuned, regions={"b": square(0, 0, 10)})
    assert "'count_in_b' could be" in next(iter(report.failed.values()))


def test_notes_keep_their_words_for_the_panel():
    write("a", blobs(0, (24, 24)))
    (note,) = nss.segment_files("in", "out", track=True).notes.values()
    assert "--axes" in note and '"Axes"' in for_panel(note)


def test_the_warnings_of_frames_reach_the_listener():
    film, heard = blobs(0, (2, 24, 24)).astype(float), []
    film[1, 0, 0] = np.nan
    with listening(heard.append):
        nss.build_frames(film)
    assert any("NaN" in each for each in heard)


@pytest.mark.parametrize("track", [False, True])
def test_only_a_few_frames_of_a_film_are_in_memory_at_once(monkeypatch, track):
    alive, counts, begin = weakref.WeakSet(), [], FrameState.__post_init__

    def count(frame):
        alive.add(frame.sources.pixels)
        counts.append(len(alive))
        begin(frame)

    monkeypatch.setattr(FrameState, "__post_init__", count)
    write("a", np.stack([blobs(0, (16, 16))] * 12))
    assert nss.segment_files("in", "out", outlines="geojson", track=track, n_regions=3).written
    assert 0 < max(counts) <= 5


def test_a_frame_that_was_never_taken_has_no_count():
    for name in ("f1_t1", "f1_t2", "f1_t3", "f2_t1", "f2_t3"):
        write(f"B02_{name}", blobs(0, (16, 16)))
    report = nss.segment_files("in", "out", pattern="{well}_f{field}_t{t}")
    assert pd.read_csv(report.wells)["fields"].tolist() == [2, 1, 2]
