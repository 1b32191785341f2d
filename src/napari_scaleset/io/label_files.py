"""Label images as ImageJ TIFF and OME-Zarr."""

import os
import shutil
import uuid
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..core.inputs.image_data import Array
from .atomic import PARTIAL, PathLike, replacing
from .store import large_extra
from .units import ome_name, short_name


class Calibrated(Protocol):
    spacing: tuple[float, ...]
    unit: str | None


def write_tiff(path: PathLike, labels: Array, axes: str, first: Calibrated, most: int) -> None:
    import tifffile

    dtype = np.uint16 if most <= np.iinfo(np.uint16).max else np.uint32
    about: dict[str, Any] = {"spacing": first.spacing[0]} if len(first.spacing) == 3 else {}
    calibrated = first.unit is not None or set(first.spacing) != {1.0}
    about["unit"] = short_name(first.unit) if first.unit else "unit" if calibrated else "pixel"
    # tifffile's ImageJ mode refuses 32-bit integers, which ImageJ opens.
    description = tifffile.imagej_description(labels.shape, axes=axes, **about)
    slabs = np.ndindex(*labels.shape[:-2])
    with replacing(path) as file:
        tifffile.imwrite(
            file,
            (np.asarray(labels[index], dtype) for index in slabs),
            shape=labels.shape,
            dtype=dtype,
            photometric="minisblack",
            compression="zlib",
            compressionargs={"level": 1},
            bigtiff=int(np.prod(labels.shape)) * np.dtype(dtype).itemsize > 2**32,
            description=description,
            metadata=None,
            resolution=(1 / first.spacing[-1], 1 / first.spacing[-2]),
            resolutionunit="NONE",
        )


def write_ome_zarr(path: Path, levels: list[Array], axes: str, first: Calibrated) -> None:
    import dask.array as da

    if path.exists():
        raise ValueError(f"{path} exists. Choose a new path, or delete it first.")
    unit = {"unit": name} if (name := ome_name(first.unit)) else {}
    steps = (*[1.0] * (len(axes) - len(first.spacing)), *first.spacing)
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        group, datasets = large_extra("zarr").open_group(partial, mode="w-"), []
        for level, labels in enumerate(map(da.asarray, levels)):
            array = group.create_array(
                str(level),
                shape=labels.shape,
                chunks=labels.chunksize,
                dtype="u4",
                dimension_names=list(axes.lower()),
            )
            da.store(labels.astype("u4"), array, lock=False)
            scale = [*steps[:-2], *(step * 2**level for step in steps[-2:])]
            moves = [{"type": "scale", "scale": scale}]
            datasets.append({"path": str(level), "coordinateTransformations": moves})
        kinds = {"t": {"type": "time"}}
        described = [{"name": a, **kinds.get(a, {"type": "space", **unit})} for a in axes.lower()]
        group.attrs["ome"] = {
            "version": "0.5",
            "multiscales": [{"name": "labels", "axes": described, "datasets": datasets}],
            "image-label": {},
        }
        os.replace(partial, path)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
