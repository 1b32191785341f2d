"""HDF5, through h5py. Each dataset of numbers with two axes or more is a series.

The attributes are those that ilastik, Fiji's HDF5 plugin and PlantSeg write. Imaris and
BigDataViewer have layouts of their own.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..stored import Read, Stored, array_axes
from .hdf5_layouts import bigdataviewer_images, imaris_images


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Read]:
    with h5py.File(path, "r") as file:
        yield file[name].__getitem__


def _texts(value: object) -> list[str]:
    return [e.decode() if isinstance(e, bytes) else str(e) for e in np.ravel(value).tolist()]  # type: ignore


def axis_names(dataset: h5py.Dataset) -> list[str]:
    if "axistags" in dataset.attrs:
        return [axis["key"] for axis in json.loads(_texts(dataset.attrs["axistags"])[0])["axes"]]
    for key in ("axes", "DIMENSION_LABELS"):
        if names := _texts(dataset.attrs.get(key, [])):
            return list(names[0]) if len(names) == 1 else names
    return []


def described(dataset: h5py.Dataset) -> Stored:
    axes, doubt = array_axes(axis_names(dataset), dataset.shape)
    size = np.ravel(dataset.attrs.get("element_size_um", [])).astype(float).tolist()
    if len(size) == 3 and axes.count("Q") == 1 and "Z" not in axes:
        axes = axes.replace("Q", "Z")
    return Stored(
        partial(_opened, Path(dataset.file.filename).resolve(), dataset.name),
        dataset.shape,
        dataset.dtype.newbyteorder("="),
        axes,
        dataset.name.lstrip("/"),
        dict(zip("XYZ", size[::-1], strict=False)),
        unit="µm",
        channel_names=_texts(dataset.attrs.get("channel_names", [])),
        chunks=dataset.chunks,
        doubt=doubt,
    )


def stored(path: Path) -> list[Stored]:
    found = []

    def visit(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf" and item.ndim > 1:
            found.append(described(item))

    with h5py.File(path, "r") as file:
        if laid_out := imaris_images(file) or bigdataviewer_images(file):
            return laid_out
        file.visititems(visit)
    return found
