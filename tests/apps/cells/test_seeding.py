"""A result as the seeds of cells, and what is measured on those."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_scaleset as nss

Y, X = np.indices((60, 150))
NUMBER = 1 + (X > 40) + (X > 70)
AWAY = np.hypot(Y - 30, X - np.array([0, 25, 55, 85])[NUMBER])
NUCLEI = NUMBER * (AWAY + 3 * (NUMBER == 2) < 7)  # the middle one is small
IMAGE = np.random.default_rng(0).poisson(100 + np.where(NUCLEI, 600, 200 * (AWAY < 22)))
LARGE = {"size": (100, None)}


def find_nuclei(build=nss.build, image=NUCLEI > 0):
    return build(100.0 * image, preset="nuclei", relief="shape")


@pytest.mark.parametrize("options", [{}, {"distance": 12}])
def test_a_nucleus_that_a_filter_hides_keeps_its_cytoplasm(options):
    nuclei = find_nuclei()
    earlier = nss.build(IMAGE, preset="cells", seeds=nuclei, **options)
    before = earlier.cut()
    nuclei.filters = LARGE
    earlier.follow_seeds()
    for cells in (earlier, nss.build(IMAGE, preset="cells", seeds=nuclei, **options)):
        assert_array_equal(cells.cut(), before * (before != before[30, 55]))
        assert not cells.cut(sensitivity=1)[30, 55] and not cells.notes


def test_hidden_nuclei_compete_in_a_film_and_an_erased_one_does_not():
    nuclei = find_nuclei(nss.build_frames, np.stack([NUCLEI > 0] * 2))
    nuclei[1].edits.erase((30, 55))
    nuclei.filters = LARGE
    cut = nss.build_frames(np.stack([IMAGE] * 2), preset="cells", seeds=nuclei, distance=20).cut()
    assert (cut[:, 30, 48] > 0).tolist() == [False, True]


def test_other_presets_pass_over_hidden_seeds_and_negative_labels_are_refused():
    nuclei = find_nuclei()
    nuclei.filters = LARGE
    assert_array_equal(np.unique(nss.build(IMAGE, seeds=nuclei).cut()), np.unique(nuclei.cut())[1:])
    with pytest.raises(ValueError, match="from 0 up"):
        nss.build(IMAGE, preset="cells", seeds=NUCLEI - 1)


def test_tracks_are_related_as_they_are_shown():
    cells = nss.track(np.stack([NUMBER * (AWAY < 22), (4 - NUMBER) * (AWAY < 22)]))
    nuclei = nss.track(np.stack([NUCLEI] * 2))
    table = nss.relate(cells, nucleus=nuclei)
    assert table["label"].tolist() == 2 * np.unique(cells.cut())[1:].tolist()
    sizes = [np.sum((cells.cut()[0] == k) & (NUCLEI > 0)) for k in table["label"]]
    assert table["nucleus_size"].tolist() == sizes


def test_relating_refuses_what_cannot_fit():
    huge = np.broadcast_to(np.uint8(1), (10**6, 10**6))
    for parents, image in ((huge, None), (NUCLEI, np.broadcast_to(0, (10**9, *NUCLEI.shape)))):
        with pytest.raises(nss.ImageTooLarge, match="Relating"):
            nss.relate(parents, spots=parents, image=image, channel_axis=0)


@pytest.mark.parametrize("options", [{"distance": 4}, {"stain": "none"}, {}])
def test_the_background_of_a_ring_is_not_its_cytoplasm(options):
    table = nss.relate(nss.build(IMAGE, preset="cells", seeds=NUCLEI, **options), nucleus=NUCLEI)
    assert table["background"].tolist() == pytest.approx([100] * 3, abs=4)
    assert table["ratio_corrected_mean"].tolist() == pytest.approx([3] * 3, rel=0.1)
