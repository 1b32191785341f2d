"""A tuned result is repeated alike by `build`, `build_frames` and a folder run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scenes import blobs

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import CHANNELS, simulate_culture


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def culture(seed):
    return simulate_culture(seed, (72, 80), 3, radius=15).image


def make_chain(image, build=nss.build, threshold=None):
    named = {"channel_axis": -3, "channel_names": CHANNELS}
    nuclei = build(image, channels="DNA", preset="nuclei", relief="shape", **named)
    nuclei.filters = {"size": (20, None)}
    cells = build(image, channels="actin", preset="cells", seeds=nuclei, distance=6, **named)
    spots = build(image, channels="foci", preset="spots", spot_threshold=threshold, **named)
    nss.relate(cells, spots=spots)
    cells.classes = {"many": {"spots_count": (3, None)}, "few": {}}
    return cells


def test_a_chain_is_repeated_as_it_would_be_by_hand():
    make_chain(culture(0), threshold=30).save("tuned.scaleset")
    fractions = []
    found = nss.build(
        culture(1), channel_axis=0, like="tuned.scaleset", progress=lambda f, _: fractions.append(f)
    )
    expected = make_chain(culture(1), threshold=30)
    assert_array_equal(found.cut(), expected.cut())
    pd.testing.assert_frame_equal(nss.relate(found), nss.relate(expected))
    assert fractions == sorted(fractions) and fractions[-1] == 1 and found.cut().any()
    found.save("again.scaleset")
    assert_array_equal(
        nss.build(culture(1), channel_axis=0, like="again.scaleset").cut(), found.cut()
    )


def test_a_folder_writes_what_the_exports_of_a_film_give():
    tuned, film = make_chain(culture(0)), np.stack([culture(1), culture(2)])
    about = {"axes": "TCYX", "finterval": 5}
    tifffile.imwrite("film.tif", film.astype("f4"), imagej=True, metadata=about)
    report = nss.segment_files("film.tif", "out", like=tuned, outlines="geojson", renumber=True)
    frames = nss.build_frames("film.tif", like=tuned)
    for export, name in ((nss.export_labels, "film.tif"), (nss.export_outlines, "film.geojson")):
        export(frames, f"own {name}", renumber=True)
        assert next(Path("out").rglob(name)).read_bytes() == Path(f"own {name}").read_bytes()
    nss.export_table(frames, "own.csv", renumber=True, edited=False)
    pd.testing.assert_frame_equal(pd.read_csv(report.table).iloc[:, 2:], pd.read_csv("own.csv"))
    summary = frames.summary().drop(columns="region")
    rows = pd.read_csv(report.summary)[summary.columns]
    pd.testing.assert_frame_equal(rows, summary, check_dtype=False)
    assert rows["count"].min() > 0 and rows["time"].tolist() == [0, 5]


@pytest.mark.parametrize("energy", ["mumford-shah", "boundary"])
def test_the_tuned_scale_is_shown_and_cut_and_carries_on(energy):
    tuned = nss.build(blobs(0), energy=energy, sigma=2)
    tuned.metadata["lam"] = lam = tuned.lambda_for(n_regions=5) * 1.001
    dim = nss.build(blobs(0) / 4, like=tuned)
    film = nss.build_frames(np.stack([blobs(0) / 2] * 2), like=dim)
    last = nss.build(blobs(0), like=film)
    shown = dim.cut(dim.metadata["lam"]), film.cut(common=film.metadata["common"])[1]
    for labels in (*shown, dim.cut(), film.cut()[0], last.cut()):
        assert_array_equal(labels, tuned.cut(lam))
    other = nss.build(blobs(0), like=tuned, sigma=1.0).settings
    assert (other.sigma, other.energy) == (1, energy)


def test_lengths_change_their_unit_unless_they_are_given_anew():
    def image(step, unit):
        return nss.ImageData(blobs(0), "YX", (step, step), unit)

    tuned = nss.build(image(2, "um"), preset="cells", seeds=[(9, 9)], distance=8)
    tuned.filters = {"size": (40, None)}
    with pytest.raises(ValueError, match="uses seeds"):
        nss.build(image(2000, "nm"), like=tuned)
    found = nss.build(image(2000, "nm"), like=tuned, seeds=[(9, 9)])
    assert (found.settings.distance, found.filters["size"][0]) == pytest.approx((8e3, 40e6))
    assert (
        nss.build(image(2e3, "nm"), like=tuned, seeds=[(9, 9)], distance=5e3).settings.distance
        == 5e3
    )
    with pytest.warns(UserWarning, match="as if its pixels had the same size"):
        assert nss.build(blobs(0), like=tuned, seeds=[(9, 9)]).filters["size"][0] == 10


def test_taught_classes_carry_to_an_image_and_to_the_wells():
    def halves(seed, edge):
        return np.random.default_rng(seed).normal(100, 3, (40, 48)) + 60 * (np.arange(48) >= edge)

    tuned = nss.build(halves(0, 24))
    tuned.edits.mark([(5, 5), (35, 15)], "dark")
    tuned.edits.mark([(5, 32), (35, 42)], "bright")
    found = nss.build(halves(1, 20), like=tuned).class_map()
    assert (found == 1 + (np.arange(48) >= 20)).mean() > 0.95
    Path("in").mkdir()
    for field, edge in ((1, 20), (2, 30)):
        tifffile.imwrite(f"in/B02_f{field}.tif", halves(field, edge))
    report = nss.segment_files("in", "out", like=tuned, pattern="{well}_f{field}")
    maps = np.array([tifffile.imread(f"out/classes/B02_f{field}.tif") for field in (1, 2)])
    assert_array_equal(maps[0], found)
    well = pd.read_csv(report.wells).iloc[0]
    assert well["size_dark"] == (maps == 1).sum() and well["size"] == maps.size
    assert well["area_share_bright"] == pytest.approx((maps == 2).mean())
    tuned.edits.mark([(20, 3)], "dark")
    with pytest.raises(ValueError, match="other settings"):
        nss.segment_files("in", "out", like=tuned, pattern="{well}_f{field}")


def test_spots_keep_one_threshold_while_it_means_the_same():
    image = culture(0)[2]
    tuned = nss.build(image, preset="spots")
    assert_array_equal(nss.build(image, like=tuned).cut(), tuned.cut())
    assert tuned.cut().any() and not nss.build(image / 100, like=tuned).cut().any()
    assert nss.build(image, like=tuned, transform="sqrt").settings.spot_threshold is None


def test_only_a_result_can_be_repeated():
    with pytest.raises(ValueError, match="like must be a result"):
        nss.build(blobs(0), like=blobs(0))
