"""Matching two results of one scene."""

import numpy as np
import pytest
from scenes import blobs, membranes, nuclei
from scipy import ndimage

import napari_scaleset as nss
from napari_scaleset.apps.matching import registration


@pytest.mark.parametrize("preset", [None, "nuclei", "membranes"])
def test_crops_give_their_shift_and_regions_that_overlap(preset):
    image = (membranes(0, (160, 200), 40) if preset == "membranes" else nuclei(0))[0]
    a, b = (nss.build(each, preset=preset) for each in (image[:130, 40:], image[25:, :170]))
    found = nss.match(a, b)
    assert found.shift == pytest.approx((-25, 40), abs=0.2) and len(found.pairs) >= 5
    used = np.zeros((2, 105, 130), int)
    for row in found.pairs.itertuples():
        first = a.cut(row.lam_a)[25:, :130] == row.label_a
        second = b.cut(row.lam_b)[:105, 40:] == row.label_b
        assert row.iou == pytest.approx((first & second).sum() / (first | second).sum())
        used += [first, second]
    assert used.max() == 1 and found.pairs["iou"].min() >= 0.5


def test_a_region_finds_its_partner_at_another_scale():
    result = nss.build(blobs(0, (80, 90)))
    coarse, fine = (result.lambda_for(n_regions=count) for count in (6, 40))
    pairs = nss.match(result, result, lam_a=coarse, lam_b=fine).pairs
    assert (pairs["iou"] == 1).mean() > 0.8 and pairs["lam_b"].max() > fine


def test_two_stains_and_large_images(monkeypatch):
    monkeypatch.setattr(registration, "_MOST_PIXELS", 10_000)
    image, labels = nuclei(1)
    other = np.append(0, np.random.default_rng(0).uniform(40, 200, labels.max()))[labels]
    other = 250 - ndimage.gaussian_filter(other, 1)
    found = nss.match(nss.build(image[:, 13:], preset="nuclei"), nss.build(other[21:]))
    assert found.shift == pytest.approx((-21, 13), abs=0.5)


def test_label_volumes():
    seeds = np.random.default_rng(0).random((16, 60, 60)) < 0.001
    labels = ndimage.label(ndimage.binary_dilation(seeds, iterations=2))[0]
    found = nss.match(labels[2:, :50], 3 * labels[:, 7:, 4:])
    assert found.shift == pytest.approx((2, -7, -4), abs=0.2) and len(found.pairs) > 10
    assert (found.pairs["label_b"] == 3 * found.pairs["label_a"]).all()


@pytest.mark.parametrize("seed", range(3))
def test_images_that_share_nothing_are_told_so(seed):
    a = nss.build(nuclei(seed)[0])
    for other in (nuclei(seed + 10)[0], blobs(seed), np.zeros((40, 40))):
        with pytest.raises(ValueError, match="share nothing"):
            nss.match(a, nss.build(other))
