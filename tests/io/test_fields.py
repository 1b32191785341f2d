"""Plates' files, put together as fields."""

import os
import pickle
from functools import partial

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from plate_files import (
    NAMES,
    SECONDS,
    VOXEL,
    pixels,
    write_imagexpress,
    write_named,
    write_operetta,
    write_yokogawa,
)

import napari_scaleset as nss
from napari_scaleset.io.images import open_stored, series_of
from napari_scaleset.io.plates.assembly import for_channels
from napari_scaleset.io.plates.grouping import absent_files, fields_in
from napari_scaleset.io.viewing import can_show, show
from napari_scaleset.io.wells import well_name, well_position

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MAKERS = {
    "operetta": write_operetta,
    "harmony 6": partial(write_operetta, maps=True),
    "yokogawa": write_yokogawa,
    "yokogawa by its index": partial(write_yokogawa, named=False),
    "imagexpress": write_imagexpress,
}


def test_every_well_of_the_largest_plate_reads_back():
    for row, column in np.ndindex(32, 48):
        assert well_position(well_name(row + 1, column + 1)) == (row + 1, column + 1)
    assert well_name(27, 3) == "AA03" and well_position("control") is None


@pytest.mark.parametrize("maker", MAKERS)
def test_an_export_gives_its_fields_with_names_and_voxel_size(tmp_path, maker):
    MAKERS[maker](plate := tmp_path / "plate", data := pixels())
    fields = fields_in(plate)
    assert [(e.well, e.site) for e in fields] == [(w, f) for w in ("B02", "C11") for f in "12"]
    image = nss.read_image(plate, series=fields[2].name, lazy=True)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.data)), data[1, 0])
    assert (image.axes, image.channel_names, image.unit) == ("TCZYX", NAMES, "micrometer")
    assert (*image.spacing, image.time_step) == pytest.approx((*VOXEL, SECONDS))

    one = fields[1].files[-1]
    alone = nss.read_image(one)
    assert (alone.axes, alone.spacing, alone.channel_names) == ("YX", VOXEL[1:], NAMES[1:])
    (shown,), remarks = show(one)
    np.testing.assert_array_equal(shown.image.data, data[0, 1])
    assert can_show(one) and can_show(plate) and not can_show(tmp_path) and not remarks


@pytest.mark.parametrize("index", [None, "<Images><Image>"])
def test_operetta_s_tag_is_never_taken_for_the_pixel_size(tmp_path, index):
    write_operetta(tmp_path, pixels((1, 1, 1)))
    path = tmp_path / "Images" / "Index.idx.xml"
    path.write_text(index) if index else path.unlink()
    with pytest.warns(UserWarning, match="camera's|index Index.idx.xml cannot be read"):
        assert nss.read_image(next(path.parent.glob("*.tiff"))).spacing is None


def test_operetta_s_own_description_gives_the_pixel_size_without_an_index(tmp_path):
    about = (
        b'<Tiff xmlns="urn:Harmony"><InstrumentDescription><Magnification>1.25</Magnification>'
        b"<Objective><ID>a</ID><Magnification>40</Magnification></Objective>"
        b"<Objective><ID>b</ID><Magnification>20</Magnification></Objective><Camera><ID>c</ID>"
        b"<PixelSizeX>5e-6</PixelSizeX><PixelSizeY>5e-6</PixelSizeY></Camera>"
        b"</InstrumentDescription><Exposures><Exposure><Objective>b</Objective><Record><Channel>"
        b"<Name>DAPI</Name><CameraSetting><CameraID>c</CameraID><BinningX>2</BinningX><BinningY>2"
        b"</BinningY></CameraSetting></Channel></Record></Exposure></Exposures><Image><ExposureID>1"
        b"</ExposureID><RecordID>1</RecordID><ChannelID>1</ChannelID></Image></Tiff>"
    )
    how = {"resolution": (2000, 2000), "resolutionunit": "CENTIMETER"}
    tags = [(65500, "B", len(about), about)]
    tifffile.imwrite(tmp_path / "renamed.tif", np.ones((8, 8), "u2"), extratags=tags, **how)
    assert nss.read_image(tmp_path / "renamed.tif").spacing == (0.4, 0.4)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("{well}_f{field}_{channel}_t{t}z{z}.tif", None),
        ("{well}/{channel}/{field} (1+1) {z}-{t}.tiff", None),
        ("my_x_{row}{column}.{field}.{z}.{t}.{channel}.TIF", "*_{Well}.{site}.{z}.{t}.{ch}"),
        ("{number}-{column}/s{field}t{t}z{z}_{channel}.tif", "{row}-{col}\\s{field}t{t}z{z}_{c}"),
        ("{well}{channel}_{field:03d}_{t}_{z}.tiff", ' "{well}{channel}_{field:03d}_{t}_{z}.tif" '),
    ],
)
def test_a_pattern_places_any_naming(tmp_path, name, pattern):
    write_named(tmp_path, data := pixels(), name)
    image = nss.read_image(tmp_path, pattern=pattern or name, series="C11_f2")
    np.testing.assert_array_equal(image.data, data[1, 1])
    assert (image.axes, image.channel_names) == ("TCZYX", NAMES)


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("{wel}_{channel}.tif", r"unknown part \{wel\}"),
        ("{well_f{field}.tif", "pairs of braces"),
        ("*.tif", "pairs of braces"),
        ("{row}_{field}.tif", "both"),
        ("{well}-{channel}.tif", "no files that match"),
        ("{well}_*_{channel}.tif", "both claim one plane"),
    ],
)
def test_a_bad_pattern_is_explained(tmp_path, pattern, words):
    write_named(tmp_path, pixels((1, 2, 1)))
    with pytest.raises(ValueError, match=words):
        nss.read_image(tmp_path, pattern=pattern, series=0)


def test_a_file_for_each_channel_may_hold_a_stack(tmp_path):
    stacks = pixels()[0, 0, 0]
    for name, stack in zip(NAMES, stacks, strict=True):
        about = {"axes": "ZYX", "spacing": 2, "unit": "um"}
        tifffile.imwrite(tmp_path / f"A1_{name}.tif", stack, imagej=True, metadata=about)
    image = nss.read_image(tmp_path, pattern="{well}_{channel}")
    np.testing.assert_array_equal(image.data, stacks)
    assert (image.axes, image.spacing) == ("CZYX", (2, 1, 1))


def test_a_lost_or_odd_file_shifts_no_other(tmp_path):
    write_operetta(tmp_path, data := pixels((1, 2, 3)))
    for name in ("r02c02f01p02-ch1*", "r02c02f02*-ch1*"):
        for path in tmp_path.rglob(name):
            path.unlink()
    with pytest.warns(UserWarning, match="1 of its 6 planes are missing"):
        image = nss.read_image(tmp_path, series=0)
    data[0, 0, 0, 0, 1] = 0
    np.testing.assert_array_equal(image.data, data[0, 0, 0])
    with pytest.raises(ValueError, match="B02_f2 has no file for channel 1"):
        nss.read_image(tmp_path, series=1)
    tifffile.imwrite(odd := next(tmp_path.rglob("r03c11f01p02-ch2*")), np.ones((5, 5), "u2"))
    with pytest.raises(ValueError, match=f"{odd.name} holds uint16 of shape"):
        nss.read_image(tmp_path, series=2)


def test_a_channel_of_one_plane_stands_in_every_slice(tmp_path):
    write_yokogawa(plate := tmp_path / "plate", data := pixels((1, 2, 3)))
    for path in plate.glob("*Z0[23]C01.tif"):
        path.unlink()
    with pytest.warns(UserWarning, match="repeated in every slice"):
        image = nss.read_image(plate, series=0)
    np.testing.assert_array_equal(image.data, [data[0, 0, 0, 0, [0, 0, 0]], data[0, 0, 0, 1]])
    assert image.spacing == VOXEL


def test_chosen_channels_of_one_plane_make_a_field_flat(tmp_path):
    write_yokogawa(plate := tmp_path / "plate", data := pixels((1, 2, 3)))
    for path in plate.glob("*Z0[23]C01.tif"):
        path.unlink()
    field = fields_in(plate)[0]
    assert all(for_channels(field, chosen) is field for chosen in (None, [1], [0, "GFP"]))
    for chosen in ([0], ["dapi"]):
        image, (remark,) = open_stored(for_channels(field, chosen), None, False, plate)
        np.testing.assert_array_equal(image.data, data[0, 0, 0, [0, 1], [0, 1]])
        assert image.spacing == VOXEL[1:] and "middle slice" in remark


def test_each_timeline_has_its_own_times_and_channels(tmp_path):
    for well, t, line, channel in [("B02", 1, 1, 1), ("B02", 2, 1, 1), ("B03", 3, 2, 2)]:
        name = f"P_{well}_T{t:04}F001L{line:02}A01Z01C{channel:02}.tif"
        tifffile.imwrite(tmp_path / name, np.full((4, 4), t, "u2"))
    for series, values in enumerate([[1, 2], 3]):
        with pytest.warns(UserWarning, match="choose channels by name"):
            assert nss.read_image(tmp_path, series=series).data[..., 0, 0].tolist() == values


def test_an_index_describes_planes_that_are_kept_as_png(tmp_path):
    write_yokogawa(plate := tmp_path / "plate", pixels((1, 2, 3)))
    for path in plate.glob("P_*.tif"):
        Image.fromarray(tifffile.imread(path)).save(path.with_suffix(".png"))
        path.unlink()
    assert nss.read_image(plate, series=0).spacing == VOXEL
    assert not absent_files(fields_in(plate), plate.glob("*.png"))


def test_a_harmony_archive_has_its_index_in_a_folder_of_its_own(tmp_path):
    write_operetta(tmp_path, data := pixels(), maps=True)
    (images := tmp_path / "Images").joinpath("Index.xml").rename(tmp_path / "0a1b.xml")
    os.renames(tmp_path / "0a1b.xml", tmp_path / "index" / "0a1b.xml")
    for path in images.glob("*.tiff"):
        os.renames(path, images / path.name[:6] / path.name)
    for folder in (tmp_path, images):
        image = nss.read_image(folder, series=3)
        assert image.spacing == VOXEL and np.array_equal(image.data, data[1, 1])


def test_an_ome_zarr_plate_has_rounds_and_may_lack_wells_and_fields(tmp_path):
    root = zarr.open_group(tmp_path / "a.zarr", mode="w")
    places = {"1/2": (1, 2), "0/0": (0, 0), "D/7": (2, 0)}
    wells = [{"path": key, "rowIndex": r, "columnIndex": c} for key, (r, c) in places.items()]
    root.attrs["ome"] = {"plate": {"wells": wells}}
    for key, count in (("1/2", 2), ("D/7", 1)):
        fields = [{"path": str(n), "acquisition": n} for n in range(2)]
        root.create_group(key).attrs["ome"] = {"well": {"images": fields}}
        for n in range(count):
            root[key].create_array(str(n), data=np.ones((4, 4), "u1"))
    found = [(e.well, e.acquisition[-1], len(e.faults)) for e in series_of(tmp_path / "a.zarr")]
    assert found == [("B03", "0", 0), ("B03", "1", 0), ("D07", "0", 1)]
