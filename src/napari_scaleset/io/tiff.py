"""TIFF files, with the axes and voxel size of their ImageJ or OME metadata."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..core.inputs.image_data import ImageData
from ..core.inputs.memory import ImageTooLarge, free_bytes
from .colours import from_cmyk
from .units import ome_name, ratio

_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
# For each EXIF orientation: whether to flip Y, to flip X, and then to swap them.
_TURNS = {
    2: (0, 1, 0),
    3: (1, 1, 0),
    4: (1, 0, 0),
    5: (0, 0, 1),
    6: (1, 0, 1),
    7: (1, 1, 1),
    8: (0, 1, 1),
}


def named_axes(axes: str, shape: tuple[int, ...]) -> str:
    """tifffile's axes in TCZYX, with S for samples. Unnamed axes are Q, then T, then C."""
    spare = [letter for letter in "ZTC" if letter not in axes]
    spare = ["Q" if letter == "Z" else letter for letter in spare]
    named = [a if a in "TCZYXS" else spare.pop(0) if spare else "?" for a in reversed(axes)]
    if "?" in named:
        raise ValueError(f"its axes {axes} of shape {shape} are more than T, C, Z, Y and X")
    return "".join(reversed(named))


def _voxel_size(file: tifffile.TiffFile) -> tuple[dict[str, float], str | None]:
    if file.ome_metadata:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        about = {} if pixels is None else pixels.attrib
        units = {a: about.get(f"PhysicalSize{a}Unit", "µm") for a in "ZYX"}
        sizes = {a: float(about.get(f"PhysicalSize{a}", 0)) for a in "ZYX"}
        return {a: sizes[a] * ratio(units[a], units["X"]) for a in "ZYX"}, units["X"]
    if (header := file.imagej_metadata) is None:
        return {}, None  # the resolution of a plain TIFF is usually a printer's
    unit, (across, down) = header.get("unit"), file.pages.first.resolution
    unit = None if unit in (None, "pixel", "pixels", "unit") else str(unit)
    sizes = {"X": 1 / across if across else 0, "Y": 1 / down if down else 0}
    sizes["Y"] *= ratio(header.get("yunit"), unit)
    sizes["Z"] = abs(float(header.get("spacing", 1))) * ratio(header.get("zunit"), unit)
    return sizes, unit


def _as_seen(data: Any, axes: str, file: tifffile.TiffFile) -> tuple[Any, str, Any]:
    """The colours, their axes, and where they are not transparent."""
    page, mask, kinds = file.pages.first, None, tifffile.PHOTOMETRIC
    if "S" in axes:
        data, axes = np.moveaxis(data, axes.index("S"), -1), axes.replace("S", "") + "S"
        if page.extrasamples and page.extrasamples[-1] in _ALPHA:
            data, mask = data[..., :-1], data[..., -1] > 0
        if page.photometric == kinds.SEPARATED and data.shape[-1] == 4:
            data = from_cmyk(data)
        if data.shape[-1] == 1:
            data, axes = data[..., 0], axes[:-1]
    elif page.photometric == kinds.PALETTE and not (file.is_imagej or file.is_ome):
        palette = np.asarray(page.colormap).T  # in those two it is only a display setting
        data, axes = (
            (palette >> 8 if palette.max() > 255 else palette).astype("u1")[data],
            axes + "S",
        )
    if page.photometric == kinds.MINISWHITE and data.dtype.kind in "bu" and not file.is_imagej:
        data = ~data
    if "S" in axes and "C" in axes:
        data = np.moveaxis(data, axes.index("C"), -2)
        mask = None if mask is None else mask.all(axes.index("C"))
        data, axes = data.reshape(*data.shape[:-2], -1), axes.replace("C", "")
    return data, axes.replace("S", "C"), mask


def _turned(data: Any, axes: str, turn: tuple[int, int, int]) -> Any:
    y, x = axes.index("Y"), axes.index("X")
    data = np.flip(data, tuple([axis for axis, flip in zip((y, x), turn, strict=False) if flip]))
    return data.swapaxes(y, x) if turn[2] else data


def read_tiff(path: Path) -> ImageData:
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        if series.nbytes > free_bytes():
            raise ImageTooLarge(
                f"{path} holds {series.nbytes / 1e9:.1f} GB of pixels, and "
                f"{free_bytes() / 1e9:.1f} GB of memory is free. Open it lazily, with "
                "tifffile.imread(path, aszarr=True), and use napari_scaleset.build_blockwise."
            )
        data = series.asarray()
        kept = [i for i, a in enumerate(series.axes) if a in "YX" or data.shape[i] > 1]
        data = data.reshape([data.shape[i] for i in kept])
        axes = named_axes("".join(series.axes[i] for i in kept), data.shape)
        data, axes, mask = _as_seen(data, axes, file)
        sizes, unit = _voxel_size(file)
        turn = _TURNS.get(file.pages.first.tags.valueof("Orientation", 1))
    if turn:
        data = _turned(data, axes, turn)
        mask = None if mask is None else _turned(mask, axes.replace("C", ""), turn)
        if turn[2] and sizes:
            sizes["Y"], sizes["X"] = sizes["X"], sizes["Y"]
    if not sizes.get("X", 0) > 0:
        return ImageData(data, axes, mask=mask)
    spacing = tuple(sizes[a] if sizes[a] > 0 else sizes["X"] for a in axes if a in "QZYX")
    return ImageData(data, axes, spacing, ome_name(unit) or unit, mask)
