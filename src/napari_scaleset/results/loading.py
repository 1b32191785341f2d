"""Results from .scaleset files."""

from pathlib import Path
from typing import Any

from ..io.archive import Part, Saved, read_archive
from ..io.atomic import PathLike
from ..io.store import INDEX_FILE, LeafStore, LeafView
from .blocks import BlockRegions, BlockScaleSet
from .frameset import FrameSet, Result, add_frame
from .records import ground_in, restore, sources_in
from .regions import Regions
from .scaleset import ScaleSet, regions_of


def _scale_set(part: Part, saved: Saved, where: Path) -> ScaleSet:
    if saved.blocks:
        floor, build, places = saved.blocks
        store = LeafStore.find([where.parent / place for place in places], build)
        if store.levels[0].ndim != len(part.spacing):
            raise ValueError(f"{where} is damaged: its spacings do not fit its store.")
        ground = ground_in(part, LeafView(store, None).lazy())
        about = saved.settings, sources_in(part, ground), part.extras.notes
        result: ScaleSet = BlockScaleSet(BlockRegions(ground, *about, store), floor)
    else:
        assert part.initial is not None
        ground = ground_in(part, part.initial)
        about = saved.settings, sources_in(part, ground), part.extras.notes
        result = ScaleSet(Regions(ground, *about))
    try:
        restore(regions_of(result), part)
    except ValueError as error:
        raise ValueError(f"{where} is damaged: {error}") from None
    return result


def load(path: PathLike) -> Any:
    """Read a .scaleset file, or the store of `build_blockwise`.

    Returns the `ScaleSet`, `FrameSet` or `BlockScaleSet` that was saved. Raises a ValueError
    that says so if the file is truncated, damaged, of another kind or of a newer version.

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
    saved = read_archive(where)
    parts = [_scale_set(part, saved, where) for part in saved.parts]
    result: Result = parts[0]
    if saved.frames:
        result = FrameSet(*saved.frames, saved.settings)
        for index, frame in zip(result.indices(), parts, strict=True):
            add_frame(result, index, frame)
    result.metadata = saved.metadata
    return result
