"""Folders, from the command line and from Python."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scenes import blobs, nuclei

import napari_scaleset as nss
from napari_scaleset.cli import main

NAMES = ["a.png", "a.tif", "B é 1.TIF", "=1+1.PNG"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for seed, name in enumerate(NAMES):
        Image.fromarray(blobs(seed)).save(tmp_path / "in" / name)
    (tmp_path / "in" / "notes.txt").write_text("not an image")
    return tmp_path / "in"


def segment(folder, *flags, out="out"):
    return main(["segment", str(folder), "--out", str(folder.parent / out), *flags])


def test_labels_and_table(folder):
    assert segment(folder, "--n-regions", "7", "--sigma", "1.5", "--edge-weighted") == 0
    table = pd.read_csv(folder.parent / "out" / "regions.csv")
    assert len(list((folder.parent / "out").glob("*.tif"))) == 4
    for seed, name in enumerate([*NAMES[:3], "'=1+1.PNG"]):
        rows = table[table["file"] == name]
        labels = tifffile.imread(folder.parent / "out" / rows["labels_file"].iloc[0].lstrip("'"))
        expected = nss.build(blobs(seed), sigma=1.5, edge_weighted=True).cut(n_regions=7)
        np.testing.assert_array_equal(labels, expected)
        assert rows["size"].tolist() == np.unique(labels, return_counts=True)[1].tolist()


def test_a_bad_file_is_named_and_the_others_finish(folder, capsys):
    (folder / "broken.tif").write_bytes(b"II*\0junk")
    assert segment(folder) == 1
    output = capsys.readouterr()
    assert "broken.tif" in output.err and "4 written" in output.out


def test_inputs_are_never_overwritten_nor_outputs_segmented(folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert len(nss.segment_files(folder, folder).written) == 4
    again = nss.segment_files(folder, folder)
    assert (len(again.written), len(again.skipped)) == (0, 4)
    assert all(path.read_bytes() == data for path, data in before.items())


def test_a_rerun_resumes_but_not_over_other_settings(folder, capsys):
    out = folder.parent / "out"
    with pytest.raises(nss.Cancelled):
        nss.segment_files(folder, out, workers=1, progress=lambda fraction, message: fraction < 0.5)
    resumed = nss.segment_files(folder, out)
    assert (len(resumed.skipped), len(resumed.written)) == (2, 2)
    assert pd.read_csv(resumed.table)["file"].nunique() == 4
    Image.fromarray(blobs(9)).save(folder / "a.png")
    assert list(nss.segment_files(folder, out).written) == [folder / "a.png"]
    before = (out / "a.tif").read_bytes()
    assert segment(folder, "--x", "1") == 2 and "other settings" in capsys.readouterr().err
    assert (out / "a.tif").read_bytes() == before
    assert segment(folder, "--x", "1", "--overwrite") == 0
    assert len(pd.read_csv(resumed.table)) == 4


def test_separate_runs_with_one_stem_keep_both(folder):
    runs = [nss.segment_files(folder / name, folder.parent / "out") for name in NAMES[:2]]
    assert len({path for run in runs for path in run.written.values()}) == 2
    assert pd.read_csv(runs[1].table)["file"].nunique() == 2


@pytest.mark.parametrize("preset", [None, "nuclei"])
def test_like_carries_settings_and_scale(tmp_path, preset):
    image = nuclei(0)[0].astype("f4")
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "dim.tif", image / 4)
    tuned = nss.build(image, preset=preset, sigma=2)
    tuned.metadata["lam"] = lam = tuned.breakpoints[-2]
    tuned.save(tmp_path / "tuned.scaleset")
    assert segment(tmp_path / "in", "--like", str(tmp_path / "tuned.scaleset")) == 0
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "dim.tif"), tuned.cut(lam))


def test_films_colour_and_empty_fields_share_one_table(folder):
    tifffile.imwrite(
        folder / "film.tif", blobs(0, (3, 40, 40)), imagej=True, metadata={"axes": "TYX"}
    )
    Image.fromarray(np.stack([nuclei(0)[0]] * 3, -1).clip(0, 255).astype("u1")).save(
        folder / "rgb.png"
    )
    tifffile.imwrite(
        folder / "empty.tif", np.random.default_rng(0).poisson(99, (90, 90)).astype("u2")
    )
    report = nss.segment_files(folder, folder.parent / "out", preset="nuclei")
    table = pd.read_csv(report.table)
    alone = nss.build(folder / "rgb.png", preset="nuclei").features()
    assert len(report.written) == 7 and "empty.tif" not in set(table["file"])
    assert table[table["file"] == "rgb.png"]["mean_2"].notna().sum() == len(alone) > 0
    assert tifffile.imread(folder.parent / "out" / "film.tif").shape == (3, 40, 40)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--lam", "-1"], "negative"),
        (["--like", "none.scaleset"], "none.scaleset"),
        (["--workers", "0"], "workers"),
    ],
)
def test_bad_arguments_write_nothing(folder, capsys, flags, words):
    assert segment(folder, *flags) == 2 and words in capsys.readouterr().err
    assert not (folder.parent / "out").exists()
