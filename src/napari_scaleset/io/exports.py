"""Results for other programs: TIFF, OME-Zarr, CSV and plain arrays."""

import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from ..core.frames import FrameSet
from ..core.scaleset import ScaleSet
from .atomic import PARTIAL, PathLike, replacing
from .store import BlockScaleSet, LeafView, large_extra
from .units import ome_name, short_name

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_text(value: str) -> str:
    """`value` in a form that a spreadsheet will not run as a formula."""
    value = value.encode("utf-8", "replace").decode("utf-8")
    return f"'{value}" if value.startswith(_FORMULA_STARTS) or value.lstrip()[:1] == "=" else value


def write_csv(table: Any, path: PathLike) -> None:
    """With the byte order mark that spreadsheets need to read accents."""
    with replacing(path) as file:
        table.to_csv(file, index=False, encoding="utf-8-sig")


def _write_tiff(path: PathLike, labels: Any, axes: str, first: ScaleSet, most: int) -> None:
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
            bigtiff=labels.size * np.dtype(dtype).itemsize > 2**32,
            description=description,
            metadata=None,
            resolution=(1 / first.spacing[-1], 1 / first.spacing[-2]),
            resolutionunit="NONE",
        )


def _write_ome_zarr(path: Path, levels: list[Any], axes: str, first: ScaleSet) -> None:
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


def export_labels(
    result: ScaleSet | FrameSet, path: PathLike, lam: float | None = None, **scale: Any
) -> None:
    """Write ``result.cut(lam, **scale)``, with its edits and calibration.

    A path that ends in .zarr gets OME-Zarr 0.5. Any other gets an ImageJ TIFF of 16 bits, or of
    32 if the labels need them. Independent axes come first.
    """
    scale.setdefault("edited", True)
    if isinstance(result, FrameSet):
        levels = [np.moveaxis(result.cut(lam, **scale), result.axes, range(len(result.axes)))]
        first, most = next(iter(result)), int(levels[0].max())
        if levels[0].ndim > 4:
            levels[0] = levels[0].reshape(-1, *levels[0].shape[-3:])
        axes = "TYX" if levels[0].ndim == 3 else "TZYX"
    else:
        edited = scale.pop("edited")
        table = result._lookup(result.lambda_for(lam, **scale), edited)
        first, most, axes = result, int(table.max()), "ZYX"[-len(result.shape) :]
        levels = [result._painted(table)]
        if isinstance(result, BlockScaleSet):
            coarser = range(1, len(result._store.levels))
            levels += [LeafView(result._store, table, level).lazy() for level in coarser]
    if Path(path).suffix.lower() == ".zarr":
        _write_ome_zarr(Path(path).expanduser().resolve(), levels, axes, first)
    else:
        _write_tiff(path, levels[0], axes, first, most)


def export_table(
    result: ScaleSet | FrameSet, path: PathLike, lam: float | None = None, **scale: Any
) -> None:
    """Write ``result.features(lam, **scale)``, with its edits, as CSV."""
    write_csv(result.features(lam, **({"edited": True} | scale)), path)


def export_tree(result: ScaleSet, path: PathLike) -> None:
    """Write `ScaleSet.tree_arrays` as ``parents`` and ``altitudes`` to a .npz file.

    ``leaves`` is `ScaleSet.initial`, unless that is on disk.
    """
    if isinstance(result, FrameSet):
        raise ValueError("Each frame has a tree of its own. Pass one, such as result[0].")
    arrays: dict[str, Any] = dict(zip(("parents", "altitudes"), result.tree_arrays(), strict=True))
    if not isinstance(result, BlockScaleSet):
        arrays["leaves"] = result.initial
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)
