"""NIfTI, through nibabel. Its axes run from X to T, and are turned round."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ..stored import Read, Stored, Window


def _image(path: Path) -> nibabel.Nifti1Image:
    image = nibabel.load(path, mmap=False)
    if not isinstance(image, nibabel.Nifti1Image):
        raise ValueError(f"it holds a {type(image).__name__}")
    return image


@contextmanager
def _opened(path: Path) -> Iterator[Read]:
    image = _image(path)

    def read(window: Window) -> np.ndarray:
        part = np.asarray(image.dataobj[window[: image.ndim][::-1]]).T
        return structured_to_unstructured(part)[..., window[-1]] if part.dtype.names else part

    yield read


def stored(path: Path) -> list[Stored]:
    image = _image(path)
    axes, shape = "XYZTCPP"[: image.ndim][::-1], image.shape[::-1]
    dtype = np.asarray(image.dataobj[(slice(0, 1),) * image.ndim]).dtype  # after any rescaling
    if dtype.names:
        axes, shape, dtype = axes + "S", (*shape, len(dtype.names)), dtype[0]
    unit, time_unit = (None if u == "unknown" else u for u in image.header.get_xyzt_units())
    steps = {a: float(str(n)) for a, n in zip("XYZT", image.header.get_zooms(), strict=False)}
    turn = image.affine[:3, :3]
    upright = np.allclose(turn, np.diag(np.abs(turn.diagonal())))
    origin = dict(zip("XYZ", image.affine[:3, 3].tolist(), strict=True)) if upright else {}
    opener = partial(_opened, path)
    return [
        Stored(opener, shape, dtype.newbyteorder("="), axes, "", steps, origin, unit, time_unit)
    ]
