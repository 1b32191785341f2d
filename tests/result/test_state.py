"""Labels mean one thing in a whole film, and undo is exact however far back it goes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scenes import blobs
from scipy import ndimage

import napari_scaleset as nss
from napari_scaleset.result.frameset import add_frame


def pair(frames):
    labels = np.zeros((frames, 24, 48), int)
    labels[:, 4:10, 4:10], labels[:, 4:10, 30:36] = 1, 2
    return labels


@pytest.fixture
def family():
    """Tracks in which one of two objects divides, and cells that share them."""
    labels = pair(5)
    labels[2:, 4:10, 30:36] = 0
    labels[2:4, 4:10, 24:30], labels[2:4, 4:10, 36:42] = 3, 4
    tracks = nss.track(labels)
    tracks.divide((1, 6, 32), (2, 6, 26), (2, 6, 38))
    image = ndimage.gaussian_filter((labels > 0) * 99.0, (0, 1, 1))
    image += np.random.default_rng(0).normal(0, 2, image.shape)
    return tracks, nss.build_frames(image, preset="cells", seeds=tracks, distance=2)


@pytest.mark.parametrize("frame", [0, 4])
def test_a_painted_cell_has_a_track_of_its_own(family, frame, tmp_path):
    tracks, cells = family
    cells.edits.paint([(frame, 19, 40)], radius=2, new=True)
    assert cells.tracks.cut()[frame, 19, 40] not in [0, *tracks.lineage()["track"]]
    cells.save(tmp_path / "a.scaleset")
    assert_array_equal(nss.load(tmp_path / "a.scaleset").tracks.cut(), cells.tracks.cut())


def test_a_daughter_keeps_her_label_without_her_sister(family):
    tracks, cells = family
    for frame in (2, 3):
        cells.edits.erase((frame, 6, 38))
    assert cells.tracks.cut()[2, 6, 26] == tracks.cut()[2, 6, 26]


def test_the_last_correction_of_a_link_counts():
    tracks, a, b = nss.track(pair(4)), (1, 6, 6), (2, 6, 6)
    for joins in (False, True, False, True):
        (tracks.link if joins else tracks.unlink)(a, b)
        assert (tracks.cut()[a] == tracks.cut()[b]) == joins


def test_every_undo_of_tracks_is_exact_after_loading(tmp_path):
    tracks = nss.track(pair(2))
    seen = [tracks.cut()]
    for step in range(16):
        if step < 2:
            tracks.frames.edits.erase((step, 6, 6))
        else:
            tracks.frames.edits.paint([(0, 6, 32), (0, 8 + step, 32)])
        seen.append(tracks.cut())
    tracks.save(tmp_path / "a.scaleset")
    for each in (tracks, nss.load(tmp_path / "a.scaleset")):
        for labels in reversed(seen):
            assert_array_equal(each.cut(), labels)
            each.undo()


def test_a_step_that_one_frame_redoes_returns_to_its_place(tmp_path):
    film = nss.build_frames(np.stack([blobs(0, (30, 36))] * 2))
    film.edits.lock((0, 9, 9))
    film.edits.lock((1, 9, 9))
    film.edits.clear()
    film.edits.rub_out([(1, 9, 9)], radius=2)
    before = film.cut(edited=True)
    film[0].edits.undo()
    film[0].edits.redo()
    film.save(tmp_path / "a.scaleset")
    assert_array_equal(nss.load(tmp_path / "a.scaleset").cut(edited=True), before)


def test_the_order_in_which_frames_finish_changes_nothing():
    frames = [nss.build(blobs(t, (20, 24)), channel_names=[f"at {t}"]) for t in range(2)]
    for order in ([0, 1], [1, 0]):
        film = nss.FrameSet((2, 20, 24), (0,), nss.Settings())
        for t in order:
            add_frame(film, (t,), frames[t], None)
        assert film.channel_names == ("at 0",)


@pytest.mark.parametrize("given", [{}, {"preset": "membranes"}, {"relief": blobs(1, (30, 36))}])
def test_other_settings_give_what_a_build_with_them_gives(given, tmp_path):
    image, other = blobs(0, (30, 36)), "mumford-shah" if "preset" in given else "boundary"
    first = nss.build(image, **given)
    first.edits.lock((9, 9))
    locked = first.cut(edited=True) == first.edits.label_at((9, 9))
    first.save(tmp_path / "a.scaleset")
    for s in (first, nss.load(tmp_path / "a.scaleset")):
        s.settings = replace(s.settings, energy=other)
        assert_array_equal(s.scales, nss.build(image, energy=other, **given).scales)
        assert_array_equal(s.cut(edited=True) == s.edits.label_at((9, 9)), locked)
        with pytest.raises(ValueError, match="other leaves"):
            s.settings = replace(s.settings, sigma=3)
