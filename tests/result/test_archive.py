"""The .scaleset file."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scenes import blobs, nuclei

import napari_scaleset as nss
from napari_scaleset.apps.nuclei.detector import model as models
from napari_scaleset.result.actions import corrections

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def saved(scale_set, tmp_path):
    scale_set.edits.split((20, 20), scale_set.lambda_max / 3)
    scale_set.edits.erase((0, 0), 1.0)
    scale_set.metadata["note"], scale_set.unit = "é\n", "micrometer"
    scale_set.save(path := tmp_path / "a b.scaleset")
    return path


def rewritten(path, change):
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    document = json.loads(members["scaleset.json"])
    change(document, members)
    with zipfile.ZipFile(path, "w") as file:
        for name, data in (members | {"scaleset.json": json.dumps(document)}).items():
            file.writestr(name, data)
    return path


def test_everything_comes_back(scale_set, saved):
    s = nss.load(saved)
    for name in ("settings", "spacing", "unit", "metadata", "first_lambda", "lambda_max"):
        assert getattr(s, name) == getattr(scale_set, name)
    for _ in range(3):
        for lam in (0, s.first_lambda, s.lambda_max):
            np.testing.assert_array_equal(*(each.cut(lam, edited=True) for each in (s, scale_set)))
            pd.testing.assert_frame_equal(
                *(each.features(lam, edited=True) for each in (s, scale_set))
            )
            assert s.energy(lam) == scale_set.energy(lam)
        s.edits.undo()
        scale_set.edits.undo()


@pytest.mark.parametrize("image", [np.zeros((1, 1)), np.random.default_rng(0).random((90, 90))])
def test_one_region_or_none(image, tmp_path):
    s = nss.build(image, preset="nuclei")
    s.save(tmp_path / "a.scaleset")
    assert s.n_leaves < 2
    np.testing.assert_array_equal(nss.load(tmp_path / "a.scaleset").cut(), s.cut())


@pytest.mark.parametrize("name", ["image", "frames", "blocks"])
def test_files_of_version_1_open(name):
    """Never regenerate these: they stand for the files that users have."""
    expected = json.loads((DATA / "version1" / "expected.json").read_text())[name]
    s = nss.load(DATA / "version1" / f"{name}.scaleset")
    assert np.asarray(s.cut(expected["lam"], edited=True)).tolist() == expected["labels"]
    assert s.features(expected["lam"], edited=True)["size"].tolist() == pytest.approx(
        expected["size"]
    )
    # A file keeps the values it was built with, whatever its preset stands for today.
    assert s.settings == nss.Settings(**expected["settings"])
    assert s.metadata == expected["metadata"]


def test_a_truncated_file(saved):
    whole = saved.read_bytes()
    for length in (0, 3, 50, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated"):
            nss.load(saved)


def test_foreign_files(tmp_path):
    (tmp_path / "text").write_text("hello")
    np.savez(tmp_path / "arrays.npz", a=[1])
    for name in ("text", "arrays.npz"):
        with pytest.raises(ValueError, match=r"not a \.scaleset file"):
            nss.load(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d, m: d.update(version=5), "newer.*Upgrade"),
        (lambda d, m: d["shapes"].update({"0/initial": [10**9, 10**9]}), "absurd size"),
        (lambda d, m: m.update({"0/parents": b"\x7f" * len(m["0/parents"])}), "parents"),
        (lambda d, m: m.update({"0/initial": b"\x7f" * len(m["0/initial"])}), "leaves"),
        (
            lambda d, m: m.update({"history/0/0/rows": b"\xff" * len(m["history/0/0/rows"])}),
            "edits",
        ),
        (lambda d, m: m.pop("0/scales"), "incomplete"),
        (lambda d, m: d["settings"].update(sigma="x"), "damaged.*sigma"),
    ],
)
def test_contents_that_cannot_be(saved, change, words):
    with pytest.raises(ValueError, match=words):
        nss.load(rewritten(saved, change))


def test_a_size_that_the_zip_cannot_hold(saved):
    data = bytearray(saved.read_bytes())
    entry = data.rindex(b"PK\x01\x02")
    data[entry + 24 : entry + 28] = (2**32 - 2).to_bytes(4, "little")
    saved.write_bytes(data)
    with pytest.raises(ValueError, match="absurd size"):
        nss.load(saved)


def test_flipped_bytes_never_give_another_result(scale_set, saved):
    whole, rng, refused = saved.read_bytes(), np.random.default_rng(0), 0
    for place in [*rng.integers(len(whole), size=100), *range(len(whole) - 200, len(whole))]:
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            cut = nss.load(saved).cut()
        except ValueError:
            refused += 1
        else:
            np.testing.assert_array_equal(cut, scale_set.cut())
    assert refused > 80


def test_a_full_disk_leaves_the_old_file(saved, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        nss.build(blobs(2)).save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


def test_a_kill_leaves_the_old_file(saved):
    code = (
        "import os, sys, zipfile, napari_scaleset as nss; s = nss.load(sys.argv[1]);"
        "zipfile.ZipFile.writestr = lambda *_: os._exit(9); s.save(sys.argv[1])"
    )
    before = saved.read_bytes()
    assert subprocess.run([sys.executable, "-c", code, saved]).returncode == 9
    assert saved.read_bytes() == before and len(list(saved.parent.iterdir())) == 2


def assert_shows(s, expected):
    np.testing.assert_array_equal(np.ravel(s.cut(edited=True)), np.repeat(*expected["runs"]))
    table, found = pd.DataFrame(**expected["table"]), s.features(edited=True)
    for name, column in table.items():
        if name in ("unit", "edit", "class", "region", "time_unit"):
            assert found[name].tolist() == column.tolist()
        else:  # JSON has no infinity
            finite = found[name].astype(float).replace(np.inf, np.nan)
            np.testing.assert_allclose(finite, column.astype(float), 1e-6, 1e-6, err_msg=name)


@pytest.mark.parametrize("name", ["image", "taught", "frames", "blocks"])
def test_files_of_version_2_open_without_the_shipped_model(name, tmp_path, monkeypatch):
    """Never regenerate these either."""
    monkeypatch.setattr(models, "SHIPPED", tmp_path / "missing.npz")
    models.load_shipped.cache_clear()
    expected = json.loads((DATA / "version2" / "expected.json").read_text())[name]
    s = nss.load(DATA / "version2" / f"{name}.scaleset")
    assert_shows(s, expected)
    assert s.settings == nss.Settings(**expected["settings"])
    assert (s.metadata, s.model and s.model.digest) == (expected["metadata"], expected["model"])
    if "untaught" in expected:
        s.edits.undo()
        assert_shows(s, expected["untaught"])
        s.edits.redo()
    if "at_low_sensitivity" in expected:
        s.sensitivity = 0.1
        assert_shows(s, expected["at_low_sensitivity"])


@pytest.mark.parametrize("name", ["image", "taught", "cells", "tracks", "blocks"])
def test_files_of_version_3_open_without_the_shipped_model(name, tmp_path, monkeypatch):
    """Nor these."""
    monkeypatch.setattr(models, "SHIPPED", tmp_path / "missing.npz")
    models.load_shipped.cache_clear()
    expected = json.loads((DATA / "version3" / "expected.json").read_text())[name]
    s = nss.load(DATA / "version3" / f"{name}.scaleset")
    assert_shows(s, expected)
    assert s.settings == nss.Settings(**expected["settings"])
    assert (s.model and s.model.digest) == expected["model"]
    if name == "cells":
        related = pd.DataFrame(**expected["related"])
        pd.testing.assert_frame_equal(nss.relate(s)[related.columns], related, check_dtype=False)
    if name == "tracks":
        assert s.tracks.lineage().to_numpy().tolist() == expected["lineage"]
    if name == "taught":
        monkeypatch.undo()
        image, truth = nuclei(1, (64, 96), 6, pairs=0)
        assert nss.score(nss.build(image, model=s.model).cut(), truth).f1 > 0.9
    s.edits.undo()
    assert_shows(s, expected["undone"])


def test_files_open_that_version_3_wrote_and_then_refused():
    """The release made both: by a frame's own undo and redo, and by painting a tracked cell."""
    film = nss.load(DATA / "version3" / "redone.scaleset")
    assert len(film.edits) == 4 and film.features(edited=True).query("edit != ''").frame.eq(1).any()
    cells = nss.load(DATA / "version3" / "painted_cells.scaleset")
    assert cells.tracks.cut()[5, 53, 81] and len(cells.edits) == 1


def test_nothing_is_written_that_would_not_open(scale_set, tmp_path, monkeypatch):
    scale_set.save(path := tmp_path / "a.scaleset")
    before = path.read_bytes()
    scale_set.edits.erase((5, 5))
    monkeypatch.setattr(corrections, "_HIGHEST", 0)
    with pytest.raises(ValueError, match="would not open again"):
        scale_set.save(path)
    assert path.read_bytes() == before and scale_set.edits.unsaved


@pytest.mark.parametrize("name", ["scene", "classes", "spots", "tracks"])
def test_files_of_version_4_open_without_any_model(name, tmp_path, monkeypatch):
    """Never regenerate these."""
    monkeypatch.setattr(models, "SHIPPED", tmp_path / "missing.npz")
    monkeypatch.setenv("NAPARI_SCALESET_ENCODER", str(tmp_path))
    models.load_shipped.cache_clear()
    expected = json.loads((DATA / "version4" / "expected.json").read_text())[name]
    s = nss.load(DATA / "version4" / f"{name}.scaleset")
    assert s.settings == nss.Settings(**expected["settings"])
    if name == "classes":  # after an undo the forest is fitted again, by today's scikit-learn
        assert s.class_map().tolist() == expected["class_map"]
        assert_shows(s, expected)
        assert len(s.edits) == 2
        return
    for state in (expected, expected["undone"]):
        assert_shows(s, state)
        assert not s.axes or s.tracks.lineage().to_numpy().tolist() == state["lineage"]
        s.edits.undo()
    s.settings = nss.Settings(**expected["settings"] | {"heuristic": "mm"})
