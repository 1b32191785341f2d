"""MRC maps, tomograms and image stacks, through mrcfile."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import mrcfile
import numpy as np

from ..stored import Read, Stored

_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 40  # in the header's second spare part


def _file(path: Path, header_only: bool = False) -> mrcfile.mrcfile.MrcFile:
    """Open a file permissively, because much software writes a header that is not standard."""
    if header_only or path.suffix.lower() == ".gz":
        return mrcfile.open(path, permissive=True, header_only=header_only)
    return mrcfile.mmap(path, permissive=True)


@contextmanager
def _opened(path: Path, order: tuple[int, ...]) -> Iterator[Read]:
    with _file(path) as file:
        if file.data is None:
            raise ValueError("it is shorter than its header says")
        data = file.data.transpose(order)
        yield lambda window: np.array(data[window])


def _has_unsigned_bytes(header: np.recarray) -> bool:
    """Tell by IMOD's flags, or else by the range of values. The standard's bytes are signed."""
    whole = header.dtype["mode"]
    stamp, flags = np.frombuffer(header.extra2.tobytes(), whole, 2, _IMOD_STAMP_AT)
    return not flags & 1 if stamp == _IMOD_STAMP else bool(header.dmin >= 0 and header.dmax > 127)


def stored(path: Path) -> list[Stored]:
    with _file(path, header_only=True) as file:
        header, size = file.header, file.voxel_size
    shape = mrcfile.utils.data_shape_from_header(header)
    dtype = mrcfile.utils.data_dtype_from_header(header).newbyteorder("=")
    if dtype == np.int8 and _has_unsigned_bytes(header):
        dtype = np.dtype(np.uint8)
    stated = [int(header.maps), int(header.mapr), int(header.mapc)]
    axes = "".join(" XYZ"[n] for n in stated) if sorted(stated) == [1, 2, 3] else "ZYX"
    axes = "YX" if len(shape) == 2 else "P" * (len(shape) - 3) + axes
    order = tuple(sorted(range(len(shape)), key=lambda axis: "PZYX".index(axes[axis])))
    axes = "".join(axes[axis] for axis in order)
    steps = {a: float(str(np.float32(size[a.lower()]))) for a in "ZYX"}
    origin = {a: float(header.origin[a.lower()]) for a in "ZYX"}
    if header.ispg == 0:  # a stack of images, though many programs mark volumes so too
        axes = axes.replace("Z", "Q")
    opener, shape = partial(_opened, path, order), tuple(shape[axis] for axis in order)
    return [Stored(opener, shape, dtype, axes, "", steps, origin, "angstrom")]
