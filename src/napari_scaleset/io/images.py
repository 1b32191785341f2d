"""Reading an image file as a person would see it."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from ..core.inputs.image_data import ImageData
from .atomic import PathLike

TIFF_SUFFIXES = (".tif", ".tiff", ".lsm", ".stk", ".btf")
SUFFIXES = (
    *TIFF_SUFFIXES,
    ".png",
    ".jpg",
    ".jpeg",
    ".bmp",
    ".gif",
    ".webp",
    ".jp2",
    ".pgm",
    ".ppm",
)
_PLAIN_MODES = ("1", "L", "LA", "I", "F", "RGB", "RGBA")
_PNG_DEPTH_AT = 24


def _is_tiff(head: bytes) -> bool:
    return head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _frame(picture: Image.Image) -> np.ndarray:
    picture = ImageOps.exif_transpose(picture)
    keyed = "transparency" in picture.info
    if picture.mode in ("1", "L") and keyed:
        picture = picture.convert("LA")
    elif keyed or not (picture.mode in _PLAIN_MODES or picture.mode.startswith("I;16")):
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    return np.asarray(picture)


def _read_picture(path: Path, head: bytes) -> ImageData:
    with Image.open(path) as picture:
        stack = "Q" if picture.format == "TIFF" else "T"
        if picture.format == "PNG" and head[_PNG_DEPTH_AT] == 16:  # Pillow cuts colour to 8 bits
            import imagecodecs

            frames = [imagecodecs.png_decode(path.read_bytes())]
        elif picture.format == "MPO":  # a JPEG with previews attached
            frames = [_frame(picture)]
        else:
            frames = [_frame(each) for each in ImageSequence.Iterator(picture)]
    if len({frame.shape[2:] for frame in frames}) > 1:
        frames = [np.asarray(Image.fromarray(frame).convert("RGBA")) for frame in frames]
    data, axes = (frames[0], "YX") if len(frames) == 1 else (np.stack(frames), stack + "YX")
    if data.ndim == len(axes):
        return ImageData(data, axes)
    mask = None
    if data.shape[-1] in (2, 4):
        data, mask = data[..., :-1], None if data[..., -1].all() else data[..., -1] > 0
    if data.shape[-1] == 1:
        return ImageData(data[..., 0], axes, mask=mask)
    return ImageData(data, axes + "C", mask=mask)


def read_image(path: PathLike) -> ImageData:
    """Read a TIFF, PNG, JPEG or other common image file, for `build` or `build_frames`.

    Palettes and CMYK become RGB, EXIF rotation is applied, and transparency becomes the mask.
    ImageJ and OME metadata give the axes and voxel size. The pages of a TIFF without them get
    the axis Q. Of a file with several images, the first is read.
    """
    where = Path(path).expanduser()
    if where.is_dir():
        raise ValueError(f"{where} is a folder. Pass an image file, or use segment_files.")
    with open(where, "rb") as file:
        head = file.read(32)
    try:
        if _is_tiff(head):
            from .tiff import read_tiff

            try:
                return read_tiff(where)
            except IndexError:  # tifffile trips over some ImageJ overlays and colour tables
                return _read_picture(where, head)
        return _read_picture(where, head)
    except MemoryError:
        raise
    except Exception as error:  # each decoder has errors of its own
        raise ValueError(
            f"{where} cannot be read as an image: {error}. Check that it is a whole TIFF, PNG or "
            "JPEG file."
        ) from error


def header_hints(path: PathLike, shape: tuple[int, ...]) -> dict[str, Any]:
    """What a file's header says about the array of this `shape` that napari read from it.

    That is "axes" and "cmyk", where they are known. No pixels are read.
    """
    try:
        with open(path, "rb") as file:
            head = file.read(4)
        if _is_tiff(head):
            import tifffile

            with tifffile.TiffFile(path) as tiff:
                series, page = tiff.series[0], tiff.pages.first
                inks = page.photometric == tifffile.PHOTOMETRIC.SEPARATED
                return {"axes": series.axes, "cmyk": inks} if series.shape == shape else {}
        with Image.open(path) as picture:
            if shape == (picture.height, picture.width, 2):
                return {"axes": "YXS", "alpha": True}
            return {"cmyk": picture.mode == "CMYK"}
    except Exception:  # a hint only: the layer stands without its file
        return {}
