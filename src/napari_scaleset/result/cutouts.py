"""A selection, or the regions that were kept, as a binary mask and as a cut-out."""

from pathlib import Path
from typing import Any

import numpy as np

from ..images.image_data import Array
from ..io.atomic import PathLike, replacing
from ..io.geometry import arranged
from ..io.label_files import write_tiff
from .actions.corrections import EDITED, LOCKED
from .result import Result, film_of


def _find_mask(result: Result, selection: Array | None) -> Any:
    if selection is not None:
        if getattr(selection, "dtype", None) != np.bool_ or selection.shape != result.shape:
            raise ValueError(f"The selection must be a boolean image of shape {result.shape}.")
        return selection
    film, kept = film_of(result), (EDITED, LOCKED)
    if not any(np.isin(each.corrected.states, kept).any() for each in film.frames.values()):
        raise ValueError("No region has been kept. Select an object first.")
    return film.stack(lambda frame: frame.painted(np.isin(frame.corrected.states, kept)))


def _check_png(result: Result, path: PathLike) -> None:
    if len(result.shape) != 2:
        raise ValueError(
            f"A PNG holds one plane, and this result has shape {result.shape}. Write its mask as "
            "a .tif, or pass one frame of a film."
        )
    if Path(path).suffix.lower() != ".png":
        raise ValueError(f"{path} must end in .png, or for a mask in .png or .tif.")


def _write_png(path: PathLike, pixels: np.ndarray) -> None:
    from PIL import Image

    with replacing(path) as file:
        Image.fromarray(pixels.astype(np.uint8)).save(file, "PNG")


def export_mask(result: Result, path: PathLike, selection: Array | None = None) -> None:
    """Write a `selection` as 255 on 0, to a PNG or a calibrated TIFF.

    By default it is the kept regions: all that were selected, corrected or locked.

    Examples
    --------
    >>> from skimage.data import coins
    >>> s = nss.build(coins())
    >>> s.edits.select([(54, 45)])
    >>> export_mask(s, "coin.png")
    """
    mask = _find_mask(result, selection) * np.uint8(255)
    if Path(path).suffix.lower() in (".tif", ".tiff"):
        about = result.axes, result.spacing, result.unit, result.metadata
        return write_tiff(path, *arranged(mask, *about), 255)
    _check_png(result, path)
    _write_png(path, np.asarray(mask))


def export_cutout(result: Result, path: PathLike, selection: Array | None = None) -> None:
    """Write the image as an RGBA PNG that is transparent outside what `export_mask` writes.

    Values that are neither 8-bit nor from 0 to 1 are stretched. Any number of channels other than
    three is averaged to grey.

    Examples
    --------
    >>> from skimage.data import coins
    >>> s = nss.build(coins())
    >>> s.edits.select([(54, 45)])
    >>> export_cutout(s, "coin.png")
    """
    _check_png(result, path)
    mask = _find_mask(result, selection)
    data = film_of(result).first.require_pixels("A cut-out").data
    colours = data if len(data) == 3 else data.mean(axis=0, keepdims=True).repeat(3, axis=0)
    low, high = float(np.nanmin(data)), float(np.nanmax(data))
    if low >= 0 and high <= 1:
        colours = colours * 255.0
    elif data.dtype != np.uint8:
        colours = (colours - low) * (255 / (high - low or 1))
    _write_png(path, np.dstack([*np.nan_to_num(colours).round() * mask, mask * np.uint8(255)]))
