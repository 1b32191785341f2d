"""The function `load`, which opens results from .scaleset files."""

from pathlib import Path
from typing import Any

from ..io.atomic import PathLike
from ..io.store import INDEX_FILE
from .archive import read_archive
from .blocks import BlockScaleSet
from .frameset import FrameSet
from .result import wrap
from .scaleset import ScaleSet


def load(path: PathLike) -> Any:
    """Read a .scaleset file, or the store of `build_blockwise`.

    Returns the `ScaleSet`, `FrameSet`, `BlockScaleSet` or `Tracks` that was saved. Raises a
    ValueError that says so if the file is truncated, damaged, of another kind or of a newer
    version.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> nss.build(coins()).save("coins.scaleset")
    >>> nss.load("coins.scaleset").shape
    (303, 384)
    """
    where = Path(path).expanduser()
    if where.is_dir():
        if not (where / INDEX_FILE).exists():
            raise ValueError(f"{where} is not the store of a finished build_blockwise.")
        where /= INDEX_FILE
    film, opens_as = read_archive(where)
    kind = FrameSet if film.axes else BlockScaleSet if film.first.store else ScaleSet
    return getattr(wrap(kind, film), opens_as) if opens_as else wrap(kind, film)
