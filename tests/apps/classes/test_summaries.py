"""Summaries of classes and drawn regions, and the names that classes may have."""

import numpy as np
import pytest

import napari_scaleset as nss
from napari_scaleset.images.drawn import DrawnRegion, make_mask
from napari_scaleset.io.tables import read_csv
from napari_scaleset.result.drawn import find_members


@pytest.fixture
def squares():
    image = np.zeros((40, 50))
    image[2:6, 2:7] = image[20:24, 2:7] = image[20:24, 30:35] = 9
    result = nss.build(image, initial=(image > 0) + 1, spacing=(2, 1))
    result.first_lambda = 0.0
    return result


def test_shares_by_count_and_by_area_differ(squares):
    squares.classes = {"bright": {"mean": (5, None)}, "dark": {}}
    squares.spacing = (1, 0.5)
    row = squares.summary().iloc[0]
    found = row[["count_bright", "share_bright", "size_bright", "area_share_bright", "size_dark"]]
    assert found.tolist() == pytest.approx([3, 0.75, 30, 0.03, 970])
    assert np.bincount(squares.class_map().ravel()).tolist() == [0, 60, 1940]


def test_a_name_stands_for_its_class_alone(squares, tmp_path):
    for name in ("per_field", "", " "):
        with pytest.raises(ValueError, match="name"):
            squares.classes = {name: {}}
    for name in ("NA", "None", "nan", "1", 'a "b"', "a,b", "a\r\nb"):
        squares.classes = {name: {}}
        assert squares.summary()[f"area_share_{name}"].tolist() == [1]
        nss.export_table(squares, tmp_path / "a.csv")
        assert set(read_csv(tmp_path / "a.csv")["class"]) == {name}


def test_members_are_those_that_a_count_of_all_pairs_gives():
    rng = np.random.default_rng(0)
    drawn = [DrawnRegion(str(n), (rng.uniform(0, 40, (4, 2)),)) for n in range(8)]
    labels = np.kron(rng.permutation(100).reshape(10, 10) * 7, np.ones((4, 4), int))
    labels *= make_mask(drawn, labels.shape)
    ids = np.unique(labels)[1::2]
    pixels = np.array([[(labels[make_mask([r], (40, 40))] == i).sum() for i in ids] for r in drawn])
    over_half = 2 * pixels > np.bincount(labels.ravel())[ids]
    expected = over_half | (np.arange(8)[:, None] == pixels.argmax(axis=0))
    found = find_members(drawn, ids, labels)
    assert [each.tolist() for each in found] == [np.flatnonzero(e).tolist() for e in expected]
