"""Recorded times and numbered frames, from the file to the speeds."""

from dataclasses import replace

import npe2
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image
from plate_files import SECONDS, pixels, write_imagexpress, write_operetta, write_yokogawa
from vendor_files import write_czi, write_lif

import napari_scaleset as nss
from napari_scaleset.io.geometry import find_clock
from napari_scaleset.io.viewing import show
from napari_scaleset.viewer.layers.images import read
from napari_scaleset.viewer.layers.source import layer_source

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TIMES = (0, 60, 120, 300, 390)


def glide(times=TIMES):
    """Two squares that move one pixel in 30 seconds."""
    film = np.zeros((len(times), 40, 40), "u2")
    for plane, time in zip(film, times, strict=True):
        for k in (0, 1):
            plane[2 + 20 * k : 16 + 20 * k, 2 + time // 30 : 16 + time // 30] = k + 1
    return film


def write_ome(path, times=TIMES, unit="s"):
    planes = {"DeltaT": list(times), "DeltaTUnit": [unit] * len(times)}
    about = {"axes": "TYX", "TimeIncrement": 50, "Plane": planes}
    tifffile.imwrite(path, glide(), metadata=about)
    return path


def test_each_format_gives_its_recorded_times(tmp_path):
    write_ome(tmp_path / "a.ome.tif", [1000 * time + 7 for time in TIMES], "ms")
    tiles = [(plane, {"T": t}) for t, plane in enumerate(glide())]
    write_czi(tmp_path / "a.czi", tiles, times=np.add(TIMES, 40_000))
    write_lif(tmp_path / "a.lif", {"a": np.stack([glide()] * 2, 1)}, times=TIMES)
    for path in tmp_path.iterdir():
        image = nss.read_image(path)
        assert (image.times, image.time_step, image.time_unit) == (TIMES, 60, "second"), path
    write_czi(tmp_path / "days.czi", tiles, times=40_000 + np.divide(TIMES, 86_400))
    assert nss.read_image(tmp_path / "days.czi").time_step is None
    assert nss.read_image(tmp_path / "a.ome.tif", axes="ZYX").times is None


def test_even_times_give_the_step_and_useless_ones_are_not_used(tmp_path):
    image = nss.read_image(write_ome(tmp_path / "a.ome.tif", range(0, 900, 180)))
    assert (image.time_step, image.times) == (180, None)
    assert nss.read_image(write_ome(tmp_path / "a.ome.tif", [0] * 5)).time_step == 50
    with pytest.warns(UserWarning, match="do not rise"):
        assert nss.read_image(write_ome(tmp_path / "a.ome.tif", [0, 9, 5, 12, 20])).time_step == 50


def test_speeds_follow_the_recorded_times_into_files(tmp_path):
    image = nss.read_image(write_ome(tmp_path / "a.ome.tif"))
    nss.track(image).save(tmp_path / "a.scaleset")
    for tracks in (nss.load(tmp_path / "a.scaleset"), nss.track(glide(), image=image)):
        table = tracks.features()
        assert sorted(set(table["time"])) == [*TIMES] and set(table["time_unit"]) == {"second"}
        np.testing.assert_allclose(table["speed"].dropna(), [1 / 30] * 8)
        np.testing.assert_allclose(tracks.summary()["mean_speed"], [1 / 30] * 2)
    nss.export_labels(tracks, tmp_path / "labels.tif")
    assert nss.read_image(tmp_path / "labels.tif").time_step is None
    assert set(nss.track(image, time_step=2).features()["time"]) == {0, 2, 4, 6, 8}
    assert nss.track(image, time_unit="ms").features()["time"].max() == TIMES[-1]
    with pytest.warns(UserWarning, match="not one rising number for each frame"):
        assert nss.track(replace(image, data=image.data[:2])).features()["time"].max() == 60


@pytest.mark.parametrize("own_reader", [False, True])
def test_a_layer_hands_on_the_times_of_its_file(tmp_path, own_reader):
    path = write_ome(tmp_path / "a.ome.tif")
    if own_reader:
        layer = Image.create(*read(str(path))[0])
    else:
        npe2.PluginManager.instance().discover()
        (layer,) = ViewerModel().open(path, plugin="napari")
    clock = find_clock(layer_source(layer).about, 3, [0])
    assert (clock.at(np.arange(5)).tolist(), clock.unit) == ([*TIMES], "second")


@pytest.mark.parametrize(
    "change",
    [
        {"step": "2"},
        {"step": 0},
        {"axis": 7},
        {"ticks": [0, 1]},
        {"ticks": [0, 2, 1]},
        {"ticks": 3},
    ],
)
def test_damaged_times_are_refused(change):
    time = {"axis": 0, "step": 2, "unit": "s"}
    assert find_clock({"time": time}, 3, [0]).at(2) == 4
    for damaged in (time | change, {"axis": 0}):
        with pytest.raises(ValueError, match="times of this result are damaged"):
            find_clock({"time": damaged}, 3, [0]).at(2)


@pytest.mark.parametrize("write", [write_operetta, write_yokogawa, write_imagexpress])
def test_a_time_that_a_plate_lacks_stays_a_gap(tmp_path, write):
    write(plate := tmp_path / "plate", data := pixels((4, 1, 1)))
    for name in ("*sk3*", "*_T0003*", "TimePoint_3/**/*.tif"):
        for path in plate.rglob(name):
            path.unlink()
    image = nss.read_image(plate, series=0)
    np.testing.assert_array_equal(image.data, data[0, 0, [0, 1, 3], 0, 0])
    assert image.times == (0, SECONDS, 3 * SECONDS)


def write_frames(folder, names, times=TIMES):
    for name, plane in zip(names, glide(times), strict=False):
        tifffile.imwrite(folder / f"{name}.tif", plane)


def test_numbered_files_are_a_film_that_keeps_its_gaps(tmp_path):
    write_frames(tmp_path, [f"exp2_t{t}" for t in (8, 10, 12, 16)], (0, 30, 60, 120))
    with pytest.warns(UserWarning, match="stay gaps"):
        image = nss.read_image(tmp_path)
    assert (image.axes, image.times, image.time_step) == ("TYX", (0, 1, 2, 4), None)
    assert set(nss.track(image).features()["speed"].dropna()) == {1}
    table = nss.track(image, time_step=30, time_unit="s").features()
    assert set(table["time"]) == {0, 30, 60, 120}
    for path in (tmp_path, tmp_path / "exp2_t10.tif"):
        np.testing.assert_array_equal(show(path)[0][0].image.data, image.data)
    tifffile.imwrite(tmp_path / "exp2_t18.tif", np.ones((3, 3), "u2"))
    assert show(tmp_path / "exp2_t10.tif")[0][0].image.axes == "YX"


def test_other_numbered_files_are_a_film_only_with_a_warning(tmp_path):
    write_frames(tmp_path, ["slice1", "slice2", "slice3"])
    with pytest.warns(UserWarning, match="taken as times"):
        assert nss.read_image(tmp_path).axes == "TYX"
    assert nss.read_image(tmp_path, axes="ZYX").axes == "ZYX"
    assert show(tmp_path / "slice1.tif")[0][0].image.axes == "YX"
    write_frames(tmp_path, ["other4"])
    with pytest.raises(ValueError, match="numbered film"):
        nss.read_image(tmp_path)


@pytest.mark.parametrize("pattern", [None, "VID7_{well}_{field}_{t}"])
@pytest.mark.parametrize(
    "stamps",
    [
        ("00d22h00m", "00d23h00m", "01d01h30m"),
        ("2023y12m31d_22h00m", "2023y12m31d_23h00m", "2024y01m01d_01h30m"),
    ],
)
def test_incucyte_s_names_give_the_times(tmp_path, stamps, pattern):
    write_frames(tmp_path, [f"VID7_B2_1_{stamp}" for stamp in stamps])
    image = nss.read_image(tmp_path, pattern=pattern)
    np.testing.assert_array_equal(image.data, glide()[:3])
    assert (image.times, image.time_unit) == ((0, 3600, 12_600), "second")
