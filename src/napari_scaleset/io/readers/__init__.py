"""The formats that open by path.

Each has a module here, whose ``stored(path)`` lists the images of a file. It imports its library
only when a file of its kind is opened.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ...runtime.messages import IN_FOLDERS, word
from ..extras import from_extra
from ..stored import Stored


class Reader(NamedTuple):
    format: str
    module: str
    suffixes: tuple[str, ...]
    marks: tuple[tuple[int, bytes], ...] = ()  # an offset, and the bytes that such a file has there
    library: str | None = None  # from the "formats" extra

    def stored(self, path: Path) -> list[Stored]:
        if self.library:
            from_extra(self.library, "formats", f"{path} is in the {self.format} format, which")
        return import_module(f".{self.module}", __name__).stored(path)


TIFF = Reader(
    "TIFF",
    "tiff",
    (".tif", ".tiff", ".lsm", ".stk", ".btf", ".tf2", ".tf8", ".svs", ".ndpi", ".scn", ".qptiff"),
    tuple((0, mark) for mark in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
)
PICTURE = Reader(
    "PNG, JPEG or other picture",
    "picture",
    (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".jp2", ".j2k", ".pgm", ".ppm", ".pnm"),
    ((0, b"\x89PNG"), (0, b"\xff\xd8\xff")),
)
ZARR = Reader("OME-Zarr", "ome_zarr", (".zarr",), library="zarr")
READERS = (
    TIFF,
    PICTURE,
    ZARR,
    Reader("Zeiss CZI", "czi", (".czi",), ((0, b"ZISRAWFILE"),), "czifile"),
    Reader("Nikon ND2", "nikon", (".nd2",), ((0, b"\xda\xce\xbe\x0a"),), "nd2"),
    Reader("Leica LIF", "lif", (".lif",), library="liffile"),
    Reader(
        "HDF5", "hdf5", (".h5", ".hdf5", ".hdf", ".he5", ".ims"), ((0, b"\x89HDF\r\n"),), "h5py"
    ),
    Reader("NIfTI", "nifti", (".nii", ".nii.gz"), ((344, b"n+1\0"), (4, b"n+2\0")), "nibabel"),
    Reader(
        "MRC",
        "mrc",
        (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
        ((208, b"MAP "),),
        "mrcfile",
    ),
)
SUFFIXES = tuple(suffix for reader in READERS for suffix in reader.suffixes)

# Images that no reader here opens. A batch names them, and an error says how to convert them.
FOREIGN = (
    *(".oib", ".oif", ".oir", ".vsi", ".zvi", ".dv", ".r3d", ".ics", ".lei", ".lof"),
    *(".xlef", ".dm3", ".dm4", ".emd", ".ser", ".dcm", ".nrrd", ".mha", ".mhd", ".mrxs", ".bif"),
    *(".flex", ".sld", ".obf", ".msr", ".klb", ".n5", ".npy", ".fits", ".heic", ".avif", ".jxl"),
    *(".psd", ".tga", ".exr", ".dng", ".cr2", ".nef", ".avi", ".mp4", ".mov", ".zarr.zip", ".ozx"),
)


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zgroup", ".zarray"))


def reader_for(path: Path) -> Reader:
    """Choose a reader by the file's first bytes, and only then by its name."""
    if path.is_dir():
        if is_zarr(path):
            return ZARR
        raise ValueError(
            word(f"{path} is a folder. Choose an image file, or use ", IN_FOLDERS, ".")
        )
    with open(path, "rb") as file:
        head = file.read(512)
    marked = (r for r in READERS if any(head.startswith(mark, at) for at, mark in r.marks))
    named = (r for r in READERS if r is not TIFF and path.name.lower().endswith(r.suffixes))
    return next(marked, None) or next(named, PICTURE)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into an error that names the file and a remedy."""
    reader = reader_for(path)
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # each decoder has errors of its own
        name = path.name.lower()
        remedy = f"Check that it is a whole {reader.format} file."
        if name.endswith(FOREIGN):
            remedy = "This format is not supported. Convert it to OME-TIFF, for example in Fiji."
        elif name.endswith(TIFF.suffixes):
            remedy = "Check that it is a whole TIFF file."
        reason = str(error).rstrip(".") or type(error).__name__
        raise ValueError(f"{path} cannot be read as an image: {reason}. {remedy}") from error


def images_of(path: Path) -> list[Stored]:
    """List every image of a file, without previews and the coarser levels of a pyramid."""
    with blaming(path):
        every = reader_for(path).stored(path.absolute())
        if not (found := [one for each in every for one in each.separate()]):
            raise ValueError("it holds no image")
    return found
