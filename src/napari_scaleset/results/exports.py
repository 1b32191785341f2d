"""Results for other programs: TIFF, OME-Zarr, CSV and plain arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core.inputs.image_data import Array
from ..io.atomic import PathLike, replacing
from ..io.label_files import write_ome_zarr, write_tiff
from ..io.store import LeafView
from ..io.tables import write_csv
from .blocks import BlockScaleSet, store_of
from .frameset import FrameSet
from .scaleset import ScaleSet, regions_of


def export_labels(
    result: ScaleSet | FrameSet, path: PathLike, lam: float | None = None, **scale: Any
) -> None:
    """Write ``result.cut(lam, **scale)``, with its edits and calibration.

    A path that ends in .zarr gets OME-Zarr 0.5. Any other gets an ImageJ TIFF of 16 bits, or of
    32 if the labels need them. Independent axes come first.
    """
    scale.setdefault("edited", True)
    if isinstance(result, FrameSet):
        labels = np.moveaxis(result.cut(lam, **scale), result.axes, range(len(result.axes)))
        first, most = next(iter(result)), int(labels.max())
        levels: list[Array] = [
            labels.reshape(-1, *labels.shape[-3:]) if labels.ndim > 4 else labels
        ]
        axes = "TYX" if levels[0].ndim == 3 else "TZYX"
    else:
        edited = scale.pop("edited")
        table = regions_of(result).lookup(result.lambda_for(lam, **scale), edited)
        first, most, axes = result, int(table.max()), "ZYX"[-len(result.shape) :]
        levels = [regions_of(result).painted(table)]
        if isinstance(result, BlockScaleSet):
            coarser = range(1, len(store_of(result).levels))
            levels += [LeafView(store_of(result), table, level).lazy() for level in coarser]
    if Path(path).suffix.lower() == ".zarr":
        write_ome_zarr(Path(path).expanduser().resolve(), levels, axes, first)
    else:
        write_tiff(path, levels[0], axes, first, most)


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
