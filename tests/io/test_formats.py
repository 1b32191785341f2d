"""The formats of the "formats" extra, written by their own libraries where those can."""

import pickle
import sys
from contextlib import nullcontext
from types import SimpleNamespace as Bag

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from vendor_files import write_czi, write_lif

import napari_scaleset as nss
from napari_scaleset.io.images import as_image, header_hints, header_of, series_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STACK = np.random.default_rng(0).integers(1, 4000, (5, 2, 12, 14), np.uint16)  # ZCYX
STEPS, NAMES = (2.0, 0.5, 0.25), ("Blue", "Green")


def ome_zarr(path, version="0.5", data=STACK):
    group = zarr.open_group(path, mode="w", zarr_format=3 if version == "0.5" else 2)
    data = data.swapaxes(0, 1)[None]
    for name, level in (("s0", data), ("s1", data[..., ::2, ::2])):
        group.create_array(name, shape=level.shape, dtype="u2", chunks=(1, 1, 2, 8, 8))[:] = level
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": "z", "type": "space", "unit": "nanometer"}]
    axes += [{"name": a, "type": "space", "unit": "micrometer"} for a in "yx"]
    moves = [
        {"type": "scale", "scale": [1, 1, 2000, 0.25, 0.25]},
        {"type": "translation", "translation": [0, 0, 3000, 4, 5]},
    ]
    about = {"axes": axes, "datasets": [{"path": "s0", "coordinateTransformations": moves}]}
    about["datasets"].append({"path": "s1"})
    about["coordinateTransformations"] = [{"type": "scale", "scale": [1, 1, 1, 2, 1]}]
    ome = {"multiscales": [about], "omero": {"channels": [{"label": name} for name in NAMES]}}
    group.attrs.update({"ome": ome | {"version": version}} if version == "0.5" else ome)


def czi(path, zipped=False):
    tiles = [(STACK[z, c], {"Z": z, "C": c}) for z, c in np.ndindex(5, 2)]
    write_czi(path, tiles, STEPS, NAMES, zipped)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["notes"], file["times"] = "text", np.arange(5)
        data = file.create_dataset("cells/raw", data=STACK, chunks=(2, 1, 8, 8))
        data.attrs.update(element_size_um=STEPS, axes="zcyx", channel_names=NAMES)


def ome_tiff(path, **how):
    about = {f"PhysicalSize{axis}": step for axis, step in zip("ZYX", STEPS, strict=True)}
    about |= {"axes": "ZCYX", "Channel": {"Name": list(NAMES)}}
    tifffile.imwrite(path, STACK, metadata=about, **how)


def imagej(path):
    about = {"axes": "ZCYX", "spacing": 2, "unit": "um", "Labels": list(NAMES) * 5}
    tifffile.imwrite(path, STACK, imagej=True, resolution=(4, 2), metadata=about, byteorder=">")


WRITERS = {
    "a.zarr": ome_zarr,
    "old.ome.zarr": lambda path: ome_zarr(path, "0.4"),
    "a.czi": czi,
    "zipped.CZI": lambda path: czi(path, zipped=True),
    "a.lif": lambda path: write_lif(path, {"one": STACK}, STEPS),
    "a.h5": hdf5,
    "a.ome.tif": ome_tiff,
    "strips.ome.tif": lambda path: ome_tiff(path, compression="zlib", rowsperstrip=4),
    "imagej.tif": imagej,
}


def zcyx(image):
    return np.asarray(image.data).transpose([image.axes.index(axis) for axis in "ZCYX"])


@pytest.mark.parametrize("name", WRITERS)
def test_axes_voxel_size_names_and_pixels(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    image, (stored,) = nss.read_image(path), series_of(path)
    header, doubts = header_of(stored, path)
    np.testing.assert_array_equal(zcyx(image), STACK)
    for each in (image, header):
        assert each.spacing == pytest.approx(STEPS)
        assert (each.unit, each.channel_names, each.axes) == ("micrometer", NAMES, image.axes)
    assert (header.data.shape, header.data.dtype, doubts) == (image.data.shape, np.uint16, ())

    lazy = pickle.loads(pickle.dumps(nss.read_image(path, lazy=True).data))
    rng = np.random.default_rng(1)
    for _ in range(4):
        key = tuple(slice(a := rng.integers(n), rng.integers(a, n) + 1, 2) for n in lazy.shape)
        np.testing.assert_array_equal(lazy[key].compute(), image.data[key])
    np.testing.assert_array_equal(lazy[1, ..., ::-1].compute(), image.data[1, ..., ::-1])


@pytest.mark.parametrize("name", ["a.czi", "a.lif", "a.h5", "a.ome.tif", "imagej.tif"])
def test_a_file_that_is_cut_short_is_never_read_in_silence(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises((ValueError, UserWarning), match=name):
        nss.read_image(path)


def test_ome_zarr_origin_and_plate(tmp_path):
    plate = zarr.open_group(tmp_path / "plate.zarr", mode="w")
    plate.attrs["ome"] = {"plate": {"wells": [{"path": "B/2"}, {"path": "A/10"}]}}
    for number, well in enumerate(["B/2", "A/10"]):
        plate.create_group(well).attrs["ome"] = {"well": {"images": [{"path": "0"}]}}
        ome_zarr(tmp_path / "plate.zarr" / well / "0", data=STACK + number)
    assert [each.name for each in series_of(tmp_path / "plate.zarr")] == ["B/2/0", "A/10/0"]
    image = nss.read_image(tmp_path / "plate.zarr", series="A/10/0")
    np.testing.assert_array_equal(zcyx(image), STACK + 1)
    assert image.origin == pytest.approx((3, 8, 5))


def test_czi_scenes_are_series_and_their_tiles_are_joined(tmp_path):
    plane = STACK[0, 0]
    tiles = [(plane[:, 6:], {"X": -94, "Y": 7, "M": 1}), (plane[:, :8], {"X": -100, "Y": 7})]
    write_czi(path := tmp_path / "a.czi", [*tiles, (plane[:9] + 1, {"S": 1, "X": 900})])
    np.testing.assert_array_equal(nss.read_image(path, series=1).data, plane[:9] + 1)
    with pytest.warns(UserWarning, match="2 series"):
        np.testing.assert_array_equal(nss.read_image(path).data, plane)
    for bad in (2, -1, 0.0, True, "other"):
        with pytest.raises(ValueError, match="from 0 to 1"):
            nss.read_image(path, series=bad)


def test_lif_images_are_series(tmp_path):
    write_lif(path := tmp_path / "a.lif", {"first": STACK, "second": STACK[1:, :, 2:]})
    np.testing.assert_array_equal(zcyx(nss.read_image(path, series=1)), STACK[1:, :, 2:])


def test_nd2_positions_are_series(tmp_path, monkeypatch):
    """No free library writes ND2, so this stands in for the reader's."""
    from nd2.structures import PeriodDiff, TimeLoop, TimeLoopParams

    data = np.stack([STACK, STACK + 1, STACK + 2], axis=1)
    volume = Bag(axesCalibrated=(True, True, False))
    file = Bag(
        sizes=dict(zip("TPCYX", data.shape, strict=True)),
        shape=data.shape,
        dtype=data.dtype,
        metadata=Bag(channels=[Bag(channel=Bag(name=name), volume=volume) for name in NAMES]),
        experiment=[TimeLoop(5, 0, TimeLoopParams(0, 1500, 0, PeriodDiff(0, 0, 0)))],
        voxel_size=lambda: (0.25, 0.5, 1),
        read_frame=data.reshape(15, 2, 12, 14).__getitem__,
    )
    monkeypatch.setattr("napari_scaleset.io.readers.nikon.ND2File", lambda path: nullcontext(file))
    (path := tmp_path / "a.nd2").touch()
    image = nss.read_image(path, series=2)
    np.testing.assert_array_equal(image.data, STACK + 2)
    assert (image.axes, image.spacing, image.channel_names) == ("TCYX", (0.5, 0.25), NAMES)
    assert (image.time_step, image.time_unit) == (1.5, "second")


@pytest.mark.parametrize("name", ["a.mrc", "a.map.gz"])
@pytest.mark.parametrize("order", [(1, 2, 3), (3, 1, 2)])
def test_mrc(tmp_path, name, order):
    volume = STACK[:, 0]
    with mrcfile.new(tmp_path / name, compression="gzip" if "gz" in name else None) as file:
        file.set_data(np.ascontiguousarray(volume.transpose([3 - n for n in order[::-1]])))
        file.header.mapc, file.header.mapr, file.header.maps = order
        file.voxel_size = STEPS[::-1]
    image = nss.read_image(tmp_path / name)
    np.testing.assert_array_equal(image.data, volume)
    assert (image.axes, image.spacing, image.unit) == ("ZYX", STEPS, "angstrom")


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_is_turned_round_and_rescaled(tmp_path, name):
    film = nibabel.Nifti1Image(STACK.T, np.diag([*STEPS[::-1], 1]))
    film.header.set_xyzt_units("mm", "sec")
    film.header.set_slope_inter(0.5, 10)
    film.to_filename(tmp_path / name)
    image = nss.read_image(tmp_path / name)
    np.testing.assert_array_equal(image.data, STACK / 2 + 10)
    assert (image.axes, image.spacing, image.unit) == ("TZYX", STEPS, "millimeter")


def test_open_datasets_groups_and_stores_are_images(tmp_path):
    for name in ("a.h5", "a.zarr"):
        WRITERS[name](tmp_path / name)
    with h5py.File(tmp_path / "a.h5") as file:
        for handle in (file["cells/raw"], zarr.open(tmp_path / "a.zarr")):
            image = as_image(handle, lazy=True)
            np.testing.assert_array_equal(zcyx(image), STACK)
            assert image.spacing == pytest.approx(STEPS)
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, 0])
    with tifffile.imread(tmp_path / "a.tif", aszarr=True) as store:
        np.testing.assert_array_equal(as_image(store).data, STACK[0, 0])


def test_a_huge_file_opens_without_being_read(tmp_path):
    shape = (2000, 20_000, 20_000)
    array = zarr.create_array(tmp_path / "a.zarr", shape=shape, dtype="u2", chunks=(64, 512, 512))
    array[7, 100:112, :14] = STACK[0, 0]
    image = nss.read_image(tmp_path / "a.zarr", axes="ZYX")
    np.testing.assert_array_equal(image.data[7, 100:112, :14], STACK[0, 0])
    for attempt in (lambda: nss.build(image), lambda: nss.read_image(array.store.root, lazy=False)):
        with pytest.raises(nss.ImageTooLarge, match="build_blockwise"):
            attempt()


def test_hints_for_a_layer(tmp_path):
    imagej(tmp_path / "a.tif")
    hints = header_hints(tmp_path / "a.tif", STACK.shape)
    assert hints["spacing"] == {"Z": 2, "Y": 0.5, "X": 0.25}
    assert (hints["axes"], hints["unit"], hints["channel_names"]) == ("ZCYX", "micrometer", NAMES)
    assert header_hints(tmp_path / "a.tif", (3, 3)) == header_hints(tmp_path / "none", ()) == {}


@pytest.mark.parametrize(
    ("name", "library", "words"),
    [("a.nd2", "nd2", "Nikon ND2"), ("a.czi", "czifile", "CZI"), ("a.nii.gz", "nibabel", "NIfTI")],
)
def test_errors_name_the_format(tmp_path, monkeypatch, name, library, words):
    (path := tmp_path / name).write_bytes(b"junk" * 200)
    with pytest.raises(ValueError, match=f"whole .*{words}"):
        nss.read_image(path)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises((ImportError, ValueError), match=rf"{words}.*napari-scaleset\[formats\]"):
        nss.read_image(path)
