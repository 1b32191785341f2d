import json

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from skimage.measure import points_in_poly

import napari_scaleset as nss
from napari_scaleset.apps.cells.cultures import CHANNELS, simulate_culture
from napari_scaleset.io.drawn import read_regions

NAMED = {"channel_axis": 0, "channel_names": CHANNELS}
STATISTICS = {
    "mean": np.mean,
    "median": np.median,
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "std": np.std,
}


def make_chain(image, relief="shape"):
    nuclei = nss.build(image, channels="DNA", preset="nuclei", relief=relief, **NAMED)
    cells = nss.build(image, channels="actin", preset="cells", seeds=nuclei, **NAMED)
    return nuclei, cells, nss.build(image, channels="foci", preset="spots", **NAMED)


@pytest.fixture(scope="module")
def culture():
    return simulate_culture(3, (110, 120), 6, radius=17)


def point_in(labels, label):
    pixels = np.argwhere(labels == label)
    return tuple(pixels[len(pixels) // 2])


def find_background(labels, label, values, margin):
    own = np.argwhere(labels == label)
    box = tuple(map(slice, (own.min(0) - margin).clip(0), own.max(0) + 1 + margin))
    return np.median(values[box][labels[box] == 0])


@pytest.mark.parametrize(
    ("shape", "steps"), [((70, 80), (1.0, 1.0)), ((8, 50, 50), (2.0, 1.0, 1.0))]
)
def test_every_related_column_against_numpy(shape, steps):
    image, cells, nuclei, _ = simulate_culture(0, shape, 4, radius=11, steps=steps)
    cells, nuclei = 5 * cells, 100 + nuclei * (nuclei > 1)
    nuclei[nuclei == 100] = 0
    spots = np.zeros(shape, int)
    spots[..., ::7, ::5] = np.arange(1, spots[..., ::7, ::5].size + 1).reshape(
        spots[..., ::7, ::5].shape
    )
    about = {"image": image, "spacing": np.multiply(steps, 0.5), **NAMED}
    table, pixel = (
        nss.relate(cells, nucleus=nuclei, spots=spots, **about),
        np.prod(about["spacing"]),
    )
    own = nss.measure(cells, **about)
    pd.testing.assert_frame_equal(table[own.columns], own)
    for row in table.to_dict("records"):
        cell, expected = cells == row["label"], {}
        parts = {"nucleus": cell & (nuclei > 0), "cytoplasm": cell & (nuclei == 0)}
        for number, (name, values) in enumerate(zip(CHANNELS, image.astype(float), strict=True)):
            level = find_background(cells, row["label"], values, (8 / np.array(steps)).astype(int))
            expected[f"background_{name}"] = level
            for part, where in {"": cell, **{f"{k}_": v for k, v in parts.items()}}.items():
                found = values[where] if where.any() else np.array([np.nan])
                expected |= {f"{part}{s}_{name}": f(found) for s, f in STATISTICS.items()}
                expected[f"{part}mean_{number}"] = found.mean()
                expected[f"{part}corrected_mean_{name}"] = np.mean(found - level)
                expected[f"{part}corrected_sum_{name}"] = np.sum(found - level)
            for key in (f"mean_{name}", f"mean_{number}", f"corrected_mean_{name}"):
                outer = expected[f"cytoplasm_{key}"]
                expected[f"ratio_{key}"] = (
                    expected[f"nucleus_{key}"] / outer if outer > 0 else np.nan
                )
            expected[f"spots_sum_{name}"] = values[cell & (spots > 0)].sum()
        expected |= {f"{part}_size": where.sum() * pixel for part, where in parts.items()}
        count = np.count_nonzero(spots[cell])
        expected |= {
            "spots_count": count,
            "spots_size": count * pixel,
            "nucleus_count": int(parts["nucleus"].any()),
        }
        assert row.keys() - own.columns <= expected.keys()
        assert {name: row[name] for name in expected} == pytest.approx(expected, nan_ok=True)
    listed = nss.list_children(cells, spots)
    np.testing.assert_array_equal(listed["parent"], cells[spots > 0])


def test_stain_densities():
    amounts = np.array([[0.6, 0.1], [0.05, 0.4], [0, 0]])
    stains = np.array([[0.650, 0.704, 0.286], [0.268, 0.570, 0.776]])
    light = 255 * 10 ** -(amounts @ (stains / np.linalg.norm(stains, axis=1)[:, None]))
    labels = np.tile([1, 2, 3], (4, 1))
    table = nss.measure(labels, light[labels - 1], -1)
    np.testing.assert_allclose(table[["mean_haematoxylin", "median_DAB"]], amounts, atol=1e-9)
    assert "mean_DAB" not in nss.measure(labels, light[labels - 1] / 10, -1)


def test_results_relate_as_their_labels_do_and_are_saved(culture, tmp_path):
    nuclei, cells, spots = make_chain(culture.image)
    table = nss.relate(cells, nucleus=nuclei, spots=spots)
    plain = nss.relate(
        cells.cut(), nucleus=nuclei.cut(), spots=spots.cut(), image=culture.image, **NAMED
    )
    pd.testing.assert_frame_equal(table[plain.columns], plain, check_dtype=False)
    assert abs(table["spots_count"].sum() - len(culture.foci)) <= 3
    cells.classes = {"many": {"spots_count": (3, None)}, "=rest": {}}
    cells.save(tmp_path / "a.scaleset")
    again = nss.load(tmp_path / "a.scaleset")
    pd.testing.assert_frame_equal(nss.relate(again), nss.relate(cells))
    many = table["spots_count"] >= 3
    assert again.features()["class"].tolist() == np.where(many, "many", "=rest").tolist()
    assert again.summary()[["count_many", "share_many"]].values.tolist() == [
        [many.sum(), many.mean()]
    ]
    np.testing.assert_array_equal(again.cut(sensitivity=0.3), cells.cut(sensitivity=0.3))
    nss.export_outlines(again, tmp_path / "a.geojson", renumber=True)
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [f["properties"]["classification"]["name"] == "many" for f in features] == many.tolist()
    with pytest.raises(ValueError, match="In the class 'a': There is no column 'foci_count'"):
        cells.classes = {"a": {"foci_count": (1, None)}}


def test_cells_are_stale_until_they_follow_their_nuclei(culture, tmp_path):
    nuclei, cells, _ = make_chain(culture.image)
    first, second, *rest = nuclei.features()["label"]
    cells.edits.erase(point_in(nuclei.cut(), second))
    assert not cells.stale
    nuclei.edits.erase(point_in(nuclei.cut(), first))
    cells.save(tmp_path / "a.scaleset")
    assert cells.stale and nss.load(tmp_path / "a.scaleset").stale
    with pytest.warns(UserWarning, match="stale"):
        nss.relate(cells)
    cells.follow_seeds()
    assert not cells.stale and nss.relate(cells)["label"].tolist() == rest
    for name, result in (("nuclei", nuclei), ("cells", cells)):
        nss.export_labels(result, tmp_path / f"{name}.tif", renumber=True)
    inner, outer = (tifffile.imread(tmp_path / f"{name}.tif") for name in ("nuclei", "cells"))
    both = (inner > 0) & (outer > 0)
    np.testing.assert_array_equal(inner[both], outer[both])
    assert nss.relate(cells, renumber=True)["label"].tolist() == np.unique(outer)[1:].tolist()


def test_a_film_is_related_frame_by_frame(culture):
    film = np.stack([culture.image, culture.image[:, ::-1]])
    about = {"channel_axis": 1, "channel_names": CHANNELS}
    nuclei = nss.build_frames(film, channels="DNA", preset="nuclei", relief="shape", **about)
    cells = nss.build_frames(film, channels="actin", preset="cells", seeds=nuclei.cut(), **about)
    table = nss.relate(cells, nucleus=nuclei)
    pd.testing.assert_frame_equal(table[["frame", "label"]], nuclei.features()[["frame", "label"]])
    np.testing.assert_allclose(table["nucleus_mean_DNA"], nuclei.features()["mean_DNA"])
    assert nss.list_children(cells, nuclei)["parent"].tolist() == table["label"].tolist()


def test_a_folder_repeats_the_chain(culture, tmp_path):
    nuclei, cells, spots = make_chain(culture.image)
    nuclei.filters, cells.sensitivity = {"on_border": False}, 0.4
    cells.follow_seeds()
    nss.relate(cells, nucleus=nuclei, spots=spots)
    cells.classes = {"many": {"spots_count": (3, None)}}
    cells.save(tmp_path / "a.scaleset")
    tifffile.imwrite(tmp_path / "a.tif", culture.image, imagej=True, metadata={"axes": "CYX"})
    report = nss.segment_files(tmp_path / "a.tif", tmp_path / "o", like=tmp_path / "a.scaleset")
    assert not report.failed
    found, expected = pd.read_csv(report.table).fillna({"class": ""}), nss.relate(cells)
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)
    assert pd.read_csv(report.summary)["share_many"][0] == pytest.approx(
        cells.summary()["share_many"][0]
    )
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "o/related/a_spots.tif"), spots.cut())


@pytest.mark.parametrize("name", ["mask", "seeds", "initial", "relief", "regions", "another image"])
def test_a_folder_refuses_by_name_what_it_cannot_repeat(name, tmp_path):
    image = np.random.default_rng(0).uniform(size=(12, 12))
    given = {"seeds": [(2, 2)], "regions": [[(0, 0), (9, 0), (9, 9)]]}.get(name, np.ones((12, 12)))
    options = {name: given} if " " not in name else {"seeds": nss.build(image.T)}
    nss.build(image, **options).save(tmp_path / "a.scaleset")
    with pytest.raises(ValueError, match=f"uses .*{name}"):
        nss.segment_files(tmp_path, tmp_path / "o", like=tmp_path / "a.scaleset")


@pytest.mark.parametrize("seed", range(5))
def test_a_polygon_holds_the_pixels_whose_centres_it_surrounds(seed):
    ring, found = np.random.default_rng(seed).uniform(-8, 38, (7, 2)), np.zeros((25, 30), bool)
    box, own = read_regions([ring])[0].rasterise(found.shape)
    found[box] = own
    np.testing.assert_array_equal(found.ravel(), points_in_poly(list(np.ndindex(25, 30)), ring))


@pytest.mark.parametrize("suffix", [".zip", ".geojson"])
def test_exported_outlines_read_back_as_the_same_pixels(suffix, tmp_path):
    labels = np.zeros((20, 24), int)
    labels[2:12, 3:15], labels[5:8, 6:9], labels[14:19, 1:5] = 1, 0, 2
    nss.export_outlines(nss.build(labels, initial=labels), tmp_path / f"a{suffix}", 0)
    result = nss.build(np.ones(labels.shape), regions=tmp_path / f"a{suffix}", spacing=(2, 2))
    np.testing.assert_array_equal(result.cut() > 0, labels > 0)
    assert result.summary()[["region", "size", "count"]].values.tolist() == [
        ["all", 524, 2],
        ["1", 444, 1],
        ["2", 80, 1],
    ]
    oval = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.OVAL, left=2, top=4, right=22, bottom=14)
    oval.tofile(tmp_path / "b.roi")
    assert read_regions(tmp_path / "b.roi")[0].rasterise((20, 24))[1].sum() == pytest.approx(
        157, 0.03
    )


class Watched:
    def __init__(self, array):
        self.array, self.read = array, 0
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, key):
        self.read += self.array[key].size
        return self.array[key]


def test_only_the_surroundings_of_drawn_regions_are_read(culture, tmp_path):
    slide, tile = Watched(np.tile(culture.image, (1, 6, 6))), np.array([110, 120])
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)]) * tile - 0.5
    drawn = {"near": square, "far": square + 4 * tile}
    nuclei = nss.build(
        slide, channels="DNA", preset="nuclei", relief="shape", regions=drawn, **NAMED
    )
    cells = nss.build(slide, channels="actin", preset="cells", seeds=nuclei, **NAMED)
    assert slide.read < 0.2 * slide.array.size
    cells.sensitivity = 0.45
    cells.save(tmp_path / "a.scaleset")
    cells = nss.load(tmp_path / "a.scaleset")
    summary, table, cut = cells.summary(), cells.features(), cells.cut()
    assert summary["count"].tolist() == [12, 6, 6]
    np.testing.assert_allclose(summary["density"], 6 / tile.prod())
    assert (table["region"] == "far").tolist() == (table["centroid_y"] > 400).tolist()
    np.testing.assert_allclose(
        table["mean_DNA"], [slide.array[0][cut == k].mean() for k in table["label"]]
    )
    assert np.mean((cut[440:550, 480:600] > 0) == (culture.cells > 0)) > 0.9


def test_an_empty_well_gives_a_table_without_rows(tmp_path):
    with pytest.warns(UserWarning, match="no seeds"):
        nuclei, cells, spots = make_chain(np.full((3, 24, 24), 7, np.uint8), "objects")
    nss.relate(cells, spots=spots)
    cells.classes = {"many": {"spots_count": (3, None), "ratio_mean_DNA": (1, None)}}
    cells.save(tmp_path / "a.scaleset")
    again = nss.load(tmp_path / "a.scaleset")
    assert nss.relate(again).empty and nss.list_children(cells, nuclei).empty
    assert again.summary()["count_many"].tolist() == [0]
