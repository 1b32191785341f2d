"""Files read as a person sees them."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import blobs

import napari_scaleset as nss

GREY = blobs(0, (24, 32))
RGB = np.stack([blobs(c, (24, 32)) for c in range(3)], -1)
SEEN = GREY > 100


@pytest.mark.parametrize("suffix", [".png", ".TIF"])
@pytest.mark.parametrize("colours", [GREY, RGB], ids=["grey", "rgb"])
def test_alpha_becomes_the_mask(tmp_path, suffix, colours):
    Image.fromarray(np.dstack([colours, SEEN * np.uint8(200)])).save(
        path := tmp_path / f"a{suffix}"
    )
    image = nss.read_image(path)
    np.testing.assert_array_equal(image.data, colours)
    np.testing.assert_array_equal(nss.build(path).initial > 0, SEEN)


@pytest.mark.parametrize("mode", ["P", "CMYK"])
@pytest.mark.parametrize("suffix", [".tif", ".other"])
def test_palette_and_cmyk_become_rgb(tmp_path, mode, suffix):
    path = tmp_path / f"a{suffix}"
    kind = "TIFF" if suffix == ".tif" else {"P": "PNG", "CMYK": "JPEG"}[mode]
    Image.fromarray(RGB).convert(mode).save(path, kind)
    with Image.open(path) as picture:
        np.testing.assert_array_equal(nss.read_image(path).data, picture.convert("RGB"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation(tmp_path, orientation):
    upright = [GREY, GREY[:, ::-1], GREY[::-1, ::-1], GREY[::-1], GREY.T]
    upright += [np.rot90(GREY, -1), GREY[::-1, ::-1].T, np.rot90(GREY)]
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(GREY).save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[(274, "H", 1, orientation)])
    for name in ("a.png", "a.tif"):
        np.testing.assert_array_equal(
            nss.read_image(tmp_path / name).data, upright[orientation - 1]
        )


def test_deep_and_packed_pixels(tmp_path):
    deep = RGB.astype("u2") * 251
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(deep))
    planes = np.moveaxis(deep, -1, 0)
    tifffile.imwrite(
        tmp_path / "a.tif", planes, photometric="rgb", compression="lzw", byteorder=">"
    )
    for name in ("a.png", "a.tif"):
        np.testing.assert_array_equal(nss.read_image(tmp_path / name, axes="YXC").data, deep)


def test_axes_and_voxel_size_from_metadata(tmp_path):
    stack = np.stack([blobs(c, (5, 24, 32)) for c in range(2)], 1)
    about = {"axes": "ZCYX", "spacing": 2.0, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(4, 2), metadata=about)
    about = {"axes": "ZCYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}
    about |= {"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}
    tifffile.imwrite(tmp_path / "a.ome.tif", stack, metadata=about)
    twin = nss.build(stack, channel_axis=1, spacing=(2, 0.5, 0.25))
    for name in ("a.tif", "a.ome.tif"):
        s = nss.build(tmp_path / name)
        assert s.spacing == pytest.approx(twin.spacing) and s.unit == "micrometer"
        np.testing.assert_allclose(s.scales, twin.scales)


def test_time_is_never_taken_for_depth(tmp_path):
    stack = blobs(0, (5, 24, 32))
    tifffile.imwrite(tmp_path / "film.tif", stack, imagej=True, metadata={"axes": "TYX"})
    with pytest.raises(ValueError, match="build_frames"):
        nss.build(tmp_path / "film.tif")
    tifffile.imwrite(tmp_path / "pages.tif", stack)
    with pytest.warns(UserWarning, match="does not say"):
        assert nss.build(tmp_path / "pages.tif").shape == stack.shape
    assert [len(nss.build_frames(tmp_path / name)) for name in ("film.tif", "pages.tif")] == [5, 5]


@pytest.mark.parametrize("keep", [0, 6, 400])
@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_a_broken_file_is_named(tmp_path, name, keep):
    Image.fromarray(RGB).save(path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(ValueError, match=f"{name} cannot be read"):
        nss.read_image(path)


def test_twelve_bit_colour_keeps_its_depth(tmp_path):
    deep = RGB.astype("u2") * 16
    (tmp_path / "a.jp2").write_bytes(imagecodecs.jpeg2k_encode(deep, bitspersample=12))
    (tmp_path / "a.ppm").write_bytes(b"P6\n# a note\n32 24\n4095\n" + deep.astype(">u2").tobytes())
    (tmp_path / "text.ppm").write_text("P3 32 24 4095\n" + " ".join(map(str, deep.ravel())))
    (tmp_path / "a.pgm").write_bytes(b"P5 32 24 4095\n" + deep[..., 0].astype(">u2").tobytes())
    for name in ("a.jp2", "a.ppm", "text.ppm"):
        np.testing.assert_array_equal(nss.read_image(tmp_path / name).data, deep)
    np.testing.assert_array_equal(nss.read_image(tmp_path / "a.pgm").data, deep[..., 0])
