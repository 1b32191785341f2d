"""Files whose values, axes or extent are not what their plain arrays say."""

import os
import struct
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace as Bag

import h5py
import imagecodecs
import mrcfile
import numpy as np
import pytest
import roifile
import tifffile
import zarr
from PIL import Image
from vendor_files import write_czi_blocks, write_lif

import napari_scaleset as nss
from napari_scaleset.io.atomic import PARTIAL, replacing
from napari_scaleset.io.geometry import Geometry
from napari_scaleset.io.images import as_image, series_of
from napari_scaleset.io.label_files import write_tiff
from napari_scaleset.io.outlines import write_rois
from napari_scaleset.io.units import ratio
from napari_scaleset.io.viewing import show

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FILM = np.random.default_rng(0).integers(1, 60_000, (2, 2, 5, 20, 36), np.uint16)  # TCZYX
VOLUME = FILM[0, 0]


@pytest.mark.parametrize(
    "layout",
    [{}, {"compression": "lzw", "rowsperstrip": 4}, {"tile": (16, 16)}, {"imagej": True}],
)
@pytest.mark.parametrize("data", [VOLUME, VOLUME[0]])
def test_a_tiff_that_is_cut_anywhere_makes_up_no_pixels_in_silence(tmp_path, layout, data):
    tifffile.imwrite(
        path := tmp_path / "a.tif", data, metadata={"axes": "ZYX"[-data.ndim :]}, **layout
    )
    whole = path.read_bytes()
    np.testing.assert_array_equal(nss.read_image(path).data, data)
    for share in (0.3, 0.55, 0.8):
        path.write_bytes(whole[: int(len(whole) * share)])
        with pytest.raises((ValueError, UserWarning)):
            nss.read_image(path, lazy=True)


@pytest.mark.parametrize(
    ("offset", "gain", "dtype"), [(-32768, 1, "i2"), (-1024, 1, "i4"), (1, 0.5, "f4")]
)
def test_imagej_s_straight_calibration_is_applied(tmp_path, offset, gain, dtype):
    about = f"ImageJ=1.53t\ncf=0\nc0={offset:.1f}\nc1={gain:.1f}\nvunit=Gray Value\n"
    tifffile.imwrite(tmp_path / "a.tif", VOLUME[0], description=about, metadata=None)
    for lazy in (False, True):
        data = np.asarray(nss.read_image(tmp_path / "a.tif", lazy=lazy).data)
        np.testing.assert_array_equal(data, offset + gain * VOLUME[0].astype(float))
        assert data.dtype == dtype


@pytest.mark.parametrize(("flags", "dtype"), [(0, "u1"), (8, "u1"), (1, "i1"), (None, "i1")])
def test_imod_s_flag_says_whether_bytes_are_signed(tmp_path, flags, dtype):
    mrcfile.write(path := tmp_path / "a.rec", VOLUME.astype("i1"))
    if flags is not None:
        content = path.read_bytes()
        path.write_bytes(content[:152] + struct.pack("<ii", 1146047817, flags) + content[160:])
    np.testing.assert_array_equal(nss.read_image(path).data, VOLUME.astype(dtype))


def multiscale(group, data, names, scale, name="image"):
    group.create_array("0", data=np.ascontiguousarray(data))
    axes = [{"name": each, "type": "space", "unit": "micrometer"} for each in names]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    group.attrs["multiscales"] = [{"name": name, "axes": axes, "datasets": [level]}]


@pytest.mark.parametrize(
    ("names", "order"),
    [
        ("xyz", (2, 1, 0)),
        ("yzx", (1, 0, 2)),
        (("depth", "height", "width"), (0, 1, 2)),
        (("X", "Y", "depth"), (2, 1, 0)),
    ],
)
def test_spatial_axes_come_out_as_zyx(tmp_path, names, order):
    steps, group = (3.0, 2.0, 0.5), zarr.open_group(tmp_path / "a.zarr", mode="w")
    multiscale(group, VOLUME.transpose(order), names, [steps[axis] for axis in order])
    image = nss.read_image(tmp_path / "a.zarr")
    np.testing.assert_array_equal(image.data, VOLUME)
    assert (image.axes, image.spacing) == ("ZYX", steps)


def test_an_array_in_another_order_is_warned_of():
    with pytest.warns(UserWarning, match="axes run XYZ"):
        as_image(VOLUME.T, "XYZ")


@pytest.mark.parametrize("in_xml", [False, True])
def test_a_slide_s_label_and_macro_are_no_series(tmp_path, in_xml):
    root = zarr.open_group(path := tmp_path / "a.zarr", mode="w", zarr_format=2)
    names = ["scan", "label image", "macro image"]
    for number, name in enumerate(names):
        multiscale(
            root.create_group(str(number)), VOLUME[number], "yx", [1, 1], name * (not in_xml)
        )
    if in_xml:
        root.create_group("OME")
        images = "".join(f'<Image Name="{name}"/>' for name in names)
        (path / "OME" / "METADATA.ome.xml").write_text(f'<OME xmlns="urn:ome">{images}</OME>')
    np.testing.assert_array_equal(nss.read_image(path).data, VOLUME[0])


@pytest.mark.parametrize("described", [False, True])
def test_bigdataviewer(tmp_path, described):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        for c in range(2):
            file[f"s0{c}/resolutions"] = file[f"s0{c}/subdivisions"] = np.ones((2, 3))
            for t, level in np.ndindex(2, 2):
                file[f"t0000{t}/s0{c}/{level}/cells"] = FILM[t, c, :, :: level + 1].view("i2")
    if not described:
        assert [header.name for header in series_of(path)] == ["s00", "s01"]
        np.testing.assert_array_equal(nss.read_image(path, series=1).data, FILM[:, 1])
        return
    setups = "".join(
        f"<ViewSetup><id>{c}</id><name>{name}</name><voxelSize><unit>um</unit><size>0.5 0.25 2"
        f"</size></voxelSize><attributes><channel>{c}</channel></attributes></ViewSetup>"
        for c, name in enumerate("ab")
    )
    path.with_suffix(".xml").write_text(f"<SpimData>{setups}</SpimData>")
    image = nss.read_image(path)
    np.testing.assert_array_equal(image.data, FILM)
    assert (image.spacing, image.channel_names) == ((2, 0.25, 0.5), ("a", "b"))


def test_imaris(tmp_path):
    with h5py.File(path := tmp_path / "a.ims", "w") as file:

        def describe(group, **about):
            for key, value in about.items():
                file.require_group(group).attrs[key] = np.array(list(str(value)), "S1")

        for level, t, c in np.ndindex(2, 2, 2):
            group = f"DataSet/ResolutionLevel {level}/TimePoint {t}/Channel {c}"
            file[f"{group}/Data"] = np.pad(FILM[t, c] + level, ((0, 3), (0, 12), (0, 28)))
            describe(group, ImageSizeZ=5, ImageSizeY=20, ImageSizeX=36)
            describe(f"DataSetInfo/Channel {c}", Name="ab"[c])
            describe("DataSetInfo/TimeInfo", **{f"TimePoint{t + 1}": f"2020-01-01 10:0{t}:00.000"})
        describe("DataSetInfo/Image", Unit="um", ExtMin0=2, ExtMax0=20, ExtMax1=5, ExtMax2=10)
        file["Thumbnail/Data"] = VOLUME[0]
    image = nss.read_image(path)
    np.testing.assert_array_equal(image.data, FILM)
    assert (image.spacing, image.channel_names, image.time_step) == ((2, 0.25, 0.5), ("a", "b"), 60)


def test_czi_compressions_and_colours(tmp_path):
    path, red = tmp_path / "a.czi", np.zeros((20, 36, 3), "u1") + np.uint8([220, 20, 20])
    blue_first, grey = red[..., ::-1].tobytes(), VOLUME[0].astype("u1")
    packings = {0: blue_first, 1: imagecodecs.jpeg8_encode(red, level=95)}
    packings |= {2: imagecodecs.lzw_encode(blue_first), 4: imagecodecs.jpegxr_encode(red)}
    for kind, packed in packings.items():
        write_czi_blocks(path, [({}, red.shape, 3, kind, packed)])
        np.testing.assert_allclose(nss.read_image(path).data, red, atol=2)
    blocks = [({}, red.shape, 3, 0, blue_first), ({"C": 1}, grey.shape, 0, 0, grey.tobytes())]
    write_czi_blocks(path, blocks, channels=("HE", "DAPI"))
    image = nss.read_image(path)
    np.testing.assert_array_equal(image.data, np.dstack([red, grey]))
    assert image.channel_names == ("HE red", "HE green", "HE blue", "DAPI")


def test_a_lif_s_section_is_a_plane_and_a_line_keeps_nothing_from_opening(tmp_path):
    stack = FILM[0].swapaxes(0, 1)
    images = {"line": stack[:1, :, :1], "section": stack[:, :, :1], "stack": stack}
    write_lif(path := tmp_path / "a.lif", images, (2.0, 0.5, 0.25))
    (section, whole), (remark,) = show(path)
    np.testing.assert_array_equal(section.image.data, stack[:, :, 0])
    assert section.image.axes == "YCX" and section.image.spacing == pytest.approx((2, 0.25))
    assert whole.image.data.shape == stack.shape and "needs Y and X" in remark


def test_nd2_tells_of_missing_frames_and_gives_the_measured_interval(tmp_path, monkeypatch):
    """No free library writes ND2, so this stands in for the reader's, which gives zeros too."""
    from nd2.structures import PeriodDiff, TimeLoop, TimeLoopParams

    frames = FILM.reshape(-1, 20, 36)[:8].copy()
    frames[[3, 4, 6]] = 0  # the first is dark, the second is not listed, the third is cut off
    file = Bag(
        sizes={"T": 4, "P": 2, "Y": 20, "X": 36},
        shape=(4, 2, 20, 36),
        dtype=frames.dtype,
        metadata=None,
        experiment=[TimeLoop(4, 0, TimeLoopParams(0, 1000, 0, PeriodDiff(0, 0, 0)))],
        voxel_size=lambda: (1, 1, 1),
        read_frame=frames.__getitem__,
        frame_metadata=lambda n: Bag(channels=[Bag(time=Bag(relativeTimeMs=700 * n))]),
    )
    monkeypatch.setattr("napari_scaleset.io.readers.nikon.ND2File", lambda path: nullcontext(file))
    places = {n: struct.pack("<QQ", 10**6 * (n == 6), 8) for n in range(8) if n != 4}
    table = b"".join(b"ImageDataSeq|%d!" % n + place for n, place in places.items())
    (path := tmp_path / "a.nd2").write_bytes(table + bytes(8))
    assert nss.read_image(path, series=1).time_step == pytest.approx(1.4)
    with pytest.warns(UserWarning, match="2 of its 4 planes are missing"):
        nss.read_image(path, series=0)


def test_a_picture_is_limited_by_memory_and_not_by_pillow(tmp_path, monkeypatch):
    Image.fromarray(plane := VOLUME[0].astype("u1")).save(tmp_path / "a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    np.testing.assert_array_equal(nss.read_image(tmp_path / "a.png").data, plane)
    assert Image.MAX_IMAGE_PIXELS == 100


@pytest.mark.parametrize(("step", "unit"), [(1.2e-10, "meter"), (3e-13, "mm"), (5e10, "nm")])
def test_labels_keep_a_pixel_size_that_a_tiff_s_ratio_cannot_hold(tmp_path, step, unit):
    geometry = Geometry("ZYX", (4 * step, step, step), (0, 0, 10 * step), unit, None)
    write_tiff(tmp_path / "a.tif", VOLUME, geometry, 60_000)
    image = nss.read_image(tmp_path / "a.tif")
    found = np.multiply([image.spacing, image.origin], ratio(image.unit, unit))
    np.testing.assert_allclose(found, [geometry.scale, geometry.origin], rtol=1e-6)


@pytest.mark.parametrize(("channels", "slices"), [(1, [1, 2, 3]), (2, [0, 0, 0])])
def test_rois_of_a_film_name_the_axis_that_imagej_uses(tmp_path, channels, slices):
    write_rois(tmp_path / "a.zip", np.ones((3, 4, 4), int), "TYX", channels)
    rois = roifile.roiread(tmp_path / "a.zip")
    assert [e.z_position for e in rois] == slices and [e.t_position for e in rois] == [1, 2, 3]


@pytest.mark.skipif(os.name == "nt", reason="there only its age tells that a file is abandoned")
def test_a_save_clears_what_a_killed_one_left_but_not_what_a_running_one_writes(tmp_path):
    code = "from napari_scaleset.io.atomic import replacing\nwith replacing('a'): input('ready\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code], cwd=tmp_path, **pipes) as other:
        other.stdout.readline()
        for left in (1, 0):
            with replacing(tmp_path / "b") as file:
                file.write(b"whole")
            assert len(list(tmp_path.glob(f".*{PARTIAL}"))) == left
            other.kill()
            other.wait()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"whole"]
