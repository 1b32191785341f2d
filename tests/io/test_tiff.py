"""TIFF files whose first series is not simply the image."""

import numpy as np
import pytest
import tifffile
from vendor_files import write_ome_set

import napari_scaleset as nss
from napari_scaleset.io.images import as_image, header_of, series_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLANES = np.random.default_rng(0).integers(0, 250, (6, 32, 48), np.uint8)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize("how", [{}, {"metadata": None}, {"compression": "zlib"}])
def test_a_stack_written_slice_by_slice(path, how):
    for plane in PLANES:
        tifffile.imwrite(path, plane, append=True, **how)
    image = nss.read_image(path)
    np.testing.assert_array_equal(image.data, PLANES)
    assert image.axes == "QYX"


@pytest.mark.parametrize("how", [{}, {"metadata": None}])
def test_previews_and_coarser_levels_are_not_images(path, how):
    with tifffile.TiffWriter(path) as file:
        file.write(PLANES[0, ::5, ::5], subfiletype=1, **how)
        file.write(PLANES[0], subifds=1, tile=(16, 16), **how)
        file.write(PLANES[0, ::2, ::2], subfiletype=1, tile=(16, 16), **how)
    np.testing.assert_array_equal(nss.read_image(path).data, PLANES[0])
    np.testing.assert_array_equal(nss.read_image(path, lazy=True).data[9:, :20], PLANES[0, 9:, :20])


def test_each_ome_series_has_its_own_voxel_size(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        for size, plane in enumerate(PLANES[:3], 1):
            about = {"PhysicalSizeX": size, "PhysicalSizeXUnit": "nm"}
            file.write(plane, metadata=about | {"PhysicalSizeY": 500, "PhysicalSizeYUnit": "pm"})
    with pytest.warns(UserWarning, match="3 series"):
        nss.read_image(path)
    image = nss.read_image(path, series=2)
    np.testing.assert_array_equal(image.data, PLANES[2])
    assert (image.spacing, image.unit) == (pytest.approx((0.5, 3)), "nanometer")


@pytest.mark.parametrize("how", [{}, {"compression": "zlib"}])
def test_positions_are_series(path, how):
    data = PLANES.reshape(2, 3, 32, 48)
    tifffile.imwrite(path, data, metadata={"axes": "TRYX"}, photometric="minisblack", **how)
    for position in range(3):
        image = nss.read_image(path, series=position)
        np.testing.assert_array_equal(image.data, data[:, position])
        assert image.axes == "TYX"


@pytest.mark.parametrize("one_header", [False, True])
def test_each_file_of_a_set_gives_the_image_that_it_is_part_of(tmp_path, one_header):
    write_ome_set(tmp_path, images := PLANES.reshape(3, 2, 32, 48), one_header)
    for p, z in np.ndindex(3, 2):
        image = nss.read_image(tmp_path / f"p{p}z{z}.ome.tif")
        np.testing.assert_array_equal(image.data, images[p])
        assert image.spacing == (5, p + 1, p + 1)
    lazy = nss.read_image(tmp_path / "p2z0.ome.tif", lazy=True).data
    np.testing.assert_array_equal(lazy[1], images[2, 1])
    np.testing.assert_array_equal(lazy[:, 3:9], images[2, :, 3:9])
    (tmp_path / "p0z0.ome.tif").unlink()
    with pytest.warns(UserWarning, match="missing"):
        nss.read_image(tmp_path / "p0z1.ome.tif")


@pytest.mark.parametrize("count", [3, 4])
def test_slices_that_were_saved_as_colours(path, count):
    tifffile.imwrite(path, PLANES[:count], photometric="rgb", planarconfig="separate")
    with pytest.warns(UserWarning, match="axes="):
        image = nss.read_image(path)
    np.testing.assert_array_equal(image.data, np.moveaxis(PLANES[:count], 0, -1))
    assert image.mask is None and header_of(series_of(path)[0], path)[1]
    for axes in ("ZYX", "CYX", "TYX"):
        image = nss.read_image(path, axes=axes.lower())
        np.testing.assert_array_equal(image.data, PLANES[:count])
        assert (image.axes, image.mask) == (axes, None)


def test_a_fourth_channel_that_was_saved_as_opacity(path):
    for dtype, kept in (("u1", 3), ("u2", 4)):
        tifffile.imwrite(path, data := np.moveaxis(PLANES[:4], 0, -1).astype(dtype))
        with pytest.warns(UserWarning, match="opacity"):
            assert nss.read_image(path).data.shape[-1] == kept
        np.testing.assert_array_equal(nss.read_image(path, axes="YXC").data, data)


@pytest.mark.parametrize("axes", ["YX", "ZZX", "ZYXC", "ABC", "TZC", 3])
def test_axes_that_do_not_fit(path, axes):
    tifffile.imwrite(path, PLANES)
    for given in (path, PLANES):
        with pytest.raises(ValueError, match=r"shape \(6, 32, 48\)"):
            as_image(given, axes)


def test_renamed_axes_keep_their_own_steps(path):
    about = {"axes": "ZYX", "spacing": 3, "unit": "um"}
    tifffile.imwrite(path, PLANES, imagej=True, resolution=(2, 4), metadata=about)
    for given in (path, nss.read_image(path)):
        assert as_image(given, "TYX").spacing == (0.25, 0.5)


def test_a_calibrated_imagej_stack_with_no_named_axis(path):
    header = "ImageJ=1.53t\nimages=6\nunit=um\nspacing=2\n"
    tifffile.imwrite(path, PLANES, metadata=None, description=header, resolution=(4, 4))
    image = nss.read_image(path)
    assert (image.axes, image.spacing) == ("QYX", (2, 0.25, 0.25))


def test_the_pixel_size_of_a_slide(path):
    header = "Aperio Image Library v12\n48x32 (16x16)|AppMag = 20|MPP = 0.4990"
    tifffile.imwrite(path, PLANES[0], description=header, metadata=None, tile=(16, 16))
    assert nss.read_image(path).spacing == (0.499, 0.499)


def test_pages_beyond_the_header_or_beyond_the_end(path):
    tifffile.imwrite(path, PLANES[:2], imagej=True, metadata={"axes": "ZYX"})
    tifffile.imwrite(path, PLANES[2], append="force", metadata=None)
    with pytest.warns(UserWarning, match="2 of its 3 pages"):
        nss.read_image(path)
    with tifffile.TiffWriter(path) as file:
        for plane in PLANES:
            file.write(plane, metadata=None)
    with tifffile.TiffFile(path) as file:
        end = file.pages[4].offset
    path.write_bytes(path.read_bytes()[:end])
    with pytest.warns(UserWarning, match="cut short"):
        nss.read_image(path)


def test_a_palette_stays_lazy(path):
    palette = np.random.default_rng(0).integers(0, 256, (3, 256)).astype("u2")
    tifffile.imwrite(path, PLANES[0], colormap=palette << 8, tile=(16, 16))
    np.testing.assert_array_equal(nss.read_image(path, lazy=True).data, palette.T[PLANES[0]])
