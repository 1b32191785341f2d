"""An image file as a person would see it."""

import math
import numbers
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..images.axes import as_array, checked_letters, named_axes
from ..images.image_data import ImageData, ImageLike
from ..images.memory import free_bytes, require_bytes
from ..runtime.messages import IN_FOLDERS, warn, word
from .atomic import PathLike
from .plates.assembly import assemble
from .plates.grouping import Field, fields_in
from .plates.indexes import index_for, is_index
from .plates.names import recognise
from .plates.patterns import EXAMPLE, Pattern
from .presentation import as_section, as_seen, known_steps, letters_of, metadata_warnings, settled
from .readers import PICTURE, READERS, blaming, images_of, is_zarr, reader_for
from .stored import FileArray, Stored, held

FORMAT_SUFFIXES = tuple(suffix for r in READERS if r.library for suffix in r.suffixes)
_ALWAYS_READ, _NEVER_READ = 2**24, 2**29  # bytes; between them, the free memory decides
_UNCALIBRATED = (
    "napari's reader ignores ImageJ's calibration of its values, so intensities are as stored. "
    "read_image applies it."
)


def series_of(path: Path) -> list[Stored]:
    """List the images of a file, with what the index of its plate says about it."""
    found, home = images_of(path), path.absolute()
    plane = recognise(home, index_for(home.parent))
    return [plane.entry.applied(each) for each in found] if plane else found


def images_at(path: Path, pattern: str | None = None) -> Sequence[Stored | Field]:
    """List the series of a file, or the fields of a plate's folder or index."""
    if not ((path.is_dir() and not is_zarr(path)) or (is_index(path) and path.is_file())):
        if pattern is not None:
            raise ValueError(f"pattern describes the files of a folder, and {path} is not one.")
        return series_of(path)
    if fields := fields_in(path, None if pattern is None else Pattern(pattern)):
        return fields
    named = "of a known plate or a numbered film" if pattern is None else f"that match {pattern!r}"
    raise ValueError(
        word(
            f"{path} is a folder or index with no files {named}. Pass an image file, or a pattern "
            f"such as {EXAMPLE!r}, or use ",
            IN_FOLDERS,
            ".",
        )
    )


def series_number(found: Sequence[Stored | Field], series: int | str, source: object) -> int:
    names = [each.name for each in found]
    if isinstance(series, str) and series and names.count(series) == 1:
        return names.index(series)
    whole = isinstance(series, numbers.Integral) and not isinstance(series, bool)
    if not whole or not 0 <= int(series) < len(found):
        raise ValueError(
            f"{source} has no series {series!r}. It holds {len(found)}{_listed(found)}: pass a "
            f"number from 0 to {len(found) - 1}."
        )
    return int(series)


def _listed(found: Sequence[Stored | Field]) -> str:
    names = [f"{number}: {each.name}" for number, each in enumerate(found) if each.name]
    return f" ({', '.join(names[:8])}{', …' * (len(names) > 8)})" if names else ""


def _settled(image: Stored | Field, axes: str | None, source: object) -> Stored:
    stored = assemble(image) if isinstance(image, Field) else image
    try:
        stored = as_section(stored) if axes is None else stored
        if not {"Y", "X"} <= set(stored.axes) and axes is None:
            raise ValueError(f"its axes are {letters_of(stored)}, and an image needs Y and X")
        return settled(stored, axes)
    except ValueError as error:
        raise ValueError(f"{source} cannot be read: {str(error).rstrip('.')}.") from None


def _remarks(stored: Stored) -> tuple[str, ...]:
    advice = word(
        "If that is wrong, or to confirm it, ",
        ('name the axes, as in axes="ZYX" (--axes ZYX).', "type the Axes, such as ZYX."),
    )
    return (*([f"{stored.doubt} {advice}"] if stored.doubt else []), *metadata_warnings(stored))


def _chosen(
    found: Sequence[Stored | Field], series: int | str | None, source: object
) -> tuple[Stored | Field, list[str]]:
    if series is not None or len(found) == 1:
        return found[series_number(found, 0 if series is None else series, source)], []
    return found[0], [
        word(
            f"It holds {len(found)} series{_listed(found)}, and only the first is read. ",
            (
                f"Pass series=0 to {len(found) - 1} to choose one, or use segment_files for all.",
                "Open… reads more.",
            ),
        )
    ]


def _pixels(stored: Stored, lazy: bool | None, source: str) -> np.ndarray:
    array = FileArray(stored)
    size = math.prod(array.shape) * array.dtype.itemsize
    if lazy or (lazy is None and size > _ALWAYS_READ and size > min(_NEVER_READ, free_bytes() / 4)):
        return array.lazy()  # type: ignore[return-value]
    require_bytes(
        size,
        source,
        word(
            (
                "Leave out lazy=False, and use napari_scaleset.build_blockwise.",
                "Free some, or crop it.",
            )
        ),
    )
    return array.whole()


def open_stored(
    image: Stored | Field, axes: str | None, lazy: bool | None, source: Path | str
) -> tuple[ImageData, list[str]]:
    """Read one series or field, and return it with its warnings. Errors name `source`."""
    stored = _settled(image, axes, source)
    if isinstance(image, Field):  # one of several files names itself when it is at fault
        source = image.files[0] if len(image.files) == 1 else image.name
    with blaming(source) if isinstance(source, Path) else nullcontext():
        return as_seen(stored, _pixels(stored, lazy, str(source))), list(_remarks(stored))


def open_image(
    path: PathLike,
    series: int | str | None,
    axes: str | None,
    lazy: bool | None,
    pattern: str | None = None,
) -> tuple[ImageData, list[str]]:
    """Do as `read_image`, but return its warnings as sentences."""
    where = Path(path).expanduser()
    chosen, more = _chosen(images_at(where, pattern), series, where)
    image, remarks = open_stored(chosen, axes, lazy, where)
    return image, remarks + more


def read_image(
    path: PathLike,
    *,
    series: int | str | None = None,
    axes: str | None = None,
    lazy: bool | None = None,
    pattern: str | None = None,
) -> ImageData:
    """Read an image file with its axes, voxel size and channel names.

    TIFF of many kinds, PNG, JPEG and other pictures always open. CZI, ND2, LIF, MRC, NIfTI, HDF5,
    Imaris and OME-Zarr need the ``formats`` extra. Palettes and CMYK become RGB, EXIF rotation is
    applied, and transparency becomes the mask. A stack that the file does not name gets the axis Q.
    A warning says so if only part of the file is read, or if its axes had to be guessed.

    The folder of an Operetta, ImageXpress or Yokogawa export is read as a file whose series are
    its fields, with names such as "B02_f1". One of numbered files, such as t000.tif, is a film.

    Parameters
    ----------
    series : int or str, optional
        Which image of a file that holds several, such as stage positions: its number from 0, or
        its name. Previews do not count.
    axes : str, optional
        One letter of TCZYX for each axis, in place of what the file says.
    lazy : bool, optional
        Whether the pixels are a dask array that reads only what is asked for. By default they are
        if they exceed 512 MB or a quarter of the free memory.
    pattern : str, optional
        How the files of any other plate's folder are named, as for `segment_files`.

    Examples
    --------
    >>> import tifffile
    >>> tifffile.imwrite("stack.tif", np.zeros((5, 30, 40), "uint16"))
    >>> image = read_image("stack.tif", axes="ZYX")
    >>> image.axes, image.data.shape
    ('ZYX', (5, 30, 40))
    """
    image, remarks = open_image(path, series, axes, lazy, pattern)
    for remark in remarks:
        warn(word(f"{path}: ", remark))
    return image


def coarser_of(image: Stored | Field, source: object) -> list[ImageData]:
    """Open the levels of a pyramid after the finest, lazily. Only their pixels are for use."""
    stored = _settled(image, None, source)
    levels = [replace(stored, open=opener, shape=shape) for opener, shape in stored.coarser]
    return [as_seen(level, _pixels(level, True, str(source))) for level in levels]


def _header(stored: Stored) -> tuple[ImageData, tuple[str, ...]]:
    import dask.array as da

    image = as_seen(stored, da.empty(FileArray(stored).shape, dtype=stored.dtype, chunks=-1))
    doubts = _remarks(stored)
    if "Q" in image.axes:
        doubts += (
            word(
                f"It does not say what its {image.data.shape[image.axes.index('Q')]} pages are.",
                ("", " For a film or for channels, set Frames or Channel axis."),
            ),
        )
    return image, doubts


def header_of(image: Stored | Field, source: object) -> tuple[ImageData, tuple[str, ...]]:
    """Describe a series or field as an image whose pixels mean nothing, with any doubts."""
    return _header(_settled(image, None, source))


def header_hints(path: PathLike, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return what a file's header says about the array of this `shape` that napari read from it.

    That is "axes" (with S for colour samples), "cmyk", "alpha", "spacing" (by letter), "unit",
    "channel_names", "time" and "doubts", where they are known. No pixels are read.
    """
    try:
        if reader_for(Path(path)) is PICTURE:
            from .readers.picture import hints

            return hints(Path(path), shape)
        for each in series_of(Path(path)):
            stored = settled(each, None)
            header, doubts = _header(stored)
            forms = {header.data.shape: header.axes, each.shape: each.axes}
            if shape in (forms := forms | {FileArray(stored).shape: letters_of(stored)}):
                steps = known_steps(replace(stored, look=stored.look._replace(orientation=1)))
                steps = {a: steps[a] for a in "ZYX" if a in steps and a in forms[shape]}
                calibrated = header.unit or set(steps.values()) - {1.0}
                found = {"axes": forms[shape], "cmyk": stored.look.cmyk, "doubts": doubts}
                if stored.look.calibration:
                    found["doubts"] = (*doubts, _UNCALIBRATED)
                found |= {"spacing": steps, "unit": header.unit} if calibrated else {}
                return found | {"channel_names": header.channel_names} | uneven_time(header)
    except Exception:  # a hint only: the layer stands without its file
        pass
    return {}


def _is(value: object, library: str, *kinds: str) -> bool:
    """Do as `isinstance` for the classes of a library that may not be installed."""
    return any(c.__name__ in kinds and c.__module__.startswith(library) for c in type(value).mro())


def _from_handle(image: Any) -> list[Stored] | None:
    """List the images of an open Zarr group or store, or of an HDF5 dataset with named axes."""
    if _is(image, "h5py", "Dataset") and image.ndim > 1:
        from .readers.hdf5 import axis_names, described

        if axis_names(image) or "element_size_um" in image.attrs:
            return [replace(described(image), open=held(image))]
    elif _is(image, "zarr", "Group", "Store"):
        import zarr

        from .readers.ome_zarr import images_in

        node = image if isinstance(image, zarr.Group) else zarr.open(image, mode="r")
        return list(images_in(node)) or None
    return None


def as_image(
    image: ImageLike | PathLike,
    axes: str | None = None,
    series: int | str | None = None,
    lazy: bool | None = None,
) -> ImageLike:
    """Turn what a build was given into an image: read a file, or name an array's axes."""
    if isinstance(image, str | os.PathLike):
        source, (result, remarks) = str(image), open_image(image, series, axes, lazy)
    elif found := _from_handle(image):
        chosen, more = _chosen(found, series, source := "The image")
        result, remarks = open_stored(chosen, axes, lazy, source)
        remarks += more
    elif series is not None:
        raise ValueError("series picks an image from a file. Pass a path, or leave series out.")
    else:
        named = image if axes is None else _with_axes(image, axes)
        spatial = [letter for letter in named_axes(named) if letter in "ZYX"]
        if spatial != sorted(spatial, reverse=True):
            warn(
                f"The image's axes run {''.join(spatial)}, but tables and exports call the last "
                "one X and the one before it Y. Transpose it to ZYX if their names matter.",
            )
        return named
    for remark in remarks:
        warn(word(f"{source}: ", remark))
    return result


def _with_axes(image: ImageLike, axes: str) -> ImageData:
    if isinstance(image, ImageData):
        return _renamed(image, checked_letters(axes, image.data.shape))
    data = as_array(getattr(image, "data", image) if hasattr(image, "dims") else image, "image")
    return ImageData(data, checked_letters(axes, tuple(data.shape)))


def _renamed(image: ImageData, axes: str) -> ImageData:
    """Rename the axes. One that stays spatial keeps its step, and a new one gets the last's."""

    def moved(values: tuple[float, ...] | None, missing: float) -> tuple[float, ...] | None:
        old = [axis for axis, letter in enumerate(image.axes) if letter not in "TC"]
        known = dict(zip(old, values or (), strict=False))
        return values and tuple(known.get(i, missing) for i, a in enumerate(axes) if a not in "TC")

    same_channels = axes.find("C") == image.axes.find("C")
    if image.mask is not None and not same_channels:
        raise ValueError(f"axes={axes!r} moves the channels of an image with a mask. Keep them.")
    return replace(
        image,
        axes=axes,
        spacing=moved(image.spacing, image.spacing[-1] if image.spacing else 1.0),
        origin=moved(image.origin, 0.0),
        channel_names=image.channel_names if same_channels else None,
        times=image.times if axes.find("T") == image.axes.find("T") else None,
    )


def uneven_time(image: ImageData) -> dict[str, Any]:
    """Describe an image's `times` for a result's metadata, if it has any."""
    if image.times is None or image.time_axis is None:
        return {}
    ticks = np.divide(image.times, image.time_step or 1)
    if ticks.shape != (image.data.shape[image.time_axis],) or not (np.diff(ticks) > 0).all():
        warn("The image's times are not one rising number for each frame, so they are not used.")
        return {}
    # Without a unit they count frames, whose step a layer may give.
    step = image.time_step if image.time_unit else None
    time = {"axis": image.axes.replace("C", "").index("T"), "step": step, "unit": image.time_unit}
    return {"time": time | {"ticks": ticks.tolist()}}


def whereabouts(image: ImageLike) -> dict[str, Any]:
    """Say where the image lies in space and time, for a result's metadata and exports.

    The lists follow the image's axes without its channels.
    """
    if not isinstance(image, ImageData):
        letters = named_axes(image).replace("?", "Q")
        if not letters or len(set(letters)) < len(letters):
            return {}
        image = ImageData(as_array(image, "The image"), letters)
    axes = image.axes.replace("C", "")
    spatial = [letter for letter in axes if letter != "T"]
    steps = dict(zip(spatial, image.spacing or (), strict=False)) | {"T": image.time_step}
    origin = dict(zip(spatial, image.origin or (), strict=False))
    about = {"axes": axes, "scale": [float(steps.get(letter) or 1) for letter in axes]}
    about |= {"translate": [float(origin.get(letter, 0)) for letter in axes]}
    return {"image": about | {"unit": image.unit, "time_unit": image.time_unit}} | uneven_time(
        image
    )
