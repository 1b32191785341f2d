"""The tiles of a CZI file, from whichever czifile this Python has.

czifile's maintained releases need Python 3.12. Of the last one for 3.11 only the directory is
used, as it decodes JPEG, LZW and Zstandard wrongly or not at all.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import czifile
import imagecodecs
import numpy as np

_JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 1, 2, 4, 5, 6


class Tile(NamedTuple):
    """One block of pixels at full resolution. Its axis 0 holds a pixel's samples."""

    start: dict[str, int]
    size: dict[str, int]
    dtype: np.dtype
    layer: int  # tiles of a higher one lie on top
    read: Callable[[], np.ndarray]  # along the axes of `size`, with colours as RGB


def _decode(entry: Any) -> np.ndarray:
    packed, kind = entry.data_segment().data(raw=True), entry.compression
    if kind in (_JPEG, _JPEG_XR):
        return (imagecodecs.jpeg_decode if kind == _JPEG else imagecodecs.jpegxr_decode)(packed)
    if kind == _LZW:
        packed = imagecodecs.lzw_decode(packed)
    elif kind in (_ZSTD, _ZSTD_WITH_HEADER):
        start = packed[0] if kind == _ZSTD_WITH_HEADER else 0
        split = start == 3 and packed[2] & 1  # all low bytes come before all high ones
        packed = imagecodecs.zstd_decode(packed[start:])
        packed = np.frombuffer(packed, np.uint8).reshape(2, -1).T.tobytes() if split else packed
    elif kind:
        raise ValueError(f"its compression of kind {kind} needs Python 3.12 or later")
    pixels = np.frombuffer(packed, np.dtype(entry.dtype).base, np.prod(entry.stored_shape))
    pixels = pixels.reshape(entry.stored_shape)
    return pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]] if pixels.shape[-1] > 1 else pixels


def _read(file: czifile.CziFile, entry: Any) -> np.ndarray:
    if entry.file_part:
        raise ValueError("its pixels are spread over several files. Save it as one in ZEN")
    pixels = entry.read_segment_data(file).data() if hasattr(entry, "dims") else _decode(entry)
    pixels = pixels.reshape(entry.stored_shape)
    for axis, (held, size) in enumerate(zip(entry.stored_shape, entry.shape, strict=True)):
        if held != size:  # stored finer than its place in the scene
            pixels = pixels.take((2 * np.arange(size) + 1) * held // (2 * size), axis)
    return pixels


def tiles_of(file: czifile.CziFile) -> list[Tile]:
    """List the tiles of a file, without those of its pyramid."""
    tiles = []
    for entry in file.subblock_directory:
        if entry.pyramid_type or np.prod(entry.stored_shape) < np.prod(entry.shape):
            continue
        axes = [*entry.dims[:-1], "0"] if hasattr(entry, "dims") else entry.axes
        start = {"S": max(getattr(entry, "scene_index", 0), 0)}
        start |= dict(zip(axes, entry.start, strict=True))
        size, dtype = dict(zip(axes, entry.shape, strict=True)), np.dtype(entry.dtype).base
        tiles.append(Tile(start, size, dtype, entry.mosaic_index or 0, partial(_read, file, entry)))
    return tiles
