"""Batches over screening plates, and batches that meet other runs and programs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from matplotlib import colormaps
from PIL import Image
from plate_files import pixels, write_imagexpress, write_named, write_operetta

import napari_scaleset as nss
from napari_scaleset.apps.batch.heat_maps import plate_grid
from napari_scaleset.cli import main

PATTERN = "{well}_f{field}_{channel}.tif"
DATA = pixels((1, 2, 1))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def segment(inputs="in", out="out", **options):
    return nss.segment_files(inputs, out, n_regions=5, **options)


def test_a_plate_gives_rows_for_regions_fields_and_wells():
    write_operetta(Path("in"), DATA)
    report = segment(channels="DAPI", heat_maps="mean_GFP", filters={"size": (5, None)})
    regions, images, wells = map(pd.read_csv, (report.table, report.summary, report.wells))
    assert images[["well", "field"]].values.tolist() == [
        [w, f] for w in ("B02", "C11") for f in (1, 2)
    ]
    labels, own = tifffile.imread("out/C11_f1.tif"), regions.query("well == 'C11' and field == 1")
    green = [DATA[1, 0, 0, 1, 0][labels == label].mean() for label in own["label"]]
    np.testing.assert_allclose(own["mean_GFP"], green, rtol=1e-6)
    assert own["size"].sum() == pytest.approx(np.count_nonzero(labels) * 0.36)
    by_well = regions.groupby("well")
    assert wells["count"].tolist() == by_well.size().tolist() and set(wells["fields"]) == {2}
    np.testing.assert_allclose(wells["median_mean_GFP"], by_well["mean_GFP"].median(), rtol=1e-6)
    assert [path.name for path in report.heat_maps] == ["count.png", "median_mean_GFP.png"]
    assert not report.notes

    picture = np.asarray(Image.open(report.heat_maps[1]))
    ends = colormaps["viridis"]([0.0, 1.0], bytes=True).astype(int)
    low, high = (np.median(np.argwhere((abs(picture - e) < 2).all(-1)), axis=0) for e in ends)
    assert all(high > low) == (wells["median_mean_GFP"].idxmax() == 1)  # C11 is below and right
    grid = plate_grid(wells, "count")
    assert grid.shape == (8, 12) and np.argwhere(~np.isnan(grid)).tolist() == [[1, 1], [2, 10]]


def test_films_of_two_plates_keep_their_wells_and_frames_apart():
    for name in ("monday", "tuesday"):
        write_imagexpress(Path("in", name), pixels((2, 1, 1))[:, :1] + len(name))
    report = segment(recursive=True)
    wells, regions = pd.read_csv(report.wells), pd.read_csv(report.table)
    expected = regions.groupby(["plate", "well", "frame"])["mean"].median()
    assert len(wells) == 8 and set(wells["plate"]) == {"monday/My plate", "tuesday/My plate"}
    np.testing.assert_allclose(wells["median_mean"], expected, rtol=1e-6)
    assert len(report.heat_maps) == 2 and not report.left_out


def test_an_ome_zarr_plate_has_wells():
    plate = zarr.open_group("in.zarr", mode="w")
    plate.attrs["ome"] = {"plate": {"wells": [{"path": "B/2"}, {"path": "A/10"}]}}
    for well in ("B/2", "A/10"):
        group = plate.create_group(well, attributes={"ome": {"well": {"images": [{"path": "0"}]}}})
        group.create_array("0", data=DATA[0, 0, 0, 0, 0])
    assert pd.read_csv(segment("in.zarr").wells)["well"].tolist() == ["A10", "B02"]


def test_the_command_says_how_it_groups_and_what_it_leaves(capsys):
    write_named(Path("in"), DATA)
    Path("in/C11_f2_GFP.tif").rename("in/overview.tif")
    command = ["segment", "in", "--out", "in", "--pattern", PATTERN, "--heat-map", "sise"]
    assert main([*command, "--dry-run"]) == 0 and not Path("in/.scaleset").exists()
    said = capsys.readouterr().out
    for words in ("7 files as 4 fields in 2 wells", "(DAPI, GFP)", "1 field will fail", "overview"):
        assert words in said
    assert main(command) == main(command) == 1
    said = capsys.readouterr()
    assert "0 written, 3 already done, 1 failed, 1 left out" in said.out
    assert "No heat map of 'sise'" in said.err and "C11_f2 has no file for channel gfp" in said.err
    assert pd.read_csv("in/wells.csv")["fields"].tolist() == [2, 1]


def test_files_that_become_one_field_are_counted_once():
    write_operetta(Path("in"), DATA)
    segment(Path("in/Images").glob("*ch2*"))
    assert len(pd.read_csv(segment().summary)) == 4


@pytest.mark.parametrize("pattern", [None, PATTERN])
@pytest.mark.parametrize("way", ["renamed", "copied", "results moved"])
def test_a_rerun_after_a_move_counts_each_image_once(way, pattern):
    write_named(Path("in"), DATA)
    count, inputs, out = len(segment(pattern=pattern).written), "day 1", "out"
    if way == "copied":
        shutil.copytree("in", inputs, copy_function=shutil.copy)
        shutil.rmtree("in")
    elif way == "renamed":
        os.rename("in", inputs)
    else:
        os.renames("out", out := "deep/out")
        inputs = "in"
    tifffile.imwrite(f"{inputs}/B02_f1_DAPI.tif", DATA[1, 1, 0, 0, 0] + 1)
    report = segment(inputs, out, pattern=pattern)
    assert len(pd.read_csv(report.summary)) == len(list(Path(out).glob("*.tif"))) == count
    assert len(report.written) == (count if way == "copied" else 1) and not report.notes


def test_another_plate_of_the_same_names_is_no_move_and_a_copy_is_told():
    write_named(Path("a"), DATA[:, :1, :, :1])
    write_named(Path("b"), DATA[:, :1, :, :1] + 1)
    segment("a")
    shutil.rmtree("a")
    report = segment("b")
    assert len(pd.read_csv(report.summary)) == 4 and "no longer" in "".join(report.notes.values())
    assert "twice" in "".join(segment(shutil.copytree("b", "c")).notes.values())


def test_a_second_run_is_refused_until_the_first_is_killed():
    write_named(Path("in"), DATA[:, :1, :, :1])
    code = (
        "import pathlib\nfrom napari_scaleset.apps.batch.ledger import locked\n"
        "with locked(pathlib.Path('out')): input('ready\\n')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code], **pipes) as first:
        first.stdout.readline()
        with pytest.raises(ValueError, match="Another run"):
            segment()
        first.kill()

    def meanwhile(fraction, message):
        with pytest.raises(ValueError, match="Another run"):
            segment()

    assert len(segment(progress=meanwhile).written) == 2


def test_a_table_that_is_held_open_loses_nothing(monkeypatch):
    write_named(Path("in"), DATA[:, :1, :, :1])
    segment("in/B02_f1_DAPI.tif")
    before, replace = Path("out/regions.csv").read_bytes(), os.replace

    def refusing(source, target):
        if Path(target).name == "regions.csv":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as held, pytest.warns(UserWarning, match="regions_new.csv"):
        held.setattr(os, "replace", refusing)
        report = segment()
    assert Path("out/regions.csv").read_bytes() == before and "not replaced" in str(report)
    assert pd.read_csv(report.table)["file"].nunique() == len(pd.read_csv(report.summary)) == 2
    again = segment()
    assert (again.table.name, again.written) == ("regions.csv", {}) and not report.table.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="fork")
def test_dask_works_in_a_child_that_is_forked_after_its_parent_used_it():
    code = """
import multiprocessing, napari_scaleset, dask
def work():
    dask.delayed(abs)(1).compute(), dask.delayed(abs)(1).compute(num_workers=1)
work()
child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
child.start(), child.join(30)
raise SystemExit(child.exitcode != 0)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
