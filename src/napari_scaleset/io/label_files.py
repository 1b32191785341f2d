"""Label images as ImageJ TIFF, PNG and OME-Zarr."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..images.image_data import Array
from ..images.memory import require_bytes
from .atomic import PathLike, replacing, staging
from .geometry import Geometry
from .store import large_extra
from .units import ome_name, ratio, short_name

_CLASSIC_BYTES = 2**32 - 2**20  # the most in a TIFF that ImageJ opens, less room for its header
_PAGE_BYTES, _STRIP_PIXELS, _READ_PIXELS = 300, 2**17, 2**25


class _NeedsBigTiff(Exception):
    pass


def _representable(geometry: Geometry) -> Geometry:
    """Change the unit if a TIFF's resolution, a ratio of 32-bit integers, cannot hold a pixel."""
    pixel = geometry.scale[-1]
    if all(2**-31 < step < 2**31 for step in geometry.scale[-2:]):
        return geometry
    factor = 10.0 ** -math.floor(math.log10(pixel))
    unit = f"{1 / factor:.0e} {geometry.unit or 'unit'}"
    for known in ("femtometer", "picometer", "nanometer", "micrometer", "meter", "kilometer"):
        if ome_name(geometry.unit) and 0.01 < pixel * ratio(geometry.unit, known) < 1e6:
            unit, factor = known, ratio(geometry.unit, known)
    factors = [1 if axis == "T" else factor for axis in geometry.axes]
    scale, origin = np.multiply([geometry.scale, geometry.origin], factors).tolist()
    return geometry._replace(scale=tuple(scale), origin=tuple(origin), unit=unit)


def _imagej_header(shape: tuple[int, ...], geometry: Geometry) -> str:
    import tifffile

    steps = dict(zip(geometry.axes, geometry.scale, strict=True))
    calibrated = any(step != 1 for axis, step in steps.items() if axis != "T")
    unit = short_name(geometry.unit) if geometry.unit else "unit" if calibrated else "pixel"
    about: dict = {"spacing": steps["Z"]} if "Z" in steps else {}
    for axis, start in zip(geometry.axes, geometry.origin, strict=True):
        if start and axis != "T":
            about[f"{axis.lower()}origin"] = -start / steps[axis]
    if geometry.time_unit or steps.get("T", 1) != 1:
        about |= {"finterval": steps["T"], "tunit": geometry.time_unit or "unit"}
    return tifffile.imagej_description(shape, axes=geometry.axes, unit=unit, **about)


def _strips(labels: Array, rows: int) -> Iterator[np.ndarray]:
    """Labels that are on disk are read in a few large parts, none of which need be a plane."""
    height, width = labels.shape[-2:]
    planes, band = _READ_PIXELS // (height * width), max(1, _READ_PIXELS // (rows * width)) * rows
    if labels.ndim > 2 and planes:
        planes = min(planes, getattr(labels, "chunksize", labels.shape)[-3])
        parts = (
            plane
            for index in np.ndindex(*labels.shape[:-3])
            for first in range(0, labels.shape[-3], planes)
            for plane in np.asarray(labels[*index, first : first + planes])
        )
    else:
        parts = (
            np.asarray(labels[*index, top : top + band])
            for index in np.ndindex(*labels.shape[:-2])
            for top in range(0, height, band)
        )
    return (part[top : top + rows] for part in parts for top in range(0, len(part), rows))


def write_tiff(path: PathLike, labels: Array, geometry: Geometry, most: int) -> None:
    """A BigTIFF only if the compressed labels turn out not to fit in a classic one."""
    import imagecodecs
    import tifffile

    geometry = _representable(geometry)
    dtype = np.uint16 if most <= np.iinfo(np.uint16).max else np.uint32
    rows = min(labels.shape[-2], max(1, _STRIP_PIXELS // labels.shape[-1]))

    def packed(big: bool) -> Iterator[bytes]:
        size = _PAGE_BYTES * math.prod(labels.shape[:-2])
        for strip in _strips(labels, rows):
            data = bytes(imagecodecs.deflate_encode(strip.astype(dtype).tobytes(), level=1))
            size += len(data) + 8
            if size > _CLASSIC_BYTES and not big:
                raise _NeedsBigTiff
            yield data

    def write(big: bool) -> None:
        with replacing(path) as file:
            tifffile.imwrite(
                file,
                packed(big),
                shape=labels.shape,
                dtype=dtype,
                photometric="minisblack",
                compression="zlib",
                rowsperstrip=rows,
                bigtiff=big,
                # tifffile's ImageJ mode refuses 32-bit integers, which ImageJ opens.
                description=_imagej_header(labels.shape, geometry),
                metadata=None,
                resolution=(1 / geometry.scale[-1], 1 / geometry.scale[-2]),
                resolutionunit="NONE",
            )

    try:
        write(big=False)
    except _NeedsBigTiff:
        write(big=True)


def write_png(path: PathLike, labels: Array, most: int) -> None:
    import imagecodecs

    if labels.ndim > 2 or most > np.iinfo(np.uint16).max:
        raise ValueError(
            f"A PNG holds one plane with labels up to 65535, and these have shape {labels.shape} "
            f"and go up to {most}. End the name in .tif."
        )
    require_bytes(8 * math.prod(labels.shape), "A PNG", "End the name in .tif.")
    with replacing(path) as file:
        file.write(imagecodecs.png_encode(np.asarray(labels).astype(np.uint16)))


def _ome_axis(letter: str, geometry: Geometry) -> dict[str, str]:
    kind, unit = (
        ("time", geometry.time_unit) if letter == "T" else ("space", ome_name(geometry.unit))
    )
    return {"name": letter.lower(), "type": kind} | ({"unit": unit} if unit else {})


def write_ome_zarr(path: Path, levels: list[Array], geometry: Geometry) -> None:
    """Level k holds every 2^k-th pixel of a plane from the first, so all have one origin."""
    import dask.array as da

    if path.exists():
        raise ValueError(f"{path} exists. Choose a new path, or delete it first.")
    steps = geometry.scale
    path.parent.mkdir(parents=True, exist_ok=True)
    with staging(path, is_folder=True) as (partial, _):
        group, datasets = large_extra("zarr").open_group(partial, mode="w-"), []
        for level, labels in enumerate(map(da.asarray, levels)):
            array = group.create_array(
                str(level),
                shape=labels.shape,
                chunks=labels.chunksize,
                dtype="u4",
                dimension_names=list(geometry.axes.lower()),
            )
            da.store(labels.astype("u4"), array, lock=False)
            scale = [*steps[:-2], *(step * 2**level for step in steps[-2:])]
            moves = [{"type": "scale", "scale": scale}]
            if any(geometry.origin):
                moves.append({"type": "translation", "translation": list(geometry.origin)})
            datasets.append({"path": str(level), "coordinateTransformations": moves})
        described = [_ome_axis(letter, geometry) for letter in geometry.axes]
        group.attrs["ome"] = {
            "version": "0.5",
            "multiscales": [{"name": "labels", "axes": described, "datasets": datasets}],
            "image-label": {},
        }
