"""Batches over plates: subfolders, series, and what is written besides the labels."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
import zarr
from PIL import Image
from scenes import blobs, nuclei
from vendor_files import write_czi, write_ome_set

import napari_scaleset as nss
from napari_scaleset.cli import main
from napari_scaleset.images import memory

VERSION_1 = Path(__file__).parents[2] / "data" / "version1"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def put(name, data, microns=None, **about):
    (path := Path("in", name)).parent.mkdir(parents=True, exist_ok=True)
    how = {"resolution": (1 / microns,) * 2} if microns else {}
    about |= {"unit": "um"} if microns else {}
    tifffile.imwrite(path, data, imagej=True, metadata=about, **how)


def segment(*flags, inputs=("in",), out="out"):
    return main(["segment", *inputs, "--out", out, *flags])


def tables(out="out"):
    return (pd.read_csv(Path(out, name)) for name in ("regions.csv", "images.csv"))


@pytest.mark.parametrize("out", ["out", "in/results", "in"])
def test_results_mirror_a_plate(out, capsys):
    wells = ["A1/img.tif", "A2/deep/img.tif", "top.tif"]
    for seed, name in enumerate(wells):
        put(name, blobs(seed))
    Path("in/A1/circle").symlink_to(Path("in").resolve())
    flags = "--recursive", "--overlays", "--outlines", "imagej"
    assert segment(*flags, out=out) == segment(*flags, out=out) == 0
    assert "0 written, 3 already done" in capsys.readouterr().out
    images = list(tables(out))[1]
    assert images["file"].tolist() == wells
    for seed, (well, name) in enumerate(zip(wells, images["labels_file"], strict=True)):
        assert Path(name).parent == Path(well).parent
        np.testing.assert_array_equal(
            tifffile.imread(Path(out, name)), nss.build(blobs(seed)).cut()
        )
        rois = roifile.roiread(Path(out, "outlines", name).with_suffix(".zip"))
        assert len(rois) == images["count"][seed]


def test_one_name_in_two_wells_is_told_apart_over_separate_runs(capsys):
    for well in ("A1", "A2"):
        put(f"{well}/img.tif", blobs(0))
        assert segment(inputs=[f"in/{well}"]) == 0
    assert set(next(tables())["file"]) == {"A1/img.tif", "A2/img.tif"}
    assert segment() == 2 and "--recursive" in capsys.readouterr().err


@pytest.mark.parametrize("one_header", [False, True])
def test_every_series_is_segmented_once(one_header):
    stacks = blobs(0, (2, 3, 20, 24))
    write_ome_set(Path("in"), stacks, one_header)
    write_czi(Path("in/scenes.czi"), [(blobs(s), {"S": s}) for s in range(2)])
    report = nss.segment_files("in", "out", n_regions=6)
    images = pd.read_csv(report.summary)
    assert images["series"].tolist() == [0, 0, 0, 1] and len(report.written) == 4
    expected = [nss.build(stack, spacing=(5, p, p)) for p, stack in enumerate(stacks, 1)]
    expected += [nss.build(blobs(s), spacing=(0.5, 0.25)) for s in range(2)]
    for name, result in zip(images["labels_file"], expected, strict=True):
        np.testing.assert_array_equal(tifffile.imread(Path("out", name)), result.cut(n_regions=6))
    os.utime("in/p1z2.ome.tif", (2**31, 2**31))
    assert [p.name for p in nss.segment_files("in", "out", n_regions=6).written] == ["p1z0.ome.tif"]
    (labels,) = nss.segment_files("in/scenes.czi", "one", series=1).written.values()
    assert labels.name == "scenes_s1.tif"


def test_images_that_are_left_out_are_named(capsys):
    put("a.tif", blobs(0))
    shutil.copy("in/a.tif", "in/b.tif.bak")
    for name in ("c.oib", "notes.txt"):
        Path("in", name).write_bytes(b"something")
    assert segment() == 1
    said = capsys.readouterr()
    assert "b.tif.bak" in said.err and "c.oib" in said.err and "notes" not in said.err
    assert "1 written" in said.out and "2 left out" in said.out


def test_a_long_name_is_cut_between_characters():
    put("a" + "核" * 80 + ".tif", blobs(0))
    (labels,) = nss.segment_files("in", "out").written.values()
    assert labels.name == "a" + "核" * 66 + ".tif"


def test_one_row_for_each_image_or_frame():
    image, truth = nuclei(0)
    film = np.stack([image, np.full_like(image, np.nan), image]).astype("f4")
    film[2, 0, 0] = np.nan
    put("film.tif", film, 0.5, axes="TYX")
    put("plain.tif", film[0])
    Path("out").mkdir()
    Path("out/images.csv").write_text("the user's own")
    report = nss.segment_files("in", "out", preset="nuclei", renumber=True, overlays=True)
    regions, images = pd.read_csv(report.table), pd.read_csv(report.summary)
    assert Path("out/images.csv").read_text() == "the user's own"
    count = len(nss.build(film[0], preset="nuclei").features())
    assert images["count"].tolist() == [count, 0, count, count]
    assert images["unit"].tolist() == ["micrometer"] * 3 + ["pixel"]
    assert ["NaN" in str(each) for each in images["warnings"][[0, 2, 3]]] == [False, True, False]
    sizes = np.bincount(tifffile.imread("out/film.tif")[2].ravel())[1:] / 4
    rows = regions[regions["frame"] == 2]
    assert (rows["label"].tolist(), rows["size"].tolist()) == ([*range(1, count + 1)], [*sizes])
    assert images["median_size"][2] == np.median(sizes) and set(rows["unit"]) == {"micrometer"}
    yellow = [
        (np.asarray(Image.open(f"out/overlays/film_frame{t}.png")) == (255, 255, 0)).all(-1)
        for t in range(2)
    ]
    assert np.mean(truth[yellow[0]] > 0) > 0.5 and not yellow[1].any()


def test_channels_filters_and_units_as_flags(capsys):
    stack, names = np.stack([blobs(0), blobs(1)]), ["=DAPI", "GFP, bright"]
    put("a.tif", stack, axes="CYX", Labels=names)
    flags = ["--channels", "=dapi", "--n-regions", "40", "--spacing", "2", "2", "--unit", "nm"]
    assert segment(*flags, "--filter", "size=100:400", "--drop-border") == 0
    whole = nss.build(stack[0], spacing=(2, 2)).cut(n_regions=40)
    sizes, border = np.bincount(whole.ravel()) * 4, {*whole[[0, -1]].flat, *whole[:, [0, -1]].flat}
    kept = [k for k in np.flatnonzero((sizes >= 100) & (sizes <= 400)) if k not in border]
    np.testing.assert_array_equal(tifffile.imread("out/a.tif"), whole * np.isin(whole, kept))
    regions = next(tables()).set_index("label")
    assert sorted(regions.index) == kept != [] and set(regions["unit"]) == {"nanometer"}
    assert regions["mean_GFP, bright"][kept[0]] == pytest.approx(stack[1][whole == kept[0]].mean())
    assert segment("--filter", "sise=1:", out="other") == 1 and "'size'" in capsys.readouterr().err


@pytest.mark.parametrize(("microns", "unit"), [(0.5, "nanometer"), (None, "micrometer")])
def test_like_carries_channels_and_filters_into_other_units(microns, unit):
    stack, step = np.stack([blobs(0), blobs(1)]), 500 if microns else 0.5
    put("a.tif", stack, microns, axes="CYX")
    image = nss.ImageData(stack, "CYX", (step, step), unit, channel_names=("red", "green"))
    tuned = nss.build(image, channels="green")
    tuned.metadata["lam"] = lam = tuned.lambda_for(n_regions=30)
    tuned.filters = {"size": (50.5 * step**2, None), "mean_red": (110, None)}
    tuned.save("tuned.scaleset")
    assert segment("--like", "tuned.scaleset") == 0
    np.testing.assert_array_equal(tifffile.imread("out/a.tif"), tuned.cut(lam))
    assert 0 < len(tuned.features(lam)) < 20
    assert ("same size" in str(list(tables())[1]["warnings"][0])) == (not microns)


def test_like_a_nuclei_file_of_version_1_thresholds_as_it_did():
    released = {"preset": "nuclei", "energy": "boundary", "relief": "shape", "background": "auto"}
    with zipfile.ZipFile(VERSION_1 / "image.scaleset") as old:
        members = {name: old.read(name) for name in old.namelist()}
    document = json.loads(members["scaleset.json"]) | {"metadata": {}}
    document["settings"] |= released | {"min_size": "auto", "heuristic": "sm2"}
    with zipfile.ZipFile("old.scaleset", "w") as file:
        for name, data in (members | {"scaleset.json": json.dumps(document)}).items():
            file.writestr(name, data)
    put("a.tif", image := nuclei(0)[0].astype("f4"))
    assert segment("--like", "old.scaleset") == 0
    expected = nss.build(image, **document["settings"], fill=False, despeckle=False).cut()
    np.testing.assert_array_equal(tifffile.imread("out/a.tif"), expected)
    assert expected.any() and "confidence" not in next(tables())


@pytest.mark.parametrize("flags", [(), ("--block", "128")])
def test_empty_wells_have_a_row_and_fill_is_told(flags, capsys):
    put("empty.tif", np.zeros((64, 64), "u2"))
    put("padded.tif", np.pad(nuclei(0, (90, 130))[0], 20).astype("f4"))
    assert segment("--preset", "nuclei", *flags) == 0
    _, images = tables()
    assert images["count"][0] == 0 < images["count"][1]
    assert images["warnings"][1].count("Constant fill") == 1
    assert "padded.tif: Constant fill" in capsys.readouterr().err


def test_a_folder_of_the_released_version_is_not_mixed_with_new_results(capsys):
    put("a.tif", image := nuclei(0)[0].astype("f4"))
    put("b.tif", image)
    Path("out/.scaleset").mkdir(parents=True)
    Path("out/a.tif").write_bytes(b"old labels")
    status = Path("in/a.tif").stat()
    record = {"source": "../in/a.tif", "stamp": [status.st_size, status.st_mtime_ns], "done": True}
    record["recipe"] = [{"preset": "nuclei"}, {}, None, {}]
    Path("out/.scaleset/a.tif.json").write_text(json.dumps(record))
    assert segment("--preset", "nuclei") == 2 and "earlier version" in capsys.readouterr().err
    assert Path("out/a.tif").read_bytes() == b"old labels" and not Path("out/b.tif").exists()
    assert segment("--preset", "nuclei", "--overwrite") == 0
    np.testing.assert_array_equal(tifffile.imread("out/a.tif"), tifffile.imread("out/b.tif"))


@pytest.mark.parametrize("axes", ["YX", "TYX"])
def test_an_image_too_large_for_memory_goes_in_blocks(monkeypatch, axes):
    image = np.stack([blobs(0, (130, 150)), blobs(1, (130, 150))])
    image = image if axes == "TYX" else image[0]
    zarr.create_array("in/a.zarr", data=image, chunks=(*image.shape[:-2], 32, 32))
    planes = image.reshape(-1, 130, 150)
    expected = [
        nss.build_blockwise(p, f"{i}.zarr", block=70).cut(x=0.1) for i, p in enumerate(planes)
    ]
    monkeypatch.setattr("napari_scaleset.apps.blocks.tiling._BLOCK_SIDE", {2: 70})
    monkeypatch.setattr(memory, "fits", lambda shape, *_: tuple(shape) != (130, 150))
    assert segment("--axes", axes, "--x", "0.1", "--overlays", "--outlines", "geojson") == 0
    np.testing.assert_array_equal(tifffile.imread("out/a.tif").reshape(planes.shape), expected)
    assert next(tables())["size"].sum() == image.size
    assert not list(Path("out/.scaleset").glob("*.zarr"))
